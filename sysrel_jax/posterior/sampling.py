"""Draws from a parametric posterior: one factor of its likelihood at a time."""

from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any, NamedTuple

import jax
import numpy as np

from sysrel_jax.evidence.causes import Tally
from sysrel_jax.evidence.condense import condense
from sysrel_jax.evidence.factors import factor_records, has_parallel_item
from sysrel_jax.evidence.records import Records, pad
from sysrel_jax.evidence.terms import evidence_of
from sysrel_jax.inference.draws import Diagnostics, Length, Target, shuffled
from sysrel_jax.inference.modes import one_by_one
from sysrel_jax.inference.samplers import SAMPLERS, runs_chains
from sysrel_jax.model.density import CondensedDensity
from sysrel_jax.model.law import Beliefs
from sysrel_jax.model.laws.average import AVERAGED
from sysrel_jax.model.model import Model
from sysrel_jax.model.parameters import Named, of_draws, side_by_side
from sysrel_jax.model.priors import cut_orders, likely_point, shares_added_failures
from sysrel_jax.model.shared_density import SharedDensity
from sysrel_jax.numerics.arrays import Values, namespace, on_device, softmax
from sysrel_jax.numerics.compilation import quick_jit
from sysrel_jax.numerics.hashing import subkey
from sysrel_jax.numerics.scans import one_at_a_time
from sysrel_jax.posterior.conjugate import DISTINCT_VALUES, conjugate_draws, is_conjugate, joint_places
from sysrel_jax.posterior.maximum import maximise
from sysrel_jax.posterior.sampling_plan import FactorGroup, SamplingPlan, factor_groups
from sysrel_jax.posterior.shortcuts import may_swap_roles
from sysrel_jax.structure.graph import Structure

#: Condensed terms are trusted if their log posterior differs from the full one by a constant, to within this.
CONDENSING_ERROR = 0.05
#: That is checked on this many draws.
CHECKED_DRAWS = 8
#: Parts in series whose causes are masked may swap roles, and give several modes, unless each is named so often.
NAMED_FAILURES = 3
#: A family of an average that has less weight than this gives only a few draws, and need not pass its checks.
NEGLIGIBLE_WEIGHT = 1e-3
#: Chains on more rows than this are compiled the quick way, which leaves up to 0.8 GB more for the records.
MANY_ROWS = 2**17


class Sampled(NamedTuple):
    """Equally weighted draws, and the checks on them.

    Attributes
    ----------
    diagnostics
        The worst of any factor's. Its ``trusted`` has one flag for each factor group.
    faithful
        Whether the condensed terms stood in well for the records.
    family_fits
        Under ``average``, the log likelihood at its maximum, by family and component.
    """

    values: Named
    diagnostics: Diagnostics
    faithful: Values
    family_fits: Values = None


def sample_posterior(
    key: Values, model: Model, plan: SamplingPlan, records: Records, counts: Tally, beliefs: Beliefs
) -> Sampled:
    """Draws of all the parameters. On the host, only the factors that need chains are compiled."""
    xp, groups, found = namespace(records), factor_groups(model, plan), []
    for group in groups:
        members, items = (
            xp.asarray(np.stack(maps)) for maps in zip(*(factor[1:] for factor in group.factors), strict=True)
        )
        # What only says which group takes which sampler is left out, so that like groups share compiled code.
        none: frozenset[Any] = frozenset()
        static = (
            model.structure,
            group._replace(factors=()),
            plan._replace(sampler="", quadrature=none, chained=none, tempered=none, kinds=none),
            shares_added_failures(model),
        )
        compiled = xp is np and any(map(runs_chains, group.samplers))
        rows = pad(records) if compiled else records  # so that tables of like length share the code
        sample = _compiled(len(rows.time) > MANY_ROWS) if compiled else _sample_group
        one = sample(*static, key, rows, (counts, beliefs), members, items)
        found.append(jax.device_get(one) if compiled else one)
    return _assembled(model, groups, found)


