"""The Dirichlet recursion over whole curves, from the system down.

As one loop over the levels of a tree, its compilation does not grow with the tree. Traced vertex by vertex, it runs a
small tree's draws twice as fast.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from sysrel_jax.estimators._dirichlet.recursion import (
    Masses,
    StepCurve,
    as_curve,
    at_risk,
    chain,
    child_chances,
    either,
    exit_chances,
    with_listed_sums,
    with_sums,
)
from sysrel_jax.numerics.arrays import namespace
from sysrel_jax.numerics.elementary import ratio
from sysrel_jax.numerics.scans import accumulate, computed_once
from sysrel_jax.structure.graph import Structure


class _Rounds(NamedTuple):
    """Rounds of equally many vertices whose blocks are of one kind and are done. ``row`` is each vertex's place."""

    vertex: np.ndarray
    block: np.ndarray
    in_series: np.ndarray
    row: np.ndarray


@lru_cache(maxsize=64)
def _rounds(structure: Structure) -> _Rounds:
    """The system counts as the only child of a series block, which has row 0."""
    parent, level, groups = np.full(structure.root + 1, structure.root), [structure.root], [(True, [structure.root])]
    while gates := {vertex: gate for vertex in level if (gate := structure.gate(vertex))}:
        level = [child for gate in gates.values() for child in gate.inputs]
        parent[level] = [vertex for vertex, gate in gates.items() for _ in gate.inputs]
        groups += [(kind, [v for v in level if gates[parent[v]].is_series == kind]) for kind in (True, False)]
    sizes = np.array([len(vertices) for _, vertices in groups])
    # Short groups are padded. A round costs about as much as one more vertex would.
    width = min(range(1, sizes.max() + 1), key=lambda width: np.sum(-(-sizes // width)) * (width + 1))
    counts = -(-sizes // width)
    order = np.concatenate([np.resize(group[1], width * n) for group, n in zip(groups, counts, strict=True) if n])
    in_series, row = np.repeat([kind for kind, _ in groups], counts), 1 + np.unique(order, return_index=True)[1]
    return _Rounds(order.reshape(-1, width), parent[order].reshape(-1, width), in_series, row)


def looped_curves(structure: Structure, masses: Masses) -> StepCurve:
    """The curves of all vertices, stacked, from stacked masses. It always runs in JAX."""
    rounds, masses = _rounds(structure), jax.tree.map(jnp.asarray, masses)
    count, width = rounds.vertex.shape
    cells, atoms = (with_sums(structure, own, range(len(structure.units), structure.root + 1)) for own in masses[:2])

    def one_round(store: StepCurve, plan: Any) -> tuple[StepCurve, None]:
        first_row, vertex, block, block_row, in_series = plan
        forward = True if rounds.in_series.all() else in_series
        shares = ratio(cells[vertex], cells[block]), ratio(atoms[vertex], atoms[block])
        made = _children(StepCurve(*(field[block_row] for field in store)), forward, *shares)
        return jax.tree.map(lambda old, new: lax.dynamic_update_slice_in_dim(old, new, first_row, 0), store, made), None

    above = _above_system(cells[-1], atoms[-1], masses.gone)
    store = StepCurve(*(jnp.broadcast_to(field, (1 + count * width, *field.shape)) for field in above))
    block_rows = np.where(rounds.vertex == structure.root, 0, rounds.row[rounds.block])
    plan = 1 + width * np.arange(count), rounds.vertex, rounds.block, block_rows, rounds.in_series
    return StepCurve(*(field[rounds.row] for field in lax.scan(one_round, store, plan)[0]))


def listed_curves(structure: Structure, masses: Masses) -> StepCurve:
    """The same curves, listed. The compiler can then drop every field that is not used."""
    cells, atoms = (with_listed_sums(structure, own) for own in masses[:2])

    def child(vertex: int, block: int, of_block: StepCurve, forward: bool) -> StepCurve:
        shares = ratio(cells[vertex], cells[block])[None], ratio(atoms[vertex], atoms[block])[None]
        made = _children(StepCurve(*(field[None] for field in of_block)), forward, *shares)
        return StepCurve(*(field[0] for field in made))

    root = structure.root
    found = {root: child(root, root, _above_system(cells[root], atoms[root], masses.gone), True)}
    for block, gate in reversed(list(enumerate(structure.gates, len(structure.units)))):
        found |= {vertex: child(vertex, block, found[block], gate.is_series) for vertex in gate.inputs}
    return StepCurve(*map(list, zip(*(found[vertex] for vertex in range(root + 1)), strict=True)))


def _above_system(cell: Array, atom: Array, gone: Array) -> StepCurve:
    """Only the ratios of a block's curve matter, so the mass at risk can stand for the one above the system."""
    xp, remaining = namespace(cell), at_risk(Masses([cell], [atom], gone))[2]
    return StepCurve(remaining, xp.zeros_like(remaining), cell, atom, xp.zeros_like(remaining))


def _children(blocks: StepCurve, forward: Any, cell_shares: Array, atom_shares: Array) -> StepCurve:
    """Curves by child and step, given those of their blocks. ``forward``, for series blocks, may be traced."""
    chances = child_chances(blocks, forward, cell_shares, atom_shares, keep=computed_once)
    xp, exits = namespace(blocks), exit_chances(chances, forward)
    terms = chances.cell_stay * chances.atom_stay, exits[0] + exits[1]

    def in_direction(values: Array) -> Array:
        return xp.where(forward, values, values[:, ::-1])

    def before_step(after: Array, first: float) -> Array:
        edge = xp.full_like(after[:, :1], first)
        return either(forward, xp.hstack([edge, after[:, :-1]]), xp.hstack([after[:, 1:], edge]))

    if isinstance(forward, bool):
        remains, has_left = accumulate(chain, (1, 0), terms, reverse=not forward, axis=1)
    else:
        remains, has_left = map(in_direction, accumulate(chain, (1, 0), jax.tree.map(in_direction, terms), axis=1))
    return as_curve((before_step(remains, 1), before_step(has_left, 0)), (remains, has_left), exits, forward)
