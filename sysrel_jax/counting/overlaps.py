"""A lower limit for inspections whose intervals overlap, such as pass/fail tests at several ages.

The product limit charges such a failure to every age in its interval, which is safe but can be useless. Here the limit
is the lowest reliability among all the curves that the likelihood does not reject. It is found on the host.
"""

import numpy as np

from sysrel_jax.counting.product_limit import last_seen_working
from sysrel_jax.evidence.records import Records
from sysrel_jax.numerics.tolerances import TIE

#: Ages are cut into at most this many cells. Every rounding to a cell's edge lowers the limit.
CELLS = 24
#: A cell's hazard is sought between these: from one failure in a million million units, to certain failure.
_HAZARDS = (1e-12, 40.0)


def has_overlaps(rows: Records) -> bool:
    """Whether some unit entered, or was last seen, at an age inside the interval of another's failure."""
    seen, inexact = np.union1d(rows.last, () if rows.entry is None else rows.entry), rows.interval
    first_inside = np.searchsorted(seen, rows.time[inexact] * (1 + TIE), side="right")
    return bool((np.searchsorted(seen, rows.last[inexact] * (1 - TIE)) > first_inside).any())


def likelihood_limit(rows: Records, ages: np.ndarray, start: float | None, level: float) -> tuple[np.ndarray, ...]:
    """At some ``ages``, the estimated cumulative hazard since ``start``, and the one-sided lower limit of reliability.

    A curve is rejected if its likelihood is under ``1 - level`` times the highest. That is exact with no failure, and
    errs on the safe side with many.
    """
    from scipy.optimize import minimize, minimize_scalar

    edges = np.unique(rows.last)
    if len(edges) > CELLS:
        edges = np.unique(np.quantile(rows.last, np.linspace(0, 1, CELLS), method="inverted_cdf", weights=rows.count))
    exposure, spans, failures = _in_cells(rows, edges)

    def surprise(logs: np.ndarray) -> tuple[float, np.ndarray]:
        """Minus the log likelihood of the cells' log hazards, and its gradient."""
        hazards = np.exp(logs)
        within = spans @ hazards
        slope = exposure - (failures * np.exp(-within) / -np.expm1(-within)) @ spans
        return exposure @ hazards - failures @ np.log(-np.expm1(-within)), slope * hazards

    bounds = [tuple(np.log(_HAZARDS))] * len(exposure)
    even = np.log(np.full(len(exposure), failures.sum() / rows.count.sum() / len(exposure)))
    best = minimize(surprise, even, jac=True, bounds=bounds, method="L-BFGS-B", options={"ftol": 1e-14, "gtol": 1e-9})
    allowed = best.fun - np.log1p(-level)

    def most_hazard(summed: np.ndarray) -> float:
        """The largest sum of some cells' hazards that is allowed.

        For any price p, the least of ``surprise - p * sum`` puts a ceiling on that sum. The lowest ceiling is exact.
        """

        def ceiling(share: float) -> float:
            price = share * exposure[summed].min()

            def priced(logs: np.ndarray) -> tuple[float, np.ndarray]:
                value, slope = surprise(logs)
                return value - price * np.exp(logs) @ summed, slope - price * np.exp(logs) * summed

            least = minimize(priced, even, jac=True, bounds=bounds, method="L-BFGS-B", options={"ftol": 1e-12})
            return (allowed - least.fun) / price

        if not summed.any() or not exposure[summed].all():
            return np.inf if summed.any() else 0.0
        return minimize_scalar(lambda x: ceiling(np.exp(x)), bounds=(-16, 0), options={"xatol": 0.05}).fun

    cells = np.arange(len(exposure))
    first = np.searchsorted(edges, (start or 0.0) * (1 + TIE), side="right") if start else 0
    lasts, place = np.unique(np.searchsorted(edges, ages * (1 - TIE)), return_inverse=True)
    chosen = (cells >= first) & (cells <= lasts[:, None])
    return (chosen @ np.exp(best.x))[place], np.exp(-np.array([most_hazard(summed) for summed in chosen]))[place]


def _in_cells(rows: Records, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The units that outlived each cell; and each distinct span of cells in which units failed, with their number.

    Cell k ends at ``edges[k]``, and one more lies past them all. Ages are rounded down, and entries up.
    """
    cells = np.arange(len(edges) + 1)
    outlived, last = (
        np.searchsorted(edges, ages * (1 + TIE), side="right") for ages in (last_seen_working(rows), rows.last)
    )
    entered = 0 * outlived if rows.entry is None else np.where(rows.late, np.searchsorted(edges, rows.entry) + 1, 0)
    changes = np.bincount(np.minimum(entered, outlived), rows.count, len(cells))
    exposure = np.cumsum(changes - np.bincount(outlived, rows.count, len(cells)))
    pairs = np.column_stack([outlived, np.maximum(last, outlived + 1)])[rows.failed]
    distinct, which = np.unique(pairs, axis=0, return_inverse=True)
    spans = (cells >= distinct[:, :1]) & (cells < distinct[:, 1:])
    return exposure, spans.astype(float), np.bincount(which.ravel(), rows.count[rows.failed])
