"""The beta-Stacy estimator on one data set."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp

from sysrel_jax.errors import InputError, Obstacle, quote
from sysrel_jax.estimators._beta_stacy.blocks import fold_blocks
from sysrel_jax.estimators._beta_stacy.draws import draw
from sysrel_jax.estimators._beta_stacy.merge import merge
from sysrel_jax.estimators._beta_stacy.parts import Beliefs, Tests, part_moments
from sysrel_jax.estimators._beta_stacy.process import CurveMoments, Weakest, match, posterior, weakest
from sysrel_jax.estimators._beta_stacy.uncertainty import conditional, effective_size, outliving_mass
from sysrel_jax.estimators.curve_estimate import CurveEstimate
from sysrel_jax.estimators.curve_limits import EXACT, LEAST_SIZE
from sysrel_jax.estimators.curve_lives import Ending
from sysrel_jax.estimators.timeline import Path, areas_under, at_steps, first_true, parts_named, timeline
from sysrel_jax.evidence.arguments import check_arguments
from sysrel_jax.evidence.inputs import checked, unless_invalid
from sysrel_jax.evidence.records import Records
from sysrel_jax.evidence.status import blanked, unusable_if
from sysrel_jax.inference.draws import Interval
from sysrel_jax.lifetimes.distributions import Distribution
from sysrel_jax.lifetimes.family import Family
from sysrel_jax.lifetimes.prior import Prior
from sysrel_jax.numerics.arrays import namespace
from sysrel_jax.numerics.elementary import ratio
from sysrel_jax.numerics.rows import each
from sysrel_jax.structure.graph import Structure
from sysrel_jax.structure.layers import modules_of
from sysrel_jax.structure.units import redundant_nodes

if TYPE_CHECKING:
    from jaxtyping import Array, ArrayLike, Float, PRNGKeyArray


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False, kw_only=True)
class BetaStacyEstimate(CurveEstimate):
    """Results by node and time: a pytree. Under jit, only what you use is computed.

    Attributes
    ----------
    reliability, identified, limits(level), bound(level), life(share, level), mean_life(level)
        What every estimate has. Where neither records nor a prior reach a time, the curve omits unobserved hazard.
    variance
        The posterior variance.
    size, outliving
        Behind the band: the effective sample size, and the mass known to outlive each time. For a block the second is
        that of the part on which one more failure would cost most. A curve that is known exactly has 1e30 in both.
    draws, areas
        With a key: draws of the reliability, and the area under each, which the limits of a mean life need.
    path, horizon
        The whole curves, and the last time up to which each is identified (-1 if none).
    status
        ``UNUSABLE_ROWS`` if a row is an interval, has late entry, or is about a known part or a node outside
        ``items``; ``INVALID_INPUT`` if a value is impossible.
    """

    timed = (*CurveEstimate.timed, "variance")

    variance: Float[Array, "nodes times"]
    #: The known parts with their curves, whose lives are exact wherever the records end; and whether as new.
    known: tuple[tuple[int, Distribution], ...] = field(metadata={"static": True})
    is_new: bool = field(metadata={"static": True})

    def life(self, share: Any = 0.1, level: Any = 0.95) -> Interval:
        assert self.ending is not None
        exact = {}
        for j, curve in self.known:
            up = 1.0 if self.is_new else curve.tails(jnp.asarray(self.ending.start))[0]
            age = curve.quantile(jnp.asarray(1 - (1 - share) * up))
            exact[j] = jnp.where(jnp.isfinite(age), age, jnp.nan)
        return _with_exact(super().life(share, level), exact)

    def mean_life(self, level: Any = 0.95) -> Interval:
        exact = {j: curve.mean_life for j, curve in self.known if self.is_new and isinstance(curve, Family)}
        return _with_exact(super().mean_life(level), exact)


def _with_exact(lives: Interval, exact: dict[int, Any]) -> Interval:
    xp = namespace(lives)
    for node, value in exact.items():
        lives = Interval(*(xp.where(xp.arange(len(column)) == node, value, column) for column in lives))
    return lives


def check_structure(structure: Structure, items: Sequence[str]) -> None:
    """Refuse what is outside the model: like units, and tests of a block that shares parts with the rest."""
    if structure.repeated:
        raise Obstacle(
            f"the beta-stacy method cannot take the like units {quote(structure.repeated[0])}, which share one "
            "unknown curve",
            "Use --method weibull or exponential.",
        )
    for item, node in zip(items, structure.indices(items), strict=True):
        if structure.vertices[node] not in modules_of(structure):
            raise Obstacle(
                f"the beta-stacy method cannot use tests of {quote(item)}, which shares a part with the rest of "
                "the system",
                "Use --method weibull or lognormal.",
            )


def blocks_holding(structure: Structure, parts: Sequence[int]) -> list[int]:
    """The nodes of the named blocks, and of the system, that hold any of these components."""
    blocks = range(len(structure.components), len(structure.nodes))
    return [node for node in blocks if any(structure.membership[node][part] for part in parts)]


def beta_stacy(
    structure: Structure,
    records: Records,
    prior: Prior,
    at: ArrayLike,
    *,
    rule: str = "balanced",
    items: Sequence[str] | None = None,
    key: PRNGKeyArray | None = None,
    draws: int = 200,
    survived: ArrayLike | None = None,
    without: Sequence[str] = (),
) -> BetaStacyEstimate:
    """Reliability from right-censored tests of components, subsystems and the system. Causes are ignored.

    Each component's posterior is a beta-Stacy process. A block's exact mean and variance follow from its
    decision diagram. If the block was tested too, the process with those moments is its prior (Warr, Meyer
    and Curtis 2022). The cost is one sort, then linear in rows times nodes.

    Parameters
    ----------
    structure : Structure, static
    records : Records
    prior : Prior
        A guess and a weight (by default 1) for any component. Without a guess it has no prior.
        A component may instead be ``known``.
    at : (times,)
    rule : "balanced" or "paper", static
        How much a block's prior weighs against its own tests. The paper's rule is biased when the children
        differ in sample size.
    items : names, static, optional
        The nodes that have rows. Naming them only saves work.
    key, draws
        With a key, that many draws are returned. Their first two moments are exact at the times ``at``.
    survived : float, optional
        Make each node's results conditional on its having worked to this age. With redundancy the variance is then
        the larger of two: that of the matched process, and that of the draws, which are made with or without a key.
    without : names, static
        Take these components as never failing. Rows about a block that holds one are then unusable.

    Examples
    --------
    >>> pair = Structure.of("parallel(a, b)")
    >>> tests = Records(time=jnp.array([1.0, 3, 1, 4]), failed=jnp.ones(4, bool), cause=jnp.full(4, -1),
    ...                 item=jnp.array([0, 0, 1, 1]), count=jnp.ones(4))
    >>> import jax
    >>> jax.jit(lambda rows: beta_stacy(pair, rows, Prior(), [2.0], items=["a", "b"]).reliability[:, 0])(tests).tolist()
    [0.5, 0.5, 0.75]
    """
    check_arguments(structure, records, prior, at)
    if rule not in ("balanced", "paper"):
        raise InputError(f"The rule is {quote(rule)}. Give 'balanced' or 'paper'.")
    if items is None:
        modules = modules_of(structure)
        items = [name for name, v in zip(structure.nodes, structure.vertices, strict=True) if v in modules]
    check_structure(structure, items)
    asked = at if survived is None else jnp.append(jnp.asarray(at, float), survived)
    records, asked, invalid = checked(structure, records, prior, asked)
    removed = parts_named(structure, without)
    beliefs = Beliefs.of(structure, prior, removed)

    known = {j: curve for j, name in enumerate(structure.components) if (curve := prior.of(name).known) is not None}
    barred = {*known, *blocks_holding(structure, [*removed, *(known if rule == "paper" else [])])}
    tested = tuple(structure.vertices[node] for node in structure.indices(items) if node not in barred)
    test = jnp.array([tested.index(vertex) if vertex in tested else -1 for vertex in structure.vertices])[records.item]
    labels = 2 * jnp.maximum(test, 0) + records.failed
    line = timeline(records, labels, 2 * max(len(tested), 1), asked, beliefs.times())
    tests = Tests(tested, line.counts)

    nodes = _moments(structure, part_moments(beliefs, tests, line.times), tests, rule)
    determined = each(lambda informed, up: informed | (up <= 0), nodes.informed, nodes.up)
    slots = line.slots if survived is None else line.slots[:-1]
    outliving = outliving_mass(structure, nodes, tests, slots)
    drawn = None if key is None else draw(key, structure, nodes, tests, line.slots, draws)
    if survived is None:
        size, variance = effective_size(nodes, slots), at_steps(nodes.variance, slots)
    else:
        age = line.slots[-1]
        earlier = jnp.arange(len(line.times)) <= age
        determined = each(lambda flags, up: earlier | (flags & (up[..., age, None] > 0)), determined, nodes.up)
        redundant = redundant_nodes(structure)[:, None]
        if drawn is None and redundant.any():
            drawn = draw(jax.random.key(0), structure, nodes, tests, line.slots, draws)
        nodes = conditional(nodes, age)
        size, variance = effective_size(nodes, slots), at_steps(nodes.variance, slots)
        if drawn is not None:
            drawn = jnp.where(slots > age, ratio(drawn[..., :-1], drawn[..., -1:]), 1.0)
            size, variance = _widened(nodes, slots, size, jnp.where(redundant, jnp.var(drawn, axis=0), 0.0))
        size, outliving = (jnp.where(slots > age, values, EXACT) for values in (size, outliving))

    reliability = at_steps(nodes.up, slots)
    unknown_from = jnp.asarray(each(lambda flags: first_true(~flags), determined))
    status = unless_invalid(invalid, unusable_if(records, records.interval | records.late | (test < 0)))
    return BetaStacyEstimate(
        at=asked[: len(slots)],
        reliability=blanked(jnp.where(reliability > 1, 1.0, reliability), status),
        variance=variance,
        identified=at_steps(determined, slots),
        size=size,
        outliving=outliving,
        draws=None if key is None else drawn,
        areas=None if key is None or drawn is None else areas_under(drawn, asked[: len(slots)]),
        path=Path(line.times, nodes.up, None, line.counts[1::2].any(axis=0) | beliefs.atoms(line.times)),
        horizon=jnp.where(unknown_from > 0, line.times[unknown_from - 1], -1.0),
        ending=Ending.of(records, survived),
        status=status,
        known=tuple((j, curve) for j, curve in known.items() if j not in removed),
        is_new=survived is None,
    )


def _moments(structure: Structure, parts: CurveMoments, tests: Tests, rule: str) -> CurveMoments:
    """Every node's moments. A block without tests passes its children's up exactly; one with tests is matched."""

    def settle(combined: tuple[tuple[Array, ...], Weakest], test: Any) -> CurveMoments:
        matched = match(*combined, rule)
        exact = CurveMoments._make([*combined[0], matched.mass, matched.informed])
        if test is None:
            return exact
        updated, has_rows = posterior(matched, *tests.of(test)), tests.has_rows(test)
        return CurveMoments(*(jnp.where(has_rows, *pair) for pair in zip(updated, exact, strict=True)))

    return fold_blocks(structure, tests.vertices, parts, lambda block, own: (merge(block, own), weakest(own)), settle)


def _widened(nodes: CurveMoments, slots: Array, size: Array, sampled: Array) -> tuple[Array, Array]:
    """The size and the variance, with a ``sampled`` variance wherever that is the larger."""
    up, down, variance = (at_steps(field, slots) for field in nodes[:3])
    larger = (sampled > variance) & (sampled * EXACT**0.5 > up * down) & (up * down > 0)  # beyond rounding error
    smaller_size = jnp.maximum(ratio(up * down, sampled) - 1, LEAST_SIZE)
    return jnp.where(larger, smaller_size, size), jnp.where(larger, sampled, variance)
