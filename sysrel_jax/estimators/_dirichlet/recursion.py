"""The recursion that shares a block's hazard among its children, down a series/parallel tree.

Time is cut into steps. Each step is an open cell, where the prior's mass lies, and then an atom, where
the failures lie. A parallel block is a series block seen backwards in time, with F for S.

Here each block is one pass over the steps, which a CPU runs fastest over a large batch. ``levels`` takes whole curves.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from jax import Array

from sysrel_jax.numerics.arrays import namespace
from sysrel_jax.numerics.elementary import from_hazard, log1p, ratio
from sysrel_jax.numerics.rows import Rows, total
from sysrel_jax.numerics.scans import sweep
from sysrel_jax.structure.graph import Structure

#: With less than this left after a cell, a curve has run out. It is just above the least divisor of ``ratio``.
_NOTHING_LEFT = 1e-270
#: The cumulative hazard of such a cell. Any share of it above 1e-27 ends a child's curve too.
_ENDLESS_HAZARD = 1e30


class Masses(NamedTuple):
    """The posterior measure by step: each component's prior mass in the cell and failures at the atom.

    ``gone`` counts the units withdrawn at the atom. Draws add an axis after that of the steps.
    """

    cell: Rows
    atom: Rows
    gone: Array

    @property
    def recorded(self) -> Array:
        """Whether a record lies at each step."""
        return total(self.atom) + self.gone > 0


class StepCurve(NamedTuple):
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
    add = namespace(totals).add
    return sweep(lambda now: (now[0] + now[1] + now[2], now), add, 0, emit, totals, reverse=True, axis=0)


def child_chances(
    block: StepCurve, is_series: Any, cell_share: Array, atom_share: Array, keep: Callable[[Array], Array] = lambda v: v
) -> Chances:
    """A child's chances, given its block's curve and its shares of the block's masses.

    ``keep`` is applied to the costly values that are used more than once.
    """
    past_cell = either(is_series, block.up + block.atom, block.down_before)
    past_atom = either(is_series, block.up, block.down_before + block.cell)
    remains = (past_cell > _NOTHING_LEFT) | (block.cell <= 0)
    over_cell = namespace(block).where(remains, log1p(ratio(block.cell, past_cell)), _ENDLESS_HAZARD)
    cell_stay, cell_leave = from_hazard(keep(cell_share * over_cell))
    leave, stay = ratio(block.atom, past_atom + block.atom), ratio(past_atom, past_atom + block.atom, 1.0)
    return Chances(keep(cell_leave), cell_stay, atom_share * leave, 1 - atom_share + atom_share * stay)


def either(flag: Any, first: Any, second: Any) -> Array:
    """``where``, decided at once if the flag is static."""
    if isinstance(flag, bool):
        return first if flag else second
    return namespace(flag, first, second).where(flag, first, second)


def exit_chances(chances: Chances, forward: Any) -> tuple[Array, Array]:
    """The chances to leave in a step's cell and at its atom. Forwards the cell comes first, and backwards the atom."""
    return (
        either(forward, chances.cell_leave, chances.atom_stay * chances.cell_leave),
        either(forward, chances.cell_stay * chances.atom_leave, chances.atom_leave),
    )


def chain(first: tuple[Array, Array], then: tuple[Array, Array]) -> tuple[Array, Array]:
    """What remains and what has left, over two stretches in a row: S and F forwards, F and S backwards."""
    return first[0] * then[0], first[1] + first[0] * then[1]


def as_curve(
    before: tuple[Array, Array], after: tuple[Array, Array], exits: tuple[Array, Array], forward: Any
) -> StepCurve:
    """A curve from what remains and has left, before and after each step in its own direction."""
    up, down = either(forward, after[0], before[1]), either(forward, after[1], before[0])
    return StepCurve(up, down, before[0] * exits[0], before[0] * exits[1], either(forward, before[1], after[0]))


def unrolled_curves(structure: Structure, masses: Masses) -> StepCurve:
    """The curves of all vertices, listed, from listed masses. Each block is one pass, which does all its work."""
    cells, atoms = (with_listed_sums(structure, own) for own in masses[:2])

    def of_system(cell: Array, atom: Array, start: Array, middle: Array, end: Array) -> list[Chances]:
        return [Chances(ratio(cell, start), ratio(middle, start, 1.0), ratio(atom, middle), ratio(end, middle, 1.0))]

    found = {structure.root: _survive(of_system, 1, (cells[-1], atoms[-1], *at_risk(masses)), forward=True)[0]}
    for vertex, gate in reversed(list(enumerate(structure.gates, len(structure.units)))):

        def of_children(block: StepCurve, cells: Rows, atoms: Rows, is_series: bool = gate.is_series) -> list[Chances]:
            per_mass, failures = ratio(1.0, total(cells)), total(atoms)
            own = zip(cells, atoms, strict=True)
            return [child_chances(block, is_series, cell * per_mass, ratio(atom, failures)) for cell, atom in own]

        inputs = found[vertex], [cells[child] for child in gate.inputs], [atoms[child] for child in gate.inputs]
        found |= zip(gate.inputs, _survive(of_children, len(gate.inputs), inputs, gate.is_series), strict=True)
    return StepCurve(*map(list, zip(*(found[vertex] for vertex in range(structure.root + 1)), strict=True)))


def _survive(
    chances: Callable[..., list[Chances]], count: int, inputs: tuple[Any, ...], forward: bool
) -> list[StepCurve]:
    """Multiply out ``count`` curves in one pass over the steps."""

    def step(now: tuple[Any, ...]) -> tuple[list[Any], list[Any]]:
        children = chances(*now)
        exits = [exit_chances(child, forward) for child in children]
        return [
            (child.cell_stay * child.atom_stay, e[0] + e[1]) for child, e in zip(children, exits, strict=True)
        ], exits

    def emit(before: list[Any], after: list[Any], exits: list[Any]) -> list[StepCurve]:
        return [as_curve(*child, forward) for child in zip(before, after, exits, strict=True)]

    return sweep(step, lambda a, b: list(map(chain, a, b)), [(1, 0)] * count, emit, inputs, reverse=not forward)


def held_by(structure: Structure, vertices: Sequence[int]) -> np.ndarray:
    """1 where a vertex holds a component, and otherwise 0."""
    held = np.zeros((len(vertices), len(structure.components)))
    for row, vertex in zip(held, vertices, strict=True):
        row[structure.members(vertex)] = 1
    return held


def with_sums(structure: Structure, components: Rows, blocks: Sequence[int]) -> Array:
    """Quantities of components, with their sums over some blocks appended."""
    xp = namespace(components)
    components = xp.asarray(components)
    return xp.concatenate([components, xp.tensordot(held_by(structure, blocks), components, axes=1)])


def with_listed_sums(structure: Structure, components: Rows) -> list[Array]:
    """Quantities of components, with their sums over every block appended, as a list."""
    found = list(components)
    for gate in structure.gates:
        found.append(total([found[child] for child in gate.inputs]))
    return found


def by_node(structure: Structure, components: Rows) -> Array:
    """Quantities of components, with their sums over each named block appended."""
    return with_sums(structure, components, structure.vertices[len(structure.components) :])
