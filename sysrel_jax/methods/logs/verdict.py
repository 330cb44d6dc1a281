"""The verdict on a repaired system's chance of no outage, where some parts' curves may assume no family."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any, cast
from weakref import WeakKeyDictionary

import numpy as np

from sysrel_jax.counting.product_limit import cautious_limit, hopeful_limit
from sysrel_jax.evidence.history import INSTANT
from sysrel_jax.evidence.records import Records
from sysrel_jax.methods.capabilities import looks_past_records
from sysrel_jax.methods.drawn_lives import ALL, DrawnLives
from sysrel_jax.methods.job import Job
from sysrel_jax.methods.logs.outages import mission, single_points
from sysrel_jax.methods.logs.repair_times import repair_time_draws
from sysrel_jax.methods.posterior import Posterior
from sysrel_jax.methods.runtime import quietly
from sysrel_jax.methods.verdicts import Judgement, counting_of, is_family_free, stated_parts
from sysrel_jax.numerics.tolerances import TIE
from sysrel_jax.structure.groups import Group
from sysrel_jax.structure.reliability import evaluate

_UNEXPLAINED: WeakKeyDictionary[Posterior, int] = WeakKeyDictionary()
#: A log's outages are held against the prediction at the ages by which these shares of them had come.
_OUTAGES_SEEN = (0.25, 0.6, 1.0)


@quietly
def judge_outages(posterior: Posterior, time: float) -> Judgement:
    """The limits on the chance of no outage. A log with more outages than its parts explain is counted as well."""
    job, found = posterior.job, _from_parts(posterior, time)
    lower = found.lower
    if unexplained_outages(posterior):
        lower = min(lower, float(cautious_limit(first_outages(job), np.array([time])).lower(job.options.level)[0]))
    return found._replace(lower=lower, can_pass=found.can_pass and lower > 0)


def unexplained_outages(posterior: Posterior) -> int:
    """The machines of a log that had an outage, if they are clearly more than its parts predict; and otherwise 0.

    The ages of the comparison come from the log, so no question has a say.
    """
    if posterior not in _UNEXPLAINED:
        rows = first_outages(posterior.job)
        seen = rows.time[rows.failed & (rows.time > 0)]
        ages = np.unique(np.quantile(seen, _OUTAGES_SEEN, method="inverted_cdf")) if len(seen) else seen
        uppers = hopeful_limit(rows, ages).upper(posterior.options.level)
        conflict = any(upper < _from_parts(posterior, age).lower for age, upper in zip(ages, uppers, strict=True))
        _UNEXPLAINED[posterior] = int(rows.failed.sum()) * conflict
    return _UNEXPLAINED[posterior]


def _from_parts(posterior: Posterior, time: float) -> Judgement:
    """What the parts predict of outages. A part that never failed is counted, whatever was stated of it."""
    job, structure = posterior.job, posterior.structure
    records, agree = job.table.records, not posterior.conflicts.found.any()
    failed = set(np.array(structure.same_as)[records.item[records.failed & (records.count > 0)]].tolist())
    fitted = failed | set(np.flatnonzero(job.ageless_parts).tolist())
    if not is_family_free(posterior.method, job):
        lower, upper = _limits(posterior, time, fitted, with_single=True)
        judged = posterior.can_judge(min(time, job.table.end))
        return Judgement(lower, upper, judged and lower > 0, judged)
    is_single = single_points(structure) > 0
    is_single[structure.parts_in(*structure.groups)] = False
    redundant = np.array(structure.components)[~is_single].tolist()
    options = job.options.model_copy(update={"without": tuple({*job.options.without, *redundant})})
    counting = counting_of(posterior, replace(job, options=options))
    assert counting is not None
    single = counting.limits(time) if is_single.any() else (1.0, 1.0)
    trusted = [j for j in stated_parts(job) if j in fitted and counting.assumed.trusted[j]]
    lower, upper = _limits(posterior, time, trusted, with_single=False)
    lower = max(lower - _outliving_together(job, time, trusted), 0.0)
    lower, upper = float(single[0] * lower), float(single[1] * upper)
    return Judgement(lower, upper, agree and lower > 0, agree)


def _outliving_together(job: Job, time: float, fitted: Collection[int]) -> float:
    """The chance that the first parts of a whole cut set outlive their records, and so may all fail at one moment."""
    structure, outliving = job.structure, np.zeros(len(job.structure.components))
    for j in set(np.flatnonzero(~job.removed_parts).tolist()) - {*fitted, *job.known_parts}:
        if len((rows := job.rows_of(j)).time) and time > rows.last.max() * (1 + TIE):
            outliving[j] = np.exp(-hopeful_limit(rows, np.array([time])).loss[0])
    return float(evaluate(structure, 1 - outliving, outliving, nodes=[structure.system]).down[0])


def _limits(posterior: Posterior, time: float, fitted: Collection[int], with_single: bool) -> tuple[float, float]:
    """One-sided limits on the redundant parts' factor of a :class:`Mission`, or ``with_single`` on both its factors.

    The parts that are ``fitted`` take the posterior's draws. Each other one stands at its own one-sided limit.
    """
    level = posterior.options.level
    worst = mission(posterior.job, _AtLimits(posterior, fitted, True), time, level)
    best = mission(posterior.job, _AtLimits(posterior, fitted, False), time, 1 - level)
    low, high = worst.redundant_at_least, best.redundant
    if with_single:
        low, high = worst.single * low, best.single * high
    return float(np.quantile(low, 1 - level)), float(np.quantile(high, level))


def mission_draws(posterior: Posterior, time: float) -> np.ndarray:
    """The chance of no outage under each of a fit's draws. With no failure to fit, it is the known parts' alone."""
    is_fitted = looks_past_records(posterior.method.name)
    found = mission(posterior.job, posterior.drawn_lives if is_fitted else _AtLimits(posterior, (), False), time)
    return found.single * found.redundant


class _AtLimits(DrawnLives):
    """Curves at their beta product limits, beside fitted and known ones. A cautious one ends with the records."""

    def __init__(self, posterior: Posterior, fitted: Collection[int], cautious: bool) -> None:
        self.posterior, self.fitted, self.cautious = posterior, fitted, cautious
        self.drawn = posterior.drawn_lives if looks_past_records(posterior.method.name) else None
        is_drawn = bool(fitted) or any(group.is_learned for group in posterior.structure.groups)
        super().__init__(posterior.structure, self.drawn.draws if self.drawn and is_drawn else 1)

    def tails(self, part: int, ages: np.ndarray, draws: Any = ALL) -> tuple[np.ndarray, np.ndarray]:
        if part in self.fitted and self.drawn is not None:
            return self.drawn.tails(part, ages, draws)
        ages, level = np.ravel(ages), self.posterior.options.level
        if (known := self.posterior.prior.of(self.structure.components[part]).known) is not None:
            up = np.asarray(known.tails(cast(Any, ages))[0])
        else:
            rows = self.posterior.job.rows_of(part)
            found = cautious_limit(rows, ages).lower(level) if self.cautious else hopeful_limit(rows, ages).upper(level)
            up = np.where(ages > 0, found, 1.0)
        up = np.broadcast_to(up, (self.draws, len(ages)))[draws]
        return up, 1 - up

    def factor(self, group: Group) -> np.ndarray | float:
        return self.drawn.factor(group) if self.drawn and self.draws > 1 else group.typical


def first_outages(job: Job) -> Records:
    """A row for each machine, which fails when the parts under repair first bring it down."""
    history, structure = job.table.history, job.structure
    assert history is not None
    events = history.events
    counted = events.failed & ~job.removed_parts[events.part]
    unit, age = events.unit[counted], events.age[counted]
    stated = np.array([np.median(repair_time_draws(job, j, 101)) for j in range(len(structure.components))])
    lengths = np.where(np.isnan(events.downtime), stated[events.part], events.downtime)[counted]
    moments = unit + 1j * age  # complex numbers sort by machine, and then by age
    down = np.zeros((len(structure.units), len(age)))
    for place, part in enumerate(structure.units):
        is_own = ((events.part == part) & (events.position == structure.units[:place].count(part)))[counted]
        latest = np.searchsorted(own := np.append(-1.0, moments[is_own]), moments, side="right") - 1
        since = moments - own[latest]
        down[place] = (since.real == 0) & ((since.imag == 0) | (since.imag < np.append(0.0, lengths[is_own])[latest]))
    first = np.full(len(history.end), np.inf)
    if len(age):
        by_unit = structure.by_unit
        is_outage = np.asarray(evaluate(by_unit, 1 - down, down, nodes=[by_unit.system]).down[0]) > 0.5
        np.minimum.at(first, unit[is_outage], age[is_outage])
    time, ones = np.minimum(first, history.end), np.ones(len(first))
    entry = np.minimum(history.start, time * (1 - INSTANT))
    return Records(time, first < np.inf, -ones.astype(int), structure.system * ones.astype(int), ones, entry=entry)
