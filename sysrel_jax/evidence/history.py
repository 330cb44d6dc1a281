"""The histories of repaired units, and the lives of parts that they amount to."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

#: What follows a failure: a new part is put in, or the old one is mended and its age runs on.
REPLACE, MINIMAL = "replace", "minimal"
REPAIRS = (REPLACE, MINIMAL)
#: A second failure at one age enters observation this share of the age earlier, since no row may have no length.
INSTANT = 1e-9


class Events(NamedTuple):
    """Failures and planned replacements, in order of part, unit and age. ``age`` is the unit's, not the part's."""

    part: np.ndarray
    unit: np.ndarray
    age: np.ndarray
    failed: np.ndarray


class Spells(NamedTuple):
    """The stretches for which parts ran without an event: one up to each event, then one for each part of each unit.

    ``entry`` and ``time`` are the part's own ages at the two ends. ``fitted`` is the unit's age when the part was new.
    """

    part: np.ndarray
    unit: np.ndarray
    entry: np.ndarray
    time: np.ndarray
    failed: np.ndarray
    fitted: np.ndarray


@dataclass(frozen=True, eq=False)
class History:
    """A maintenance log. Every attribute but ``events`` has one value for each unit.

    Attributes
    ----------
    start, end
        The ages between which the unit was watched.
    in_service
        Whether it is still in use at ``end``.
    group
        Its place among the table's groups, or 0 if there are none.
    """

    names: np.ndarray
    start: np.ndarray
    end: np.ndarray
    in_service: np.ndarray
    group: np.ndarray
    events: Events

    def spells(self, parts: int, repair: str) -> Spells:
        """Every spell of a unit of so many parts. A planned replacement renews a part under either kind of repair."""
        events, units = self.events, len(self.names)
        position = events.part.astype(np.int64) * units + events.unit
        is_first = np.diff(position, prepend=-1) != 0
        is_last = np.diff(position, append=-1) != 0
        fitted_after = events.age
        if repair == MINIMAL:
            latest = np.maximum.accumulate(np.where(is_first | ~events.failed, np.arange(len(position)), 0))
            fitted_after = np.where(events.failed[latest], 0.0, events.age[latest])
        last_event, last_fitted = np.tile(self.start, parts), np.zeros(parts * units)
        last_event[position[is_last]], last_fitted[position[is_last]] = events.age[is_last], fitted_after[is_last]

        fitted = np.append(np.where(is_first, 0.0, np.roll(fitted_after, 1)), last_fitted)
        entry = np.append(np.where(is_first, self.start[events.unit], np.roll(events.age, 1)), last_event) - fitted
        time = np.append(events.age, np.tile(self.end, parts)) - fitted
        failed = np.append(events.failed, np.zeros(parts * units, bool))
        return Spells(
            np.append(events.part, np.arange(parts, dtype=np.int32).repeat(units)),
            np.append(events.unit, np.tile(np.arange(units, dtype=np.int32), parts)),
            np.where(failed, np.minimum(entry, time * (1 - INSTANT)), entry),
            time,
            failed,
            fitted,
        )

    def by_group(self, groups: int) -> list["History"]:
        """The history of each of so many groups, in which the units keep their order."""
        members, owned = _split(self.group, groups), _split(self.group[self.events.unit], groups)
        found = []
        for units, rows in zip(members, owned, strict=True):
            events = Events(*(column[rows] for column in self.events))
            events = events._replace(unit=np.searchsorted(units, events.unit).astype(np.int32))
            columns = (self.names, self.start, self.end, self.in_service, np.zeros_like(self.group))
            names, start, end, in_service, group = (column[units] for column in columns)
            found.append(History(names, start, end, in_service, group, events))
        return found

    def mean_count(self, counted: np.ndarray, at: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Nelson's mean cumulative number of failures of the parts marked as ``counted``, and its standard error.

        The error is the robust one of Lawless and Nadeau (1995), which holds whatever the repairs do and however the
        units differ. Both are NaN outside the ages watched, and the error is NaN for a single unit.
        """
        chosen = np.flatnonzero(self.events.failed & counted[self.events.part])
        chosen = chosen[np.argsort(self.events.age[chosen])]
        age, unit, units = self.events.age[chosen], self.events.unit[chosen], len(self.names)
        watched = np.searchsorted(np.sort(self.start), age, "right") - np.searchsorted(np.sort(self.end), age)
        total, shared = (np.append(0.0, np.cumsum(1.0 / watched.astype(float) ** power)) for power in (1, 2))
        first, last = np.searchsorted(age, self.start), np.searchsorted(age, self.end, "right")
        reached, error = np.searchsorted(age, at, "right"), np.full(len(at), np.nan)
        for i, seen in enumerate(reached if units > 1 else ()):
            own = np.bincount(unit[:seen], 1 / watched[:seen], units)
            error[i] = np.linalg.norm(own - shared[np.minimum(last, seen)] + shared[np.minimum(first, seen)])
        within = (at >= self.start.min()) & (at <= self.end.max())
        return np.where(within, total[reached], np.nan), np.where(within, error, np.nan)


def _split(labels: np.ndarray, count: int) -> list[np.ndarray]:
    """The rising indices that have each label."""
    return np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels, minlength=count))[:-1])
