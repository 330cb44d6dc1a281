"""What the records say without any model, to hold a fit against."""

from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from sysrel_jax.evidence.kaplan_meier import empirical_curves
from sysrel_jax.evidence.records import Records, take
from sysrel_jax.evidence.table import Table
from sysrel_jax.methods.job import Job
from sysrel_jax.numerics.tolerances import TINY

#: The most points of one curve, and the most ages that Turnbull's estimate tells apart.
POINTS = 2000
#: Turnbull's iteration stops after this many steps, or when no cell's mass changes by this share of the failed mass.
STEPS, SETTLED = 3000, 1e-7


class Observed(NamedTuple):
    """Reliability just before and at some ages. Turnbull's curve is known only at them, so the two are then equal.

    ``end`` is the oldest age in the rows behind the curve, which may hold lives that were ``extrapolated`` from wear.
    """

    name: Literal["Kaplan-Meier", "Turnbull"]
    times: np.ndarray
    before: np.ndarray
    after: np.ndarray
    end: float
    extrapolated: bool = False

    @property
    def legend(self) -> str:
        return f"{'lives seen or extrapolated' if self.extrapolated else 'records'} ({self.name})"

    def given(self, age: float) -> "Observed":
        """Among the units that reached an age."""
        later = self.times > age
        reached = max(self.after[~later].min(initial=1.0), TINY)
        return self._replace(
            times=self.times[later], before=self.before[later] / reached, after=self.after[later] / reached
        )


def at_level(table: Table, terms: np.ndarray | float = 0.0) -> Table:
    """The rows at one level of stress, by default that of use, as a table without stresses."""
    records = table.records
    if records.stress is None:
        return table
    chosen = (records.count > 0) & np.isclose(records.stress, terms, rtol=1e-9, atol=1e-12).all(axis=1)
    if records.steps is not None:  # those that met no change are just the ones that failed early
        chosen[:] = False
    return replace(table, records=take(records, chosen)._replace(stress=None, steps=None))


def altered_nodes(job: Job) -> np.ndarray:
    """The nodes that hold a part which is taken as never failing, and which no record therefore describes."""
    return (np.array(job.structure.membership) & job.removed_parts).any(axis=1)


def extrapolated_nodes(job: Job) -> np.ndarray:
    """The nodes that hold a part some of whose lives were not seen, but extrapolated from readings of wear."""
    inside, wear = np.array(job.structure.membership), job.table.wear
    if wear is None or not (wear.failed & ~wear.observed).any():
        return np.zeros(len(inside), bool)
    return (inside & inside[job.table.records.item[0]]).any(axis=1)


def observed_curves(job: Job, table: Table, survived: float | None = None) -> dict[int, Observed]:
    """By node, from a table without stresses. A node with no failure, or one that the job alters, has none."""
    own, widest = _item_ends(table), last_ages(job, table)
    found = {
        node: Observed("Kaplan-Meier", curve.times, curve.before, curve.after, own.get(node, widest[node]))
        for node, curve in empirical_curves(table).items()
    }
    for item in table.items:
        rows = take(table.records, (table.records.item == item) & (table.records.count > 0))
        if rows.interval.any():
            found[item] = turnbull(rows)
    for node, same in enumerate(job.structure.same_as):
        for one, other in ((node, same), (same, node)):
            if other in found:
                found.setdefault(one, found[other])
    altered = altered_nodes(job)
    found = {node: curve.given(survived) if survived else curve for node, curve in found.items() if not altered[node]}
    worn = extrapolated_nodes(job)
    return {i: _thinned(curve)._replace(extrapolated=worn[i]) for i, curve in found.items() if len(curve.times)}


def _thinned(curve: Observed) -> Observed:
    count = len(curve.times)
    if count <= POINTS:
        return curve
    kept = np.union1d(np.geomspace(1, count, POINTS // 2), np.linspace(1, count, POINTS // 2)).round().astype(int) - 1
    kept = np.unique(kept)
    return curve._replace(times=curve.times[kept], before=curve.before[kept], after=curve.after[kept])


def turnbull(rows: Records) -> Observed:
    """The nonparametric maximum likelihood curve of exact, interval, running and late rows, by self-consistency."""
    entry = np.zeros(len(rows.time)) if rows.entry is None else rows.entry
    edges = np.unique(np.concatenate([rows.time, rows.last, entry]))
    edges = edges[np.unique(np.linspace(0, len(edges) - 1, POINTS).round().astype(int))]
    cells = len(edges) + 1  # cell k is (edges[k - 1], edges[k]]
    last = np.where(rows.failed, np.searchsorted(edges, rows.last), cells - 1)
    first = np.minimum(np.searchsorted(edges, rows.time, "right"), last)
    seen = np.minimum(np.where(entry > 0, np.searchsorted(edges, entry, "right"), 0), first)
    possible = np.isin(np.arange(cells), first) & np.isin(np.arange(cells), last) | np.isin(np.arange(cells), seen - 1)
    spans, kind = np.unique(first * cells + last, return_inverse=True)
    (first, last), count = np.divmod(spans, cells), np.bincount(kind, rows.count)
    entered = np.bincount(seen, rows.count, cells)

    mass = possible / possible.sum()
    for _ in range(STEPS):
        left = np.append(np.cumsum(mass[::-1])[::-1], 0.0)
        weight = count / np.maximum(left[first] - left[last + 1], TINY)
        covering = np.cumsum(np.bincount(first, weight, cells + 1) - np.bincount(last + 1, weight, cells + 1))[:-1]
        unseen = np.cumsum((entered / np.maximum(left[:-1], TINY))[::-1])[::-1]  # failed before they could enter
        expected = mass * np.maximum(covering + np.append(unseen[1:], 0.0), 0.0)
        earlier, mass = mass, expected / expected.sum()
        if np.abs(mass - earlier).max() <= SETTLED * mass[:-1].sum():
            break
    ends = np.unique(last[last < cells - 1])
    reliability = np.clip(1 - np.cumsum(mass)[ends], 0.0, 1.0)
    return Observed("Turnbull", edges[ends], reliability, reliability, edges[-1])


def _item_ends(table: Table) -> dict[int, float]:
    records = table.records
    return {
        item: records.last.max(where=(records.item == item) & (records.count > 0), initial=0.0) for item in table.items
    }


def last_ages(job: Job, table: Table) -> np.ndarray:
    """By node, the oldest age of an item that holds all of it; or else the least of those of its parts."""
    inside, ends = np.array(table.structure.membership), np.zeros(len(table.structure.nodes))
    for item, end in _item_ends(table).items():
        ends = np.maximum(ends, end * ~(inside & ~inside[item]).any(axis=1))
    if (wear := job.table.wear) is not None:  # nothing was seen after the last reading or failure
        seen = max(wear.age.max(), wear.life.max(where=wear.observed, initial=0.0))
        ends = np.where(extrapolated_nodes(job), np.minimum(ends, seen), ends)
    count = inside.shape[1]
    tested = inside & (ends[:count] > 0) & ~job.ageless_parts
    return np.where((ends > 0) | ~tested.any(axis=1), ends, np.where(tested, ends[:count], np.inf).min(axis=1))


def share_passed(job: Job, node: int) -> float | None:
    """The share of a node's own tests that passed; None if it has none, or if the job alters the node."""
    table, same = job.table, np.array(job.structure.same_as)
    own = same[table.records.item] == same[node]
    if not table.has(own) or job.options.survived or altered_nodes(job)[node]:
        return None
    return table.units(own & ~table.records.failed) / table.units(own)
