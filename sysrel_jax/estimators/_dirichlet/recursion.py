"""The recursion that shares a block's hazard among its children, down a series/parallel tree.

Time is cut into steps. Each step is an open cell, where the prior's mass lies, and then an atom, where
the failures lie. A parallel block is a series block seen backwards in time, with F for S.

Listed masses are unrolled block by block, which a CPU runs fastest over a large batch. Stacked masses go through
one loop, whose compilation does not grow with the tree.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from sysrel_jax.numerics.elementary import from_hazard, log1p, ratio
from sysrel_jax.numerics.rows import Rows, total
from sysrel_jax.numerics.scans import sweep
from sysrel_jax.structure.graph import Structure

if TYPE_CHECKING:
    from jaxtyping import Array

#: With less than this left after a cell, a curve has run out. It is just above the least divisor of ``ratio``.
_NOTHING_LEFT = 1e-270
#: The cumulative hazard of such a cell. Any share of it above 1e-27 ends a child's curve too.
_ENDLESS_HAZARD = 1e30


class Masses(NamedTuple):
    """The posterior measure by step: each component's prior mass in the cell and failures at the atom.

    ``gone`` counts the units withdrawn at the atom.
    """

    cell: Rows
    atom: Rows
    gone: Array

    @property
    def recorded(self) -> Array:
        """Whether a record lies at each step."""
        return total(self.atom) + self.gone > 0


class Curve(NamedTuple):
    """Reliability and unreliability after each step, and the probability of failing in its cell and atom.

    ``down_before`` is the unreliability before the step.
    """

    up: Any
    down: Any
    cell: Any
    atom: Any
    down_before: Any


class Chances(NamedTuple):
    """The chances to leave and to stay over a step's cell and at its atom, for one who reaches each."""

    cell_leave: Array
    cell_stay: Array
    atom_leave: Array
    atom_stay: Array


