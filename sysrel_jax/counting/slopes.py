"""Draws of a piece's slopes in stress that owe nothing to a family of lifetimes.

At the true slopes, a unit's stress says nothing about when it fails, once ages are turned into ages in use. So the
log-rank statistic of the stresses is standard normal there (Tsiatis 1990). Solving it for draws of that normal gives
draws of the slopes (Parzen, Wei and Ying 1994). Under steps, each unit at risk counts with the stress that it was under
at that age in use (Robins and Tsiatis 1992).
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sysrel_jax.counting.pieces import Piece
from sysrel_jax.evidence.pace import DutyTerms, as_reached
from sysrel_jax.evidence.records import Records
from sysrel_jax.numerics.arrays import Values, in_turn, namespace, repeat, special_functions
from sysrel_jax.numerics.elementary import ratio
from sysrel_jax.numerics.tolerances import TINY

#: The draws of the slopes, and the steps that each takes towards its solution.
DRAWS, STEPS = 64, 16
#: A step is halved when it overshoots. Otherwise it grows by this factor, so that one with no solution goes far.
GROWTH = 1.2
#: Where profiles cross, the statistic need not rise with the slope, and a draw may have several solutions. It takes
#: the outermost on its own side, which is sought at these multiples of the fit's distance.
REACHES = (2, 4, 8, 16)


@dataclass(frozen=True, eq=False)
class StressSlopes:
    """A parametric fit's draws (draws, components, stresses), and by component whether the records leave them open."""

    fitted: Values
    open: Values
    duty: DutyTerms = ()
    _solved: dict[Any, Values] = field(default_factory=dict, init=False)

    def of(self, piece: Piece, rows: Records) -> Values:
        """Draws (``DRAWS``, members, stresses) for a piece with these rows. They are found once, and then kept.

        A piece without :func:`has_ranks` gets the fit's.
        """
        key, xp = (piece.members, piece.sources[:1]), namespace(rows, self.fitted)
        if key not in self._solved:
            fitted = self.fitted[:, np.array(piece.members)]
            if has_ranks(piece, rows):
                self._solved[key] = _by_ranks(as_reached(rows), fitted[:, 0])[:, None]
            else:
                by_pace = xp.argsort(fitted.sum(axis=1) @ (rows.count @ rows.stress))
                self._solved[key] = fitted[by_pace[(2 * np.arange(DRAWS) + 1) * len(fitted) // (2 * DRAWS)]]
        return self._solved[key]


def has_ranks(piece: Piece, rows: Records) -> bool:
    """Ranks need exact ages and one pace, which inspections and a block of several kinds of part do not give."""
    return len(piece.members) == 1 and (rows.time_end is None or (namespace(rows) is np and not rows.interval.any()))


def _by_ranks(rows: Records, fitted: Values) -> Values:
    """The ``fitted`` draws give only the start and the scale of the search."""
    xp, stresses = namespace(rows, fitted), fitted.shape[1]
    centre, deviations = fitted.mean(axis=0), fitted - fitted.mean(axis=0)
    root = xp.linalg.cholesky(deviations.T @ deviations / len(fitted) + TINY * np.eye(stresses))
    scores = special_functions().ndtri((np.arange(DRAWS) + 0.5) / DRAWS)
    wanted = np.random.default_rng(0).permuted(np.tile(scores, (stresses, 1)), axis=1).T
    log_rank = _log_rank(rows, root)

    def step(_: int, state: tuple[Values, Values, Values]) -> tuple[Values, Values, Values]:
        slopes, size, earlier = state
        miss = wanted - log_rank(slopes)
        size = size * xp.where((miss * earlier).sum(axis=1, keepdims=True) < 0, 0.5, GROWTH)
        return slopes + (size * xp.clip(miss, -2.0, 2.0)) @ root.T, size, miss

    first = centre + wanted @ root.T
    if rows.steps is not None:
        tried = centre + np.multiply.outer(REACHES, wanted) @ root.T
        for further, found in zip(tried, in_turn(log_rank, tried), strict=True):
            first = xp.where(((wanted - found) * wanted).sum(axis=1, keepdims=True) > 0, further, first)
    start = first, xp.full((DRAWS, 1), 1 / GROWTH), xp.zeros(wanted.shape)
    return repeat(xp, STEPS, step, start)[0]


def _log_rank(rows: Records, root: Values) -> Callable[[Values], Values]:
    """For each of some slopes, the standardised excess of the failures' terms over those of the units at risk.

    The terms are taken along the axes ``root``. Going back in age, a unit joins those at risk at its last age, changes
    its terms at the end of each step, and leaves at its entry.
    """
    xp, stress, ends = namespace(rows, root), rows.stress[:, None], rows.last[:, None]
    if rows.steps is not None:
        stress, ends = xp.hstack([rows.steps[..., 1:], stress]), xp.hstack([rows.steps[..., 0], ends])
    terms, spent = stress @ root, xp.diff(ends, axis=1, prepend=0.0)
    moments = rows.count[:, None, None, None] * xp.stack([terms**power for power in range(3)], axis=2)
    if rows.entry is not None:  # the stretch before its entry is a first step, in which a unit is not at risk
        before = xp.diff(xp.minimum(ends, rows.entry[:, None]), axis=1, prepend=0.0)
        spent, stress = xp.hstack([before, spent - before]), xp.hstack([stress, stress])
        moments = xp.hstack([0 * moments, moments])
    changes = -xp.diff(moments, axis=1, append=0.0).reshape(-1, 3, len(root))
    failures = ((rows.count * rows.failed)[:, None] * (np.arange(spent.shape[1]) == spent.shape[1] - 1)).ravel()
    excess, log_spent = (rows.count * rows.failed) @ terms[:, -1], xp.log(xp.maximum(spent, TINY))

    def statistic(slopes: Values) -> Values:
        log_ages = xp.logaddexp.accumulate(log_spent - xp.einsum("ds,nks->dnk", slopes, stress), axis=2)
        # Of equal ages, those of failures come last, so that the survivors are at risk.
        order = xp.argsort(1e-9 * (failures > 0) - log_ages.reshape(len(slopes), -1), axis=1)
        units, first, second = (xp.cumsum(changes[:, power][order], axis=1) for power in range(3))
        mean, failing = ratio(first, units), failures[order, None]
        variance = xp.maximum(ratio(second, units) - mean**2, 0.0)
        return ratio(excess - (failing * mean).sum(axis=1), xp.sqrt((failing * variance).sum(axis=1)))

    return statistic
