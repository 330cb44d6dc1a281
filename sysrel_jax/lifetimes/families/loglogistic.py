"""The loglogistic family."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from jax import Array

from sysrel_jax.lifetimes.distributions import Number
from sysrel_jax.lifetimes.family import Family
from sysrel_jax.numerics.arrays import namespace
from sysrel_jax.numerics.elementary import log, log1p
from sysrel_jax.numerics.tolerances import TIE


@dataclass(frozen=True)
class Loglogistic(Family):
    """R(t) = 1 / (1 + (t / scale)^shape). The scale is the median, and the mean is infinite up to shape 1."""

    name = "loglogistic"
    suits_32_bits = True
    shape: Number
    scale: Number
    mean = Family.mean_life

    @staticmethod
    def log_survival(shape: Any, u: Any) -> Array:
        xp, z = namespace(shape, u), shape * u
        late = z > 0
        return -xp.where(late, z, 0.0) - log1p(xp.exp(xp.where(late, -z, z)))

    @staticmethod
    def log_density(shape: Any, u: Any) -> Array:
        return log(shape) + shape * u + 2 * Loglogistic.log_survival(shape, u)

    @staticmethod
    def log_quantile(shape: Any, share: Any) -> Array:
        return namespace(share).log(share / (1 - share)) / shape

    @classmethod
    def log_mean(cls, shape: Any) -> Array:
        xp = namespace(shape)
        return xp.where(shape > 1, -xp.log(xp.sinc(1 / xp.maximum(shape, 1 + TIE))), np.inf)