def _sample_group(
    structure: Structure,
    group: FactorGroup,
    plan: SamplingPlan,
    with_levels: bool,
    key: Values,
    records: Records,
    numbers: Any,
    *maps: Values,
) -> Sampled:
    """The draws of each factor of a group, stacked.

    ``numbers`` are all the components' tally and beliefs, and ``maps`` the factors' members and items.
    ``with_levels`` asks for each draw's ``LOG_LEVEL`` too.
    """

    def sample(members: Values, items: Values) -> Sampled:
        own = records
        if plan.factors != "whole":
            own = factor_records(structure, records, members, items, plan.censors_left(structure))
        counts, beliefs = jax.tree.map(lambda values: values[members], numbers)
        draw = partial(_sample_factor, group, plan, with_levels)
        if plan.single and group.quadrature and plan.draws >= DISTINCT_VALUES:
            places = namespace(key).asarray(joint_places(len(structure.components), plan.draws))[members[0]]
            return draw(key, own, counts, beliefs, places)
        # Each data set's points fill a core's vectors by themselves, and side by side they would outgrow its caches.
        in_turn_on_cpu = (plan.single or group.kinds) and not group.quadrature and on_device(key)
        found = (partial(_in_turn_on_cpu, draw) if in_turn_on_cpu else draw)(
            subkey(key, members[0]), own, counts, beliefs
        )
        if not group.quadrature and (runs_chains(group.sampler) or plan.factors == "whole"):
            return found
        # Evenly spread draws of different factors must not be paired in order.
        return found._replace(values=of_draws(found.values, shuffled(plan.draws, members[0])))

    if len(maps[0]) == 1:
        return jax.tree.map(lambda leaf: namespace(key).asarray(leaf)[None], sample(maps[0][0], maps[1][0]))
    return one_by_one(sample, *maps)


def _in_turn_on_cpu(draw: Callable[..., Sampled], *arguments: Any) -> Sampled:
    """``draw`` for one data set of a batch at a time. The draws are stored innermost, as they are made and used."""

    def transposed(found: Sampled) -> Sampled:
        return found._replace(values={name: draws.T for name, draws in found.values.items()})

    return transposed(one_at_a_time(lambda *own: transposed(draw(*own)), *arguments))


@cache
def _compiled(quickly: bool) -> Callable[..., Sampled]:
    """:func:`_sample_group`, compiled, for a key from the host."""

    def sample(
        structure: Structure, group: FactorGroup, plan: SamplingPlan, with_levels: bool, *traced: Any
    ) -> Sampled:
        return _sample_group(structure, group, plan, with_levels, jax.random.wrap_key_data(traced[0]), *traced[1:])

    return (quick_jit if quickly else jax.jit)(sample, static_argnums=(0, 1, 2, 3))


