"""Exact reliability and importance of a structure, from its components' probabilities."""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from sysrel_jax.numerics.arrays import namespace, on_device
from sysrel_jax.numerics.elementary import log, ratio
from sysrel_jax.numerics.rows import LISTED, Rows, each, total
from sysrel_jax.numerics.tolerances import floor_for, is_single
from sysrel_jax.structure.diagram import diagram
from sysrel_jax.structure.graph import Structure
from sysrel_jax.structure.pairing import rounds
from sysrel_jax.structure.program import Program, rows

# A structure holds no arrays, so it can be passed through jit like any other argument.
jax.tree_util.register_static(Structure)

#: Each round of pairwise joins is compiled apart, so a tree that needs more runs as its diagram's one loop.
_MOST_ROUNDS = 16
#: A chance is never taken to be less than this, so that its log and its gradient stay finite.
LEAST_CHANCE = 1e-300
#: Below this unreliability, two terms of the series for log(1 - F) are as accurate as the log of R.
_RARE, _RARE_IN_32_BITS = 1e-5, 4e-3


class State(NamedTuple):
    """Reliability and unreliability, carried apart so that the smaller keeps its digits.

    ``change`` is a rise in unreliability: a density, or the jump over a step. It is None where it was not asked for.
    """

    up: Array
    down: Array
    change: Any = None

    def map(self, function: Callable[[Any], Any]) -> State:
        """A function of each field that is present."""
        return State(function(self.up), function(self.down), None if self.change is None else function(self.change))


def log_chance(chance: Array) -> Array:
    """The log of a probability that may have underflowed."""
    least = floor_for(chance, LEAST_CHANCE)
    return log(namespace(chance).where(chance > least, chance, least))


def log_survival(state: State) -> Array:
    """log R, which keeps its digits when R is close to 1."""
    rare = state.down < (_RARE_IN_32_BITS if is_single(state.up) else _RARE)
    return namespace(state).where(rare, -state.down * (1 + state.down / 2), log_chance(state.up))


def gap(works: State, failed: State) -> Array:
    """The probability that the first works and the second does not, from the smaller pair of tails."""
    return namespace(works).where(works.up < failed.down, works.up - failed.up, failed.down - works.down)


def propagate(program: Program, outputs: Sequence[int] | None, units: State, before: State | None = None) -> State:
    """Run a diagram on its units' states. With ``before``, changes are finite jumps from that state."""

    def rule(unit: tuple[State, State], works: State, failed: State) -> State:
        now, then = unit
        up, down = now.up * works.up + now.down * failed.up, now.up * works.down + now.down * failed.down
        if now.change is None:
            return State(up, down)
        return State(up, down, now.change * gap(works, failed) + then.up * works.change + then.down * failed.change)

    xp = namespace(units)
    zero, one = xp.zeros_like(units.up[0]), xp.ones_like(units.up[0])
    ends = State(xp.stack([zero, one]), xp.stack([one, zero]), None if units.change is None else xp.stack([zero, zero]))
    return program.run(rule, ends, [(units, before or units)], outputs)


def _joined(join: Callable[[Any], Any], states: Sequence[State]) -> State:
    """States stacked or concatenated, field by field."""
    return jax.tree.map(lambda *values: join(values), *states)


def _by_pairs(structure: Structure, vertices: Sequence[int], pool: State) -> State:
    """The states of some gates of a series/parallel tree, from its units' states."""

    def join(a: State, b: State) -> State:
        change = None if a.change is None else a.change * b.up + a.up * b.change
        return State(a.up * b.up, a.down + a.up * b.down, change)

    def mirror(state: State) -> State:
        return State(state.down, state.up, state.change)

    xp = namespace(pool)
    found: dict[int, State] = {}
    for series, parallel, kept, done in rounds(structure):
        made = [join(*(rows(pool, side) for side in series))] if series.size else []
        made += [mirror(join(*(mirror(rows(pool, side)) for side in parallel)))] if parallel.size else []
        pool = _joined(xp.concatenate, [*made, rows(pool, kept)])
        found |= {vertex: rows(pool, row) for vertex, row in done.items() if vertex in vertices}
    return _joined(xp.stack, [found[vertex] for vertex in vertices])


