"""The Weibull family."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import jax.numpy as jnp
from jax import Array

from sysrel_jax.lifetimes.distributions import Number
from sysrel_jax.lifetimes.family import Family
from sysrel_jax.numerics import variates
from sysrel_jax.numerics.arrays import namespace
from sysrel_jax.numerics.elementary import from_hazard, log, log_factorial
from sysrel_jax.structure.reliability import State

#: exp(-exp(7)) underflows, so a larger log hazard changes nothing but could overflow.
_LOG_HAZARDS = -800, 7


@dataclass(frozen=True)
class Weibull(Family):
    """R(t) = exp(-(t / scale)^shape)."""

    name = "weibull"
    suits_32_bits = True
    power_hazard = True
    includes = ("exponential",)
    shape: Number
    scale: Number
    mean = Family.mean_life

    @staticmethod
    def log_survival(shape: Any, u: Any) -> Array:
        return -namespace(shape, u).exp(shape * u)

    @staticmethod
    def log_density(shape: Any, u: Any) -> Array:
        return log(shape) + shape * u + Weibull.log_survival(shape, u)

    @staticmethod
    def log_quantile(shape: Any, share: Any) -> Array:
        xp = namespace(share)
        return xp.log(-xp.log1p(-share)) / shape

    @classmethod
    def state(cls, shape: Any, u: Any) -> State:
        xp = namespace(shape, u)
        hazard = xp.exp(xp.clip(shape * u, *_LOG_HAZARDS))
        up, down = from_hazard(hazard)
        return State(up, down, shape * hazard * up)

    @classmethod
    def log_mean(cls, shape: Any) -> Array:
        return log_factorial(1 / shape)

    def sample(self, key: Array, count: int) -> Array:
        return self.scale * jnp.exp(log(-log(variates.uniform(key, (count,)))) / self.shape)

    @classmethod
    def other_forms(cls) -> dict[tuple[str, ...], Callable[..., Self]]:
        return {("beta", "eta"): cls, ("shape", "mean"): cls._by_mean, ("mean", "sd"): cls._by_moments}

    @classmethod
    def _by_mean(cls, shape: float, mean: float) -> Self:
        return cls(shape, mean / math.gamma(1 + 1 / shape))

    @classmethod
    def _by_moments(cls, mean: float, sd: float) -> Self:
        from scipy.optimize import brentq

        def excess(shape: float) -> float:
            return math.lgamma(1 + 2 / shape) - 2 * math.lgamma(1 + 1 / shape) - math.log1p((sd / mean) ** 2)

        return cls._by_mean(brentq(excess, 0.02, 1e5, xtol=1e-14), mean)