def at_risk(masses: Masses) -> tuple[Array, Array, Array]:
    """The mass at risk before each cell, before each atom and after each atom's failures."""

    def emit(later: Array, start: Array, now: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        _, failures, gone = now
        return start, later + gone + failures, later + gone

    totals = total(masses.cell), total(masses.atom), masses.gone
    return sweep(lambda now: (now[0] + now[1] + now[2], now), jnp.add, 0, emit, totals, reverse=True)


def curves(structure: Structure, masses: Masses) -> Curve:
    """The curves of all vertices: each field has a row for each, listed or stacked as the masses are."""
    return (_unrolled if isinstance(masses.cell, list) else _by_levels)(structure, masses)


def _chances(block: Curve, is_series: Any, cell_share: Array, atom_share: Array) -> Chances:
    """A child's chances, given its block's curve and its shares of the block's masses."""
    past_cell = _either(is_series, block.up + block.atom, block.down_before)
    past_atom = _either(is_series, block.up, block.down_before + block.cell)
    remains = (past_cell > _NOTHING_LEFT) | (block.cell <= 0)
    over_cell = jnp.where(remains, log1p(ratio(block.cell, past_cell)), _ENDLESS_HAZARD)
    cell_stay, cell_leave = from_hazard(cell_share * over_cell)
    leave, stay = ratio(block.atom, past_atom + block.atom), ratio(past_atom, past_atom + block.atom, 1.0)
    return Chances(cell_leave, cell_stay, atom_share * leave, 1 - atom_share + atom_share * stay)


def _either(flag: Any, first: Array, second: Array) -> Array:
    """``where``, decided at once if the flag is static."""
    return (first if flag else second) if isinstance(flag, bool) else jnp.where(flag, first, second)


def _exits(chances: Chances, forward: Any) -> tuple[Array, Array]:
    """The chances to leave in a step's cell and at its atom. Forwards the cell comes first, and backwards the atom."""
    return (
        _either(forward, chances.cell_leave, chances.atom_stay * chances.cell_leave),
        _either(forward, chances.cell_stay * chances.atom_leave, chances.atom_leave),
    )


def _chain(first: tuple[Array, Array], then: tuple[Array, Array]) -> tuple[Array, Array]:
    """What remains and what has left, over two stretches in a row: S and F forwards, F and S backwards."""
    return first[0] * then[0], first[1] + first[0] * then[1]


def _curve(before: tuple[Array, Array], after: tuple[Array, Array], exits: tuple[Array, Array], forward: Any) -> Curve:
    """A curve from what remains and has left, before and after each step in its own direction."""
    up, down = _either(forward, after[0], before[1]), _either(forward, after[1], before[0])
    return Curve(up, down, before[0] * exits[0], before[0] * exits[1], _either(forward, before[1], after[0]))


def _unrolled(structure: Structure, masses: Masses) -> Curve:
    cells, atoms = list(masses.cell), list(masses.atom)
    for gate in structure.gates:
        cells.append(total([cells[child] for child in gate.inputs]))
        atoms.append(total([atoms[child] for child in gate.inputs]))

    def of_system(cell: Array, atom: Array, start: Array, middle: Array, end: Array) -> list[Chances]:
        return [Chances(ratio(cell, start), ratio(middle, start, 1.0), ratio(atom, middle), ratio(end, middle, 1.0))]

    found = {structure.root: _survive(of_system, 1, (cells[-1], atoms[-1], *at_risk(masses)), forward=True)[0]}
    for vertex, gate in reversed(list(enumerate(structure.gates, len(structure.units)))):

        def of_children(block: Curve, cells: Rows, atoms: Rows, is_series: bool = gate.is_series) -> list[Chances]:
            per_mass, failures = ratio(1.0, total(cells)), total(atoms)
            own = zip(cells, atoms, strict=True)
            return [_chances(block, is_series, cell * per_mass, ratio(atom, failures)) for cell, atom in own]

        inputs = found[vertex], [cells[child] for child in gate.inputs], [atoms[child] for child in gate.inputs]
        found |= zip(gate.inputs, _survive(of_children, len(gate.inputs), inputs, gate.is_series), strict=True)
    return Curve(*map(list, zip(*(found[vertex] for vertex in range(structure.root + 1)), strict=True)))


def _survive(chances: Callable[..., list[Chances]], count: int, inputs: tuple[Any, ...], forward: bool) -> list[Curve]:
    """Multiply out ``count`` curves in one pass over the steps."""

    def step(now: tuple[Any, ...]) -> tuple[list[Any], list[Any]]:
        children = chances(*now)
        exits = [_exits(child, forward) for child in children]
        return [
            (child.cell_stay * child.atom_stay, e[0] + e[1]) for child, e in zip(children, exits, strict=True)
        ], exits

    def emit(before: list[Any], after: list[Any], exits: list[Any]) -> list[Curve]:
        return [_curve(*child, forward) for child in zip(before, after, exits, strict=True)]

    return sweep(step, lambda a, b: list(map(_chain, a, b)), [(1, 0)] * count, emit, inputs, reverse=not forward)


class _Rounds(NamedTuple):
    """Rounds of equally many vertices, each after its block's round. ``row`` is a vertex's place in the store."""

    vertex: np.ndarray
    block: np.ndarray
    in_series: np.ndarray
    row: np.ndarray


@lru_cache(maxsize=64)
def _rounds(structure: Structure) -> _Rounds:
    """The system counts as the only child of a series block, whose row is the store's first."""
    levels, parent = [[structure.root]], np.full(structure.root + 1, structure.root)
    in_series = np.ones(structure.root + 1, bool)
    while gates := [(vertex, gate) for vertex in levels[-1] if (gate := structure.gate(vertex))]:
        levels.append([child for _, gate in gates for child in gate.inputs])
        for vertex, gate in gates:
            parent[list(gate.inputs)], in_series[list(gate.inputs)] = vertex, gate.is_series
    sizes = np.array([len(level) for level in levels])
    # A round costs about as much as two more vertices would.
    width = min(range(1, sizes.max() + 1), key=lambda width: np.sum(-(-sizes // width)) * (width + 2))
    order = np.concatenate([np.resize(level, -(-len(level) // width) * width) for level in levels])
    row = 1 + np.unique(order, return_index=True)[1]
    return _Rounds(*(values.reshape(-1, width) for values in (order, parent[order], in_series[order])), row)


def _by_levels(structure: Structure, masses: Masses) -> Curve:
    rounds = _rounds(structure)
    count, width = rounds.vertex.shape
    gates = range(len(structure.units), structure.root + 1)
    cells, atoms = (jnp.concatenate([own, held_by(structure, gates) @ own]) for own in (masses.cell, masses.atom))

    def one_round(store: Curve, now: tuple[Array, ...]) -> tuple[Curve, None]:
        first_row, vertex, block, block_row, forward = now

        def in_direction(values: Array) -> Array:
            return jnp.where(forward, values, values[:, ::-1])

        shares = ratio(cells[vertex], cells[block]), ratio(atoms[vertex], atoms[block])
        chances = _chances(Curve(*(field[block_row] for field in store)), forward, *shares)
        exits = _exits(chances, forward)
        terms = in_direction(chances.cell_stay * chances.atom_stay), in_direction(exits[0] + exits[1])
        passed = sweep(lambda term: (term, None), _chain, (1, 0), lambda before, after, _: (before, after), terms)
        made = _curve(*jax.tree.map(in_direction, passed), exits, forward)
        return jax.tree.map(
            lambda rows, new: lax.dynamic_update_slice_in_dim(rows, new, first_row, 0), store, made
        ), None

    # Only the ratios of a block's curve matter, so the mass at risk can stand for the one above the system.
    remaining = at_risk(masses)[2]
    above = Curve(remaining, jnp.zeros_like(remaining), cells[-1], atoms[-1], jnp.zeros_like(remaining))
    store = Curve(*(jnp.pad(field[None], [(0, count * width), (0, 0)]) for field in above))
    block_rows = np.where(rounds.vertex == structure.root, 0, rounds.row[rounds.block])
    plan = 1 + width * np.arange(count), rounds.vertex, rounds.block, block_rows, rounds.in_series[..., None]
    return Curve(*(field[rounds.row] for field in lax.scan(one_round, store, plan)[0]))


def held_by(structure: Structure, vertices: Any) -> np.ndarray:
    """1 where a vertex holds a component, and otherwise 0."""
    held = np.zeros((len(vertices), len(structure.components)))
    for row, vertex in zip(held, vertices, strict=True):
        row[structure.members(vertex)] = 1
    return held


def by_node(structure: Structure, components: Rows) -> Array:
    """Quantities of components, with their sums over each named block appended."""
    components = jnp.asarray(components)
    blocks = held_by(structure, structure.vertices[len(structure.components) :])
    return jnp.concatenate([components, jnp.tensordot(blocks, components, axes=1)])
