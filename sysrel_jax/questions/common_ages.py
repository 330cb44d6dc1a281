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
#: A cell is halved, up to so many times, while interpolation puts this share of its failures into the wrong half. One
#: that holds less than the last share of all the failures is judged as if it held that.
HALVINGS, MOST_MISPLACED, LEAST_CELL = 4, 0.005, 1e-3
#: A cell shares its failures out well unless two parts often fail within it. The grid is used if no more than this
#: share of the failures could go to the wrong part in that way.
MOST_CONTESTED = 0.02


class Spans(NamedTuple):
    """The ages at which some cohorts start, by cohort those that end each period, and the units in each."""

    starts: np.ndarray
    ends: np.ndarray
    units: np.ndarray


def grid_for(spans: Spans, scout: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]) -> np.ndarray | None:
    """The ages of the grid; None if it would not be fine enough.

    ``scout(ages)`` gives a few draws of the reliability of the item (draws, ages), and of its parts on a first axis.
    """
    first, last = spans.starts.min(), spans.ends.max()
    spread = np.linspace(first, last, EVEN_CELLS + 1), np.geomspace(first, last, GEOMETRIC_CELLS + 1)
    grid = _distinct(spans.starts, spans.ends[:, -1], *spread)
    up = scout(grid)[0]
    reached = np.append(0.0, np.cumsum((_drops(up) * _at_risk(spans, grid, up)).mean(axis=0)))
    grid = _distinct(grid, np.interp(np.linspace(0, reached[-1], FURTHER_EDGES + 2)[1:-1], reached, grid))
    for _ in range(HALVINGS + 1):
        (up, parts), middles = scout(grid), np.sqrt(grid[:-1]) * np.sqrt(grid[1:])
        at_risk = _at_risk(spans, grid, up)
        failures = _drops(up) * at_risk
        misplaced = abs(np.exp(-_hazard_on(grid, up)(middles)) - scout(middles)[0]) * at_risk
        rough = misplaced.sum(axis=0) > MOST_MISPLACED * np.maximum(failures.sum(axis=0), LEAST_CELL * failures.sum())
        if not rough.any():
            break
        grid = _distinct(grid, middles[rough])
    else:
        return None
    runner_up = np.sort(1 - parts[..., 1:] / np.maximum(parts[..., :-1], TINY), axis=0)[-2]
    return grid if np.sum(failures * runner_up) <= MOST_CONTESTED * failures.sum() else None


def chances_on(
    grid: np.ndarray, spans: Spans, up: np.ndarray, by_cell: np.ndarray
) -> list[tuple[np.ndarray, np.ndarray]]:
    """For each cohort, the chance that a unit fails: by draw and cause, and by draw and period.

    ``up`` is the item's reliability (draws, ages), and ``by_cell`` its drops by cause (causes, draws, cells).
    """
    later = np.pad(np.cumsum(by_cell[..., ::-1], axis=-1)[..., ::-1], [(0, 0), (0, 0), (0, 1)])
    hazard_at, found = _hazard_on(grid, up), []
    for start, ends, first, last in zip(spans.starts, spans.ends, *_edges(spans, grid), strict=True):
        alive = up[:, first, None]
        by_cause = np.where(alive > TINY, (later[..., first] - later[..., last]).T / np.maximum(alive, TINY), 0.0)
        hazard = hazard_at(np.append(start, ends))
        by_period = np.diff(-np.expm1(hazard[:, :1] - hazard), axis=1) * (alive > TINY)
        found.append((np.maximum(by_cause, 0.0), np.maximum(by_period, 0.0)))
    return found


def _hazard_on(grid: np.ndarray, up: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """The cumulative hazard at any ages. Its log is interpolated in log age, in which a Weibull's is straight."""
    from scipy.interpolate import PchipInterpolator

    log_hazard = PchipInterpolator(np.log(grid), np.log(np.maximum(-np.log(np.maximum(up, TINY)), TINY)), axis=1)
    return lambda ages: np.exp(log_hazard(np.log(ages)))


def _distinct(*ages: Sequence[float] | np.ndarray) -> np.ndarray:
    """Ages in order, less those that only rounding tells from the one before."""
    ordered = np.sort(np.concatenate(ages))
    return ordered[np.diff(np.log(ordered), prepend=-np.inf) > 1e-10]


def _edges(spans: Spans, grid: np.ndarray) -> list[np.ndarray]:
    """The places in the grid at which each cohort starts, and at which it ends."""
    return [np.searchsorted(grid, ages, side="right") - 1 for ages in (spans.starts, spans.ends[:, -1])]


def _drops(up: np.ndarray) -> np.ndarray:
    return np.maximum(-np.diff(up, axis=1), 0.0)


def _at_risk(spans: Spans, grid: np.ndarray, up: np.ndarray) -> np.ndarray:
    """By draw and cell, the failures among all the cohorts' units for each unit of drop in the reliability."""
    first, last = _edges(spans, grid)
    within = (first[:, None] <= np.arange(len(grid) - 1)) & (np.arange(len(grid) - 1) < last[:, None])
    return spans.units / np.maximum(up[:, first], TINY) @ within
