"""B-lives and mean lives, read off nonparametric curves. One formula serves NumPy arrays and traced ones."""

from collections.abc import Callable, Collection
from typing import Any, NamedTuple

import jax
import numpy as np

from sysrel_jax.estimators.timeline import Path, dense_at_ends
from sysrel_jax.evidence.records import Records
from sysrel_jax.inference.draws import Interval
from sysrel_jax.numerics.arrays import namespace, special_functions
from sysrel_jax.numerics.tolerances import LARGEST_EXPONENT, TIE
from sysrel_jax.structure.graph import Structure

#: A profile's most failures, most withdrawals and regular times. With a summary's own times they fill one bucket.
FAILURE_TIMES, WITHDRAWAL_TIMES, REGULAR_TIMES = 176, 24, 40
#: Times this factor apart are told apart by the estimators, and by no report.
JUST_AFTER = 1 + 10 * TIE
#: When the last unit has failed, a prior may leave this much of a curve, and its mean life is still given.
PRIOR_TAIL = 0.2
#: System records give the mean life of a node that caused this share of their failures. At half, its 95% limits
#: cover 0.6 to 0.85, and at a fifth under 0.35.
MAIN_CAUSE = 0.75
#: A curve below this has run out. Weight 0 is computed as 1e-8, which leaves about that much.
_RUN_OUT = 1e-6
#: A curve this close to its target has crossed it, so that the same 1e-8 cannot put off a crossing to the next failure.
_SLACK = 1e-7


def profile_times(records: Records, end: Any, survived: float | None) -> Any:
    """Sorted times that outline the curves and their bands. Their number is fixed, so some may repeat.

    A curve falls at a failure, and its lower limit also just after a withdrawal. Either kind is thinned if there
    are many. A regular grid up to the ``end`` of the evidence covers the priors.
    """
    xp, real = namespace(records, end), records.count > 0
    found = [_thinned(records.time, real & records.failed, FAILURE_TIMES), xp.linspace(0, end, REGULAR_TIMES)]
    found.append(_thinned(records.time, real & ~records.failed, WITHDRAWAL_TIMES) * JUST_AFTER)
    if survived is not None:
        found.append(xp.array([survived * JUST_AFTER]))
    times = xp.concatenate(found)
    return xp.sort(xp.where(times <= end, times, 0.0))


def _thinned(times: Any, marked: Any, count: int) -> Any:
    """``count`` of the distinct marked times, closer together near both ends; or all of them, and zeros."""
    xp = namespace(times)
    if xp is np:
        distinct = np.append(np.unique(times[marked]), np.inf)
    else:
        distinct = xp.unique(xp.where(marked, times, np.inf), size=len(times) + 1, fill_value=np.inf)
    number = xp.searchsorted(distinct, np.inf)
    spread = xp.round(dense_at_ends(count) * (number - 1)).astype(int)
    found = distinct[xp.where(number > count, spread, xp.minimum(xp.arange(count), number))]
    return xp.where(found < np.inf, found, 0.0)


class Ending(NamedTuple):
    """How some records end: the ``last`` age, and whether every unit of that age ``failed``.

    ``start`` is the age up to which all are known to work. ``has_mean`` says by node whether the records give its mean
    life, provided that its curve runs out within them.
    """

    last: Any
    failed: Any
    start: Any
    has_mean: Any

    @staticmethod
    def of(records: Records, survived: Any | None, has_mean: Any = True) -> "Ending":
        xp, real = namespace(records), records.count > 0
        last = xp.where(real, records.time, 0.0).max() * (1 - TIE)
        failed = ~xp.any(real & ~records.failed & (records.time >= last))
        return Ending(last, failed, 0.0 if survived is None else survived, has_mean)


class Outline(NamedTuple):
    """The curves and their band at some sorted ``times``, and the whole curves.

    ``reach`` is each node's last age within its evidence.
    """

    times: Any
    reliability: Any
    lower: Any
    upper: Any
    identified: Any
    path: Path
    reach: Any
    ending: Ending

    def by_node(self, function: Callable[..., Any], *rows: Any) -> Any:
        """``function(curve, *row)`` for each node, stacked on the last axis."""
        xp, (times, after, before, atoms) = namespace(self), self.path
        ends = xp.searchsorted(times, self.reach, side="right")

        def of_node(after: Any, before: Any, end: Any, *row: Any) -> Any:
            return xp.stack(function(_WholeCurve(times, after, before, atoms, end), *row))

        if xp is np:
            befores = [None] * len(ends) if before is None else before
            return np.stack(list(map(of_node, after, befores, ends, *rows)), axis=-1)
        stacked = xp.asarray(after), None if before is None else xp.asarray(before)
        return jax.vmap(of_node, out_axes=-1)(*stacked, ends, *rows)


