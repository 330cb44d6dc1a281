"""The gamma family."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from sysrel_jax.lifetimes.distributions import Distribution, Number
from sysrel_jax.lifetimes.family import Family
from sysrel_jax.numerics import variates
from sysrel_jax.numerics.arrays import namespace, special_functions
from sysrel_jax.numerics.elementary import log
from sysrel_jax.numerics.incomplete_gamma import gamma_tails
from sysrel_jax.numerics.roots import log_age_at
from sysrel_jax.structure.reliability import State

#: The incomplete gamma function's cost grows with the shape, so a likelihood takes none larger than this.
_LARGEST_SHAPE = 1e4
#: At exp(12) scales even that shape has no survivor left.
_LATEST = 12


@dataclass(frozen=True)
class Gamma(Family):
    """The density is proportional to t^(shape - 1) exp(-t / scale)."""

    name = "gamma"
    includes = ("exponential",)
    shape: Number
    scale: Number
    mean = Family.mean_life

    @staticmethod
    def log_survival(shape: Any, u: Any) -> Array:
        return namespace(shape, u).log(Gamma.state(shape, u).up)

    @staticmethod
    def log_density(shape: Any, u: Any) -> Array:
        return shape * u - namespace(u).exp(u) - special_functions(shape).gammaln(shape)

    @staticmethod
    def log_quantile(shape: Any, share: Any) -> Array:
        return log_age_at(lambda u: Gamma.state(shape, u).down, share + 0.0 * shape)

    @staticmethod
    def sharpness(shape: Any) -> Any:
        return shape / (1 + shape) ** 0.5

    @classmethod
    def state(cls, shape: Any, u: Any) -> State:
        xp = namespace(shape, u)
        shape, u = xp.minimum(shape, _LARGEST_SHAPE), xp.minimum(u, _LATEST)
        up, down = gamma_tails(shape, u) if xp is jnp else cls(shape, 1.0)._tails(np.exp(u))
        return State(up, down, xp.exp(cls.log_density(shape, u)))

    @classmethod
    def log_mean(cls, shape: Any) -> Array:
        return log(shape)

    def _tails(self, t: Array) -> tuple[Array, Array]:
        special = special_functions(self, t)
        return special.gammaincc(self.shape, t / self.scale), special.gammainc(self.shape, t / self.scale)

    def quantile(self, p: Array) -> Array:
        return Distribution.quantile(self, jnp.asarray(p))  # that one has a derivative in the shape

    def sample(self, key: Array, count: int) -> Array:
        return self.scale * variates.gamma(key, self.shape, count)

    @classmethod
    def other_forms(cls) -> dict[tuple[str, ...], Callable[..., Self]]:
        return {
            ("shape", "rate"): lambda shape, rate: cls(shape, 1 / rate),
            ("shape", "mean"): lambda shape, mean: cls(shape, mean / shape),
            ("mean", "sd"): lambda mean, sd: cls((mean / sd) ** 2, sd**2 / mean),
        }
