"""A study's mean curves and limits from draws of plain families, in 32 bits and without sorting.

Each draw's curve is kept as its odds of failure, which hold their digits near both ends.
"""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from sysrel_jax.inference.counted import counted_band, sum_of_draws
from sysrel_jax.lifetimes.family import log_time
from sysrel_jax.model.law import Ages, Law
from sysrel_jax.model.model import Model
from sysrel_jax.model.parameters import Named
from sysrel_jax.numerics.arrays import Values
from sysrel_jax.numerics.scans import computed_once, one_at_a_time
from sysrel_jax.numerics.tolerances import LEAST_SINGLE
from sysrel_jax.posterior.support import SupportedDraws
from sysrel_jax.structure.reliability import State, evaluate


def counted_curves(posterior: SupportedDraws, nodes: list[int], level: float | None) -> tuple[Values, ...]:
    """The mean and the limits (nodes, times), as ``curves`` would give them. The parts come first among the nodes."""
    model = posterior.model
    # Ages are measured from the records' last, so that their unit costs no digits.
    oldest = computed_once(jnp.log(posterior.counts.oldest.max()))
    values = {name: posterior.values[name].T for name in {"log_scale", *model.parameters}}
    values["log_scale"] -= oldest
    numbers = values, log_time(posterior.at) - oldest, posterior.own_weights(nodes)
    summarise = partial(_sums_and_band, model, nodes, level)
    sums, band = one_at_a_time(summarise, *jax.tree.map(lambda array: array.astype(np.float32), numbers))
    up, down = sums.up.astype(float), sums.down.astype(float)
    mean = posterior.with_block_means(up / (up + down), nodes)
    if level is None:
        return mean, None, None, None
    least, most = band
    # A draw that has met the floor of 32 bits may lie any further out, and so may a limit.
    lower = jnp.where(most > 0.1 / LEAST_SINGLE, 0.0, 1 / (1 + most))
    upper = 1 / (1 + least)
    return mean, posterior.lowered(jnp.minimum(lower, upper), mean[: len(model.laws)], nodes), upper, None


def _sums_and_band(
    model: Model, nodes: list[int], level: float | None, values: Named, log_ages: Values, weights: Values
) -> tuple[State, Any]:
    """By node and time: the sums over the draws (components, draws), and at any ``level`` the band of the odds."""

    def of_group(law: Law, members: np.ndarray) -> Named:
        own = {
            name: draws[:, None] if len(members) == len(draws) else draws[members, None]
            for name, draws in values.items()
        }
        up, down, _ = law.state(own, Ages(log_ages[:, None]))
        return {"up": up, "down": down}

    def summary(state: State, weights: Values) -> tuple[State, Any]:
        odds = jnp.maximum(state.down, LEAST_SINGLE) / jnp.maximum(state.up, LEAST_SINGLE)
        return state.map(sum_of_draws), level and counted_band(odds, weights[:, None], level)

    parts, count = State(**model.by_law(of_group, 0)), len(model.laws)
    found = [summary(parts, weights[:count])]
    if len(nodes) > count:
        found.append(summary(evaluate(model.structure, parts.up, parts.down, nodes=nodes[count:]), weights[count:]))
    return jax.tree.map(lambda *pieces: jnp.concatenate(pieces), *found)
