"""The first-order variance of weighted sums of the nodes' curves, from each noise's influence on them.

The model is that of ``links``. A sum's sensitivity is carried from a node up to the system, and each vertex on the way
adds the variance of its noise. That serves any function of the curves: a ratio of two ages, a block rebuilt from its
children, the area under a curve. One loop visits every vertex above every node, so compilation does not grow with the
tree. A visit costs the steps times the sums.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from sysrel_jax.estimators._dirichlet.links import Links, MergedSteps
from sysrel_jax.estimators._dirichlet.tree import Tree
from sysrel_jax.numerics.scans import accumulate

if TYPE_CHECKING:
    from jaxtyping import Array, Float


class _Visit(NamedTuple):
    """One vertex on the way from a node to the system. Children are visited before their block.

    The children have left the vertex's sensitivity in the register ``source``, and it adds its block's to ``target``.
    ``row`` is the node's place in the results, and ``direct`` says whether the node is made from this vertex's curve.
    """

    row: Any
    node: Any
    vertex: Any
    direct: Any
    source: Any
    target: Any


@lru_cache(maxsize=64)
def _visits(tree: Tree, nodes: tuple[int, ...]) -> _Visit:
    """All visits, as arrays. A block shares a register with its first child, so a plain path needs only one."""
    visits: list[_Visit] = []
    for row, node in enumerate(nodes):
        own = tree.structure.vertices[node]
        sources = tree.sources.get(own, [own])
        on_the_way = {vertex for source in sources for vertex in (source, *tree.above(source))}
        pending, from_the_top = [(tree.structure.root, 0, 0)] if sources else [], []
        while pending:
            vertex, register, target = pending.pop()
            from_the_top.append(_Visit(row, node, vertex, vertex in sources, register, target))
            gate = tree.structure.gate(vertex)
            children = sorted(on_the_way.intersection(gate.inputs if gate else ()), reverse=True)
            pending += [(child, register + min(place, 1), register) for place, child in enumerate(children)]
        visits += reversed(from_the_top)
    return _Visit(*map(np.array, zip(*visits, strict=True)))


def variances_of_sums(
    tree: Tree,
    steps: MergedSteps,
    links: Links,
    nodes: Sequence[int],
    weights_of: Callable[[Array], Float[Array, "boundaries sums"]],
) -> Float[Array, "nodes sums"]:
    """For each of some nodes, the variances of ``reliability @ weights_of(node)``. The links must be stacked."""
    visits, forward = _visits(tree, tuple(nodes)), jnp.asarray(tree.runs_forward)
    # How a vertex's reliability moves with its error, which is that of log S forwards and of log F backwards.
    scale = jnp.where(forward[:, None], steps.up, -steps.down)
    shape = jax.eval_shape(weights_of, 0).shape
    slope_of = _node_slopes(tree, steps.up)

    def visit(state: tuple[Array, Array, Array], now: _Visit) -> tuple[tuple[Array, Array, Array], None]:
        variances, sensitivities, rivals = state
        link = Links(*(field[now.vertex][:, None] for field in links))
        direct = jnp.where(now.direct, scale[now.vertex] * slope_of(now.node, now.vertex), 0.0)
        sensitivity = _read(sensitivities, now.source, now.direct) + direct[:, None] * weights_of(now.node)
        # A step's noise stays in the error at every boundary downstream of it.
        influence = lax.cond(forward[now.vertex], _sum_of_later, _sum_of_earlier, sensitivity)
        added = jnp.sum(link.noise * influence**2, axis=0)

        passed = link.weight * influence
        at_step_ends = jnp.pad(passed, ((1, 0), (0, 0))) - jnp.pad(passed, ((0, 1), (0, 0)))
        for_block = jnp.where(forward[now.vertex], link.turn, -link.turn) * at_step_ends
        is_first = now.source == now.target
        if tree.removed:  # only a rebuilt node has siblings among the vertices that it visits
            earlier, own = _read(rivals, now.target, is_first), link.rivalry * influence
            added -= 2 * jnp.sum(own * earlier, axis=0)
            rivals = rivals.at[now.target].set(earlier + own)
            for_block += _read(sensitivities, now.target, is_first)
        return (variances.at[now.row].add(added), sensitivities.at[now.target].set(for_block), rivals), None

    registers = visits.source.max() + 1
    rivals = jnp.zeros((registers if tree.removed else 0, shape[0] - 1, shape[1]))
    start = jnp.zeros((len(nodes), shape[1])), jnp.zeros((registers, *shape)), rivals
    return lax.scan(jax.checkpoint(visit, prevent_cse=False), start, visits)[0][0]


def _read(registers: Array, index: Array, is_stale: Array) -> Array:
    """A register's content, or 0 if it still holds what an earlier branch left there."""
    return jnp.where(is_stale, 0.0, registers[index])


_running_sum = partial(accumulate, jnp.add, 0, axis=0)


def _sum_of_later(at_boundaries: Array) -> Array:
    return _running_sum(at_boundaries[1:], reverse=True)


def _sum_of_earlier(at_boundaries: Array) -> Array:
    return _running_sum(at_boundaries[:-1])


def _node_slopes(tree: Tree, up: Array) -> Callable[[Array, Array], Array | float]:
    """The derivative of a node's reliability in that of a vertex from which it is made, at each boundary."""
    is_rebuilt = np.isin(tree.structure.vertices, list(tree.sources)) & ~tree.never_fails
    if not is_rebuilt.any():
        return lambda node, vertex: 1.0
    slopes = jax.jacrev(lambda up: tree.nodes(up)[np.flatnonzero(is_rebuilt)].sum(axis=1))(up)
    place, rebuilt = jnp.asarray(np.maximum(np.cumsum(is_rebuilt) - 1, 0)), jnp.asarray(is_rebuilt)
    return lambda node, vertex: jnp.where(rebuilt[node], slopes[place[node], vertex], 1.0)
