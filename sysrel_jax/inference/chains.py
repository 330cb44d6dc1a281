"""One chain of NumPyro's NUTS as a pure function, and the checks on chains."""

from collections.abc import Callable
from importlib import import_module
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax

from sysrel_jax.numerics.arrays import Values, namespace, on_device, special_functions
from sysrel_jax.numerics.elementary import ratio

#: Chains are trusted up to this R-hat, and from this many effective draws (Vehtari et al. 2021).
RHAT, EFFECTIVE = 1.01, 400
#: An R-hat of 1.1 shows in this many draws of each chain. Ranking them all would slow a study down.
_JUDGED_DRAWS = 250


class Chain(NamedTuple):
    draws: Values
    diverged: Values


def run_chain(
    key: Values,
    potential: Callable[[Values], Values],
    start: Values,
    warmup: int,
    draws: int,
    thinning: Any = None,
    **settings: Any,
) -> Chain:
    """``draws`` after ``warmup`` steps, each ``thinning`` steps apart. ``settings`` go to NumPyro's ``init_kernel``."""
    from numpyro.infer.hmc import hmc

    init, sample = hmc(potential_fn=potential, algo="NUTS")

    def step(state: Any, index: Values) -> tuple[Any, Chain]:
        if thinning is None:
            state = sample(state)
        else:
            state = lax.fori_loop(0, jnp.where(index < warmup, 1, thinning), lambda _, state: sample(state), state)
        return state, Chain(state.z, state.diverging)

    chain = lax.scan(step, init(start, warmup, rng_key=key, **settings), np.arange(warmup + draws))[1]
    return Chain(chain.draws[warmup:], chain.diverged[warmup:])


def split_rhat(draws: Any) -> Values:
    """For draws (chains, draws, ...): overall over within-chain spread, with each chain halved. 1 for a constant."""
    xp, half = namespace(draws), draws.shape[1] // 2
    halves = xp.concatenate([draws[:, :half], draws[:, -half:]])
    within, between = halves.var(axis=1, ddof=1).mean(axis=0), halves.mean(axis=1).var(axis=0, ddof=1)
    varies = draws.max(axis=(0, 1)) > draws.min(axis=(0, 1))
    return xp.where(varies | xp.isnan(within), xp.sqrt((half - 1) / half + ratio(between, within, np.inf)), 1.0)


def normal_scores(draws: Values) -> Values:
    """Draws (chains, draws, ...) as the normal quantiles of their ranks among all chains. Ties share a rank."""
    flat = draws.reshape(-1, *draws.shape[2:])
    stats = import_module("jax.scipy.stats" if on_device(draws) else "scipy.stats")
    shares = (stats.rankdata(flat, axis=0) - 3 / 8) / (len(flat) + 1 / 4)
    return special_functions(draws).ndtri(shares).reshape(draws.shape)


def rhat(draws: Values) -> Values:
    """The rank-normalised split R-hat of draws (chains, draws, ...), after Vehtari et al. (2021).

    It is the larger of the draws' own and that of their distances from the median, so it also sees chains that agree in
    their centres but not in their spreads.
    """
    xp = namespace(draws)
    both = xp.stack([draws, xp.abs(draws - xp.median(draws, axis=(0, 1)))], axis=-1)
    return split_rhat(normal_scores(both)).max(axis=-1)


def failed_to_mix(draws: Values, diverged: Values) -> Values:
    """For draws (chains, draws, ..., any): whether R-hat passes 1.1, or more than one draw in twenty diverged."""
    thinned = draws[:, :: max(draws.shape[1] // _JUDGED_DRAWS, 1)]
    return ~(rhat(thinned).max(axis=-1) < 1.1) | (diverged.mean(axis=(0, 1)) > 0.05)


def rough_effective_draws(draws: Values) -> Values:
    """For draws (chains, draws, size): the effective sample size by the means of ten batches in each chain."""
    chains, count, size = draws.shape
    if count < 10:
        return jnp.zeros(size)
    means = draws[:, : count - count % 10].reshape(10 * chains, -1, size).mean(axis=1)
    return ratio(draws.var(axis=(0, 1)), means.var(axis=0, ddof=1)) * 10 * chains


def effective_draws(draws: np.ndarray) -> np.ndarray:
    """For draws (chains, draws, ...): the least of each quantity's bulk and tail effective sample sizes.

    The bulk's is that of the ranks, and the tails' are those of lying below the 5% and the 95% points.
    """
    from numpyro.diagnostics import effective_sample_size

    low, high = np.quantile(draws, [0.05, 0.95], axis=(0, 1))
    series = np.stack([normal_scores(draws), draws <= low, draws <= high], axis=-1)
    half = series.shape[1] // 2
    with np.errstate(all="ignore"):
        effective = effective_sample_size(np.concatenate([series[:, :half], series[:, -half:]]))
    return np.where(effective > 0, effective, draws.shape[0] * draws.shape[1]).min(axis=-1)
