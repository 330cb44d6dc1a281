"""NumPyro's NUTS, started at the modes and whitened by their curvature."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from sysrel_jax.inference.chains import EFFECTIVE, RHAT, Chain, rhat, rough_effective_draws, run_chain
from sysrel_jax.inference.draws import Diagnostics, Draws, Length, Target
from sysrel_jax.inference.jumps import Charts, run_jumping_chain
from sysrel_jax.inference.modes import Mode, find_modes, modes_for_chains, one_by_one, share_among_chains
from sysrel_jax.inference.survey import survey_modes
from sysrel_jax.numerics.hashing import shifts

#: Up to this many dimensions, the warm-up is long enough to learn a dense mass matrix.
DENSE_SIZE = 20
#: A second run is this many times as long.
LONGER = 3
#: In whitened coordinates, a gradient above this can only come from rounding.
LARGEST_FORCE = 1e8
#: Whitened, the posterior is about a standard normal, which these steps cross. A tree has at most 255 of them.
SETTINGS = {"step_size": 0.5, "target_accept_prob": 0.85, "max_tree_depth": 8}
#: Chains that jump are whitened by the mean curvature, which a short warm-up would not improve on.
JUMPING = SETTINGS | {"adapt_mass_matrix": False}
#: Their warm-up has only the step size to learn, so it is no longer than this.
JUMPING_WARMUP = 150


@jax.custom_vjp
def _bounded_force(position: Array) -> Array:
    """The position, with the gradient in it clipped. A leapfrog step is valid under any force.

    Far out, rounding can give a gradient of 1e200. Under a dense mass matrix the kinetic energy then overflows to minus
    infinity, and the chain accepts a point from which it never returns.
    """
    return position


_bounded_force.defvjp(
    lambda position: (position, None), lambda _, force: (jnp.clip(force, -LARGEST_FORCE, LARGEST_FORCE),)
)


def _staying_chains(target: Target, length: Length) -> tuple[Callable[..., Chain], Any]:
    """A chain that is whitened at one mode, as a function of its thinning, key and mode; and each chain's mode."""
    settings: dict[str, Any] = SETTINGS | {"dense_mass": target.size <= DENSE_SIZE}

    def chain(thinning: Any, key: Array, mode: Mode) -> Chain:
        def potential(whitened: Array) -> Array:
            return -target.log_density(mode.place + mode.axes @ _bounded_force(whitened))

        start = 2 * shifts(key, (target.size,)) - 1
        found = run_chain(key, potential, start, length.warmup, length.draws // length.chains, thinning, **settings)
        return Chain(mode.place + found.draws @ mode.axes.T, found.diverged)

    return chain, share_among_chains(*find_modes(target), length.chains)


def _jumping_chains(target: Target, length: Length) -> tuple[Callable[..., Chain], Any]:
    """A chain that jumps between modes, as a function of its thinning, key and first mode; and each one's first."""
    modes, shares = survey_modes(target)
    charts, warmup, draws = Charts.of(modes), min(length.warmup, JUMPING_WARMUP), length.draws // length.chains

    def log_density(point: Array) -> Array:
        return target.log_density(_bounded_force(point))

    def chain(thinning: Any, key: Array, mode: Array) -> Chain:
        start = mode, 2 * shifts(key, (target.size,)) - 1
        return run_jumping_chain(key, log_density, charts, start, warmup, draws, thinning, **JUMPING)

    return chain, modes_for_chains(shares, length.chains)


def nuts_sampler(key: Array, target: Target, length: Length) -> Draws:
    """A run that fails its check is made once more, thinned, if it may. That needs no second compilation."""
    draws, chains, may_run_longer = length.draws, length.chains, length.may_run_longer
    chain, modes = (_jumping_chains if target.like_modes else _staying_chains)(target, length)

    def run(thinning: Any) -> Chain:
        return one_by_one(partial(chain, thinning), jax.random.split(key, chains), modes)

    def mixed(found: Chain) -> Array:
        enough = rough_effective_draws(found.draws).min() >= min(EFFECTIVE, draws / 10)
        return (rhat(found.draws).max() < RHAT) & enough

    def again(state: tuple[Array, Chain]) -> Array:
        return (state[0] == 1) | ((state[0] == LONGER) & ~mixed(state[1]))

    if may_run_longer:
        nothing = Chain(jnp.zeros((chains, draws // chains, target.size)), jnp.zeros((chains, draws // chains), bool))
        found = lax.while_loop(again, lambda state: (LONGER * state[0], run(state[0])), (jnp.array(1), nothing))[1]
    else:
        found = run(None)
    return Draws(found.draws.reshape(draws, -1), jnp.zeros(draws), Diagnostics(mixed(found), found.diverged.ravel()))
