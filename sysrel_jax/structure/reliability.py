"""Exact reliability and importance of a structure, from its components' probabilities."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from sysrel_jax.numerics.elementary import ratio
from sysrel_jax.numerics.rows import LISTED, Rows, each, total
from sysrel_jax.structure.diagram import diagram
from sysrel_jax.structure.graph import Structure
from sysrel_jax.structure.pairing import rounds
from sysrel_jax.structure.program import Program, rows

if TYPE_CHECKING:
    from jaxtyping import Array


class State(NamedTuple):
    """Reliability and unreliability, carried apart so that the smaller keeps its digits.

    ``change`` is a rise in unreliability: a density, or the jump over a step.
    """

    up: Array
    down: Array
    change: Array


def gap(works: State, failed: State) -> Array:
    """The probability that the first works and the second does not, from the smaller pair of tails."""
    return jnp.where(works.up < failed.down, works.up - failed.up, failed.down - works.down)


def propagate(program: Program, outputs: Sequence[int] | None, units: State, before: State | None = None) -> State:
    """Run a diagram on its units' states. With ``before``, changes are finite jumps from that state."""

    def rule(unit: tuple[State, State], works: State, failed: State) -> State:
        now, then = unit
        return State(
            now.up * works.up + now.down * failed.up,
            now.up * works.down + now.down * failed.down,
            now.change * gap(works, failed) + then.up * works.change + then.down * failed.change,
        )

    zero, one = jnp.zeros_like(units.up[0]), jnp.ones_like(units.up[0])
    ends = State(jnp.stack([zero, one]), jnp.stack([one, zero]), jnp.stack([zero, zero]))
    return program.run(rule, ends, [(units, before or units)], outputs)


def _by_pairs(structure: Structure, vertices: Sequence[int], pool: State) -> State:
    """The states of some gates of a series/parallel tree, from its units' states."""

    def join(a: State, b: State) -> State:
        return State(a.up * b.up, a.down + a.up * b.down, a.change * b.up + a.up * b.change)

    def mirror(state: State) -> State:
        return State(state.down, state.up, state.change)

    found: dict[int, State] = {}
    for series, parallel, kept, done in rounds(structure):
        made = [join(*(rows(pool, side) for side in series))] if series.size else []
        made += [mirror(join(*(mirror(rows(pool, side)) for side in parallel)))] if parallel.size else []
        pool = State(*map(jnp.concatenate, zip(*made, rows(pool, kept), strict=True)))
        found |= {vertex: rows(pool, row) for vertex, row in done.items() if vertex in vertices}
    return State(*map(jnp.stack, zip(*(found[vertex] for vertex in vertices), strict=True)))


def evaluate(
    structure: Structure, up: Rows, down: Rows, density: Rows | None = None, nodes: Sequence[int] | None = None
) -> State:
    """The state of every node, or of ``nodes``, stacked. With components' densities, ``change`` is the nodes'."""
    parts = State(up, down, each(jnp.zeros_like, up) if density is None else density)
    count = len(structure.components)
    wanted = list(range(len(structure.nodes)) if nodes is None else nodes)
    blocks = [node for node in wanted if node >= count]
    stacked = State(*map(jnp.asarray, parts))
    if blocks:
        vertices = tuple(structure.vertices[node] for node in blocks)
        if structure.is_series_parallel and len(structure.units) > LISTED:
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
        stacked = State(*map(jnp.concatenate, zip(stacked, made, strict=True)))
    if nodes is None:
        return stacked
    return rows(stacked, np.array([node if node < count else count + blocks.index(node) for node in wanted]))


def birnbaum(structure: Structure, up: Rows, down: Rows, node: int | None = None) -> Rows:
    """The derivative of a node's reliability (by default the system's) in each component's.

    For a single part this is the probability that it is critical; for like units, the sum over them.
    """
    nodes = [structure.system if node is None else node]
    return jax.grad(lambda density: evaluate(structure, up, down, density, nodes).change.sum())(each(jnp.ones_like, up))


def drop(up: Array, down: Array, later_up: Array, later_down: Array) -> Array:
    """The probability of failing between two times, from the smaller pair of tails."""
    return jnp.maximum(jnp.where(later_down < 0.5, later_down - down, up - later_up), 0.0)


def node_drop(structure: Structure, start: tuple[Rows, Rows], end: tuple[Rows, Rows], node: int | None = None) -> Array:
    """A node's :func:`drop`, given the components' reliability and unreliability at the ``start`` and ``end``."""
    nodes = [structure.system if node is None else node]
    return drop(*(tail[0] for tails in (start, end) for tail in evaluate(structure, *tails, nodes=nodes)[:2]))


def drop_by_cause(
    structure: Structure, start: tuple[Rows, Rows], end: tuple[Rows, Rows], node: int | None = None
) -> Rows:
    """A :func:`node_drop` over a short step, shared among components by their importance at mid-step."""
    up, down = (each(lambda a, b: (a + b) / 2, *pair) for pair in zip(start, end, strict=True))
    weights = each(jnp.multiply, birnbaum(structure, up, down, node), each(drop, *start, *end))
    scale = ratio(node_drop(structure, start, end, node), total(weights))
    return each(lambda weight: weight * scale, weights)
