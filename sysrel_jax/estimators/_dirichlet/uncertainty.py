"""Posterior draws of the Dirichlet estimator, and the effective sample size behind its default band."""

from __future__ import annotations

from typing import TYPE_CHECKING

import jax
import jax.numpy as jnp
from jax import lax

from sysrel_jax.estimators._dirichlet.recursion import Masses, at_risk, by_node, curves
from sysrel_jax.estimators.timeline import dense_at_ends, last_true
from sysrel_jax.numerics import variates
from sysrel_jax.numerics.elementary import ratio
from sysrel_jax.numerics.rows import each, total
from sysrel_jax.numerics.scans import cumsum
from sysrel_jax.structure.graph import Structure

if TYPE_CHECKING:
    from jaxtyping import Array, Float, Int, PRNGKeyArray

#: Draws run on at most this many steps, besides the times asked for; longer grids are grouped.
DRAW_STEPS = 2048
#: Draws made side by side.
LANES = 200
#: Draws cannot resolve the variance of a probability that is worth less than this many units.
RESOLUTION = 1e-3
#: The least total shape with which the prior's tail is drawn. Smaller shapes would all underflow alike.
TAIL_SHAPE = 0.05


def draw(
    key: PRNGKeyArray, structure: Structure, masses: Masses, slots: Int[Array, "nodes times"], count: int
) -> Float[Array, "draws nodes times"]:
    """Draws of each node's reliability at its ``slots``.

    Every mass becomes a gamma variate, and the same recursion runs on the result. Giving withdrawn units
    their own variates makes each step's hazard an independent beta variate, as the posterior requires.
    """
    masses, slots = _grouped(masses, slots)
    beyond = jnp.arange(len(masses.gone)) > last_true(masses.recorded)
    shrink = jnp.where(beyond, jnp.minimum(jnp.sum(total(masses.cell) * beyond) / TAIL_SHAPE, 1.0), 1.0)
    shapes, layout = jax.tree.flatten(masses._replace(cell=each(lambda cell: ratio(cell, shrink), masses.cell)))
    chunks = -(-count // LANES)
    lanes = -(-count // chunks)

    def chunk(key: PRNGKeyArray) -> Array:
        keys = jax.random.split(key, len(shapes))
        drawn = jax.tree.unflatten(layout, [variates.masses(k, s, lanes) for k, s in zip(keys, shapes, strict=True)])
        cell = each(lambda m: jnp.where(m > 0, jnp.maximum(m * shrink[:, None], variates.FLOOR), 0.0), drawn.cell)
        found = jax.vmap(lambda m: curves(structure, m), in_axes=-1, out_axes=-1)(drawn._replace(cell=cell))
        return jnp.stack([found[vertex].up[slots[node]] for node, vertex in enumerate(structure.vertices)])

    drawn = jnp.moveaxis(lax.map(chunk, jax.random.split(key, chunks)), -1, 1)
    return jnp.minimum(drawn.reshape(-1, *slots.shape)[:count], 1.0)


def _grouped(masses: Masses, slots: Array) -> tuple[Masses, Array]:
    """Merge neighbouring steps of a long grid. Groups end at ``slots``, and are small near both ends."""
    steps = len(masses.gone)
    size = DRAW_STEPS + slots.shape[1] + slots.shape[0] + 3
    if steps <= size:
        return masses, slots
    rank = cumsum(((total(masses.cell) > 0) | masses.recorded).astype(jnp.int32))
    regular = jnp.searchsorted(rank, jnp.ceil(rank[-1] * dense_at_ends(DRAW_STEPS)).astype(jnp.int32))
    last_record = last_true(masses.recorded)
    ends = jnp.zeros(steps, jnp.int32).at[regular].set(1).at[slots].set(1).at[0].set(1).at[last_record].set(1)
    group = cumsum(ends) - ends
    return jax.tree.map(lambda m: jax.ops.segment_sum(m.T, group, size).T, masses), group[slots]


def series_spine(structure: Structure) -> set[int]:
    """The system and the vertices reached from it through series gates alone."""
    spine = {structure.root}
    for vertex in range(structure.root, -1, -1):
        gate = structure.gate(vertex)
        if vertex in spine and gate and gate.is_series:
            spine |= set(gate.inputs)
    return spine


def effective_size(
    key: PRNGKeyArray, structure: Structure, masses: Masses, up: Array, down: Array, slots: Array, count: int
) -> Float[Array, "nodes times"]:
    """``n = F S / V - 1``: the size of the binomial sample that would leave the same variance V.

    ``up`` and ``down`` are the nodes' whole curves. V is exact for the nodes on the series spine, whose
    hazards are beta processes. For the others it is the draws' mean squared distance from the estimate.
    Once a curve has all but reached 0, the last size is kept; before it leaves 1, the size is the mass at risk.
    """
    start, middle, _ = at_risk(masses)
    whole = start[0]
    slots = jnp.minimum(slots, jnp.maximum(last_true(up * whole > RESOLUTION), 0)[:, None])

    def pick(values: Array) -> Array:
        return jnp.take_along_axis(jnp.broadcast_to(values, up.shape), slots, axis=1)

    cell, atom = by_node(structure, masses.cell), by_node(structure, masses.atom)
    s, f, risk = pick(up), pick(down), pick(middle)
    over_cell = jnp.log1p(ratio(cell[-1], middle * (start + 1)))
    spread = ratio(cell, cell[-1]) * over_cell + jnp.log1p(ratio(atom, (middle - atom) * (middle + 1)))
    size = ratio(f, s * jnp.expm1(jnp.minimum(pick(cumsum(spread)), 300)), risk + 1) - 1

    exact = jnp.array([vertex in series_spine(structure) for vertex in structure.vertices])[:, None]
    if not structure.is_pure(structure.root, "series"):
        variance = jnp.mean((draw(key, structure, masses, slots, count) - s) ** 2, axis=0)
        most = jnp.where(pick(cumsum(atom)) > 0, whole, risk)
        sampled = jnp.where(f * whole > RESOLUTION, jnp.minimum(ratio(f * s, variance, jnp.inf) - 1, most), most)
        size = jnp.where(exact, size, sampled)
    return jnp.maximum(jnp.where(exact & (pick(cumsum(atom)) == 0), jnp.minimum(size, risk), size), 1e-9)
