"""The prior of a whole model, and the coordinates in which it is sampled. Each law supplies its own share."""

from functools import partial

import numpy as np

from sysrel_jax.evidence.causes import Tally, suspects
from sysrel_jax.evidence.condense import capacity_needed, condense
from sysrel_jax.evidence.records import Records
from sysrel_jax.evidence.terms import Evidence, evidence_of
from sysrel_jax.lifetimes.prior import Prior
from sysrel_jax.model.exposure import Exposure, exposure_of
from sysrel_jax.model.law import Beliefs, Law
from sysrel_jax.model.model import Model
from sysrel_jax.model.parameters import Named, of_components, side_by_side, with_shape_and_scale
from sysrel_jax.model.shared import shared_beliefs
from sysrel_jax.numerics.arrays import Values, in_turn, namespace
from sysrel_jax.numerics.elementary import ratio
from sysrel_jax.numerics.tolerances import TIE
from sysrel_jax.structure.cut_sets import redundancy_orders
from sysrel_jax.structure.sharing import first_member
from sysrel_jax.structure.units import cause_of_column, is_by_unit


def exposure_in(model: Model, evidence: Evidence, counts: Tally) -> Exposure:
    """The ages at which some evidence measures each of a model's parts."""
    return exposure_of(model.structure, evidence, counts, model.traits.limited)


def beliefs_of(model: Model, prior: Prior, records: Records, counts: Tally) -> Beliefs:
    """The numbers of a prior, which may be traced, as arrays by component."""
    xp, real = namespace(records, prior), (records.count > 0) & (records.last > 0)
    weights = xp.where(real, records.count, 0.0)
    mean_log_age = ratio(weights @ xp.log(xp.where(real, records.last, 1.0)), weights.sum())
    # Parts without a prior of their own share their numbers, so that compilation does not grow with them.
    names, alike = model.structure.components, dict[tuple[str | None, Law], list[int]]()
    for j, (name, law) in enumerate(zip(names, model.laws, strict=True)):
        alike.setdefault((name if name in prior.parts else None, law), []).append(j)
    rows = [law.beliefs(prior.of(names[members[0]]), mean_log_age) for (_, law), members in alike.items()]
    keys = list(dict.fromkeys(key for row in rows for key in row))
    row_of = np.empty(len(names), int)
    for i, members in enumerate(alike.values()):
        row_of[members] = i
    table = xp.array([[row.get(key, 0.0) for key in keys] for row in rows], float)[row_of]
    found = dict(zip(keys, table.T, strict=True)) | {"added_failures": added_failures(model, counts)}
    found |= shared_beliefs(model.structure, prior)
    return found | _layouts(model, records) if model.traits.flexible.any() else found


def _layouts(model: Model, records: Records) -> Beliefs:
    """What the flexible laws take from the records. A masked failure is shared equally among its suspects."""
    xp, (inside, suspected) = namespace(records), suspects(model.structure, records)
    count = xp.where(records.last > 0, records.count, 0.0)
    failures = count * records.failed / xp.maximum(suspected.sum(axis=1), 1)

    def of_group(law: Law, members: np.ndarray) -> Beliefs:
        if not law.traits.flexible:
            return {}
        own = model.base_laws[members[0]]
        return in_turn(partial(own.layout, records), count * inside.T[members], failures * suspected.T[members])

    return model.by_law(of_group, 0)


def cuts_of(model: Model, beliefs: Beliefs, evidence: Evidence) -> Values | None:
    """By possible suspect, the fixed log ages at which its curve is not smooth. A smooth part borrows another's."""
    flexible = model.traits.flexible
    if model.stresses or not flexible.any():
        return None
    owners = np.where(flexible, np.arange(len(flexible)), flexible.argmax())
    structure = model.structure
    of_cause = np.append(owners, [owners[first_member(structure, group)] for group in structure.shocks]).astype(int)
    columns = cause_of_column(structure, is_by_unit(structure, evidence.points.suspects))
    return beliefs["knots"][of_cause[columns], 1:-2]


def condensed(model: Model, records: Records, order: int, beliefs: Beliefs | None = None) -> Evidence:
    """Host records as terms that are condensed to an ``order``. ``beliefs`` give the knots of any flexible law."""
    evidence = evidence_of(model.structure, records)
    cuts = None if beliefs is None else cuts_of(model, beliefs, evidence)
    return condense(evidence, capacity_needed(evidence, order).split_by(cuts), cuts)[0]


def added_failures(model: Model, counts: Tally) -> Values:
    """c, the failures that the calibrated prior adds to each part: one while none can be its own, and then about half.

    The chances of failure of parts in series add up, so B of them share the added failure, as 1 / sqrt(B) each. Those
    of k redundant parts multiply, and so does their bias, so after a failure each gets more.
    """
    xp, order = namespace(counts), cut_orders(model)

    def after_failure(law: Law, members: np.ndarray) -> Values:
        own = Tally(*(values[..., members] for values in counts))
        return law.failures_added(own, order[members]) + 0.0 * own.possible_failures

    whole = xp.where(counts.possible_failures > 0, model.by_component(after_failure), 1.0)
    return whole / xp.sqrt(_sharers(model, counts, np.ones(len(order))))


def shares_added_failures(model: Model) -> bool:
    """Whether some records could make the parts share the failures that the calibrated prior adds."""
    return bool(np.sum((model.traits.prior == "calibrated") / cut_orders(model)) * (1 + TIE) >= 2)


