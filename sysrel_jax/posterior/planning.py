"""The choice of a sampling plan: the fastest shortcuts whose conditions some records meet."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sysrel_jax.errors import InputError, quote, suggest
from sysrel_jax.evidence.causes import confusion
from sysrel_jax.evidence.condense import Capacity, capacity_needed
from sysrel_jax.evidence.factors import factor_records, has_parallel_item, separable, separable_by_block
from sysrel_jax.evidence.records import Records
from sysrel_jax.evidence.terms import evidence_of
from sysrel_jax.inference.samplers import SAMPLERS
from sysrel_jax.model.model import Model
from sysrel_jax.posterior.conjugate import breaks_conjugacy
from sysrel_jax.posterior.factor_check import factors_multiply_to_whole
from sysrel_jax.posterior.sampling_plan import (
    ORDERS,
    QUADRATURE,
    Factoring,
    SamplingPlan,
    factors_of,
    slowest_sampler,
)
from sysrel_jax.posterior.shortcuts import with_shortcuts
from sysrel_jax.structure.graph import Structure
from sysrel_jax.structure.units import causes_inside

#: Importance sampling is tried up to this many unknowns. With more, too few of its draws are effective.
IMPORTANCE_SIZE = 12
#: Slowly mixing chains are run again only up to this many terms times unknowns.
SMALL = 40_000
CHAINS = 4
#: In 32 bits a study spreads its draws evenly over all the parts. Up to this many, that makes up for half the draws.
EVENLY_PAIRED_PARTS = 3
#: With more rows than this, the kinks of splines need the finer condensing, so no chains are spent on the coarser.
KINKED_ROWS = 100_000


class Purpose(NamedTuple):
    """What the draws are for.

    Evenly spread draws by quadrature can be fewer. For many parts that holds only if no ``limits`` are wanted, since
    a block's limits rest on how the draws are paired. In a ``study`` the records only show what kinds of row can occur.
    """

    draws: int
    even_draws: int
    limits: bool
    study: bool


FIT = Purpose(4000, 4000, limits=True, study=False)
STUDY_WITH_BANDS = Purpose(1024, 512, limits=True, study=True)
#: A lattice is best near a Fibonacci number: 56 draws give a mean within 1.5% of a posterior sd, and 64 within 2%.
STUDY_OF_MEANS = Purpose(1024, 56, limits=False, study=True)


def plan_for_rows(
    model: Model,
    records: Records,
    purpose: Purpose,
    sampler: str = "auto",
    draws: int | None = None,
    whole: bool = False,
    units: int | None = None,
) -> SamplingPlan:
    """The plan for some host records. With ``whole``, the likelihood is not split into factors.

    A study states the ``units`` in each of its data sets.
    """
    structure = model.structure
    items = tuple(np.flatnonzero(np.bincount(records.item, records.count)).tolist())

    def plan_by(factoring: Factoring) -> SamplingPlan:
        capacity = _capacity(structure, records, items, factoring, purpose)
        suited = _suited_to_quadrature(structure, records, items, factoring) if sampler == "auto" else frozenset()
        return SamplingPlan(_sampler(model, factoring, sampler), 0, CHAINS, 0, items, capacity, factoring, suited)

    plan = plan_by("whole" if whole else _finest_factoring(structure, records, sampler))
    if not factors_multiply_to_whole(model, plan, records):
        plan = plan_by("whole")
    if plan.sampler == "nuts" and model.traits.flexible.any() and len(records.time) > KINKED_ROWS:
        plan = plan._replace(capacity=plan.capacity._replace(order=ORDERS[1]))
    condensed = (plan.capacity.points or SMALL) * plan.capacity.order
    terms = len(records.time) if model.traits.flexible.any() else min(len(records.time), condensed)
    worth_rerunning = not (purpose.study or draws) and terms * _largest_factor(model, plan.factors) <= SMALL
    # Parts that no failure tells apart swap between chains, however long those are.
    plan = plan._replace(may_run_longer=worth_rerunning and not confusion(structure, records).any())
    study_units = (units or int(records.count.sum())) if purpose.study else None
    return _with_draws(model, with_shortcuts(model, plan, records, sampler, study_units), purpose, draws)


def plan_for_any_rows(
    model: Model,
    records: Records,
    sampler: str = "auto",
    draws: int | None = None,
    factoring: Factoring | None = None,
    items: Sequence[int] | None = None,
    order: int = ORDERS[0],
    left: bool | None = None,
) -> SamplingPlan:
    """A plan for traced records. By default it is right whatever they hold, since it rests only on their columns.

    A caller may vouch for more: a ``factoring``, the ``items`` that have rows, or that no part is ``left`` censored.
    A row that breaks one of those gives ``UNUSABLE_ROWS``.
    """
    structure = model.structure
    factoring = factoring or ("parts" if len(structure.units) == 1 else "whole")
    items = tuple(range(len(structure.nodes)) if items is None else items)
    left = records.time_end is not None if left is None else left
    plain = factoring == "parts" and sampler == "auto" and not left and records.entry is None
    capacity = capacity_for_any_rows(model, records, items, order)
    suited = frozenset(range(len(model.laws)) if plain else ())
    plan = SamplingPlan(_sampler(model, factoring, sampler), 0, CHAINS, 0, items, capacity, factoring, suited)
    return _with_draws(model, plan, FIT, draws)


def capacity_for_any_rows(model: Model, records: Records, items: tuple[int, ...], order: int) -> Capacity:
    """A class for each item's causes and its three other outcomes. Masking and stresses allow no such count."""
    structure = model.structure
    if records.candidates is not None or model.stresses:
        return Capacity(order=order)
    return Capacity(int(causes_inside(structure)[list(items)].sum()) + 3 * len(items), len(items), order=order)


