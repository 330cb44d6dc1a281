"""Simulated lives of units that share a cause or an environment, and of blocks whose spares stand by."""

from collections.abc import Mapping, Sequence
from functools import reduce

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import ndtr

from sysrel_jax.dependence.shared import cumulative_hazard
from sysrel_jax.lifetimes.distributions import Distribution
from sysrel_jax.numerics import variates
from sysrel_jax.numerics.roots import FARTHEST_LOG, log_age_at
from sysrel_jax.numerics.tolerances import EDGE, TIE
from sysrel_jax.structure.groups import CORRELATION, Group
from sysrel_jax.structure.reliability import State

#: A part's true distribution, and the factor by which a test's stress stretches its life.
Member = tuple[Distribution, Array | float]
#: Lives, and the causes that ended them.
Ended = tuple[Array, Array]


def group_lives(key: Array, group: Group, members: Mapping[int, Member], kinds: Sequence[int], count: int) -> Ended:
    """The lives (units, count) of a group's units, and whether the common cause ended each.

    ``kinds`` gives each unit's key among the ``members``.
    """
    if group.kind == CORRELATION:
        normals = jax.random.normal(key, (len(kinds) + 1, count))
        scores = group.typical**0.5 * normals[0] + (1 - group.typical) ** 0.5 * normals[1:]
        shares = jnp.clip(ndtr(scores), EDGE, 1 - EDGE)
        lives = [members[j][0].quantile(own) * members[j][1] for j, own in zip(kinds, shares, strict=True)]
        return jnp.stack(lives), jnp.zeros(shares.shape, bool)

    def hazard(j: int, log_ages: Array) -> Array:
        return cumulative_hazard(State(*members[j][0].tails(jnp.exp(log_ages) / members[j][1])))

    def of_shock(log_ages: Array) -> Array:
        return group.typical * reduce(jnp.minimum, (hazard(j, log_ages) for j in members))

    def of_each(log_ages: Array) -> Array:
        own = (hazard(j, x) - of_shock(x) for j, x in zip(kinds, log_ages[1:], strict=True))
        return jnp.stack([of_shock(log_ages[0]), *own])

    reached, jitter = variates.uniform(key, (2, len(kinds) + 1, count))
    log_ages = log_age_at(of_each, -jnp.log(reached), steps=56)
    ages = jnp.where(jnp.abs(log_ages) < FARTHEST_LOG - 1, jnp.exp(log_ages), jnp.where(log_ages > 0, jnp.inf, 0.0))
    shock = ages[0] * (1 + TIE / 10 * jitter[1:])  # so that any member may be the last that a shock fails
    return jnp.minimum(ages[1:], shock), shock < ages[1:]


def standby_life(children: Sequence[Ended], running: int, dormant: float) -> Ended:
    """When a standby block fails, and why. A spare that was already dead leaves the blame with the unit before it."""
    if running > 1:  # like cold units: each spare goes to the position that fails next
        positions, columns = jnp.stack([life for life, _ in children[:running]]), jnp.arange(len(children[0][0]))
        for spare, _ in children[running:]:
            positions = positions.at[positions.argmin(axis=0), columns].add(spare)
        return positions.min(axis=0), children[0][1]
    life, cause = children[0]
    for spare, spare_cause in children[1:]:
        takes_over = jnp.isfinite(life) & (spare > dormant * life)
        life = jnp.where(takes_over, (1 - dormant) * life + spare, life)
        cause = jnp.where(takes_over, spare_cause, cause)
    return life, cause
