"""Product-limit curves on the host: for priors from old records, and to check a fitted model."""

from typing import NamedTuple

import numpy as np

from sysrel_jax.evidence.records import Records, always_in_use, take
from sysrel_jax.evidence.table import Table
from sysrel_jax.numerics.tolerances import TINY


class Empirical(NamedTuple):
    """Reliability just before and at each failure time, and Greenwood's effective sample size there."""

    times: np.ndarray
    before: np.ndarray
    after: np.ndarray
    size: np.ndarray


def kaplan_meier(records: Records, events: np.ndarray, backwards: bool = False) -> Empirical:
    """The curve of the rows marked as ``events``. With ``backwards`` the others are left censored, as in parallel."""
    sign = -1 if backwards else 1
    times, slot = np.unique(sign * records.time, return_inverse=True)
    failures = np.bincount(slot, records.count * events)
    at_risk = np.cumsum(np.bincount(slot, records.count)[::-1])[::-1]
    if records.entry is not None and not backwards:  # a curve is read backwards only from rows without late entry
        entered = np.bincount(np.searchsorted(times, records.entry, side="right"), records.count, len(times) + 1)
        at_risk = at_risk - np.cumsum(entered[::-1])[::-1][1:]
    times, failures, at_risk = (values[failures > 0] for values in (times, failures, np.maximum(at_risk, failures)))
    left = np.cumprod(1 - failures / at_risk)
    earlier = np.append(1.0, left)[:-1]
    # Greenwood's variance gives the size of a binomial sample as sure as the curve. At 0 the last size is kept.
    greenwood = np.cumsum(failures / (at_risk * np.where(left > 0, at_risk - failures, np.inf)))
    last_positive = np.maximum.accumulate(np.where(left > 0, np.arange(len(left)), 0))
    sizes = np.where(left > 0, 1 - left, 0.0) / np.maximum(left * greenwood, TINY)
    size = np.maximum(sizes[last_positive], at_risk)
    if backwards:
        return Empirical(-times[::-1], 1 - left[::-1], 1 - earlier[::-1], size[::-1])
    return Empirical(times, earlier, left, size)


def empirical_curves(table: Table) -> dict[int, Empirical]:
    """A curve for each node that has one: from its own tests, or else from those of a plain block around it."""
    structure, found = table.structure, {}
    for item in () if table.exposure else table.items[::-1]:
        rows = take(table.records, (table.records.item == item) & (table.records.count > 0))
        if rows.interval.any() or (rows.stress is not None and not always_in_use(rows).all()):
            continue
        found[item] = kaplan_meier(rows, rows.failed)
        vertex = structure.vertices[item]
        series = structure.is_pure(vertex, "series")
        parallel = structure.is_pure(vertex, "parallel") and rows.failed.all() and not rows.late.any()
        if (series or parallel) and not structure.repeated and (rows.cause[rows.failed] >= 0).all():
            found |= {
                j: kaplan_meier(rows, rows.cause == j, not series) for j in structure.members(vertex) if j != item
            }
    return {node: curve for node, curve in found.items() if len(curve.times)}
