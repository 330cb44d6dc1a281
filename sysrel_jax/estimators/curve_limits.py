"""The limits of a nonparametric curve. One formula serves NumPy arrays and traced ones."""

from collections.abc import Callable
from typing import Any

import jax

from sysrel_jax.numerics.arrays import namespace, on_device
from sysrel_jax.numerics.beta_polynomial import polynomial_beta_quantile
from sysrel_jax.numerics.incomplete_beta import beta_quantile

#: The size and the mass of a curve that is known exactly. It stands for infinity, whose derivatives are NaN.
EXACT = 1e30
#: Sizes are kept in this range, in which beta quantiles are accurate. Past its ends no limit moves by 1e-6.
LEAST_SIZE, MOST_SIZE = 1e-9, 1e14
#: A beta shape below this counts as 0: its quantiles underflow at any level in use.
_LEAST_SHAPE = 1e-6
#: A redundant block that has not failed has S + F of its branches for its reliability, which is 1 only within this.
_ROUNDING = 1e-14


def curve_limits(
    reliability: Any, size: Any, outliving: Any | None, level: Any, approximate: bool = False
) -> tuple[Any, Any]:
    """The two-sided limits of a reliability S with the effective sample ``size`` n.

    The upper limit is that of Clopper and Pearson (1934). Their lower one allows for one more failure, and here
    that failure is charged where it hurts most, as by Fay, Brittain and Proschan (2013): it is the quantile of
    ``U * Beta(m, 1)``, with ``U ~ Beta(n S + 1, n F)`` and ``m = min(n S, outliving)``, from the beta distribution
    that has the product's two moments. While F is 0, U is 1 and m is ``outliving``.

    Without ``outliving``, m is n S, which gives Clopper and Pearson's lower limit. With ``approximate``, and a
    level that is a plain number, the beta quantiles come from a polynomial. The limits then err by less than 2e-4 of
    the band's width.

    >>> import numpy as np
    >>> [round(float(limit), 3) for limit in curve_limits(np.array(0.99), np.array(600.0), np.array(4.0), 0.9)]
    [0.471, 0.996]
    """
    if approximate and not on_device(level):
        return _limits(reliability, size, outliving, level, polynomial_beta_quantile)
    arguments = reliability, size, outliving, level
    return (_compiled_limits if on_device(arguments) else _limits)(*arguments)


def _limits(
    reliability: Any, size: Any, outliving: Any | None, level: Any, quantile: Callable[..., Any] = beta_quantile
) -> tuple[Any, Any]:
    xp = namespace(reliability, size, outliving, level)
    up = xp.where(reliability > 1 - _ROUNDING, 1.0, reliability)
    n = xp.clip(size, LEAST_SIZE, MOST_SIZE)
    survived, failed = n * up, n * (1 - up)
    m = survived if outliving is None else xp.where((up < 1) & (survived < outliving), survived, outliving)

    # The upper limit is the lower limit of the unreliability, so one call finds both.
    tail, units = (1 - level) / 2, xp.clip(m, _LEAST_SHAPE, MOST_SIZE)
    a, b = _product_shapes(survived, failed, units)
    shapes = xp.stack([a, xp.maximum(failed, _LEAST_SHAPE)]), xp.stack([b, survived + 1])
    lower, least_failed = quantile(*shapes, tail)
    # The product lies below its second factor, which the matched distribution can overlook when m is 1 or 2.
    unfailed = tail ** (1 / units)
    lower = xp.where(lower < unfailed, lower, unfailed)
    lower = xp.where(m > _LEAST_SHAPE, lower, 0.0)
    upper = xp.where(size >= EXACT / 2, up, xp.where(failed > _LEAST_SHAPE, 1 - least_failed, 1.0))
    if outliving is not None:
        lower = xp.where((outliving >= EXACT / 2) & ((size >= EXACT / 2) | (up >= 1)), up, lower)
    return xp.where(lower <= upper, lower, upper), upper


_compiled_limits = jax.jit(_limits)


def _product_shapes(survived: Any, failed: Any, m: Any) -> tuple[Any, Any]:
    """The beta shapes that match ``Beta(survived + 1, failed) * Beta(m, 1)``, with nothing left to cancel."""
    n = survived + failed
    first_mean = (survived + 1) / (n + 1)
    mean, complement = first_mean * m / (m + 1), failed / (n + 1) + first_mean / (m + 1)
    first_spread, second_spread = failed / ((survived + 1) * (n + 2)), 1 / (m * (m + 2))
    relative_variance = first_spread + second_spread + first_spread * second_spread
    total = complement / (mean * relative_variance) - 1
    return total * mean, total * complement
