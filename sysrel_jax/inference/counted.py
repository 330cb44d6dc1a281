"""Means and quantiles of 32-bit draws on the last axis, by sums alone. XLA:CPU sorts fifty times as slowly."""

import math
from functools import reduce
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax

from sysrel_jax.numerics.arrays import Values, repeat_at_most

#: Draws are summed in this many slices, or in a divisor of it.
SLICES = 8
#: A bracket is halved at most this often.
HALVINGS = 12
#: The end of a band is interpolated once the tail grows by no more than this factor across its bracket. That biases it
#: by under a hundredth of a standard deviation, and takes about 15% off its Monte Carlo variance.
NARROW = 2.5


def _slices(values: Values) -> list[Values]:
    count = values.shape[-1] // math.gcd(values.shape[-1], SLICES)
    return [values[..., start : start + count] for start in range(0, values.shape[-1], count)]


def sum_of_draws(values: Values) -> Values:
    """The sum over the last axis. XLA:CPU fuses and vectorises a sum of slices, which is four times as fast."""
    folded = reduce(jnp.add, _slices(values))
    return (folded.reshape(-1, folded.shape[-1]) @ np.ones(folded.shape[-1], folded.dtype)).reshape(folded.shape[:-1])


class _Bracket(NamedTuple):
    """The ends of brackets, in logs, and the share of the draws' weight that lies past each."""

    outer: Values
    inner: Values
    past_outer: Values
    past_inner: Values

    @property
    def wide(self) -> Values:
        return (self.past_inner > NARROW * self.past_outer) & (self.inner != self.outer)


def counted_band(draws: Values, weights: Values, level: float) -> tuple[Values, Values]:
    """The equal-tailed interval of positive draws. Its upper end is that under ``weights`` that add up to 1."""
    tail, count = (1 - level) / 2, draws.shape[-1]
    least = reduce(jnp.minimum, _slices(draws)).min(axis=-1)
    ends = jnp.log(jnp.stack([least, reduce(jnp.maximum, _slices(draws)).max(axis=-1)]))

    def halved(state: tuple[Values, _Bracket]) -> tuple[Values, _Bracket]:
        halvings, old = state
        middle = (old.outer + old.inner) / 2
        low, high = jnp.exp(middle)[..., None]
        below = sum_of_draws(jnp.where(draws <= low, np.float32(1 / count), np.float32(0)))
        past = jnp.stack([below, sum_of_draws(jnp.where(draws >= high, weights, 0.0))])
        inwards, outwards = old.wide & (past < tail), old.wide & (past >= tail)
        return halvings + 1, _Bracket(
            jnp.where(inwards, middle, old.outer),
            jnp.where(outwards, middle, old.inner),
            jnp.where(inwards, past, old.past_outer),
            jnp.where(outwards, past, old.past_inner),
        )

    def unfinished(state: tuple[Values, _Bracket]) -> Values:
        return (state[0] < HALVINGS) & state[1].wide.any()

    whole = _Bracket(ends, ends[::-1], jnp.zeros_like(ends), jnp.ones_like(ends))
    outer, inner, past_outer, past_inner = repeat_at_most(jnp, HALVINGS, unfinished, halved, (0, whole))[1]
    place = jnp.where(past_outer > 0, jnp.log(tail / past_outer) / jnp.log(past_inner / past_outer), 0.0)
    lower, upper = jnp.exp((outer + place * (inner - outer)).astype(float))
    return lower, upper


def counted_median(draws: Values) -> Values:
    """The median of 64-bit draws, to 1/2000 of their mean absolute deviation."""
    mean = sum_of_draws(draws) / draws.shape[-1]
    offsets = draws - mean[..., None]
    reach = 2 * sum_of_draws(jnp.abs(offsets)) / draws.shape[-1]  # the median lies within half of this from the mean
    scaled = (offsets / jnp.where(reach > 0, reach, 1.0)[..., None]).astype(np.float32)

    def halve(i: Values, middle: Values) -> Values:
        """Counting each draw as a short ramp settles the flat stretch between the two middle ones."""
        below = jnp.clip((middle[..., None] - scaled) * (draws.shape[-1] / 4) + 0.5, 0, 1)
        step = jnp.exp2(-i.astype(np.float32))
        return middle + jnp.where(sum_of_draws(below) < draws.shape[-1] / 2, step, -step)

    return mean + reach * lax.fori_loop(1, HALVINGS + 1, halve, jnp.zeros(mean.shape, np.float32))
