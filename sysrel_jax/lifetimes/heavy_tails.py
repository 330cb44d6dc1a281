"""The part of a mean life that lies beyond the last quantile that can be integrated to."""

from collections.abc import Callable

import numpy as np

from sysrel_jax.numerics.arrays import Values, namespace
from sysrel_jax.numerics.elementary import log
from sysrel_jax.numerics.roots import FARTHEST_LOG
from sysrel_jax.numerics.tolerances import EDGE

#: The tail is integrated over a stretch in which a power law would lose this much log reliability.
_FALL = 100.0
#: ... in this many equal pieces, each by this Gauss-Legendre rule.
_PIECES, (_POINTS, _WEIGHTS) = 3, np.polynomial.legendre.leggauss(8)
#: A reliability below this is 0. A family's curve may level off soon after.
_NOTHING = 1e-100
#: A power this close to 1 is 1, but for rounding.
_LEAST_EXCESS = 1e-9


def area_beyond(reliability: Callable[[Values], Values], log_age: Values) -> Values:
    """The area under a reliability curve, given as a function of log age, past an age that few units reach.

    ``log_age`` ends in an axis of length 1. A long stretch is integrated, and what is left then is taken to fall like
    t^-p. That leaves the area t R(t) / (p - 1), which is infinite up to p = 1.
    """
    xp = namespace(log_age)

    def logs_and_heights(x: Values) -> tuple[Values, Values]:
        """log R, and t R, which is the integrand in log age."""
        up = reliability(x)
        logs = log(xp.maximum(up, _NOTHING))
        return logs, xp.where(up > _NOTHING, xp.exp(xp.minimum(x + logs, FARTHEST_LOG)), 0.0)

    def power_between(ends: Values) -> tuple[Values, Values]:
        """The p that joins two log ages, and the integrand at the later one."""
        logs, heights = logs_and_heights(ends)
        return -xp.diff(logs) / xp.diff(ends), heights[..., 1:]

    width = _FALL / _PIECES / xp.maximum(power_between(log_age + np.array([-1.0, 0.0]))[0], EDGE)
    area = xp.zeros_like(width)
    for piece in range(_PIECES):
        _, heights = logs_and_heights(log_age + width * (piece + (_POINTS + 1) / 2))
        area += width / 2 * xp.sum(heights * _WEIGHTS, axis=-1, keepdims=True)
    power, height = power_between(log_age + width * np.array([_PIECES - 0.1, _PIECES]))
    rest = xp.where(power - 1 > _LEAST_EXCESS, height / xp.maximum(power - 1, _LEAST_EXCESS), np.inf)
    return area + xp.where(height > 0, rest, 0.0)
