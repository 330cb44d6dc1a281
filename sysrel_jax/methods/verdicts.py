"""The limits by which a requirement is judged. Fits, groups, plans and studies all take them from here.

With no method named they assume no family of lifetimes, whichever method drew the curves. What the user has stated of a
part keeps its assumption. A method that was named judges by its own limits.
"""

from dataclasses import replace
from typing import Any, Literal, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from sysrel_jax.counting.bound import Assumed, Counting
from sysrel_jax.counting.pieces import Piece, pieces_of
from sysrel_jax.counting.slopes import StressSlopes
from sysrel_jax.dependence.shared import cumulative_hazard
from sysrel_jax.evidence.records import Records
from sysrel_jax.lifetimes.family import log_time
from sysrel_jax.lifetimes.prior import Prior
from sysrel_jax.methods.drawn import Drawing
from sysrel_jax.methods.job import Job
from sysrel_jax.methods.method import Method, Verdict
from sysrel_jax.methods.parametric.posterior import ParametricPosterior
from sysrel_jax.methods.posterior import Posterior
from sysrel_jax.methods.runtime import quietly
from sysrel_jax.model.dependent import part_at
from sysrel_jax.numerics.arrays import Values, namespace
from sysrel_jax.posterior.estimate import ParametricEstimate
from sysrel_jax.structure.graph import Structure
from sysrel_jax.structure.reliability import State

Outcome = Literal["met", "not shown", "not met"]
#: What each fit lends to its family-free limits. It is kept, since slopes in stress take a search.
_ASSUMED: WeakKeyDictionary[Posterior, Assumed] = WeakKeyDictionary()


class Judgement(NamedTuple):
    """The system's one-sided limits at an age, and whether each may be held against a requirement."""

    lower: float
    upper: float
    can_pass: bool
    can_fail: bool

    def outcome(self, required: float) -> Outcome:
        """Met if the lower limit reaches the requirement, not met if the upper one does not, and else not shown."""
        if self.can_pass and self.lower >= required:
            return "met"
        return "not met" if self.can_fail and self.upper < required else "not shown"


@quietly
def judge_life(posterior: Posterior, time: float) -> Judgement:
    """What a fit says of its system at an age, if no repair is credited."""
    if (counting := counting_of(posterior)) is None:
        return own_judgement(posterior, time)
    lower, upper = map(float, counting.limits(time))
    if posterior.job.table.wear is not None:
        slopes = counting.assumed.slopes  # the hopeful lives have ranks of their own
        assumed = replace(counting.assumed, slopes=slopes and replace(slopes))
        hopeful = replace(counting, records=_counted_rows(posterior.job, counting.level), assumed=assumed)
        upper = float(hopeful.limits(time).upper)
    agree = not posterior.conflicts.found.any()
    return Judgement(lower, upper, agree and lower > 0, agree and _wears_out(posterior.job))


def _wears_out(job: Job) -> bool:
    """Whether the lives can fail a requirement. Wear that has taken no unit to the threshold may yet stop short."""
    return job.table.wear is None or bool(job.table.wear.reach.max() >= 1)


def own_judgement(posterior: Posterior, time: float) -> Judgement:
    """The limits of a fit's own method. Past the records a nonparametric upper limit still holds: it stays level."""
    judged, is_counted = posterior.can_judge(time), not isinstance(posterior.method, Drawing)
    at = np.array([time, min(time, posterior.job.table.end)] if is_counted else [time])
    upper = posterior.curves(at, 2 * posterior.options.level - 1).upper[-1].min()
    can_fail = judged or (is_counted and not posterior.conflicts.found.any())
    return Judgement(posterior.bound(time), float(upper), judged, can_fail and _wears_out(posterior.job))


def stated_parts(job: Job) -> list[int]:
    """The estimated components for which the user has stated a family, a shape or a guess."""

    def is_stated(name: str) -> bool:
        spec, prior = job.parts.get(name), job.prior.of(name)
        return prior.known is None and bool(prior.guess is not None or (spec and (spec.family or spec.shape)))

    return [j for j, name in enumerate(job.structure.components) if is_stated(name)]


