"""Failures seen against failures expected, stretch by stretch of age. It suits intervals and late entry too."""

import itertools
from collections.abc import Callable

import numpy as np

from sysrel_jax.evidence.records import Records
from sysrel_jax.numerics.arrays import special_functions
from sysrel_jax.numerics.tolerances import TINY

#: The ages are cut into at most this many stretches, each with about as many failures, and at least the second number.
STRETCHES, FEWEST_FAILURES = 8, 5
#: A stretch disagrees if its count has less than this chance, shared among the stretches,
SIGNIFICANT = 0.01
#: ... and differs from the count expected by more than this factor. Large fleets show every small departure.
MATTERS = 1.25
#: The fitted curve is evaluated at about this many ages, and its cumulative hazard is interpolated between them.
_AGES = 128


def worst_stretch(rows: Records, reliability: Callable[[np.ndarray], np.ndarray]) -> float | None:
    """The end of the stretch of ages in which one item's rows most clearly disagree with a curve; None if none does.

    A failure in an interval is shared among the stretches as the curve would share it, and its unit is at risk for as
    long as the curve would have it be. That leaves counts that vary less than Poisson counts, so the test is cautious.
    """
    failures = rows.count * rows.failed
    if (count := min(STRETCHES, int(failures.sum() // FEWEST_FAILURES))) < 2:
        return None
    ends = np.quantile(rows.last, np.arange(1, count) / count, weights=failures, method="inverted_cdf")
    edges = np.union1d([0.0, rows.last.max()], ends)
    entry = np.zeros(len(rows.time)) if rows.entry is None else rows.entry
    ages = np.unique(np.concatenate([entry, rows.time, rows.last]))
    ages = np.union1d(edges, ages[:: len(ages) // _AGES + 1])
    fitted = np.where(ages > 0, -np.log(np.maximum(reliability(ages), TINY)), 0.0)
    entered, known, last = (np.interp(age, ages, fitted) for age in (entry, np.maximum(rows.time, entry), rows.last))
    within = np.maximum(-np.expm1(known - last), TINY)

    seen, expected = np.zeros((2, len(edges) - 1))
    for i, (start, end) in enumerate(itertools.pairwise(edges)):
        low, high = np.interp([start, end], ages, fitted)
        first, second = np.clip(low, known, last), np.clip(high, known, last)
        share = (np.exp(known - first) - np.exp(known - second)) / within
        exact = (start < rows.last) & (rows.last <= end)
        seen[i] = failures @ np.where(rows.interval, share, exact)
        while_unseen = np.where(rows.interval, share - (second - first) * np.exp(known - last) / within, 0.0)
        expected[i] = rows.count @ (np.clip(known, low, high) - np.clip(entered, low, high) + while_unseen)

    special, expected = special_functions(), np.maximum(expected, TINY)
    chance = 2 * np.minimum(special.gammainc(np.maximum(seen, TINY), expected), special.gammaincc(seen + 1, expected))
    clear = (chance < SIGNIFICANT / len(seen)) & ((seen > MATTERS * expected) | (expected > MATTERS * seen))
    return float(edges[1:][np.where(clear, chance, 1.0).argmin()]) if clear.any() else None
