"""The exponential family: a Weibull of shape 1."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

from jax import Array

from sysrel_jax.lifetimes.distributions import Number
from sysrel_jax.lifetimes.families.weibull import Weibull
from sysrel_jax.lifetimes.family import Family
from sysrel_jax.numerics import variates
from sysrel_jax.numerics.arrays import namespace
from sysrel_jax.numerics.elementary import from_hazard, log


@dataclass(frozen=True)
class Exponential(Family):
    """R(t) = exp(-t / mean)."""

    name = "exponential"
    suits_32_bits = True
    has_shape = False
    power_hazard = True
    mean: Number
    shape = property(lambda self: 1.0)
    scale = property(lambda self: self.mean)

    log_survival = staticmethod(Weibull.log_survival)
    log_density = staticmethod(Weibull.log_density)
    log_quantile = staticmethod(Weibull.log_quantile)
    state = staticmethod(Weibull.state)

    @classmethod
    def log_mean(cls, shape: Any) -> Array:
        return 0.0 * shape

    def _tails(self, t: Array) -> tuple[Array, Array]:
        return from_hazard(t / self.mean)

    def quantile(self, p: Array) -> Array:
        return -self.mean * namespace(p).log1p(-p)

    def sample(self, key: Array, count: int) -> Array:
        return -self.mean * log(variates.uniform(key, (count,)))

    @classmethod
    def other_forms(cls) -> dict[tuple[str, ...], Callable[..., Self]]:
        return {("rate",): lambda rate: cls(1 / rate), ("scale",): cls}
