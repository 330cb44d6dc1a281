"""Lower quantiles of the beta distribution at one fixed tail, from a polynomial. A study needs millions of them.

With ``s = sqrt(1/a + 1/b)``, the standardised quantile ``(logit x - log(a/b)) / s`` is a smooth function of s and of
``b / (a + b)``. It is fitted once for each tail, on the host, and evaluating it takes no iteration.
"""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyvander2d

from sysrel_jax.numerics.arrays import namespace
from sysrel_jax.numerics.incomplete_beta import beta_quantile

#: The tails for which the polynomial is accurate. They are those of two-sided levels from 0.6 to 0.999.
_LEAST_TAIL, _MOST_TAIL = 4.99e-4, 0.201
#: Below this first shape the quantile is under 3e-5 at all those tails, and is given as 0.
_LEAST_SHAPE = 0.15
#: The degrees in the spread and in the share, and the number of points along each on which they are fitted.
_DEGREES, _POINTS = (11, 7), 40
#: The spread s is mapped to ``s / (s + this)``, which gives the small shapes, where the quantile bends most, more room.
_BEND = 1.2
_MOST_SPREAD = math.sqrt(1 / _LEAST_SHAPE + 1)


def polynomial_beta_quantile(a: Any, b: Any, tail: float) -> Any:
    """The x below which Beta(a, b) has the probability ``tail``, for b of at least 1.

    A tail outside the polynomial's range gets the exact quantile.

    >>> round(float(polynomial_beta_quantile(np.array(45.0), 1.0, 0.1)), 4), round(0.1 ** (1 / 45), 4)
    (0.9501, 0.9501)
    """
    if not _LEAST_TAIL <= tail <= _MOST_TAIL:
        return beta_quantile(a, b, tail)
    xp = namespace(a, b)
    usable_a = xp.maximum(a, _LEAST_SHAPE)
    spread, across, along = _coordinates(usable_a, b)
    standardised = _horner([_horner(row, along) for row in _coefficients(float(tail))], across)
    return xp.where(a < _LEAST_SHAPE, 0.0, usable_a / (usable_a + b * xp.exp(-spread * standardised)))


def _coordinates(a: Any, b: Any) -> tuple[Any, Any, Any]:
    """The spread s, and the polynomial's two variables, which run from -1 to 1."""
    spread = namespace(a, b).sqrt(1 / a + 1 / b)
    bent = spread / (spread + _BEND) * (1 + _BEND / _MOST_SPREAD)
    return spread, 2 * bent - 1, (b - a) / (a + b)


def _horner(coefficients: Any, x: Any) -> Any:
    value = coefficients[-1]
    for coefficient in coefficients[-2::-1]:
        value = value * x + coefficient
    return value


@lru_cache(maxsize=32)
def _coefficients(tail: float) -> list[list[float]]:
    """A least-squares fit to SciPy's quantiles, on Chebyshev points of the shapes that can occur."""
    from scipy.special import betaincinv, logit

    points = (1 - np.cos(np.pi * (np.arange(_POINTS) + 0.5) / _POINTS)) / 2
    bent = points[:, None] / (1 + _BEND / _MOST_SPREAD)
    variance = (_BEND * bent / (1 - bent)) ** 2
    # 1/a takes the share b / (a + b) of the variance. The share's range keeps a and b above their least values.
    least, most = np.maximum(1 - 1 / variance, 0), np.minimum(1 / (_LEAST_SHAPE * variance), 1)
    share = least + (most - least) * points
    a, b = (1 / (variance * share)).ravel(), (1 / (variance * (1 - share))).ravel()
    spread, across, along = _coordinates(a, b)
    standardised = (logit(betaincinv(a, b, tail)) - np.log(a / b)) / spread
    fitted = np.linalg.lstsq(polyvander2d(across, along, _DEGREES), standardised)[0]
    return fitted.reshape(_DEGREES[0] + 1, -1).tolist()