def _sample_factor(
    group: FactorGroup,
    plan: SamplingPlan,
    with_levels: bool,
    key: Values,
    records: Records,
    counts: Tally,
    beliefs: Beliefs,
    places: Values = None,
) -> Sampled:
    xp, model, items = namespace(records), group.model, group.items
    if group.quadrature and not model.is_averaged and is_conjugate(model):
        counts, beliefs = jax.tree.map(lambda values: values[0], (counts, beliefs))
        found = conjugate_draws(model, records, counts, beliefs, plan.draws, with_levels, places)
        return Sampled(found.values, found.diagnostics, xp.array(True))
    full = evidence_of(model.structure, records)
    if model.is_averaged:
        variants = [model.with_family(family) for family in AVERAGED]
        each_family = [
            _sample_factor(group._replace(model=one), plan, with_levels, key, records, counts, beliefs)
            for one in variants
        ]
        evidence = condense(full, plan.capacity)[0]
        fits = xp.stack([maximise(one, evidence, counts, items).log_likelihood for one in variants])
        return _mixed(model, each_family, fits, plan.draws)

    density: CondensedDensity | SharedDensity
    if group.kinds:
        order, dtype = group.shared_ages, np.float32 if plan.single else np.float64
        density = SharedDensity(model, group.kinds, order, full, counts, beliefs, dtype)
    else:
        density = CondensedDensity(model, full, plan.capacity, counts, beliefs, items)
    several: Any = len(model.laws) > 1
    flexible = several and bool(model.traits.flexible.any())
    misses_modes: Any = np.False_
    if several and plan.single and not runs_chains(group.sampler) and not has_parallel_item(model.structure, items):
        several = counts.own_failures.min() < NAMED_FAILURES
        if group.sampler == "importance" and group.kinds:  # so that tempering can take over
            misses_modes = may_swap_roles(counts)
    log_density = density.log_density if xp is np else jax.jit(density.log_density)
    length = Length(plan.draws, plan.chains, plan.warmup, plan.may_run_longer, plan.stages, plan.single)
    centre = likely_point(model, counts) if group.sampler == "tempering" else 0.0
    is_redundant = bool(cut_orders(model).max() > 1)
    target = Target(log_density, model.size, several, flexible, density.dtype, centre, ridged=is_redundant)
    found = SAMPLERS[group.sampler].draw(key, target, length).resampled(plan.draws, sort=not plan.single)
    values = density.values(found.values, with_levels)
    chosen = of_draws(values, np.arange(CHECKED_DRAWS) * max(plan.draws // CHECKED_DRAWS, 1) % plan.draws)
    checks = found.diagnostics._replace(trusted=found.diagnostics.trusted & ~misses_modes)
    return Sampled(values, checks, density.complete & (density.errors(chosen).std() < CONDENSING_ERROR))


def _mixed(model: Model, each_family: list[Sampled], fits: Values, draws: int) -> Sampled:
    """The draws of an average: each family gives a share in proportion to its maximum likelihood."""
    xp, weights, parts = namespace(fits), softmax(fits), len(model.laws)
    family = xp.minimum(xp.searchsorted(xp.cumsum(weights), (shuffled(draws, 1) + 0.5) / draws), len(AVERAGED) - 1)
    stacked = jax.tree.map(lambda *leaves: xp.stack(leaves), *each_family)
    values = of_draws(stacked.values, (family, np.arange(draws)))
    values["family"] = xp.repeat(family[:, None], parts, axis=1).astype(xp.int32)
    checks, excused = stacked.diagnostics, weights <= NEGLIGIBLE_WEIGHT
    checks = checks._replace(trusted=checks.trusted | excused, effective=xp.where(excused, xp.nan, checks.effective))
    return Sampled(values, _worst(checks), xp.all(stacked.faithful | excused), xp.repeat(fits[:, None], parts, axis=1))


def _assembled(model: Model, groups: Sequence[FactorGroup], found: list[Sampled]) -> Sampled:
    """The draws of all the groups side by side, with the worst of their diagnostics."""
    xp = namespace(found)

    def by_component(stacked: Values) -> Values:
        """From (factors, rows, members, ...) to (rows, factors times members, ...)."""
        return xp.moveaxis(stacked, 0, 1).reshape(stacked.shape[1], -1, *stacked.shape[3:])

    members = [np.concatenate([factor.members for factor in group.factors]) for group in groups]
    pieces = [one.values if one.family_fits is None else one.values | {"fits": one.family_fits} for one in found]
    values = side_by_side(members, jax.tree.map(by_component, pieces), len(model.laws), axis=1)
    fits = values.pop("fits", None)
    checks, faithful = jax.tree.map(lambda *v: xp.concatenate(v), *((one.diagnostics, one.faithful) for one in found))
    trusted = xp.stack([one.diagnostics.trusted.all() for one in found])
    return Sampled(values, _worst(checks)._replace(trusted=trusted), faithful.all(), fits)


def _worst(checks: Diagnostics) -> Diagnostics:
    """The worst of some diagnostics that are stacked on a first axis."""
    xp, (trusted, diverged, effective, pareto_k) = namespace(checks), checks
    fewest = xp.where(effective > 0, effective, np.inf).min()
    heaviest_tail = xp.where(xp.isnan(pareto_k), -np.inf, pareto_k).max()
    return Diagnostics(trusted.all(), diverged[diverged.sum(axis=1).argmax()], fewest, heaviest_tail)