def _sampler(model: Model, factoring: Factoring, asked: str) -> str:
    if asked not in ("auto", *SAMPLERS):
        raise InputError(f"Options: sampler is {quote(asked)}. {suggest(asked, ['auto', *SAMPLERS])}")
    factors = (model.of_factor(factor) for factor in factors_of(model.structure, factoring))
    # A flexible part on its own has many unknowns, but its posterior is nearly normal in them.
    automatic = "importance" if all(one.size <= IMPORTANCE_SIZE or len(one.laws) == 1 for one in factors) else "nuts"
    return automatic if asked == "auto" else asked


def _largest_factor(model: Model, factoring: Factoring) -> int:
    return max(model.of_factor(factor).size for factor in factors_of(model.structure, factoring))


def _with_draws(model: Model, plan: SamplingPlan, purpose: Purpose, draws: int | None) -> SamplingPlan:
    few_parts = len(model.laws) <= (EVENLY_PAIRED_PARTS if plan.single else 1)
    even = slowest_sampler(model, plan) == QUADRATURE and (few_parts or not purpose.limits)
    draws = draws or (purpose.even_draws if even else purpose.draws)
    return plan._replace(draws=-(-draws // CHAINS) * CHAINS, warmup=int(np.clip(draws // 10, 150, 400)))


def _any(records: Records, rows: np.ndarray) -> bool:
    return bool(np.any(rows & (records.count > 0)))


def _finest_factoring(structure: Structure, records: Records, sampler: str) -> Factoring:
    if not _any(records, ~separable(structure, records)):
        return "parts"
    # Chains are compiled once for each form of block, which costs more than running them on the whole.
    return "whole" if sampler == "nuts" or _any(records, ~separable_by_block(structure, records)) else "blocks"


def _suited_to_quadrature(
    structure: Structure, records: Records, items: tuple[int, ...], factoring: Factoring
) -> frozenset[int]:
    """The components whose own rows are all exact or right censored, from age 0."""
    if factoring == "whole":
        return frozenset()
    unsuited = set(np.unique(records.item[breaks_conjugacy(records) & (records.count > 0)]))
    if factoring == "parts":
        unsuited |= {item for item in items if has_parallel_item(structure, [item])}
    return frozenset(np.flatnonzero(~np.array(structure.membership)[sorted(unsuited)].any(axis=0)).tolist())


def _capacity(
    structure: Structure, records: Records, items: tuple[int, ...], factoring: Factoring, purpose: Purpose
) -> Capacity:
    """Enough for the classes of terms of any one factor."""
    levels, needs = 1 if records.stress is None else len(np.unique(records.stress, axis=0)), []
    changes = 0
    if records.steps is not None:
        histories = np.column_stack([records.stress, records.steps.reshape(len(records.time), -1)])
        changes = records.steps.shape[1]
        goes_on = (records.steps[:, -1, 0] >= records.last) & (records.last > 0)
        levels = len(np.unique(histories, axis=0)) * (1 + changes * bool(goes_on.any()))
    if factoring != "whole":  # single parts, whose classes are only outcomes and levels of stress
        outcomes = 3 if _any(records, records.interval) or has_parallel_item(structure, items) else 2
        spans = (
            0 if records.time_end is None else capacity_needed(evidence_of(structure, records, shares=False), 0).spans
        )
        needs.append(
            Capacity(levels * outcomes, levels * (1 + changes) if _any(records, records.late) else 0, spans, 0)
        )
    for factor in factors_of(structure, factoring):
        if factoring == "whole" or len(factor.structure.units) > 1:
            rows = records if factoring == "whole" else factor_records(structure, records, *factor[1:], left=False)
            needed = capacity_needed(evidence_of(factor.structure, rows), 0)
            needs.append(_for_any_cause(factor.structure, rows, needed, levels) if purpose.study else needed)
    points, entries, spans, shares, _ = np.max(np.array(needs), axis=0).tolist()
    return Capacity(points, entries, _rounded(spans), _rounded(shares), ORDERS[0])


def _for_any_cause(structure: Structure, records: Records, needed: Capacity, levels: int) -> Capacity:
    """The capacity for every cause that a study's kinds of row could have."""
    sizes = causes_inside(structure)[np.unique(records.item[records.count > 0])].sum(axis=1).tolist()
    masked = _any(records, records.failed & (records.cause < 0))
    causes = sum(2 ** min(size, 20) - 1 if masked else size for size in sizes)
    intervals = len(np.unique(records.last[records.interval & (records.count > 0)]))
    shares = intervals * causes * levels if needed.shares or (masked and intervals) else 0
    only_intervals = intervals and not _any(records, records.failed & ~records.interval)
    return needed._replace(points=max(levels * (2 * len(sizes) + (0 if only_intervals else causes)), 1), shares=shares)


def _rounded(count: int | None) -> int | None:
    """Up to three or four times a power of two, so that similar tables share compiled code."""
    if not count or count <= 4:
        return count
    step = 2 ** ((count - 1).bit_length() - 2)
    return -(-count // step) * step
