"""The assurance of a plan whose later fit will judge with no family of lifetimes.

The companion's draws play the truth, and give the tests their outcomes. Each outcome is added to today's records as
rows, and judged by the same count as any default fit's.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from sysrel_jax.counting.overlaps import has_overlaps
from sysrel_jax.evidence.records import NO_CAUSE, Records, compact, pad
from sysrel_jax.methods.posterior import Posterior
from sysrel_jax.methods.verdicts import counting_of, stated_parts
from sysrel_jax.numerics.tolerances import TIE
from sysrel_jax.questions.assurance import Candidate, Score, Scorer, Units, simulated_outcomes
from sysrel_jax.structure.reliability import drop_by_cause

#: A test's failures up to the required age are put into bins that end at these shares of it. Later ones do not count.
BINS = np.array([0.5, 1.0])
#: Today's records are rounded to about this many ages, if they have more.
AGES = 128
#: The smoothed criterion passes from failing to meeting over about this share of the chance of failure allowed.
SMOOTHING = 0.1


def why_not_countable(posterior: Posterior) -> str | None:
    """Why a plan cannot follow a default fit's bound, if that draws on a fit which the new tests would change."""
    job = posterior.job
    if job.options.stress:
        return "slopes in stress"
    if stated_parts(job):
        return "parts of which something is stated"
    if any(group.is_learned for group in job.structure.groups):
        return "a shared group's factor that is learned"
    return "overlapping inspections" if has_overlaps(job.merged_records) else None


class CountedAssessor:
    """Scores plans for a default fit. ``futures`` is the parametric fit whose draws play the truth."""

    def __init__(
        self, posterior: Posterior, futures: Posterior, candidates: Sequence[Candidate], target: float, time: float
    ) -> None:
        self.futures, self.target, self.time = futures, target, time
        self.good = futures.draws(np.array([time]))[:, -1, 0] >= target
        today = _rounded(posterior.job.merged_records, time)
        classes, self.chances = zip(*(self._classes(today, candidate) for candidate in candidates), strict=True)
        rows = [row for own in classes for row in own]
        later = pad(today, len(today.time) + len(rows))
        for place, row in enumerate(rows, len(today.time)):
            for column, value in zip(later, row, strict=True):
                if column is not None:
                    column[place] = value
        counting = counting_of(posterior, posterior.job.with_records(later))
        assert counting is not None
        self.counting, self.today = replace(counting, records=later), today.count

    def _classes(self, today: Records, candidate: Candidate) -> tuple[list[Records], np.ndarray]:
        """A row for each class of a test's failures and one for its survivors; and by draw, the chance of each.

        A test of a block names the causes if today's failures of that block all do.
        """
        structure, item = self.futures.structure, candidate.item
        reach = min(self.time, candidate.duration)
        ends, members = np.append(0.0, BINS * reach), np.flatnonzero(structure.membership[item])
        up = self.futures.draws(ends)
        up[..., 0] = 1.0
        earlier = today.cause[(today.item == item) & today.failed]
        if len(members) > 1 and len(earlier) and (earlier >= 0).all() and not structure.is_dependent:
            parts = np.moveaxis(up[:, : len(structure.components)], 1, 0)
            start, end = ((own, 1 - own) for own in (parts[..., :-1], parts[..., 1:]))
            failing, causes = np.asarray(drop_by_cause(structure, start, end, item))[members], members
        else:
            failing, causes = -np.diff(up[:, item])[None], members if len(members) == 1 else np.array([NO_CAUSE])
        ages = (ends[:-1] + ends[1:]) / 2
        rows = [Records(age, True, cause, item, 1.0, age, 0.0, True) for cause in causes for age in ages]
        rows.append(Records(reach, False, NO_CAUSE, item, 1.0, reach, 0.0, True))
        return rows, np.column_stack([*np.maximum(failing, 0.0), up[:, item, -1]])

    def scorer(self, outer: int, inner: int, seed: int) -> Scorer:
        """A function from the units of each candidate to the plan's score. It needs no ``inner`` draws."""
        rng = np.random.default_rng([self.futures.options.seed, 3, seed])
        outcomes = simulated_outcomes(self.chances, outer, rng, seed)

        @cache
        def score(plan: Units) -> Score:
            counts = np.hstack([outcomes(test, units) for test, units in enumerate(plan)])
            distinct, repeats = np.unique(counts, axis=0, return_counts=True)
            count = np.hstack([np.tile(self.today, (len(distinct), 1)), distinct])
            later = replace(self.counting, records=self.counting.records._replace(count=count))
            lower = later.at_age_alone(self.time).lower
            nearness = 1 / (1 + ((1 - lower) / (1 - self.target)) ** (1 / SMOOTHING))
            assurance = repeats @ (lower >= self.target) / outer
            error = math.sqrt(assurance * (1 - assurance) / min(outer, len(self.good)))
            return Score(assurance, error, repeats @ nearness / outer, np.inf)

        return score


def _rounded(records: Records, time: float) -> Records:
    """Records with their ages rounded down to a few. None passes the required age, and those beyond it are one."""
    ages = np.unique(np.minimum(records.last, time))
    if len(ages) > AGES:
        ages = ages[:: len(ages) // AGES + 1]
    elif records.time_end is not None or records.entry is not None:
        return compact(records)
    edges = np.union1d(ages, [0.0, time * (1 - TIE / 2), time * (1 + 1e3 * TIE)])
    columns = {name: getattr(records, name) for name in ("time", "time_end", "entry")}
    rounded = {
        name: edges[np.searchsorted(edges, own, side="right") - 1] for name, own in columns.items() if own is not None
    }
    return compact(records._replace(**rounded))
