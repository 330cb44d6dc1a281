"""The histories of repaired units, and the lives of parts that they amount to."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

#: What follows a failure: a new part is put in; the old one is mended and its age runs on; or it keeps a share of it.
REPLACE, MINIMAL, PARTIAL = "replace", "minimal", "partial"
REPAIRS = (REPLACE, MINIMAL, PARTIAL)
#: The share of its age that a part keeps through a repair, where that is not estimated.
AGE_KEPT = {REPLACE: 0.0, MINIMAL: 1.0}
#: A second failure at one age enters observation this share of the age earlier, since no row may have no length.
INSTANT = 1e-9


class Events(NamedTuple):
    """Failures and planned replacements, in order of part, position, unit and age, which is the unit's.

    ``position`` says which of a part's like units it was. ``downtime`` is the time until its return to service: NaN if
    the log does not say, and infinite if it is not back yet. ``idle`` is the time for which nothing ran in its
    place, which is shorter if a spare took over.
    """

    part: np.ndarray
    unit: np.ndarray
    age: np.ndarray
    failed: np.ndarray
    position: np.ndarray
    downtime: np.ndarray
    idle: np.ndarray


class Gaps(NamedTuple):
    """The stretches between two windows in which a unit was watched."""

    unit: np.ndarray = np.zeros(0, np.int32)
    start: np.ndarray = np.zeros(0)
    end: np.ndarray = np.zeros(0)


class Spells(NamedTuple):
    """The stretches for which parts ran without an event: one up to each event or gap, then a last one for each socket.

    Attributes
    ----------
    entry, time
        The part's own ages at the two ends.
    fitted
        The unit's age less the part's.
    event
        The place among the :class:`Events` of the one that ends it, or -1.
    aged
        Whether the part's ages are known. If not, they are given as if it were the unit's original.
    """

    part: np.ndarray
    unit: np.ndarray
    entry: np.ndarray
    time: np.ndarray
    failed: np.ndarray
    fitted: np.ndarray
    event: np.ndarray
    aged: np.ndarray

    def take(self, rows: np.ndarray) -> "Spells":
        return Spells(*(column[rows] for column in self))


class _Breaks(NamedTuple):
    """Events and gaps together, by socket and age. A *socket* is a place for one part in one unit."""

    socket: np.ndarray
    age: np.ndarray
    resumed: np.ndarray
    event: np.ndarray


@dataclass(frozen=True, eq=False)
class History:
    """A maintenance log. The first five attributes have one value for each unit.

    Attributes
    ----------
    start, end
        The ages between which the unit was watched, but for its ``gaps``.
    in_service
        Whether it is still in use at ``end``.
    group
        Its place among the table's groups, or 0 if there are none.
    copies
        By part, how many of it run in each unit.
    began_late
        Whether parts may have been replaced before ``start``, so that their ages then are unknown.
    """

    names: np.ndarray
    start: np.ndarray
    end: np.ndarray
    in_service: np.ndarray
    group: np.ndarray
    events: Events
    copies: np.ndarray
    gaps: Gaps = Gaps()  # noqa: RUF009 (a tuple)
    began_late: bool = False

    @property
    def sockets(self) -> int:
        return int(self.copies.sum()) * len(self.names)

    @cached_property
    def _breaks(self) -> _Breaks:
        events, gaps, units = self.events, self.gaps, len(self.names)
        first = np.cumsum(self.copies, dtype=np.int64) - self.copies
        socket = (first[events.part] + events.position) * units + events.unit
        resumed = np.minimum(events.age + events.idle, self.end[events.unit])
        found = _Breaks(socket, events.age, resumed, np.arange(len(socket)))
        if not len(gaps.unit):
            return found
        places = int(self.copies.sum())
        sockets = (np.arange(places)[:, None] * units + gaps.unit).ravel()
        of_gaps = sockets, np.tile(gaps.start, places), np.tile(gaps.end, places), np.full(len(sockets), -1)
        found = _Breaks(*map(np.append, found, of_gaps))
        order = np.lexsort((found.resumed, found.age, found.socket))
        return _Breaks(*(column[order] for column in found))

    def spells(self, age_kept: float | np.ndarray) -> Spells:
        """Every spell, if a repair leaves each part this share of its age. A planned replacement leaves it none."""
        (socket, age, resumed, event), units = self._breaks, len(self.names)
        every = np.append(socket, np.arange(self.sockets))
        part, unit = np.arange(len(self.copies), dtype=np.int32).repeat(self.copies)[every // units], every % units
        failed = np.append(self.events.failed, False)[event]
        is_first, is_last = np.diff(socket, prepend=-1) != 0, np.diff(socket, append=-1) != 0
        kept = np.where(failed, np.broadcast_to(age_kept, len(self.copies))[part[: len(age)]], event < 0)
        fitted_after = _fitted_after(age, np.where(event < 0, age, resumed), kept, is_first)

        def before(after: np.ndarray, at_start: np.ndarray) -> np.ndarray:
            """For each spell, what held after the break before it, or else at the start of its unit's log."""
            last = np.tile(at_start, self.sockets // units)
            last[socket[is_last]] = after[is_last]
            return np.append(np.where(is_first, at_start[unit[: len(age)]], np.roll(after, 1)), last)

        fitted = before(fitted_after, np.zeros(units))
        entry, time = before(resumed, self.start) - fitted, np.append(age, self.end[unit[len(age) :]]) - fitted
        failed = np.append(failed, np.zeros(self.sockets, bool))
        return Spells(
            part,
            unit.astype(np.int32),
            np.where(failed, np.minimum(entry, time * (1 - INSTANT)), np.minimum(entry, time)),
            time,
            failed,
            fitted,
            np.append(event, np.full(self.sockets, -1)),
            before(np.ones(len(age), bool), (self.start == 0) | (not self.began_late)),
        )

    def of_part(self, part: int, units: int | None = None) -> "History":
        """The log of one part alone, and perhaps of only the first so many units."""
        kept = self if units is None or units >= len(self.names) else self._of_units(np.arange(units))
        events = Events(*(column[kept.events.part == part] for column in kept.events))
        return replace(kept, events=events, copies=self.copies * (np.arange(len(self.copies)) == part))

    def by_group(self, groups: int) -> list["History"]:
        """The history of each of so many groups, in which the units keep their order."""
        owned = (indices_by_label(self.group[own.unit], groups) for own in (self.events, self.gaps))
        return [self._of_units(*chosen) for chosen in zip(indices_by_label(self.group, groups), *owned, strict=True)]

    def _of_units(
        self, units: np.ndarray, events: np.ndarray | None = None, gaps: np.ndarray | None = None
    ) -> "History":
        """Some units, given by rising index, and the places of their events and gaps if those are at hand."""
        own_events = Events(*(c[np.isin(self.events.unit, units) if events is None else events] for c in self.events))
        own_gaps = Gaps(*(c[np.isin(self.gaps.unit, units) if gaps is None else gaps] for c in self.gaps))
        return History(
            self.names[units],
            self.start[units],
            self.end[units],
            self.in_service[units],
            group=np.zeros(len(units), np.int32),
            events=own_events._replace(unit=np.searchsorted(units, own_events.unit).astype(np.int32)),
            copies=self.copies,
            gaps=own_gaps._replace(unit=np.searchsorted(units, own_gaps.unit).astype(np.int32)),
            began_late=self.began_late,
        )

    def repair_times(self, part: int) -> np.ndarray:
        """The times that the finished repairs of a part's failures took."""
        events = self.events
        return events.downtime[(events.part == part) & events.failed & np.isfinite(events.downtime)]

    def time_under_repair(self, part: int) -> float:
        """The time that the unfinished repairs of a part's failures have taken so far."""
        events = self.events
        unfinished = (events.part == part) & np.isinf(events.downtime)
        return float(np.sum(self.end[events.unit[unfinished]] - events.age[unfinished]))

    def mean_count(self, counted: np.ndarray, at: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Nelson's mean cumulative number of failures of the parts marked as ``counted``, and its standard error.

        The error is the robust one of Lawless and Nadeau (1995), which holds whatever the repairs do and however the
        units differ. Both are NaN outside the ages watched, and the error is NaN for a single unit.
        """
        chosen = np.flatnonzero(self.events.failed & counted[self.events.part])
        chosen = chosen[np.argsort(self.events.age[chosen])]
        age, unit, units, gaps = self.events.age[chosen], self.events.unit[chosen], len(self.names), self.gaps
        starts, ends = np.append(self.start, gaps.end), np.append(self.end, gaps.start)
        watched = np.searchsorted(np.sort(starts), age, "right") - np.searchsorted(np.sort(ends), age)
        total, shared = (np.append(0.0, np.cumsum(1.0 / watched.astype(float) ** power)) for power in (1, 2))
        first, last = np.searchsorted(age, starts), np.searchsorted(age, ends, "right")
        owners = np.append(np.arange(units), gaps.unit)
        reached, error = np.searchsorted(age, at, "right"), np.full(len(at), np.nan)
        for i, seen in enumerate(reached if units > 1 else ()):
            due = np.bincount(owners, shared[np.minimum(last, seen)] - shared[np.minimum(first, seen)], units)
            error[i] = np.linalg.norm(np.bincount(unit[:seen], 1 / watched[:seen], units) - due)
        within = (at >= self.start.min()) & (at <= self.end.max())
        return np.where(within, total[reached], np.nan), np.where(within, error, np.nan)


def are_timed(repair_times: np.ndarray) -> bool:
    """Whether some repairs have a length. If most have none, their dates are too coarse to show it."""
    return 2 * int(np.count_nonzero(repair_times)) >= max(len(repair_times), 1)


def _fitted_after(age: np.ndarray, resumed: np.ndarray, kept: np.ndarray, is_first: np.ndarray) -> np.ndarray:
    """After each break, the unit's age less the part's. The part resumes with the share ``kept`` of its own age."""
    found, starts = resumed - kept * age, is_first | (kept == 0)
    rank = np.arange(len(age)) - np.maximum.accumulate(np.where(starts, np.arange(len(age)), 0))
    for rows in indices_by_label(rank, rank.max(initial=0) + 1)[1:]:  # all sockets' second breaks, then third, ...
        found[rows] += kept[rows] * found[rows - 1]
    return found


def indices_by_label(labels: np.ndarray, count: int) -> list[np.ndarray]:
    """The rising indices that have each label."""
    return np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels, minlength=count))[:-1])
