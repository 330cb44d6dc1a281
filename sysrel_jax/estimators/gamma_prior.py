"""Gamma priors on a shape and a scale, from what an engineer states. Both parametric engines use them."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jax.scipy import special

from sysrel_jax.errors import Obstacle, quote
from sysrel_jax.lifetimes.distributions import Number
from sysrel_jax.lifetimes.families import FAMILIES
from sysrel_jax.lifetimes.family import Family
from sysrel_jax.lifetimes.prior import PartPrior
from sysrel_jax.numerics.arrays import namespace
from sysrel_jax.numerics.derivatives import first_order

if TYPE_CHECKING:
    from jaxtyping import Array

#: A parametric posterior needs a proper prior, so weight 0 is computed as this.
LEAST_WEIGHT = 0.01


class Stated(NamedTuple):
    """A gamma prior by the log of its mean and its shape ``k``, the inverse squared coefficient of variation."""

    log_mean: Number
    k: Number


def weight_of(part: PartPrior) -> Array:
    weight = jnp.asarray(1.0 if part.weight is None else part.weight, float)
    return jnp.where(weight > LEAST_WEIGHT, weight, LEAST_WEIGHT)


def check_part(name: str, family: str, part: PartPrior) -> None:
    """Refuse a prior that does not suit the component's family."""
    own = getattr(part.guess, "name", None)
    if part.guess is not None and own != family and own not in FAMILIES[family].includes:
        raise Obstacle(f"the component {quote(name)} is {family}", f"So its guess must be written {family}(...) too.")
    if part.shape is not None and family != "weibull":
        raise Obstacle(f"the component {quote(name)} is {family}", "A range for the shape is for Weibull only.")


def stated(part: PartPrior) -> tuple[Stated | None, Stated | None]:
    """The priors on the shape and on the scale that a guess and a range fix; None where they fix none."""
    shape = scale = None
    if isinstance(part.guess, Family):
        shape = Stated(jnp.log(part.guess.shape), weight_of(part))
        scale = Stated(jnp.log(part.guess.scale * part.stretch), weight_of(part))
    return shape if part.shape is None else _from_range(first_order(jnp.asarray(part.shape, float))), scale


def _from_range(ends: Array) -> Stated:
    """The gamma whose 5% and 95% points these are: from Wilson and Hilferty's cube, then by Newton's method."""
    z = 1.6448536269514722  # the normal's 95% point
    root_ratio = (ends[1] / ends[0]) ** (1 / 3)
    slope = z * (root_ratio + 1) / (root_ratio - 1)
    third = 2 / (slope + jnp.sqrt(slope**2 + 4))  # 1 / (3 sqrt(k))
    guess = jnp.stack([jnp.log(ends[1]) - 3 * jnp.log1p(third * (z - third)), -2 * jnp.log(3 * third)])
    narrow = guess[1] > 7  # there the cube is exact enough, and the incomplete gamma function is slow
    wide_ends = jnp.where(narrow, jnp.array([0.05, 3.0]), ends)
    start = jnp.where(narrow, 0.0, lax.stop_gradient(guess))

    def newton(logs: Array, ends: Array) -> Array:
        def miss(logs: Array, ends: Array) -> Array:
            return special.ndtri(special.gammainc(jnp.exp(logs[1]), ends * jnp.exp(logs[1] - logs[0]))) - jnp.array(
                [-z, z]
            )

        return logs - jnp.linalg.solve(jax.jacfwd(miss)(logs, lax.stop_gradient(ends)), miss(logs, ends))

    solved = lax.fori_loop(0, 12, lambda _, logs: newton(logs, lax.stop_gradient(wide_ends)), start)
    logs = jnp.where(narrow, guess, newton(solved, wide_ends))
    return Stated(logs[0], jnp.exp(logs[1]))


def log_kernel(offset: Array) -> Array:
    """The log density of log x under a gamma prior, over k and less a constant, at ``log x - log mean``."""
    xp = namespace(offset)
    return offset - xp.expm1(xp.minimum(offset, 300))