def evaluate(
    structure: Structure, up: Rows, down: Rows, density: Rows | None = None, nodes: Sequence[int] | None = None
) -> State:
    """The state of every node, or of ``nodes``, stacked. With components' densities, ``change`` is the nodes'."""
    parts, xp = State(up, down, density), namespace(up, down, density)
    count = len(structure.components)
    wanted = list(range(len(structure.nodes)) if nodes is None else nodes)
    blocks = [node for node in wanted if node >= count]
    stacked = State(xp.asarray(up), xp.asarray(down), None if density is None else xp.asarray(density))
    if blocks:
        vertices = tuple(structure.vertices[node] for node in blocks)
        if structure.is_series_parallel and len(structure.units) > LISTED and len(rounds(structure)) <= _MOST_ROUNDS:
            made = _by_pairs(
                structure, vertices, rows(stacked, np.array(structure.units)) if structure.repeated else stacked
            )
        else:
            program, roots = diagram(structure, vertices)
            of_unit = (
                Program(np.array(structure.units)[program.reads], program.inputs) if structure.repeated else program
            )
            made = propagate(of_unit, roots, parts)
        if blocks == wanted:
            return made
        stacked = _joined(xp.concatenate, [stacked, made])
    if nodes is None:
        return stacked
    return rows(stacked, np.array([node if node < count else count + blocks.index(node) for node in wanted]))


def birnbaum(structure: Structure, up: Rows, down: Rows, node: int | None = None) -> Rows:
    """The derivative of a node's reliability (by default the system's) in each component's.

    For a single part this is the probability that it is critical; for like units, the sum over them.
    """
    nodes = [structure.system if node is None else node]
    if not on_device(up, down):  # without reverse mode, one pass for each component, side by side
        up, down = (np.repeat(np.asarray(tail)[:, None], len(up), axis=1) for tail in (up, down))
        alone = np.eye(len(up)).reshape(up.shape[:2] + (1,) * (up.ndim - 2)) * np.ones_like(up)
        return evaluate(structure, up, down, alone, nodes).change[0]
    return jax.grad(lambda density: evaluate(structure, up, down, density, nodes).change.sum())(each(jnp.ones_like, up))


@lru_cache(maxsize=256)
def units_in_series(structure: Structure) -> np.ndarray:
    """For each component, the number of its units whose failure alone ends the system."""
    perfect = np.ones(len(structure.components))
    return birnbaum(structure, perfect, 0 * perfect)


def drop(up: Array, down: Array, later_up: Array, later_down: Array) -> Array:
    """The probability of failing between two times, from the smaller pair of tails."""
    xp = namespace(up, later_up)
    return xp.maximum(xp.where(later_down < 0.5, later_down - down, up - later_up), 0.0)


def node_drop(structure: Structure, start: tuple[Rows, Rows], end: tuple[Rows, Rows], node: int | None = None) -> Array:
    """A node's :func:`drop`, given the components' reliability and unreliability at the ``start`` and ``end``."""
    nodes = [structure.system if node is None else node]
    return drop(*(tail[0] for tails in (start, end) for tail in evaluate(structure, *tails, nodes=nodes)[:2]))


def drop_by_cause(
    structure: Structure, start: tuple[Rows, Rows], end: tuple[Rows, Rows], node: int | None = None
) -> Rows:
    """A :func:`node_drop` over a short step, shared among components by their importance at mid-step."""
    up, down = (each(lambda a, b: (a + b) / 2, *pair) for pair in zip(start, end, strict=True))
    weights = each(operator.mul, birnbaum(structure, up, down, node), each(drop, *start, *end))
    scale = ratio(node_drop(structure, start, end, node), total(weights))
    return each(lambda weight: weight * scale, weights)
