"""Lifetime distributions in general. Each is a pytree, so its parameters can be traced and differentiated."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.tree_util import register_dataclass

from sysrel_jax.numerics import variates
from sysrel_jax.numerics.elementary import ratio
from sysrel_jax.numerics.tolerances import TIE

Number = Any  # a Python float or a traced scalar


class Distribution(ABC):
    """A distribution of lifetimes on [0, inf]."""

    #: Whether some single time may have positive probability.
    may_have_atoms: ClassVar[bool] = True

    @abstractmethod
    def tails(self, t: Array) -> tuple[Array, Array]:
        """Reliability P(T > t) and unreliability P(T <= t), each accurate when it is small."""

    def quantile(self, p: Array) -> Array:
        """The least time by which the share ``p`` has failed."""
        fixed = lax.stop_gradient(self)

        def halve(_: int, bounds: tuple[Array, Array]) -> tuple[Array, Array]:
            middle = (bounds[0] + bounds[1]) / 2
            reached = fixed.tails(jnp.exp(middle))[1] >= p
            return jnp.where(reached, bounds[0], middle), jnp.where(reached, middle, bounds[1])

        t = jnp.exp(lax.fori_loop(0, 62, halve, (jnp.full(p.shape, -240.0), jnp.full(p.shape, 240.0)))[1])
        _, density = jax.jvp(lambda t: fixed.tails(t)[1], (t,), (jnp.ones_like(t),))
        failed = self.tails(t)[1]
        return t - ratio(failed - lax.stop_gradient(failed), density)  # the implicit derivative

    def sample(self, key: Array, count: int) -> Array:
        """``count`` independent lifetimes."""
        return self.quantile(variates.uniform(key, (count,)))


@register_dataclass
@dataclass(frozen=True)
class Steps(Distribution):
    """A step function: ``cdf`` has failed by each of the rising ``times``, and the rest never does.

    ``elicited`` marks values that someone stated, as opposed to a curve computed from records.
    """

    times: Any
    cdf: Any
    elicited: bool = field(default=False, metadata={"static": True})

    def tails(self, t: Array) -> tuple[Array, Array]:
        passed = jnp.searchsorted(jnp.asarray(self.times), t * (1 + TIE), side="right")
        down = jnp.where(t == jnp.inf, 1.0, jnp.append(0.0, jnp.asarray(self.cdf))[passed])
        return 1 - down, down

    def quantile(self, p: Array) -> Array:
        return jnp.append(jnp.asarray(self.times), jnp.inf)[jnp.searchsorted(jnp.asarray(self.cdf), p)]


@register_dataclass
@dataclass(frozen=True)
class Mixture(Distribution):
    """One of ``parts``, chosen with the probabilities ``weights``."""

    weights: tuple[Number, ...]
    parts: tuple[Distribution, ...]

    def tails(self, t: Array) -> tuple[Array, Array]:
        each = jnp.stack([jnp.stack(part.tails(t)) for part in self.parts], axis=-1)
        up, down = each @ jnp.asarray(self.weights)
        return up, down

    def sample(self, key: Array, count: int) -> Array:
        choose, *keys = jax.random.split(key, len(self.parts) + 1)
        chosen = jax.random.choice(choose, len(self.parts), (count,), p=jnp.asarray(self.weights))
        return jnp.stack([p.sample(k, count) for p, k in zip(self.parts, keys, strict=True)])[chosen, jnp.arange(count)]


@register_dataclass
@dataclass(frozen=True)
class Clipped(Distribution):
    """Lifetimes of ``base`` moved into [low, high], which puts an atom at each end."""

    base: Distribution
    low: Number
    high: Number

    def tails(self, t: Array) -> tuple[Array, Array]:
        up, down = self.base.tails(t)
        inside = (t >= self.low) & (t < self.high)
        return jnp.where(inside, up, t < self.low), jnp.where(inside, down, t >= self.high)

    def quantile(self, p: Array) -> Array:
        return jnp.clip(self.base.quantile(p), self.low, self.high)

    def sample(self, key: Array, count: int) -> Array:
        return jnp.clip(self.base.sample(key, count), self.low, self.high)


@register_dataclass
@dataclass(frozen=True)
class Fixed(Distribution):
    """The share ``reliability`` never fails, and the rest has failed from the start."""

    reliability: Number

    def tails(self, t: Array) -> tuple[Array, Array]:
        up = 0.0 * (t > 0) + self.reliability
        return up, 1 - up

    def quantile(self, p: Array) -> Array:
        return jnp.where(p <= 1 - self.reliability, 0.0, jnp.inf)


def has_atoms(distribution: Distribution) -> bool:
    """Whether some single time may have positive probability."""
    if isinstance(distribution, Mixture):
        return any(map(has_atoms, distribution.parts))
    return distribution.may_have_atoms
