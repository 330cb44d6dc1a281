"""The exact mean and variance of a block whose inputs are independent random curves."""

from functools import lru_cache

import jax.numpy as jnp
import numpy as np
from jax import Array

from sysrel_jax import limits
from sysrel_jax.errors import Obstacle
from sysrel_jax.estimators._beta_stacy.process import CurveMoments
from sysrel_jax.numerics.rows import each
from sysrel_jax.numerics.scans import previous
from sysrel_jax.structure.diagram import diagram
from sysrel_jax.structure.graph import Structure
from sysrel_jax.structure.layers import Cutout, cut_out, modules_of
from sysrel_jax.structure.program import Program
from sysrel_jax.structure.reliability import State, gap, propagate


def cut(structure: Structure, top: int) -> Cutout:
    """A gate as a structure of its own, whose leaves are the nearest modules beneath it, and so independent."""
    return cut_out(structure, (top,), modules_of(structure) - {top})


@lru_cache(maxsize=256)
def covariances(block: Structure) -> Program:
    """A step for each pair of diagram nodes whose covariance the root's variance needs; the root's is last.

    A step reads the top unit, then each node's two branches on it. Value 0 stands for any pair with a terminal.
    """
    program, (root,) = diagram(block, (block.root,))
    unit = [len(block.units)] * 2 + program.reads[:, 0].tolist()  # units are numbered in the diagram's order
    branches = [[0, 0], [1, 1], *program.inputs.tolist()]
    index: dict[tuple[int, int], int] = {}
    reads, inputs = [], []
    pending = [(root, root)]
    while pending:
        pair = pending[-1]
        top = min(unit[node] for node in pair)
        (u1, u0), (v1, v0) = (branches[node] if unit[node] == top else (node, node) for node in pair)
        needed = [(min(a, b), max(a, b)) for a, b in ((u1, v1), (u0, v0), (u1, v0), (u0, v1))]
        if missing := [other for other in needed if other[0] > 1 and other not in index]:
            pending += missing
            continue
        if pending.pop() not in index:
            index[pair] = len(index) + 2
            reads.append((top, u1, u0, v1, v0))
            inputs.append([index.get(other, 0) for other in needed])
        if len(index) > limits.DIAGRAM_NODES // 4:
            raise Obstacle(
                f"the exact variance of this structure needs more than {limits.DIAGRAM_NODES // 4:,} terms",
                "Use --method weibull, or exponential for identical parts.",
            )
    return Program(np.array(reads), np.array(inputs))


def merge(block: Structure, children: CurveMoments) -> tuple[Array, ...]:
    """The block's reliability, unreliability, variance, and the jumps of the last two.

    Jumps go through products by ``d(xy) = dx y + x_before dy``; differencing would lose them to rounding.
    """
    up, down, variance, jump, variance_jump = children[:5]
    before = [each(lambda v, first=first: previous(v, first), v) for v, first in ((up, 1), (down, 0), (variance, 0))]
    program, (root,) = diagram(block, (block.root,))
    means = propagate(program, None, State(up, down, jump), State(before[0], before[1], jump))

    def rule(
        unit: tuple[Array, ...], u1: State, u0: State, v1: State, v0: State, *pairs: tuple[Array, Array]
    ) -> tuple[Array, Array]:
        """The covariance of the diagram nodes u and v, and its jump, given their branches on the top unit."""
        s, f, v, df, dv, s0, f0, w0 = unit  # S, F and V; the jumps of F and V; then S, F and V before the step
        cross = pairs[2][0] + pairs[3][0], pairs[2][1] + pairs[3][1]
        terms = [  # each factor now, before, and its jump; then what it multiplies
            (s**2 + v, s0**2 + w0, dv - df * (s + s0), pairs[0]),
            (f**2 + v, f0**2 + w0, dv + df * (f + f0), pairs[1]),
            (s * f - v, s0 * f0 - w0, df * (s0 - f) - dv, cross),
        ]
        a, b, da, db = gap(u1, u0), gap(v1, v0), u0.change - u1.change, v0.change - v1.change
        value, change = v * a * b, dv * a * b + w0 * (da * b + (a - da) * db)
        for now, then, step, (other, other_change) in terms:
            value, change = value + now * other, change + step * other + then * other_change
        return value, change

    pairs, zeros = covariances(block), jnp.zeros((2, *means.up[0].shape))
    tables = [(up, down, variance, jump, variance_jump, *before), *[means] * 4]
    value, change = pairs.run(rule, (zeros, zeros), tables, [len(pairs) + 1])
    return means.up[root], means.down[root], jnp.maximum(value[0], 0.0), means.change[root], change[0]
