"""How many will come back?"""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

import jax
import numpy as np

from sysrel_jax.methods.base import Posterior
from sysrel_jax.methods.runtime import call
from sysrel_jax.numerics.elementary import ratio
from sysrel_jax.structure.graph import Structure
from sysrel_jax.structure.reliability import drop_by_cause, evaluate

if TYPE_CHECKING:
    from jaxtyping import Array

#: Running units are put into at most this many groups of like age.
AGES = 128
#: The horizon is cut into steps, shorter at first, over which failures are shared among causes.
STEPS = np.linspace(0, 1, 16) ** 1.5


@partial(jax.jit, static_argnums=(0, 1))
def _chances(structure: Structure, item: int, up: Array) -> Array:
    """For components' curves (components, draws, steps): the chance that each ends an item that has lasted so far."""
    start, end = ((part, 1 - part) for part in (up[..., :-1], up[..., 1:]))
    alive = evaluate(structure, up[..., 0], 1 - up[..., 0], nodes=[item]).up
    return ratio(drop_by_cause(structure, start, end, item).sum(axis=-1), alive).T


def _age_groups(ages: np.ndarray, counts: np.ndarray) -> list[tuple[float, int]]:
    distinct, group = np.unique(ages, return_inverse=True)
    if len(distinct) > AGES:
        group = (np.sqrt(ages / ages.max()) * (AGES - 1)).astype(int)
    units, total = np.bincount(group, counts), np.bincount(group, counts * ages)
    return [(age / n, int(n)) for age, n in zip(total, units, strict=True) if n]


def forecast(posterior: Posterior) -> tuple[dict[int, dict[str, Any]], dict[str, Any]]:
    """First failures among the running units within the horizon, by node; and what was forecast.

    If any systems are running, they are the fleet, and parts on test are left out.
    """
    structure, options, table = posterior.structure, posterior.options, posterior.job.table
    records, count = table.records, len(structure.components)
    running = ~records.failed & (records.count > 0)
    if table.has(fleet := running & (records.item == structure.system)):
        running = fleet
    rng = np.random.default_rng([options.seed, 1])
    expected, simulated = np.zeros(count), np.zeros((1, count))
    for item in np.unique(records.item[running]).tolist():
        rows = running & (records.item == item)
        for age, units in _age_groups(records.time[rows], records.count[rows]):
            up = posterior.draws(age + STEPS * (options.forecast or 0))[:, :count].swapaxes(0, 1)
            chances = call(_chances, structure, item, up)
            chances = chances / np.maximum(chances.sum(axis=1, keepdims=True) * (1 + 1e-12), 1)
            expected += units * chances.mean(axis=0)
            simulated = simulated + rng.multinomial(units, np.pad(chances, [(0, 0), (0, 1)]))[:, :-1]
    inside, tail = np.array(structure.membership), (1 - options.level) / 2
    lower, upper = np.quantile(simulated @ inside.T, [tail, 1 - tail], axis=0, method="inverted_cdf")
    nodes = {
        n: {"expected": inside[n] @ expected, "lower": int(lower[n]), "upper": int(upper[n])}
        for n in range(len(inside))
    }
    oldest = records.time.max(where=running, initial=0.0)
    return nodes, {"horizon": options.forecast, "units": table.units(running), "oldest": oldest}
