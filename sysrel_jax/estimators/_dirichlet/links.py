"""The Dirichlet recursion to first order: how each vertex's error follows from its block's.

Let R be what remains of a vertex in its own direction: S, forwards in time, under a series block, and F, backwards,
under a parallel one. A step's cell and atom count as one mass m. Over a step, for the child c of the block B,

    r = R_B(out) / R_B(in),    p = m_c / m_B,    q = 1 - p + p r,    Y = m_B / (1 - r)

are the block's chance to stay, the child's share, the child's chance to stay and the mass at risk. The error
``x = d log R`` then obeys

    x_c(out) = x_c(in) + w (y(out) - y(in)) + noise,    w = p r / q,

where y is the error of ``log R_B`` in the child's direction. That is ``x_B`` if the two run the same way, and
``-x_B R_B / (1 - R_B)`` if not. The noise is that of the share, with the variance ``p (1 - p) (1 - r)^2 / (q^2 m_B)``.
The system has only the noise of its hazard, ``m / (Y (Y - m))``. Different steps and blocks have independent noise.

The plain expansion is up to 2.8 times too wide in small samples, so the noise is multiplied by a *gain* that makes the
variance exact for whatever lies in series with the system.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from jax import Array

from sysrel_jax.estimators._dirichlet.recursion import either
from sysrel_jax.estimators._dirichlet.tree import Tree
from sysrel_jax.estimators.timeline import chosen
from sysrel_jax.numerics.arrays import namespace
from sysrel_jax.numerics.elementary import ratio
from sysrel_jax.numerics.rows import Rows, each
from sysrel_jax.numerics.scans import compound, computed_once, with_edge

#: Divisors that are probabilities or masses are kept above this. A curve with less left has no error worth following.
FLOOR = 1e-12
#: A block that keeps less than this share over a step has ended there, and has taken its children with it.
_ENDED = 1e-30
#: The gain is cut here, short of overflow. The effective sample size is 0 long before.
_MOST_GAIN = 1e26
#: This is added under square roots, whose slope at 0 is infinite.
_UNDER_ROOT = 1e-200


class MergedSteps(NamedTuple):
    """Every vertex's curve over some steps, which may be groups of the grid's own.

    ``up`` and ``down`` are held at the steps' boundaries, so they have one more entry. ``lost`` is the probability of
    failing in a step, and ``unseen`` marks the steps at which less than one whole system is at risk.
    """

    mass: Rows
    lost: Rows
    up: Rows
    down: Rows
    unseen: Array


class Links(NamedTuple):
    """The first-order model, by vertex and step.

    Attributes
    ----------
    weight
        The factor w on the change in the block's error.
    noise
        The variance of the vertex's own noise.
    rivalry
        Siblings compete for one mass: the covariance of their noises is minus the product of this.
    turn
        At the boundaries, the factor that takes the block's error into the vertex's direction.
    risk
        The mass at risk Y, or 0 where the block has no mass.
    """

    weight: Rows
    noise: Rows
    rivalry: Rows
    turn: Rows
    risk: Rows


def linearise(tree: Tree, steps: MergedSteps, corrected: bool = True) -> Links:
    """The links of all vertices. Without ``corrected`` they are the plain first-order expansion."""
    xp = namespace(steps)

    def by_vertex(values: np.ndarray) -> Rows:
        return values.tolist() if isinstance(steps.mass, list) else values[:, None]

    def of_block(rows: Rows) -> Rows:
        return chosen(rows, tree.blocks.tolist())

    forward, is_system = by_vertex(tree.runs_forward), by_vertex(tree.blocks == np.arange(len(tree.blocks)))
    turns = by_vertex(tree.runs_forward != tree.runs_forward[tree.blocks])
    even_share = by_vertex(1 / np.bincount(tree.blocks[:-1], minlength=len(tree.blocks))[tree.blocks].clip(1))

    block_left = each(either, forward, of_block(steps.up), of_block(steps.down))
    block_gone = each(either, forward, of_block(steps.down), of_block(steps.up))
    turn = each(lambda turns, left, gone: either(turns, _odds(gone, left), 1.0), turns, block_left, block_gone)
    block_mass, block_lost = of_block(steps.mass), of_block(steps.lost)
    block_out = each(lambda forward, left: either(forward, left[..., 1:], left[..., :-1]), forward, block_left)
    block_stay = each(lambda out, lost: ratio(out, out + lost, 1.0), block_out, block_lost)
    block_leave = each(lambda out, lost: ratio(lost, out + lost), block_out, block_lost)
    risk, share = each(ratio, block_mass, block_leave), each(ratio, steps.mass, block_mass)
    stay = each(lambda p, r: xp.where(corrected & (r < _ENDED), r, 1 - p + p * r), share, block_stay)

    gain = each(xp.ones_like, risk)
    if corrected:  # no vertex gains more than its block
        gain = along_path(tree, xp.minimum, each(_gain, forward, steps.mass, risk, stay))

    def link(
        forward: Any, is_system: Any, even: Any, p: Array, r: Array, q: Array, risk: Array, mass: Array, *gains: Array
    ) -> tuple[Array, Array, Array]:
        own_gain, block_gain = gains
        weight = p * r / xp.maximum(q, FLOOR) * xp.sqrt(ratio(own_gain, block_gain) + _UNDER_ROOT)
        # Past the records, any branch of a parallel block may be the last to end.
        p = either(forward, p, xp.where(corrected & steps.unseen, even, p))
        scale = computed_once(own_gain * ratio(mass, (risk * xp.maximum(q, FLOOR)) ** 2))
        noise = either(is_system, own_gain * ratio(mass, risk * xp.maximum(risk * r, FLOOR)), p * (1 - p) * scale)
        return either(is_system, 0 * weight, weight), noise, p * xp.sqrt(scale + _UNDER_ROOT)

    made = each(link, forward, is_system, even_share, share, block_stay, stay, risk, block_mass, gain, of_block(gain))
    weight, noise, rivalry = map(list, zip(*made, strict=True)) if isinstance(made, list) else made
    return Links(weight, noise, rivalry, turn, risk)


def _odds(gone: Array, left: Array) -> Array:
    """The error of ``log left`` for a unit error of ``log gone``, where the two sum to 1."""
    xp = namespace(gone, left)
    return xp.where(left > FLOOR, -gone / xp.maximum(left, FLOOR), 0.0)


def _gain(forward: Any, mass: Array, risk: Array, stay: Array) -> Array:
    """A step's exact variance over its first-order one, for a curve with independent beta hazards."""
    xp = namespace(mass, risk)
    rates = mass / (xp.maximum(risk * stay, FLOOR) * (risk + 1))

    def upstream(reverse: bool) -> Array:
        so_far = with_edge(compound(rates, _MOST_GAIN, reverse), 0.0, at_end=reverse)
        return so_far[..., 1:] if reverse else so_far[..., :-1]

    spread = upstream(not forward) if isinstance(forward, bool) else xp.where(forward, upstream(False), upstream(True))
    return (1 + spread) * risk / (risk + 1)


def along_path(tree: Tree, combine: Callable[[Array, Array], Array], rows: Rows) -> Rows:
    """Each vertex's row, combined with those of all the blocks above it. Repeats must not alter ``combine``."""
    if isinstance(rows, list):
        found = list(rows)
        for vertex in reversed(range(len(rows) - 1)):
            found[vertex] = combine(rows[vertex], found[tree.blocks[vertex]])
        return found
    above = tree.blocks
    for _ in range(tree.depth.bit_length()):  # each round doubles the length of the path covered
        rows, above = computed_once(combine(rows, rows[above])), above[above]
    return rows
