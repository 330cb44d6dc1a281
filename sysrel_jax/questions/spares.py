"""How many spares will the units in service need, when every failure is repaired?"""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np

from sysrel_jax import limits
from sysrel_jax.errors import InputError, listing, quote
from sysrel_jax.evidence.history import MINIMAL, PARTIAL, History
from sysrel_jax.methods import renewals
from sysrel_jax.methods.logs.repair_times import repair_time_draws
from sysrel_jax.questions.followed import Sockets, follow
from sysrel_jax.structure.graph import Structure
from sysrel_jax.structure.groups import Group

if TYPE_CHECKING:
    from sysrel_jax.methods.drawn_lives import DrawnLives
    from sysrel_jax.methods.job import Job
    from sysrel_jax.methods.posterior import Posterior

#: A part's positions are put into at most so many groups of like age, and of like time left under warranty.
AGES, REACHES = 48, 12
#: For outages, machines are put into at most so many classes of like age, and each class's parts into so many groups.
CLASSES, AGES_IN_CLASS = 8, 12
#: Under partial repair, the parts' present ages are interpolated between those at so many shares of age kept.
SHARES = 12
#: The forecast is said to rest on the prior if this share of the draws expect more failures than the limit allows.
WILD = 0.01
#: A part is taken past what the records know if more than this share of new ones would outlive the records.
OUTLIVING = 0.1
#: Repairs are slow if they take more than this share of a part's running time.
SLOW = 0.05


class Fleet(NamedTuple):
    """The rows that a forecast is for, how many units each holds, and the age of those units."""

    rows: np.ndarray
    number: np.ndarray
    unit_age: np.ndarray

    @staticmethod
    def of(job: Job, warranty: float | None) -> Fleet:
        """The rows in service and under warranty. If any are whole systems, parts on test are left out."""
        table, serving = job.table, job.table.serving
        chosen = serving > 0
        if (whole := chosen & (table.records.item == job.structure.system)).any():
            chosen = whole
        rows = np.flatnonzero(chosen)
        unit_age = table.records.time[rows]
        if table.history is not None:  # the rows then list the units in service once for each part
            unit_age = np.resize(table.history.end[table.history.in_service], len(rows))
        covered = unit_age < (warranty or np.inf)
        return Fleet(rows[covered], serving[rows[covered]], unit_age[covered])


def spares_demand(
    posterior: Posterior, repair: str, ends: np.ndarray, warranty: float | None
) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """By draw, component and period, the failures expected and those of one future; and warnings.

    ``ends`` bound the periods, from 0 to the horizon.
    """
    from sysrel_jax.methods.logs.draws import log_draws

    job, names = posterior.job, posterior.structure.components
    fleet, rng = Fleet.of(job, warranty), np.random.default_rng([job.options.seed, 7])
    lives = posterior.drawn_lives
    expected, simulated = np.zeros((2, lives.draws, len(names), len(ends) - 1))
    wild, far = [], []
    partial = log_draws(job, posterior.estimate) if repair == PARTIAL else {}
    for part, name in enumerate(names):
        if part in partial:
            _check_renewals(name, renewals.typical_renewals(lives, part, ends[-1]), ends[-1])
            futures = followed(posterior, part, ends, warranty, cast(np.ndarray, partial[part].age_kept))
            expected[:, part] = simulated[:, part] = futures[0]
            continue
        for reach, positions in _positions(job, lives, part, fleet, ends[-1], warranty):
            own_ends = np.minimum(ends, reach)
            if repair == MINIMAL:
                mean = _mean_mendings(lives, part, positions, own_ends)
                future = rng.poisson(np.maximum(mean, 0.0)).astype(float)
            else:
                _check_renewals(name, renewals.typical_renewals(lives, part, reach), ends[-1])
                mean, future = renewals.demand(rng, lives, part, positions, own_ends)
            each = mean.sum(axis=1) / sum(one.number for one in positions)
            _check_renewals(name, float(np.median(each)), ends[-1])
            if np.mean(each > limits.RENEWALS) > WILD:
                wild.append(name)
            if _goes_far(job, lives, part, repair, max(one.age.max() for one in positions) + reach):
                far.append(name)
            expected[:, part] += mean
            simulated[:, part] += future
    for group in job.structure.groups:
        _strike_together(rng, job.structure, group, lives.factor(group), expected, simulated)
    return expected, simulated, [*_warnings(job, wild, far), *_slow_repairs(job, fleet, expected, ends)]