def is_family_free(method: Method, job: Job) -> bool:
    """Whether a job's verdict comes from counting, and not from the method that draws its curves."""
    options = job.options
    if options.method != "auto" or options.limited or options.rule == "paper" or options.rate_prior or job.is_pooled:
        return False
    if job.table.wear is not None and not job.table.wear.came_near:
        return False
    stated = stated_parts(job)
    has_free_part = len(stated) + len(job.known_parts) < len(job.structure.components)
    # Beta-Stacy's own bound assumes no family either, and counts the guesses that there are.
    return has_free_part and not (stated and method.name == "beta-stacy")


def system_piece(method: Method, job: Job) -> Piece:
    """How the rows of a job whose verdict :func:`is_family_free` are counted."""
    fitted = stated_parts(job) if isinstance(method, Drawing) else ()
    return pieces_of(job.structure, job.merged_records, job.known_parts, fitted, job.options.without)


def assumed_parts(posterior: Posterior) -> list[str]:
    """The parts whose stated curves enter a family-free bound."""

    def within(piece: Piece) -> set[int]:
        return set(piece.members) if piece.stated else set().union(*map(within, piece.inner))

    return [posterior.structure.components[j] for j in sorted(within(system_piece(posterior.method, posterior.job)))]


@quietly
def counting_of(posterior: Posterior, job: Job | None = None) -> Counting | None:
    """The family-free limits of a fit, or None if its method judges. Another ``job`` may add rows or a common cause."""
    method, job = posterior.method, job or posterior.job
    if not is_family_free(method, posterior.job):
        return None
    if posterior not in _ASSUMED:
        estimate = posterior.estimate if isinstance(posterior, ParametricPosterior) else None
        _ASSUMED[posterior] = _assumed(posterior.structure, estimate, posterior.prior)
    stated = {group.name: group.typical for group in job.structure.groups}
    assumed = replace(_ASSUMED[posterior], factors={**stated, **_ASSUMED[posterior].factors})
    options = job.options
    return Counting(
        job.structure,
        system_piece(method, job),
        _counted_rows(job, 1 - options.level),
        options.level,
        options.survived,
        assumed,
    )


def _counted_rows(job: Job, quantile: float) -> Records:
    """A job's rows, with any lives that were extrapolated from wear at a quantile of the doubt about them."""
    wear, records = job.table.wear, job.merged_records
    return records if wear is None else wear.at_limit(records, job.table.records.item[0], quantile)


def counted_verdict(
    method: Method, system: Piece, estimate: Any, records: Records, prior: Prior, age: Values, **settings: Any
) -> Verdict:
    """:func:`judge` in pure JAX, for a study's replicate. ``settings`` are the ``level`` and the age ``survived``."""
    conflicts = method.conflicts(estimate, records, prior, range(len(method.structure.nodes)))
    assumed = _assumed(method.structure, estimate if isinstance(estimate, ParametricEstimate) else None, prior)
    lower = Counting(method.structure, system, records, assumed=assumed, **settings).limits(age).lower
    return Verdict(lower[None], (lower > 0) & ~conflicts.found.any())


def _assumed(structure: Structure, estimate: ParametricEstimate | None, prior: Prior) -> Assumed:
    """The known curves; and from a parametric fit, the curves of stated parts, the groups' factors and the slopes."""
    known = [prior.of(name).known for name in structure.components]

    def hazard(j: int, ages: Values) -> Values:
        if (curve := known[j]) is not None:
            return cumulative_hazard(State(*map(namespace(ages).asarray, curve.tails(ages))))[None]
        assert estimate is not None
        return cumulative_hazard(part_at(estimate.model, estimate.values)(j, log_time(ages)))

    is_known = np.array([curve is not None for curve in known])
    found = Assumed(hazard, is_known)
    if estimate is None:
        return found
    doubtful = estimate.open_slopes | estimate.stuck[: len(known)]
    # The default prior alone still gives a bound if the part has been tested and its shape is stated.
    has_bound = ~estimate.by_prior | ((estimate.counts.units > 0) & ~estimate.model.traits.open_shape)
    trusted = is_known | (has_bound & ~estimate.may_wear_out_sharply & ~doubtful)
    slopes = (
        StressSlopes(estimate.values["slopes"], doubtful & ~is_known, estimate.model.duty)
        if estimate.model.stresses
        else None
    )
    return replace(found, trusted=trusted, factors=estimate.factors, slopes=slopes)
