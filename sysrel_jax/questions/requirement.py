"""Is the requirement met, and if not, how many more tests would meet it?"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import softmax

from sysrel_jax.errors import InputError
from sysrel_jax.evidence.records import pad, with_survivors
from sysrel_jax.methods.base import Effort, Posterior
from sysrel_jax.methods.choice import set_up
from sysrel_jax.methods.job import Job
from sysrel_jax.methods.nonparametric import CurvePosterior

#: No more further tests than this are looked for.
MOST_UNITS = 2**30
#: Reweighted draws are trusted while this many are effective; otherwise the model is fitted again, so many times.
EFFECTIVE, REFITS = 400, 12


def requirement(posterior: Posterior) -> dict[str, Any]:
    """The system's one-sided lower bound against the requirement."""
    options = posterior.options
    assert options.require is not None
    target, time = options.require
    curves, lower = posterior.curves(np.array([time])), posterior.bound(time)
    identified = bool(curves.identified[-1, 0])
    met = identified and lower >= target
    if met:
        more: int | None = 0
    elif isinstance(posterior, CurvePosterior):
        more = _by_refitting(posterior, target, time)
    else:
        more = _by_reweighting(posterior, target, time) if identified else None
    answer = {
        "estimate": curves.reliability[-1, 0],
        "lower": lower,
        "identified": identified,
        "met": met,
        "more_units": more,
    }
    return {"reliability": target, "time": time, "level": options.level} | answer


def _least(enough: Callable[[int], bool]) -> int | None:
    """The least positive number that is enough."""
    low, high = 0, 1
    while not enough(high):
        low, high = high, 4 * high
        if high > MOST_UNITS:
            return None
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if enough(middle) else (middle, high)
    return high


def _with_tests(job: Job, time: float, units: int) -> Job:
    records = with_survivors(job.table.records, job.structure.system, time, units)
    return replace(job, table=replace(job.table, records=records, origin=replace(job.table.origin, numbers=None)))


def _by_refitting(posterior: CurvePosterior, target: float, time: float) -> int | None:
    job = _with_tests(posterior.job, time, 1)
    extended = set_up(posterior.method.name)(job, Effort.FULL).posterior(job)
    assert isinstance(extended, CurvePosterior)

    def enough(units: int) -> bool:
        raw = extended.estimate(np.array([time]), pad(_with_tests(posterior.job, time, units).table.records))
        return bool(extended.method.limits(raw, 2 * job.options.level - 1)[0][-1, 0] >= target)

    return _least(enough)


def _by_reweighting(posterior: Posterior, target: float, time: float) -> int | None:
    """N more survivors multiply the posterior by R^N. When too few draws carry that, fit again nearer the answer.

    A prior that is estimated would move with the new tests, so then the last fit must be close to the answer.
    """
    fitted, added, best = posterior, 0, None
    for _ in range(REFITS):
        units, trusted = _reweighted(fitted, target, time, added)
        if trusted:
            best = units
            if units is None or not posterior.estimates_prior or abs(units - added) <= 1 + added / 20:
                break
        added = min(units or MOST_UNITS, max(4 * added, posterior.job.table.units(), 10))
        try:
            job = _with_tests(posterior.job, time, added)
            fitted = set_up(posterior.method.name)(job, Effort.FULL).posterior(job)
        except InputError:
            break
    return best


def _reweighted(fitted: Posterior, target: float, time: float, added: int) -> tuple[int | None, bool]:
    """The tests needed according to a fit that already includes ``added`` of them, and whether it can tell."""
    values, node_logs = fitted.system_law(time)
    logs, fewest = np.log(np.maximum(values, 1e-300)), added // 2

    def weights(units: int) -> np.ndarray:
        return softmax((0 if node_logs is None else node_logs) + (units - added) * logs)

    units = _least(lambda n: n >= fewest and weights(n) @ (values < target) <= 1 - fitted.options.level)
    if node_logs is not None or units is None:
        return units, node_logs is not None
    return units, units > fewest and 1 / np.sum(weights(units) ** 2) >= min(EFFECTIVE, len(values) / 4)
