"""The recursion that shares a block's hazard among its children, down a series/parallel tree.

Time is cut into steps. Each step is an open cell, where the prior's mass lies, and then an atom, where
the failures lie. A parallel block is a series block seen backwards in time, with F for S.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from sysrel_jax.numerics.elementary import from_hazard, log1p, ratio
from sysrel_jax.numerics.rows import Rows, pack, total
from sysrel_jax.numerics.scans import sweep
from sysrel_jax.structure.graph import Gate, Structure

if TYPE_CHECKING:
    from jaxtyping import Array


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

    up: Array
    down: Array
    cell: Array
    atom: Array
    down_before: Array


def at_risk(masses: Masses) -> tuple[Array, Array, Array]:
    """The mass at risk before each cell, before each atom and after each atom."""

    def emit(later: Array, start: Array, now: Masses) -> tuple[Array, Array, Array]:
        return start, later + now.gone + total(now.atom), later + now.gone

    return sweep(lambda m: (total(m.cell) + total(m.atom) + m.gone, m), jnp.add, 0, emit, masses, reverse=True)


def curves(structure: Structure, masses: Masses) -> dict[int, Curve]:
    """The curve of every vertex."""
    own = {unit: (masses.cell[unit], masses.atom[unit]) for unit in range(len(structure.units))}
    gates = dict(enumerate(structure.gates, len(structure.units)))
    children = {}
    for vertex, gate in gates.items():
        children[vertex] = tuple(pack([own[child][i] for child in gate.inputs]) for i in (0, 1))
        own[vertex] = total(children[vertex][0]), total(children[vertex][1])

    def system(now: tuple[Array, ...]) -> list[tuple[Array, ...]]:
        cell, atom, start, middle, end = now
        return [(ratio(cell, start), ratio(middle, start, 1.0), ratio(atom, middle), ratio(end, middle, 1.0))]

    found = {structure.root: _survive(system, 1, (*own[structure.root], *at_risk(masses)), forward=True)[0]}
    for vertex, gate in reversed(gates.items()):
        found |= zip(gate.inputs, _share_out(gate, found[vertex], *children[vertex]), strict=True)
    return found


def _share_out(gate: Gate, block: Curve, cells: Rows, atoms: Rows) -> list[Curve]:
    """The children's curves, given their block's curve and their masses."""

    def hazards(now: tuple[Curve, Rows, Rows]) -> list[tuple[Array, ...]]:
        block, cells, atoms = now
        past_cell = block.up + block.atom if gate.is_series else block.down_before
        past_atom = block.up if gate.is_series else block.down_before + block.cell
        # Where nothing remains past the cell, its cumulative hazard is as good as infinite.
        remains = (past_cell > 1e-270) | (block.cell <= 0)
        over_cell = jnp.where(remains, log1p(ratio(block.cell, past_cell)), 1e30)
        leave, stay = ratio(block.atom, past_atom + block.atom), ratio(past_atom, past_atom + block.atom, 1.0)
        per_mass, failures = ratio(1.0, total(cells)), total(atoms)
        found: list[tuple[Array, ...]] = []
        for cell, atom in zip(cells, atoms, strict=True) if isinstance(cells, list) else [(cells, atoms)]:
            cell_stay, cell_leave = from_hazard(cell * per_mass * over_cell)
            share = ratio(atom, failures)
            found.append((cell_leave, cell_stay, share * leave, 1 - share + share * stay))
        return found

    if isinstance(cells, list):
        return _survive(hazards, len(cells), (block, cells, atoms), gate.is_series)
    stacked = _survive(hazards, 1, (block, cells, atoms), gate.is_series)[0]
    return [Curve(*(values[i] for values in stacked)) for i in range(len(cells))]


def _survive(hazards: Any, count: int, inputs: Any, forward: bool) -> list[Curve]:
    """Multiply out ``count`` curves, given each step's chances to leave and stay over its cell, then at its atom.

    Each recurrence carries what remains and what has left: S and F forwards, F and S backwards.
    """

    def step(now: Any) -> tuple[list[tuple[Array, Array]], list[tuple[Array, Array]]]:
        terms, exits = [], []
        for cell, cell_stay, atom, atom_stay in hazards(now):
            exits.append((cell, cell_stay * atom) if forward else (atom_stay * cell, atom))
            terms.append((cell_stay * atom_stay, exits[-1][0] + exits[-1][1]))
        return terms, exits

    def combine(first: list[Any], then: list[Any]) -> list[tuple[Array, Array]]:
        return [(a[0] * b[0], a[1] + a[0] * b[1]) for a, b in zip(first, then, strict=True)]

    def emit(before: list[Any], after: list[Any], exits: list[Any]) -> list[Curve]:
        found = []
        for old, new, (cell, atom) in zip(before, after, exits, strict=True):
            up, down, down_before = (*new, old[1]) if forward else (old[1], old[0], new[0])
            found.append(Curve(up, down, old[0] * cell, old[0] * atom, down_before))
        return found

    return sweep(step, combine, [(1, 0)] * count, emit, inputs, reverse=not forward)


def by_node(structure: Structure, components: Rows) -> Array:
    """Quantities of components, with their sums over each named block appended."""
    components = jnp.asarray(components)
    blocks = np.array(structure.membership, float)[len(structure.components) :]
    return jnp.concatenate([components, jnp.tensordot(blocks, components, axes=1)])
