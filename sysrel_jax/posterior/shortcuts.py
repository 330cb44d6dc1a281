"""Which factors of a sampling plan take shared ages, 32 bits and tempering."""

import itertools
import math

import numpy as np

from sysrel_jax.evidence.causes import Tally, tally
from sysrel_jax.evidence.factors import Factor, factor_records, has_parallel_item
from sysrel_jax.evidence.records import Records
from sysrel_jax.evidence.shared_ages import Kind, kinds_in
from sysrel_jax.evidence.terms import BEFORE, EXACT, RUNNING, evidence_of
from sysrel_jax.inference.samplers.tempering import stages_for
from sysrel_jax.model.model import Model
from sysrel_jax.model.shared_density import can_share_ages, is_plain
from sysrel_jax.numerics.arrays import Values
from sysrel_jax.numerics.tolerances import TIE
from sysrel_jax.posterior.sampling_plan import QUADRATURE, FactorGroup, SamplingPlan, factor_groups
from sysrel_jax.structure.cut_sets import redundancy_orders
from sysrel_jax.structure.graph import Structure
from sysrel_jax.structure.units import causes_inside, is_by_unit

#: Shared ages serve up to this many kinds of term, each of which is compiled apart.
MOST_KINDS = 40
#: A study of up to this many units computes in 32 bits. Rounding and underflow then move a log density by under 0.02.
SINGLE_UNITS = 2048
#: A redundant part's posterior may have long tails and far modes, unless so many failures are named as its own, or so
#: many came in tests of it alone.
KNOWN_FAILURES, TESTED_FAILURES = 100, 5
#: With fewer named failures than this in all, a far mode in which parts have swapped roles can hold a limit. Importance
#: sampling may pass its checks without having met that mode.
SWAPPING_FAILURES = 6


def with_shortcuts(
    model: Model, plan: SamplingPlan, records: Records, asked: str, study_units: int | None
) -> SamplingPlan:
    """The plan with shared ages for the factors that suit them, and with tempering first for those that need it.

    ``asked`` names the user's sampler. In a study the records are only examples of rows, and each data set has
    ``study_units``.
    """
    structure, study = model.structure, study_units is not None
    sampled = [group for group in factor_groups(model, plan) if group.samplers != {QUADRATURE}]
    if plan.sampler == "nuts" or not (sampled or len(structure.units) > 1):
        return plan
    small = study_units is not None and study_units <= SINGLE_UNITS
    plan = plan._replace(single=small and is_plain(model))
    if not sampled:
        return plan
    largest = max(group.model.size for group in sampled)
    # Failures are rounded up to 128, 2048 and so on, so that data sets of like size share compiled code.
    failures = max(study_units or records.count @ records.failed, 128)
    plan = plan._replace(stages=stages_for(largest, 128 * 16 ** math.ceil(math.log(failures / 128, 16) - TIE)))
    if plan.capacity.entries or plan.capacity.spans or plan.capacity.shares:
        return plan
    kinds: set[tuple[Structure, Kind]] = set()
    for group in sampled:
        if can_share_ages(group.model.with_family("weibull")):
            own = {kind for factor in group.factors for kind in _kinds(structure, plan, factor, records, study)}
            kinds |= {(group.model.structure, kind) for kind in own if len(own) <= MOST_KINDS}
    plan = plan._replace(kinds=frozenset(kinds))
    return with_tempering(model, plan, records, asked, small if study else None)


def with_tempering(
    model: Model, plan: SamplingPlan, records: Records, asked: str, all_thin: bool | None = None
) -> SamplingPlan:
    """The plan with tempering for the redundant parts that some records leave thin, and for parts that may swap roles.

    A study says whether all its redundant parts are thin. Its other parts are judged on each data set.
    """
    groups = enumerate(factor_groups(model, plan) if asked == "auto" else ())
    coupled = {place: group for place, group in groups if group.kinds and len(group.model.laws) > 1}
    if not coupled:
        return plan
    if all_thin is not None:
        chosen = {place for place, group in coupled.items() if all_thin and _redundant_parts(group)}
        return plan._replace(tempered=plan.tempered | chosen)
    counts = tally(model.structure, records)
    thin = _thinly_known(model.structure, records, counts)
    chosen = {
        place
        for place, group in coupled.items()
        if thin[_redundant_parts(group)].any()
        or any(may_swap_roles(Tally(*(values[factor.members] for values in counts))) for factor in group.factors)
    }
    return plan._replace(tempered=plan.tempered | chosen)


def may_swap_roles(counts: Tally) -> Values:
    """Whether masked failures leave so few named that the parts could trade curves at little cost."""
    return (counts.own_failures.sum() < SWAPPING_FAILURES) & (counts.possible_failures > counts.own_failures).any()


def _kinds(structure: Structure, plan: SamplingPlan, factor: Factor, records: Records, study: bool) -> set[Kind]:
    """The kinds of a factor's terms. A study may give any cause, and if it masks them, any set of suspects."""
    form = factor.structure
    if len(form.units) == 1:
        left = records.count @ records.interval > 0 or has_parallel_item(structure, plan.items)
        return {Kind(0, outcome, (True,)) for outcome in (RUNNING, EXACT, *([BEFORE] if left else []))}
    if plan.factors != "whole":
        records = factor_records(structure, records, factor.members, factor.items, left=False)
    found = kinds_in(evidence_of(form, records, shares=False).points)
    for item, outcome, suspects in list(found) if study else ():
        inside = tuple(causes_inside(form, is_by_unit(form, np.array(suspects)))[item].tolist())
        found.add(Kind(item, RUNNING, inside))
        if outcome == EXACT:
            most = len(inside) if sum(suspects) > 1 else 1
            sets = itertools.product(*({False, flag} for flag in inside))
            found |= {Kind(item, EXACT, flags) for flags in sets if 1 <= sum(flags) <= most}
    return found


def _redundant_parts(group: FactorGroup) -> list[int]:
    """Those of a group's components that must fail with another one to end their block."""
    orders = np.array(redundancy_orders(group.model.structure, (True,) * len(group.model.laws)))
    return [j for factor in group.factors for j in factor.members[orders > 1]]


def _thinly_known(structure: Structure, records: Records, counts: Tally) -> np.ndarray:
    """By component, whether too few failures are named as its own, in a block or in its own tests, to fix its curve."""
    named, failures = counts.own_failures, records.count * records.failed
    alone = np.bincount(np.array(structure.same_as)[records.item], failures, len(structure.nodes))
    return (named < KNOWN_FAILURES) & (alone[: len(named)] < TESTED_FAILURES)