def further_failures(model: Model, counts: Tally, inside: np.ndarray) -> Values:
    """How many more failures each part would be given if it shared them only within a node.

    ``inside`` says which components each node holds, and the result is (nodes, components) too.
    """
    among_all, within_node = _sharers(model, counts, np.ones(len(model.laws))), _sharers(model, counts, inside.T).T
    return inside * added_failures(model, counts) * (namespace(counts).sqrt(among_all / within_node) - 1)


def cut_orders(model: Model) -> np.ndarray:
    """k: by component, the fewest estimated parts in a cut set that holds it."""
    return np.array(redundancy_orders(model.structure, tuple(model.traits.estimated.tolist())))


def _sharers(model: Model, counts: Tally, counted: np.ndarray) -> Values:
    """B: by component, the ``counted`` parts that are no better tested. Further sets of them go on a last axis."""
    xp = namespace(counts)
    no_better_tested = counts.units[..., None, :] <= counts.units[..., :, None] * (1 + TIE)
    rivals = no_better_tested & ((model.traits.prior == "calibrated") & (counts.units > 0))[..., None, :]
    # The k parts of a redundant block together count as one thing in series.
    return xp.maximum(xp.floor((rivals / cut_orders(model)) @ (counted * 1.0) * (1 + TIE)), 1)


def own_beliefs(beliefs: Beliefs, members: Values) -> Beliefs:
    """The beliefs about some of the components."""
    return {name: numbers[members] for name, numbers in beliefs.items()}


def log_prior(model: Model, seen: Exposure, beliefs: Beliefs, values: Named) -> Values:
    """Each component's log prior density, less a term that does not depend on the parameters: (..., components)."""
    return model.by_component(
        lambda law, members: law.log_prior(
            _own(model, values, members), seen.of(members), own_beliefs(beliefs, members)
        )
    )


def log_levels(model: Model, seen: Exposure, values: Named) -> Values:
    """The derivative of :func:`log_prior` in each component's added failures."""
    logs = model.by_component(lambda law, members: law.log_level(_own(model, values, members), seen.of(members)))
    return namespace(logs).where(model.traits.prior == "calibrated", logs, 0.0)


def prior_centres(model: Model, beliefs: Beliefs, counts: Tally) -> Values:
    """Each part's (shape, scale) at the centre of its prior. The calibrated prior is centred on the last age."""
    xp = namespace(beliefs)
    log_shape, log_scale, level = (
        beliefs.get(key, 0 * counts.units) for key in ("shape_centre", "scale_centre", "level")
    )
    scale = xp.where(model.traits.prior == "calibrated", counts.oldest, xp.exp(log_scale - level * xp.exp(-log_shape)))
    return xp.stack([xp.exp(log_shape), scale], axis=-1)


def values_at(model: Model, seen: Exposure, beliefs: Beliefs | None, points: Values) -> tuple[Named, Values]:
    """The parameters at a sampler's points (..., unknowns), and the log of the Jacobian.

    The unknowns are in the order of the parameters' names, and then of the components.
    """
    coordinates, leading = _unpacked(model, points), points.shape[:-1]

    def of_group(law: Law, members: np.ndarray) -> Named:
        own = _own(model, coordinates, members)
        found, log_jacobian = law.from_coordinates(own, seen.of(members), beliefs and own_beliefs(beliefs, members))
        return {p.name: found[p.name] for p in law.parameters} | {"log_jacobian": log_jacobian + 0.0 * own["log_scale"]}

    values = model.by_law(of_group, len(leading))
    log_jacobian = values.pop("log_jacobian").sum(axis=-1)
    return with_shape_and_scale(values, leading, len(model.laws)), log_jacobian


def likely_point(model: Model, counts: Tally) -> Values:
    """Roughly where the posterior lies among a sampler's points.

    At the origin, a part has the hazard at which it would fail as often as it was blamed. But k redundant parts must
    all fail before one is blamed, so each has about the k-th root of their system's chance of failure.
    """
    xp, orders, units = namespace(counts), cut_orders(model), namespace(counts).maximum(counts.units, 1.0)
    blamed, of_all = (
        xp.log(xp.maximum(n, 0.5) / units) for n in (counts.possible_failures, counts.possible_failures.sum())
    )
    of_scales = xp.where(orders > 1, blamed - xp.minimum(of_all, 0.0) / orders, 0.0)
    return (np.arange(model.size)[:, None] == model.places.get("log_scale", np.full(len(orders), -1))) @ of_scales


def _unpacked(model: Model, points: Values) -> Named:
    """Vectors of all the unknowns, laid out like the parameters."""
    leading, used, found = points.shape[:-1], 0, Named()
    for name, flags in model.coordinates.items():
        parameter, holders = model.parameters[name], np.flatnonzero(flags)
        own_axis = (parameter.size,) if parameter.size else ()
        count = len(holders) * max(parameter.size, 1)
        block = points[..., used : used + count].reshape(*leading, len(holders), *own_axis)
        found |= side_by_side([holders], [{name: block}], len(model.laws), len(leading))
        used += count
    return with_shape_and_scale(found, leading, len(model.laws))


def _own(model: Model, values: Named, members: np.ndarray) -> Named:
    return values if len(members) == len(model.laws) else of_components(values, members)
