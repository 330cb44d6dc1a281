"""The quantiles and the mean of a life that has no closed form, from its curve."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from sysrel_jax.lifetimes.family import log_time
from sysrel_jax.lifetimes.heavy_tails import area_beyond
from sysrel_jax.numerics.arrays import Values, namespace
from sysrel_jax.numerics.elementary import ratio
from sysrel_jax.numerics.roots import FARTHEST_LOG, log_age_at
from sysrel_jax.numerics.tolerances import EDGE
from sysrel_jax.structure.reliability import State

#: A mean life is integrated piecewise between these quantiles, with this many Gauss points in each piece.
_PIECES, _POINTS = np.array([1e-7, 1e-3, 0.05, 0.25, 0.5, 0.75, 0.95, 1 - 1e-3, 1 - 1e-6, 1 - 1e-14]), 8
#: Halvings that find the first and last of those quantiles, and then the others between them. None need be exact.
_OUTER_STEPS, _INNER_STEPS = 22, 10


class LifeSearch(NamedTuple):
    """``curve`` gives the state at some log ages, for draws whose shape is that of ``zeros``: (..., 1).

    With ``survived``, the life is that of the units that have reached that age.
    """

    curve: Callable[[Values], State]
    zeros: Values
    survived: float | None = None

    def _log_ages(self, failed: Any, steps: int, between: tuple[Any, Any] = (-FARTHEST_LOG, FARTHEST_LOG)) -> Values:
        """The log ages by which some shares of the units have failed; with ``survived``, shares of the survivors."""
        xp = namespace(self.zeros)
        shares = failed + self.zeros
        if self.survived is None:
            return log_age_at(lambda x: self.curve(x).down, shares, steps, between)
        alive = self.curve(np.log([self.survived])).up
        found = log_age_at(lambda x: 1 - ratio(self.curve(x).up, alive), shares, steps, between)
        return xp.maximum(found, np.log(self.survived))

    def life(self, share: Any) -> Values:
        """The age by which ``share`` has failed. It is infinite if that is never."""
        xp, x = namespace(self.zeros), self._log_ages(share, 48)[..., 0]
        return xp.where(x > FARTHEST_LOG - 1, np.inf, xp.where(x < 1 - FARTHEST_LOG, 0.0, xp.exp(x)))

    def mean(self) -> Values:
        """The mean age at failure."""
        xp, (alive, dead, _) = namespace(self.zeros), self.curve(log_time(np.array([self.survived or 0.0])))
        shares = dead + alive * _PIECES if self.survived is None else _PIECES
        low, high = xp.split(self._log_ages(shares[..., np.array([0, -1])], _OUTER_STEPS), 2, axis=-1)
        ends = xp.concatenate([low, self._log_ages(shares[..., 1:-1], _INNER_STEPS, (low, high)), high], axis=-1)
        points, weights = np.polynomial.legendre.leggauss(_POINTS)
        halves = xp.diff(ends) / 2
        area = xp.zeros_like(alive)
        for point, weight in zip(points, weights, strict=True):
            x = ends[..., :-1] + halves * (point + 1)
            area += weight * xp.sum(halves * self.curve(x).up * xp.exp(x), axis=-1, keepdims=True)
        area += area_beyond(lambda x: self.curve(x).up, high)
        first = xp.maximum(xp.exp(low), self.survived or 0.0)
        mean = first * alive + area if self.survived is None else first + ratio(area, alive)
        endless = self.curve(np.array([FARTHEST_LOG])).up > EDGE
        return xp.where(endless, np.inf, mean)[..., 0]
