"""Where a spline's knots go."""

import numpy as np

from sysrel_jax.evidence.pace import paces, range_of
from sysrel_jax.evidence.records import Records
from sysrel_jax.numerics.arrays import Values, namespace
from sysrel_jax.numerics.elementary import log_sum_exp, ratio
from sysrel_jax.numerics.matrices import inverse

#: Log ages this close are one age.
_SAME_AGE = 1e-9
#: The changes in log life over the range of a stress, and the Weibull shapes, among which a rough slope is sought.
_CHANGES, _SHAPES = np.linspace(-12, 12, 49), 2.0 ** np.linspace(-1.5, 3, 10)


def lay_knots(records: Records, units: Values, failures: Values, count: int) -> Values:
    """One part's ``count`` inner knots with one more at each end, in log age, and last its failures' mean log age.

    ``units`` and ``failures`` count the part's own in each row. An interval counts at its upper end. The inner knots
    run from the first failure to the last record, evenly in the log age plus the arcsine of its rank. So they follow
    the failures, yet leave no long stretch of ages without a knot.
    """
    xp = namespace(records, units)
    x = xp.log(xp.where(units > 0, records.last, 1.0))
    if records.steps is not None:
        x = _after_steps(x, records, units, failures)
    elif records.stress is not None:
        x = _at_one_stress(x, xp.where((units > 0)[:, None], records.stress, 0.0), units, failures)
    last = xp.where(units.any(), xp.where(units > 0, x, -np.inf).max(), 0.0)
    if xp is np:
        x, failures = x[failures > 0], failures[failures > 0]
    x = xp.where(failures > 0, x, last)
    first, centre = x.min(initial=last), ratio(failures @ x, failures.sum(), last)
    lone = first > last - _SAME_AGE  # one age alone has no range, so the knots start a factor of e earlier
    ages = xp.append(x, xp.stack([last, first - lone]))
    weights = xp.append(failures, xp.stack([1.0 + 0 * last, 1.0 * lone]))
    order = xp.argsort(ages)
    ages, below = ages[order], xp.append(0.0, xp.cumsum(weights[order]))
    midrank = (below[xp.searchsorted(ages, ages, "left")] + below[xp.searchsorted(ages, ages, "right")]) / (
        2 * below[-1]
    )
    scale = sum((v - v[0]) / (v[-1] - v[0]) for v in (ages, xp.arcsin(xp.sqrt(midrank))))
    inner = xp.interp(np.linspace(0, 2, count), scale, ages)
    return xp.concatenate([2 * inner[:1] - inner[1:2], inner, 2 * inner[-1:] - inner[-2:-1], xp.reshape(centre, 1)])


def _at_one_stress(x: Values, stress: Values, units: Values, failures: Values) -> Values:
    """Log ages taken to one level of stress by least squares on the failures, less the units' mean log age there."""
    xp = namespace(x)
    centred = stress - ratio(failures @ stress, failures.sum())
    spread = (centred.T * failures) @ centred
    ridge = 1e-9 * (xp.diag(xp.ptp(stress, axis=0) ** 2) + 1e-30 * np.eye(stress.shape[1]))  # for failures at one level
    x = x - centred @ (inverse(spread + ridge) @ (centred.T @ (failures * x)))
    return x - ratio(units @ x, units.sum())


def _after_steps(x: Values, records: Records, units: Values, failures: Values) -> Values:
    """:func:`_at_one_stress` under steps, where late failures come at high stresses, so least squares would mislead.

    Each slope in turn is the one that best suits a Weibull curve.
    """
    xp, real = namespace(x), units > 0
    stress, steps = xp.where(real[:, None], records.stress, 0.0), xp.where(real[:, None, None], records.steps, 0.0)
    axes, slopes = xp.diag(1 / range_of(stress, steps, units)), xp.zeros(stress.shape[1])
    for i in [*range(len(axes))] * len(axes):
        tried = slopes * (np.arange(len(axes)) != i) + _CHANGES[:, None] * axes[i]
        pace = paces(tried, x, stress, steps)
        worn = _SHAPES[:, None, None] * (x + pace.log_mean)
        of_level = np.log(_SHAPES)[:, None] - log_sum_exp(worn, units)
        fits = (worn + xp.log(pace.relative)) @ failures + failures.sum() * of_level
        slopes = tried[xp.argmax(fits.max(axis=0) - (_CHANGES / 20) ** 2)]  # of equals, the least
    x = x + paces(slopes[None], x, stress, steps).log_mean[0]
    return x - ratio(units @ x, units.sum())