def failures_by_age(job: Job, lives: DrawnLives, ends: np.ndarray) -> Iterator[tuple[float, np.ndarray]]:
    """For each class of a log's machines: their number, and by part, draw and period the failures of one socket."""
    assert job.table.history is not None
    fleet, horizon, parts = Fleet.of(job, None), ends[-1], range(len(job.structure.components))
    steps = [renewals.steps_for(lives, part, horizon, len(ends) - 1) for part in parts]
    for _, members in _like_values(fleet.unit_age, fleet.number, CLASSES):
        alike, found = Fleet(*(column[members] for column in fleet)), []
        for part in parts:
            ((_, positions),) = _positions(job, lives, part, alike, horizon, None, AGES_IN_CLASS)
            if job.table.repair == MINIMAL:
                mean = _mean_mendings(lives, part, positions, ends)
            else:
                grid = np.linspace(0, horizon, steps[part] + 1)
                first = sum(one.number * renewals.first_failures(lives, part, one.age, grid) for one in positions)
                counts = renewals.mean_renewals(lives, part, horizon, np.asarray(first))
                mean = np.diff(renewals.interpolated(counts, ends / horizon))
            found.append(mean / sum(one.number for one in positions))
        yield alike.number.sum() / job.table.history.copies.sum(), np.array(found)


def followed(
    posterior: Posterior,
    part: int,
    ends: np.ndarray,
    warranty: float | None,
    age_kept: np.ndarray | float,
    replaced_at: float = np.inf,
) -> np.ndarray:
    """:func:`follow` for one part of the units in service. Call it under ``precise``."""
    job, lives = posterior.job, posterior.drawn_lives
    if job.table.history is not None and isinstance(age_kept, np.ndarray):
        sockets, place = _partly_repaired(job.table.history.of_part(part), age_kept, ends[-1], warranty)
    else:
        groups = _positions(job, lives, part, Fleet.of(job, warranty), ends[-1], warranty)
        rows = [(one.age.mean(), reach, one.number) for reach, positions in groups for one in positions]
        age, reach, number = np.reshape(rows, (-1, 3)).T
        sockets, place = Sockets(age[:, None], reach, number), np.zeros(lives.draws)
    if not len(sockets.number):
        return np.zeros((2, lives.draws, len(ends) - 1))
    rng = np.random.default_rng([job.options.seed, part, 10])
    return follow(rng, lives, part, sockets, place, ends, age_kept, replaced_at)


