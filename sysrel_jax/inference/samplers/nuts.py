"""NumPyro's NUTS, started at the modes and whitened by their curvature."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from sysrel_jax.inference.chains import RHAT, Chain, run_chain, split_rhat
from sysrel_jax.inference.draws import Diagnostics, Draws, Target
from sysrel_jax.inference.modes import Mode, find_modes, one_by_one, share_among_chains

#: Up to this many dimensions, the warm-up is long enough to learn a dense mass matrix.
DENSE_SIZE = 20


def nuts_sampler(key: Array, target: Target, draws: int, chains: int, warmup: int) -> Draws:
    """``draws`` in all, which ``chains`` must divide."""
    settings: dict[str, Any] = {"step_size": 0.5, "target_accept_prob": 0.85, "max_tree_depth": 8}

    def chain(key: Array, mode: Mode) -> Chain:
        def potential(whitened: Array) -> Array:
            return -target.log_density(mode.place + mode.axes @ whitened)

        start_key, key = jax.random.split(key)
        start = jax.random.uniform(start_key, (target.size,), minval=-1.0, maxval=1.0)
        dense = target.size <= DENSE_SIZE
        found = run_chain(key, potential, start, warmup, draws // chains, dense_mass=dense, **settings)
        return Chain(mode.place + found.draws @ mode.axes.T, found.diverged)

    found = one_by_one(chain, jax.random.split(key, chains), share_among_chains(*find_modes(target), chains))
    trusted = split_rhat(found.draws).max() < RHAT
    return Draws(found.draws.reshape(draws, -1), jnp.zeros(draws), Diagnostics(trusted, found.diverged.ravel()))