class _WholeCurve(NamedTuple):
    """One node's part of a ``Path``. Its first ``end`` steps lie within the evidence."""

    times: Any
    after: Any
    before: Any
    atoms: Any
    end: Any

    def just_before(self, steps: Any) -> Any:
        return self.after[steps - self.atoms[steps]] if self.before is None else self.before[steps]

    def crossing(self, starts: Any, targets: Any) -> Any:
        """The first time at which the curve is at or below a target that changes at the steps ``starts``; or NaN."""
        xp = namespace(self, targets)
        stops = xp.minimum(xp.append(starts[1:], self.end), self.end)
        crossed = (starts < stops) & (self.after[xp.maximum(stops - 1, 0)] <= targets + _SLACK)
        piece = xp.argmax(crossed)
        target = targets[piece] + _SLACK
        step = xp.where(crossed.any(), xp.maximum(starts[piece], xp.argmax(self.after <= target)), 0)
        earlier = xp.maximum(step - 1, 0)
        high, low = self.after[earlier], self.just_before(step)
        in_cell = (step > 0) & (low <= target) & (target < high)
        left_of_cell = xp.where(in_cell, (target - low) / xp.where(in_cell, high - low, 1.0), 0.0)
        time = self.times[step] - left_of_cell * (self.times[step] - self.times[earlier])
        return xp.where(crossed.any(), time, np.nan)

    def life_moments(self) -> tuple[Any, Any]:
        """The lifetime's mean and standard deviation, by the trapezoidal rule over the finite steps."""
        xp = namespace(self)
        finite = self.times < np.inf
        times = xp.where(finite, self.times, 0.0)
        heights = (self.after[:-1] + self.just_before(xp.arange(1, len(times)))) / 2
        areas = xp.where(finite[1:], heights * xp.diff(times), 0.0)
        mean, square = areas.sum(), areas @ (times[1:] + times[:-1])
        spread = square > mean**2
        return mean, xp.where(spread, xp.sqrt(xp.where(spread, square - mean**2, 1.0)), 0.0)


def b_life(outline: Outline, share: Any) -> Interval:
    """The limits are where the band crosses. Its distance from the curve is taken from the profile."""
    xp, start = namespace(outline, share), outline.ending.start
    starts = xp.searchsorted(outline.path.times, outline.times)

    def crossings(curve: _WholeCurve, up: Any, lower: Any, upper: Any) -> list[Any]:
        return [curve.crossing(starts, 1 - share - (edge - up)) for edge in (up, lower, upper)]

    estimate, lower, upper = outline.by_node(crossings, outline.reliability, outline.lower, outline.upper)
    # The band says nothing before the curve is identified.
    identified = outline.identified & (outline.times >= start * JUST_AFTER)
    identified_from = xp.where(identified, outline.times, np.inf).min(axis=1)
    return Interval(estimate, xp.where(lower < identified_from, start, lower), upper)


def lifetimes(outline: Outline) -> tuple[Any, Any]:
    """The mean and standard deviation of each lifetime; NaN unless the curve runs out within the evidence.

    A curve also runs out if it would but for its prior: it ends with the last unit, which failed.
    """
    xp, (last_time, last_failed, _, has_mean) = namespace(outline), outline.ending
    last_step, system = xp.searchsorted(outline.path.times, last_time), outline.path.after[-1]

    def moments(curve: _WholeCurve) -> list[Any]:
        left = curve.after[curve.end - 1]
        ended_last_unit = (left <= system[curve.end - 1]) | (curve.after[last_step] < curve.just_before(last_step))
        runs_out = (curve.end > 0) & ((left <= _RUN_OUT) | (last_failed & (left <= PRIOR_TAIL) & ended_last_unit))
        if xp is np and not runs_out:
            return [np.nan, np.nan]
        return [xp.where(runs_out, value, np.nan) for value in curve.life_moments()]

    mean, sd = outline.by_node(moments)
    return xp.where(has_mean, mean, np.nan), xp.where(has_mean, sd, np.nan)


def causes_most_failures(structure: Structure, without: Collection[str], records: Records) -> Any:
    """By node, whether it caused enough of the systems' failures for them to give its mean life.

    Where other parts end most systems, a node's curve runs out only because it happened to end the last one, and the
    tail that holds much of its mean life was never seen. The parts that the fit is ``without`` count as others.
    """
    xp, failures = namespace(records), records.count * records.failed
    others = ~np.array(structure.membership) | np.isin(structure.components, list(without))
    by_others = (xp.asarray(others)[:, records.cause] & (records.cause >= 0)) @ failures
    return by_others <= (1 - MAIN_CAUSE) * failures.sum()


def mean_life_from_variance(mean: Any, variance: Any, start: float, level: Any) -> Interval:
    """The limits are normal in the log of the life that remains after the age ``start``, since means are skewed."""
    xp, remaining = namespace(mean, variance, level), mean - start
    has_spread = (remaining > 0) & (variance > 0)
    relative_error = xp.sqrt(xp.where(has_spread, variance, 1.0)) / xp.where(has_spread, remaining, 1.0)
    reach = special_functions(level).ndtri((1 + level) / 2) * xp.where(has_spread, relative_error, 0.0)
    factor = xp.exp(xp.minimum(reach, LARGEST_EXPONENT))
    return Interval(mean, start + remaining / factor, start + remaining * factor)


def mean_life_from_draws(mean: Any, areas: Any, level: Any) -> Interval:
    """The limits add the spread of the ``areas`` under the draws, which are (draws, nodes).

    Each quantile is a normally weighted mean of the order statistics within its own standard error, after Harrell
    and Davis (1982). The derivative of a plain quantile would rest on two draws.
    """
    xp, count, tail = namespace(mean, areas, level), len(areas), (1 - level) / 2
    distance = (xp.arange(count) - tail * (count - 1)) / xp.maximum(xp.sqrt(count * tail * (1 - tail)), 0.5)
    weights = xp.exp(-(distance**2) / 2)
    weights, ordered = weights / weights.sum(), xp.sort(areas - areas.mean(axis=0), axis=0)
    lower = mean + weights @ ordered
    return Interval(mean, xp.where(lower < 0, 0.0, lower), mean + weights[::-1] @ ordered)