def _partly_repaired(
    log: History, age_kept: np.ndarray, horizon: float, warranty: float | None
) -> tuple[Sockets, np.ndarray]:
    """One part's sockets, with their ages at several shares of age kept, and each draw's place among those shares."""
    shares = np.quantile(age_kept, (1 - np.cos(np.linspace(0, np.pi, SHARES))) / 2)
    ages = np.column_stack([log.spells(share).time[-log.sockets :] for share in shares])
    reach = np.resize(np.minimum((warranty or np.inf) - log.end, horizon) * log.in_service, log.sockets)
    rows = np.flatnonzero(reach > 0)
    rows = rows[np.argsort(ages[rows, SHARES // 2])]
    return Sockets(ages[rows], reach[rows], np.ones(len(rows))), np.interp(age_kept, shares, np.arange(SHARES))


def _strike_together(
    rng: np.random.Generator,
    structure: Structure,
    group: Group,
    factor: np.ndarray | float,
    expected: np.ndarray,
    simulated: np.ndarray,
) -> None:
    """Move some of the ``simulated`` failures of a group's members into events that fail them all at once.

    Each part keeps its own curve, so its mean stays, and the range widens. The events are Poisson, and ``factor``
    times as many as the failures of the least member. That is exact for a common cause if failures are Poisson too.
    A shared environment is taken as a common cause whose factor is the correlation.
    """
    parts, members = np.unique(np.array(structure.units)[list(group.units)], return_counts=True)
    copies = np.bincount(structure.units)[parts]
    events = factor * (expected[:, parts] / copies[:, None]).min(axis=1)
    struck = rng.poisson(events)
    for part, units in zip(parts, members, strict=True):
        moved = np.divide(units * events, expected[:, part], out=np.zeros_like(events), where=events > 0)
        simulated[:, part] = rng.binomial(simulated[:, part].astype(int), 1 - np.minimum(moved, 1)) + units * struck


def _positions(
    job: Job, lives: DrawnLives, part: int, fleet: Fleet, horizon: float, warranty: float | None, most: int = AGES
) -> Iterator[tuple[float, list[renewals.Positions]]]:
    """The places that hold a part, in groups of like age, by the time for which their failures count."""
    structure, records = job.structure, job.table.records
    items, copies = records.item[fleet.rows], np.zeros(len(structure.nodes))
    for item in np.flatnonzero(np.bincount(items)):
        units = structure.units_under(structure.vertices[item])
        copies[item] = sum(structure.units[unit] == part for unit in units)
    holds = copies[items] > 0
    rows, number = fleet.rows[holds], (fleet.number * copies[items])[holds]
    reaches = np.minimum((warranty or np.inf) - fleet.unit_age[holds], horizon)
    stresses = np.zeros((len(rows), 0)) if records.stress is None else records.stress[rows]
    for reach, alike in _like_values(reaches, number, REACHES):
        found = []
        for stress in np.unique(stresses[alike], axis=0) if stresses.size else [np.zeros(0)]:
            same = alike[(stresses[alike] == stress).all(axis=1)]
            ages = np.zeros(len(same)) if job.table.exposure else records.time[rows[same]]
            for age, members in _like_values(ages, number[same], most):
                found.append(renewals.Positions(lives.age_in_use(part, age, stress), number[same[members]].sum()))
        yield reach, found


def _like_values(values: np.ndarray, weights: np.ndarray, most: int) -> Iterator[tuple[float, np.ndarray]]:
    """Groups of equal values, or of near ones if there would be too many: each group's mean, and its members."""
    distinct, group = np.unique(values, return_inverse=True)
    if len(distinct) > most:
        group = (np.sqrt(values / distinct[-1]) * (most - 1)).astype(int)
    for label in np.unique(group):
        members = np.flatnonzero(group == label)
        yield float(np.average(values[members], weights=weights[members])), members


def _mean_mendings(lives: DrawnLives, part: int, fleet: list[renewals.Positions], ends: np.ndarray) -> np.ndarray:
    """Under minimal repair the failures are Poisson, with the growth of the cumulative hazard as their mean."""
    expected = np.zeros((lives.draws, len(ends) - 1))
    for one in fleet:
        hazard = lives.hazard(part, one.age + ends)
        growth = np.nan_to_num(hazard[:, 1:] - hazard[:, :1], nan=np.inf)
        expected += one.number * np.diff(np.clip(growth, 0.0, renewals.MOST_FAILURES), prepend=0.0)
    return expected


def _check_renewals(name: str, failures: float, horizon: float) -> None:
    if failures > limits.RENEWALS:
        raise InputError(
            f"--forecast looks {horizon:,.6g} ahead, in which each {quote(name)} would fail more than "
            f"{limits.RENEWALS:,} times, which is the limit. Give a shorter horizon, in the unit of the table's ages."
        )


def _goes_far(job: Job, lives: DrawnLives, part: int, repair: str, reached: float) -> bool:
    """Whether a part is likely to be taken half as far again as the records go."""
    if job.options.stress or job.table.exposure or reached <= 1.5 * job.table.end:
        return False
    return repair == MINIMAL or bool(lives.tails(part, np.array([job.table.end]))[0].mean() > OUTLIVING)


def _slow_repairs(job: Job, fleet: Fleet, expected: np.ndarray, ends: np.ndarray) -> Iterator[str]:
    """A warning if a log's parts are so long under repair that they run for much less than the horizon."""
    if (log := job.table.history) is None or not len(fleet.rows):
        return
    copies, machines = np.bincount(job.structure.units), fleet.number.sum() / log.copies.sum()
    rates = np.median(expected.sum(axis=2), axis=0) / (machines * copies * ends[-1])
    lost = rates * [np.median(repair_time_draws(job, part, 101)) for part in range(len(copies))]
    lost[log.copies < copies] = 0.0  # a cold spare runs meanwhile
    if slow := [name for name, share in zip(job.structure.components, lost, strict=True) if share > SLOW]:
        yield (
            f"The failures of parts take no account of the time under repair, in which {listing(slow)} cannot fail. "
            f"They may be too many by about {lost.max():.0%}, and so may the stock."
        )


def _warnings(job: Job, wild: list[str], far: list[str]) -> Iterator[str]:
    if far:
        yield (
            f"The forecast takes {listing(dict.fromkeys(far))} to ages far past the records, which end at "
            f"{job.table.end:,.6g}. Its range holds less often than stated there, and allows for no new cause of "
            "failure."
        )
    if wild:
        yield (
            f"The records allow curves under which each {listing(dict.fromkeys(wild))} would fail over "
            f"{limits.RENEWALS:,} times, and those sway the demand expected. State a range for the shape, or give a "
            "shorter horizon."
        )
    table = job.table
    if table.history is None and not table.exposure and table.has(table.records.failed):
        yield (
            "The forecast is for the running rows alone. If the units that failed were repaired and run on, add a "
            "running row for each, or give their histories with --unit: without them the stock is too low."
        )
    if (planned := job.table.counts.get("planned")) and not any(getattr(one, "replace", None) for one in job.questions):
        yield (
            f"The log holds {planned:,} planned replacement(s), but the forecast runs every part to failure. If they "
            "go on, they need spares of their own, and parts that wear out will fail less often. To count both, give "
            "the policy, as in --replace NODE:planned=C,failure=C,age=T."
        )
