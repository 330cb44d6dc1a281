"""Draws of a piece's slopes in stress that owe nothing to a family of lifetimes.

At the true slopes, a unit's stress says nothing about when it fails, once ages are turned into ages in use. So the
log-rank statistic of the stresses is standard normal there (Tsiatis 1990). Solving it for draws of that normal gives
draws of the slopes (Parzen, Wei and Ying 1994).
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sysrel_jax.counting.pieces import Piece
from sysrel_jax.evidence.pace import DutyTerms
from sysrel_jax.evidence.records import Records
from sysrel_jax.numerics.arrays import Values, namespace, repeat, special_functions
from sysrel_jax.numerics.elementary import ratio
from sysrel_jax.numerics.tolerances import TINY

#: The draws of the slopes, and the steps that each takes towards its solution.
DRAWS, STEPS = 64, 16
#: A step is halved when it overshoots. Otherwise it grows by this factor, so that one with no solution goes far.
GROWTH = 1.2


@dataclass(frozen=True, eq=False)
class StressSlopes:
    """A parametric fit's draws (draws, components, stresses), and by component whether the records leave them open."""

    fitted: Values
    open: Values
    duty: DutyTerms = ()
    _solved: dict[Any, Values] = field(default_factory=dict)

    def of(self, piece: Piece, rows: Records) -> Values:
        """Draws (``DRAWS``, members, stresses) for a piece with these rows. They are found once, and then kept.

        Ranks need exact ages and one pace. For inspections, or a block of several kinds of part, they are the fit's.
        """
        key, xp = (piece.members, piece.sources[:1]), namespace(rows, self.fitted)
        if key not in self._solved:
            fitted = self.fitted[:, np.array(piece.members)]
            is_exact = rows.time_end is None or (xp is np and not rows.interval.any())
            if len(piece.members) == 1 and is_exact:
                self._solved[key] = _by_ranks(rows, fitted[:, 0])[:, None]
            else:
                by_pace = xp.argsort(fitted.sum(axis=1) @ (rows.count @ rows.stress))
                self._solved[key] = fitted[by_pace[(2 * np.arange(DRAWS) + 1) * len(fitted) // (2 * DRAWS)]]
        return self._solved[key]


def _by_ranks(rows: Records, fitted: Values) -> Values:
    """The ``fitted`` draws give only the start and the scale of the search."""
    xp, stresses = namespace(rows, fitted), fitted.shape[1]
    centre, deviations = fitted.mean(axis=0), fitted - fitted.mean(axis=0)
    root = xp.linalg.cholesky(deviations.T @ deviations / len(fitted) + TINY * np.eye(stresses))
    scores = special_functions().ndtri((np.arange(DRAWS) + 0.5) / DRAWS)
    wanted = np.random.default_rng(0).permuted(np.tile(scores, (stresses, 1)), axis=1).T

    def step(_: int, state: tuple[Values, Values, Values]) -> tuple[Values, Values, Values]:
        slopes, size, earlier = state
        miss = wanted - _log_rank(rows, slopes, rows.stress @ root)
        size = size * xp.where((miss * earlier).sum(axis=1, keepdims=True) < 0, 0.5, GROWTH)
        return slopes + (size * xp.clip(miss, -2.0, 2.0)) @ root.T, size, miss

    start = centre + wanted @ root.T, xp.full((DRAWS, 1), 1 / GROWTH), xp.zeros(wanted.shape)
    return repeat(xp, STEPS, step, start)[0]


def _log_rank(rows: Records, slopes: Values, terms: Values) -> Values:
    """For each of some slopes, the standardised excess of the failures' ``terms`` over those of the units at risk."""
    xp = namespace(rows, slopes)
    ages, joining, failures, stress = rows.last, rows.count, rows.count * rows.failed, rows.stress
    if rows.entry is not None:  # going back in age, a unit joins those at risk at its last age, and leaves at its entry
        ages, joining = xp.concatenate([ages, rows.entry]), xp.concatenate([joining, -joining])
        failures = xp.concatenate([failures, 0 * failures])
        stress, terms = xp.concatenate([stress, stress]), xp.concatenate([terms, terms])
    # Of equal ages, those of failures come last, so that the survivors are at risk.
    log_ages = xp.log(xp.maximum(ages, TINY)) - 1e-9 * (failures > 0) - slopes @ stress.T
    order = xp.argsort(-log_ages, axis=1)
    joining, failures, terms = joining[order, None], failures[order, None], terms[order]
    units, first, second = (xp.cumsum(joining * terms**power, axis=1) for power in range(3))
    mean = ratio(first, units)
    variance = xp.maximum(ratio(second, units) - mean**2, 0.0)
    return ratio((failures * (terms - mean)).sum(axis=1), xp.sqrt((failures * variance).sum(axis=1)))
