"""Gamma priors on a shape and a scale, from what an engineer states. Both parametric engines use them."""

import math
from typing import NamedTuple

import numpy as np
from jax import Array

from sysrel_jax.lifetimes.distributions import Number
from sysrel_jax.lifetimes.family import Family
from sysrel_jax.lifetimes.prior import PartPrior
from sysrel_jax.numerics.arrays import constant, namespace, repeat
from sysrel_jax.numerics.derivatives import first_order
from sysrel_jax.numerics.incomplete_gamma import gamma_quantile
from sysrel_jax.numerics.tolerances import LARGEST_EXPONENT

#: A parametric posterior needs a proper prior, so weight 0 is computed as this.
LEAST_WEIGHT = 0.01


class Stated(NamedTuple):
    """A gamma prior by the log of its mean and its shape ``k``, the inverse squared coefficient of variation."""

    log_mean: Number
    k: Number


def weight_of(part: PartPrior) -> Array:
    xp = namespace(part)
    weight = xp.asarray(1.0 if part.weight is None else part.weight, float)
    return xp.where(weight > LEAST_WEIGHT, weight, LEAST_WEIGHT)


def stated(part: PartPrior) -> tuple[Stated | None, Stated | None]:
    """The priors on the shape and on the scale that a guess and a range fix; None where they fix none."""
    xp = namespace(part)
    shape = scale = None
    if isinstance(part.guess, Family):
        shape = Stated(xp.log(part.guess.shape), weight_of(part))
        scale = Stated(xp.log(part.guess.scale * part.stretch), weight_of(part))
    return shape if part.shape is None else _from_range(xp.asarray(part.shape, float)), scale


def _from_range(ends: Array) -> Stated:
    """The gamma whose 5% and 95% points these are. The log of their log ratio is nearly linear in log k."""
    xp, shares, step = namespace(ends), np.array([0.05, 0.95]), 1e-4
    wanted = xp.log(xp.log(ends[1] / ends[0]))

    def newton(log_k: Array, wanted: Array) -> Array:
        points = gamma_quantile(xp.exp(constant(log_k) + np.array([[-step], [step]])), shares)
        below, above = xp.log(xp.log(points[:, 1] / points[:, 0]))
        return constant(log_k) + (wanted - (above + below) / 2) * 2 * step / (above - below)

    start = 2 * (math.log(3.29) - wanted)  # a normal's 90% range is 3.29 sds wide
    log_k = newton(
        repeat(xp, 4, lambda _, log_k: newton(log_k, constant(wanted)), constant(start)), first_order(wanted)
    )
    return Stated(xp.log(ends[1] / gamma_quantile(xp.exp(log_k), 0.95)) + log_k, xp.exp(log_k))


def log_kernel(offset: Array) -> Array:
    """The log density of log x under a gamma prior, over k and less a constant, at ``log x - log mean``."""
    xp = namespace(offset)
    return offset - xp.expm1(xp.minimum(offset, LARGEST_EXPONENT))
