"""NumPyro's NUTS as a pure function, and the checks on its chains."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import jax.numpy as jnp
from jax import lax

if TYPE_CHECKING:
    from jaxtyping import Array, Bool, Float, PRNGKeyArray


class Chain(NamedTuple):
    draws: Float[Array, "draws dimensions"]
    diverged: Bool[Array, " draws"]


def nuts(
    key: PRNGKeyArray, potential: Callable[[Array], Array], start: Array, warmup: int, draws: int, **settings: Any
) -> Chain:
    """One chain. ``settings`` go to NumPyro's ``init_kernel``."""
    from numpyro.infer.hmc import hmc

    init, sample = hmc(potential_fn=potential, algo="NUTS")

    def step(state: Any, _: None) -> tuple[Any, Chain]:
        state = sample(state)
        return state, Chain(state.z, state.diverging)

    adapts = settings.get("adapt_step_size", True)
    chain = lax.scan(step, init(start, warmup if adapts else 0, rng_key=key, **settings), None, warmup + draws)[1]
    return Chain(chain.draws[warmup:], chain.diverged[warmup:])


def split_rhat(draws: Float[Array, "chains draws ..."]) -> Array:
    """The ratio of overall to within-chain spread, with each chain halved (Gelman and Rubin 1992)."""
    half = draws.shape[1] // 2
    halves = jnp.concatenate([draws[:, :half], draws[:, -half:]])
    within = halves.var(axis=1, ddof=1).mean(axis=0)
    return jnp.sqrt((half - 1) / half + halves.mean(axis=1).var(axis=0, ddof=1) / within)


def failed_to_mix(draws: Float[Array, "chains draws ... 2"], diverged: Array) -> Array:
    """Whether the chains are plainly unusable: R-hat above 1.1, or more than one draw in twenty divergent."""
    return ~(split_rhat(draws).max(axis=-1) < 1.1) | (diverged.mean(axis=(0, 1)) > 0.05)
