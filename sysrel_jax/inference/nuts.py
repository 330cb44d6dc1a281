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
    key: PRNGKeyArray,
    potential: Callable[[Array], Array],
    start: Array,
    warmup: int,
    draws: int,
    shallow: Array | None = None,
    **settings: Any,
) -> Chain:
    """One chain. ``settings`` go to NumPyro's ``init_kernel``.

    With ``shallow``, nothing adapts, and that traced flag picks the first of the two ``max_tree_depth``. Chains in
    a batch all wait for the deepest tree, so those that need no deep trees should not be allowed them.
    """
    from numpyro.infer.hmc import hmc

    init, sample = hmc(potential_fn=potential, algo="NUTS")

    def step(state: Any, _: None) -> tuple[Any, Chain]:
        if shallow is not None:  # NumPyro takes the first depth while its counter is short of the warm-up's end
            state = sample(state._replace(i=jnp.where(shallow, -1, 0)))._replace(adapt_state=first.adapt_state)
        else:
            state = sample(state)
        return state, Chain(state.z, state.diverging)

    adapts = shallow is None
    first = init(start, warmup * adapts, adapt_step_size=adapts, adapt_mass_matrix=adapts, rng_key=key, **settings)
    chain = lax.scan(step, first, None, warmup + draws)[1]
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
