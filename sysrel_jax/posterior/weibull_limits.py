"""The limits of one Weibull curve from four cumulants of its posterior, where a study would sort draws at every age.

The log cumulative hazard is ``shape * (log t - log scale)``, which is linear in the shape and in
``shape * log scale``. So the joint moments of those two, taken once over the draws, give its cumulants at every age.
The expansion of Cornish and Fisher (1938) then gives its quantiles. With five failures or more it is closer to the
exact quantile than that of the draws, since a moment rests on all of them and a tail's quantile on a few.
"""

import math
from statistics import NormalDist
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import lax

from sysrel_jax.inference.bands import draw_band
from sysrel_jax.numerics.arrays import Values, namespace
from sysrel_jax.numerics.elementary import log, ratio
from sysrel_jax.numerics.platforms import any_in_batch
from sysrel_jax.numerics.scans import computed_once
from sysrel_jax.numerics.tolerances import LARGEST_EXPONENT

#: The expansion is trusted up to this skewness and excess kurtosis, which about five failures leave.
MOST_SKEWNESS, MOST_KURTOSIS = 0.9, 1.3
#: And up to this two-sided level. Further out, four cumulants say too little of the tails.
HIGHEST_LEVEL = 0.99


class Cumulants(NamedTuple):
    """The mean, standard deviation, skewness and excess kurtosis of the log cumulative hazard, by age."""

    mean: Values
    sd: Values
    skewness: Values
    kurtosis: Values

    @property
    def nearly_normal(self) -> Values:
        """Whether the expansion can be trusted at all the ages."""
        return ((abs(self.skewness) <= MOST_SKEWNESS) & (abs(self.kurtosis) <= MOST_KURTOSIS)).all(axis=-1)

    def quantile(self, share: float) -> Values:
        """The quantile by the Cornish-Fisher expansion."""
        z = NormalDist().inv_cdf(share)
        first_order = self.skewness * (z**2 - 1) / 6
        second_order = self.kurtosis * (z**3 - 3 * z) / 24 - self.skewness**2 * (2 * z**3 - 5 * z) / 36
        return self.mean + self.sd * (z + first_order + second_order)


def log_hazard_cumulants(log_shape: Values, log_scale: Values, log_ages: Values) -> Cumulants:
    """From equally weighted draws on the last axis, at the ages on the last axis of ``log_ages``."""
    xp = namespace(log_shape, log_scale, log_ages)

    def mean(values: Any) -> Any:
        return values.mean(axis=-1, keepdims=True)

    shape = xp.exp(log_shape)
    slope = shape - mean(shape)
    # At this log age the log hazard is uncorrelated with the shape, so that no large terms cancel below.
    pivot = ratio(mean(slope * shape * log_scale), mean(slope**2), mean(log_scale))
    at_pivot = shape * (pivot - log_scale)
    level, distance = at_pivot - mean(at_pivot), log_ages - pivot

    def central_moment(order: int) -> Any:
        """The mean of ``(distance * slope + level)^order``, by the binomial theorem."""
        powers = range(order + 1)
        return sum(math.comb(order, k) * mean(slope**k * level ** (order - k)) * distance**k for k in powers)

    variance = central_moment(2)
    sd = xp.sqrt(variance)
    skewness, kurtosis = ratio(central_moment(3), variance * sd), ratio(central_moment(4), variance**2, 3.0) - 3
    return Cumulants(mean(shape) * distance + mean(at_pivot), sd, skewness, kurtosis)


def limits_from_cumulants(
    log_shape: Values, log_scale: Values, at: Values, level: float
) -> tuple[Values, Values, Values]:
    """The lower and upper two-sided limits of reliability at the ages ``at``, and whether they can be trusted.

    >>> import numpy as np
    >>> rng = np.random.default_rng(0)
    >>> lower, upper, trusted = limits_from_cumulants(np.zeros(9999), rng.normal(0, 0.1, 9999), np.ones(1), 0.95)
    >>> lower.round(2).tolist(), upper.round(2).tolist(), bool(trusted)
    ([0.3], [0.44], True)
    """
    xp, has_aged = namespace(log_shape, log_scale, at), at > 0
    cumulants = log_hazard_cumulants(log_shape, log_scale, log(xp.where(has_aged, at, 1.0)))

    def reliability(share: float) -> Values:
        hazard = xp.exp(xp.minimum(cumulants.quantile(share), LARGEST_EXPONENT))
        return xp.where(has_aged, xp.exp(-hazard), 1.0)

    return reliability((1 + level) / 2), reliability((1 - level) / 2), cumulants.nearly_normal


def weibull_curve(log_shape: Values, log_scale: Values, at: Values, level: float) -> tuple[Values, Values, Values]:
    """One data set's mean reliability and its limits under JAX: from cumulants if they can be trusted, else from draws.

    Under ``vmap`` the draws are sorted only in a batch in which some data set needs that.
    """

    def curve_draws() -> Values:
        shape, own_log_scale = computed_once(jnp.exp(log_shape)), computed_once(log_scale)
        log_hazard = shape * (computed_once(log(jnp.where(at > 0, at, 1.0)))[:, None] - own_log_scale)
        return jnp.where(at[:, None] > 0, jnp.exp(-jnp.exp(jnp.minimum(log_hazard, LARGEST_EXPONENT))), 1.0)

    mean = curve_draws().mean(axis=-1)
    if level > HIGHEST_LEVEL:
        return mean, *draw_band(curve_draws(), level, -1)
    lower, upper, trusted = limits_from_cumulants(log_shape, log_scale, at, level)

    def with_draws() -> tuple[Values, Values]:
        drawn_lower, drawn_upper = draw_band(curve_draws(), level, -1)
        return jnp.where(trusted, lower, drawn_lower), jnp.where(trusted, upper, drawn_upper)

    return mean, *lax.cond(any_in_batch(~trusted), with_draws, lambda: (lower, upper))
