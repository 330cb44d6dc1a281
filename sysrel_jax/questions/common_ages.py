"""The first failures to come in a large system, from one grid of ages that all its running units share.

Units of one item, under no stress, follow the same curves whatever their age. So each part's curve is found once, in
place of once for each cohort and period.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from sysrel_jax.numerics.tolerances import TINY

#: The grid has this many even cells, and that many of equal ratio, besides those that the cohorts' ages make.
EVEN_CELLS, GEOMETRIC_CELLS = 32, 8
#: Then this many more edges are placed where the failures come.
FURTHER_EDGES = 16
#: A cell shares its failures out well unless two parts often fail within it. The grid is used if no more than this
#: share of the failures could go to the wrong part in that way.
MOST_CONTESTED = 0.02


class Spans(NamedTuple):
    """The ages at which some cohorts start, and by cohort those that end each period."""

    starts: np.ndarray
    ends: np.ndarray


def grid_for(spans: Spans, scout: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]) -> np.ndarray | None:
    """The ages of the grid; None if it would not be fine enough.

    ``scout(ages)`` gives a few draws of the reliability of the item (draws, ages), and of its parts on a first axis.
    """
    first, last = spans.starts.min(), spans.ends.max()
    spread = np.linspace(first, last, EVEN_CELLS + 1), np.geomspace(first, last, GEOMETRIC_CELLS + 1)
    grid = _distinct(spans.starts, spans.ends[:, -1], *spread)
    reached = np.append(0.0, np.cumsum(_failures_by_cell(spans, grid, scout(grid)[0]).mean(axis=0)))
    grid = _distinct(grid, np.interp(np.linspace(0, reached[-1], FURTHER_EDGES + 2)[1:-1], reached, grid))
    up, parts = scout(grid)
    failures = _failures_by_cell(spans, grid, up)
    runner_up = np.sort(1 - parts[..., 1:] / np.maximum(parts[..., :-1], TINY), axis=0)[-2]
    return grid if np.sum(failures * runner_up) <= MOST_CONTESTED * failures.sum() else None


def chances_on(
    grid: np.ndarray, spans: Spans, up: np.ndarray, by_cell: np.ndarray
) -> list[tuple[np.ndarray, np.ndarray]]:
    """For each cohort, the chance that a unit fails: by draw and cause, and by draw and period.

    ``up`` is the item's reliability (draws, ages), and ``by_cell`` its drops by cause (causes, draws, cells). Between
    the grid's ages the log cumulative hazard is interpolated in log age, in which a Weibull's is a straight line.
    """
    from scipy.interpolate import PchipInterpolator

    later = np.pad(np.cumsum(by_cell[..., ::-1], axis=-1)[..., ::-1], [(0, 0), (0, 0), (0, 1)])
    log_hazard = PchipInterpolator(np.log(grid), np.log(np.maximum(-np.log(np.maximum(up, TINY)), TINY)), axis=1)
    found = []
    for start, ends, first, last in zip(*spans, *_edges(spans, grid), strict=True):
        alive = up[:, first, None]
        by_cause = np.where(alive > TINY, (later[..., first] - later[..., last]).T / np.maximum(alive, TINY), 0.0)
        hazard = np.exp(log_hazard(np.log(np.append(start, ends))))
        by_period = np.diff(-np.expm1(hazard[:, :1] - hazard), axis=1) * (alive > TINY)
        found.append((np.maximum(by_cause, 0.0), np.maximum(by_period, 0.0)))
    return found


def _distinct(*ages: Sequence[float] | np.ndarray) -> np.ndarray:
    """Ages in order, less those that only rounding tells from the one before."""
    ordered = np.sort(np.concatenate(ages))
    return ordered[np.diff(np.log(ordered), prepend=-np.inf) > 1e-10]


def _edges(spans: Spans, grid: np.ndarray) -> list[np.ndarray]:
    """The places in the grid at which each cohort starts, and at which it ends."""
    return [np.searchsorted(grid, ages, side="right") - 1 for ages in (spans.starts, spans.ends[:, -1])]


def _failures_by_cell(spans: Spans, grid: np.ndarray, up: np.ndarray) -> np.ndarray:
    """By draw and cell, the failures among one unit of each cohort."""
    first, last = _edges(spans, grid)
    within = (first[:, None] <= np.arange(len(grid) - 1)) & (np.arange(len(grid) - 1) < last[:, None])
    return np.maximum(-np.diff(up, axis=1), 0.0) * (1 / np.maximum(up[:, first], TINY) @ within)
