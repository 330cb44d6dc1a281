"""NUTS that jumps between modes, after Pompe, Holmes and Latuszynski (2020).

Two sets of curves for redundant parts can explain a system's records equally well, and NUTS seldom crosses from one to
the other. Here a chain's state is a mode k and a whitened position z, which stand for the point place_k + root_k z. Its
density is the target's, times the share of that point that belongs to k. The shares sum to 1, so the points follow the
target whatever the modes are. NUTS moves z, and a Metropolis step then proposes another mode with the same z.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from sysrel_jax.inference.chains import Chain
from sysrel_jax.inference.modes import Mode


class Charts(NamedTuple):
    """Whitened coordinates around each mode, and the linear scores that share any point out among the modes."""

    places: Array
    roots: Array
    log_volumes: Array
    score_slopes: Array
    score_offsets: Array

    @staticmethod
    def of(modes: Mode) -> "Charts":
        """The charts of some modes, heaviest first. Those with an infinite potential are never visited."""
        sds, kept = jnp.linalg.norm(modes.axes, axis=1), jnp.isfinite(modes.potential)
        whitening = modes.axes[0] / sds[0] ** 2
        apart = jnp.where(kept[:, None], (modes.place - modes.place[0]) @ whitening, 0.0)
        squared = jnp.sum(apart**2, axis=1)
        # At this softness the border between two modes bends the density no more than a standard normal is bent.
        softness = jnp.maximum(jnp.sqrt(squared.max()) / 2, 1.0)
        return Charts(
            modes.place,
            modes.symmetric_root,
            jnp.log(sds).sum(axis=1),
            apart @ whitening.T / softness,
            jnp.where(kept, -squared / 2 / softness, -jnp.inf),
        )

    def potential(self, log_density: Callable[[Array], Array], mode: Array) -> Callable[[Array], Array]:
        """Minus the log density of a mode and a whitened position, as a function of the position."""
        place, root, log_volume = self.places[mode], self.roots[mode], self.log_volumes[mode]

        def of_position(whitened: Array) -> Array:
            point = place + root @ whitened
            log_shares = jax.nn.log_softmax(self.score_slopes @ (point - self.places[0]) + self.score_offsets)
            return -log_density(point) - log_shares[mode] - log_volume

        return of_position

    def another(self, key: Array, mode: Array) -> Array:
        """Any other mode, with equal chances; or the same one, if it is alone."""
        others = jnp.isfinite(self.score_offsets) & (np.arange(len(self.places)) != mode)
        return jnp.where(others.any(), jnp.argmax(others * (1 + jax.random.uniform(key, others.shape))), mode)


def run_jumping_chain(
    key: Array,
    log_density: Callable[[Array], Array],
    charts: Charts,
    start: tuple[Array, Array],
    warmup: int,
    draws: int,
    thinning: Any = None,
    **settings: Any,
) -> Chain:
    """``draws`` points after ``warmup`` steps, each ``thinning`` steps apart, from a mode and a whitened position."""
    from numpyro.infer.hmc import hmc
    from numpyro.infer.util import ParamInfo

    potential_at = partial(charts.potential, log_density)
    init, sample = hmc(potential_fn_gen=potential_at, algo="NUTS")

    def move(_: Any, carried: tuple[Array, Any]) -> tuple[Array, Any]:
        mode, state = carried
        key, choosing, accepting = jax.random.split(state.rng_key, 3)
        unstarted = jnp.isinf(state.potential_energy)
        proposed = jnp.where(unstarted, mode, charts.another(choosing, mode))
        energy, force = jax.value_and_grad(potential_at(proposed))(state.z)
        accepted = jax.random.exponential(accepting) > energy - state.potential_energy
        mode, energy, force = jax.tree.map(
            partial(jnp.where, accepted), (proposed, energy, force), (mode, state.potential_energy, state.z_grad)
        )
        return mode, sample(state._replace(potential_energy=energy, z_grad=force, rng_key=key), (mode,))

    def step(carried: tuple[Array, Any], index: Any) -> tuple[tuple[Array, Any], Chain]:
        if thinning is None:
            mode, state = move(0, carried)
        else:
            mode, state = lax.fori_loop(0, jnp.where(index < warmup, 1, thinning), move, carried)
        return (mode, state), Chain(charts.places[mode] + charts.roots[mode] @ state.z, state.diverging)

    # The first jump stays in its mode and finds the energy there, which saves compiling the density once more.
    mode, position = start
    state = init(
        ParamInfo(position, jnp.array(np.inf), 0 * position), warmup, rng_key=key, model_args=(mode,), **settings
    )
    chain = lax.scan(step, (mode.astype(int), state), np.arange(warmup + draws))[1]
    return Chain(chain.draws[warmup:], chain.diverged[warmup:])
