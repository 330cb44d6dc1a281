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

from sysrel_jax.estimators._dirichlet.links import Links, MergedSteps
from sysrel_jax.estimators._dirichlet.tree import Tree
from sysrel_jax.numerics.arrays import either, fold, namespace, updated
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
    xp = namespace(steps)
    visits, forward = _visits(tree, tuple(nodes)), xp.asarray(tree.runs_forward)
    # How a vertex's reliability moves with its error, which is that of log S forwards and of log F backwards.
    scale = xp.where(forward[:, None], steps.up, -steps.down)
    shape = (weights_of(xp.array(0)) if xp is np else jax.eval_shape(weights_of, 0)).shape
    slope_of, summed = _node_slopes(tree, steps.up), partial(accumulate, xp.add, 0, axis=0)

    def visit(state: tuple[Array, Array, Array], now: _Visit) -> tuple[Array, Array, Array]:
        variances, sensitivities, rivals = state
        link = Links(*(field[now.vertex][:, None] for field in links))
        direct = xp.where(now.direct, scale[now.vertex] * slope_of(now.node, now.vertex), 0.0)
        sensitivity = _read(sensitivities, now.source, now.direct) + direct[:, None] * weights_of(now.node)
        # A step's noise stays in the error at every boundary downstream of it.
        of_later, of_earlier = lambda: summed(sensitivity[1:], reverse=True), lambda: summed(sensitivity[:-1])
        influence = either(xp, forward[now.vertex], of_later, of_earlier)
        added = xp.sum(link.noise * influence**2, axis=0)

        passed = link.weight * influence
        at_step_ends = xp.pad(passed, ((1, 0), (0, 0))) - xp.pad(passed, ((0, 1), (0, 0)))
        for_block = xp.where(forward[now.vertex], link.turn, -link.turn) * at_step_ends
        is_first = now.source == now.target
        if tree.removed:  # only a rebuilt node has siblings among the vertices that it visits
            earlier, own = _read(rivals, now.target, is_first), link.rivalry * influence
            added -= 2 * xp.sum(own * earlier, axis=0)
            rivals = rivals.at[now.target].set(earlier + own)
            for_block += _read(sensitivities, now.target, is_first)
        return updated(variances, now.row, added, add=True), updated(sensitivities, now.target, for_block), rivals

    registers = visits.source.max() + 1
    rivals = xp.zeros((registers if tree.removed else 0, shape[0] - 1, shape[1]))
    start = xp.zeros((len(nodes), shape[1])), xp.zeros((registers, *shape)), rivals
    return fold(visit, start, visits)[0]


def _read(registers: Array, index: Array, is_stale: Array) -> Array:
    """A register's content, or 0 if it still holds what an earlier branch left there."""
    return namespace(registers).where(is_stale, 0.0, registers[index])


def _node_slopes(tree: Tree, up: Array) -> Callable[[Array, Array], Array | float]:
    """The derivative of a node's reliability in that of a vertex from which it is made, at each boundary."""
    is_rebuilt = np.isin(tree.structure.vertices, list(tree.sources)) & ~tree.never_fails
    if not is_rebuilt.any():
        return lambda node, vertex: 1.0
    slopes = jax.jacrev(lambda up: tree.nodes(up)[np.flatnonzero(is_rebuilt)].sum(axis=1))(up)
    place, rebuilt = jnp.asarray(np.maximum(np.cumsum(is_rebuilt) - 1, 0)), jnp.asarray(is_rebuilt)
    return lambda node, vertex: jnp.where(rebuilt[node], slopes[place[node], vertex], 1.0)
