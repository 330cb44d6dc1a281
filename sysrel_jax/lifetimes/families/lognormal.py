"""The lognormal family."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

from jax import Array

from sysrel_jax.lifetimes.distributions import Number
from sysrel_jax.lifetimes.family import Family
from sysrel_jax.numerics.arrays import namespace, special_functions
from sysrel_jax.numerics.elementary import log
from sysrel_jax.structure.reliability import State

#: Past this many standard deviations a normal tail has underflowed.
_FARTHEST = 40


@dataclass(frozen=True)
class Lognormal(Family):
    """Log life is normal. Its ``shape`` is that normal's sd, and its ``scale`` is the median life."""

    name = "lognormal"
    suits_32_bits = True
    meanlog: Number
    sdlog: Number
    shape = property(lambda self: self.sdlog)
    scale = property(lambda self: namespace(self).exp(self.meanlog))
    mean = Family.mean_life

    @staticmethod
    def log_survival(shape: Any, u: Any) -> Array:
        return special_functions(shape, u).log_ndtr(-u / shape)

    @staticmethod
    def log_density(shape: Any, u: Any) -> Array:
        return -((u / shape) ** 2) / 2 - log(shape * math.sqrt(2 * math.pi))

    @staticmethod
    def log_quantile(shape: Any, share: Any) -> Array:
        return shape * special_functions(share).ndtri(share)

    @staticmethod
    def sharpness(shape: Any) -> Any:
        return 1 / shape

    @classmethod
    def state(cls, shape: Any, u: Any) -> State:
        xp = namespace(shape, u)
        z = xp.clip(u / shape, -_FARTHEST, _FARTHEST)
        late = z > 0
        tail = 0.5 * special_functions(z).erfc(xp.where(late, z, -z) / math.sqrt(2))
        density = xp.exp(-z * z / 2) / (shape * math.sqrt(2 * math.pi))
        return State(xp.where(late, tail, 1 - tail), xp.where(late, 1 - tail, tail), density)

    @classmethod
    def log_mean(cls, shape: Any) -> Array:
        return shape**2 / 2

    @classmethod
    def other_forms(cls) -> dict[tuple[str, ...], Callable[..., Self]]:
        return {
            ("mean", "sd"): cls._by_moments,
            ("mu", "sigma"): cls,
            ("median", "sigma"): lambda median, sigma: cls(math.log(median), sigma),
        }

    @classmethod
    def _by_moments(cls, mean: float, sd: float) -> Self:
        variance = math.log1p((sd / mean) ** 2)
        return cls(math.log(mean) - variance / 2, math.sqrt(variance))
