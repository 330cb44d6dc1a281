"""Posterior draws of the Dirichlet estimator."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from sysrel_jax.estimators._dirichlet.levels import looped_curves
from sysrel_jax.estimators._dirichlet.recursion import Masses
from sysrel_jax.estimators._dirichlet.tree import Tree
from sysrel_jax.estimators.timeline import dense_at_ends, last_true
from sysrel_jax.numerics import variates
from sysrel_jax.numerics.elementary import ratio
from sysrel_jax.numerics.rows import LISTED, total
from sysrel_jax.numerics.scans import computed_once, cumsum

if TYPE_CHECKING:
    from jaxtyping import Array, Float, Int, PRNGKeyArray

#: Draws that are returned run on this many groups of steps, besides the times asked for: enough to show no bias.
FINE_GROUPS = 2048
#: Draws made side by side; fewer for a large tree, whose working arrays would otherwise take gigabytes.
_LANES, _LARGE_TREE_LANES = 200, 32
#: The least total shape with which the prior's tail is drawn. Smaller shapes would all underflow alike.
_TAIL_SHAPE = 0.05


class Sampling(NamedTuple):
    """The number of draws, and of the groups of steps on which they run; None for ``FINE_GROUPS``.

    Coarse groups move the curves a little, so their draws are moved back by the estimate's own shift.
    """

    count: int
    groups: int | None


def lanes(parts: int, count: int) -> int:
    """How many of ``count`` draws are made side by side."""
    chunks = -(-count // (_LANES if parts <= LISTED else _LARGE_TREE_LANES))
    return -(-count // chunks)


def draw(
    key: PRNGKeyArray,
    tree: Tree,
    masses: Masses,
    sampling: Sampling,
    slots: Int[Array, "nodes times"],
    estimate: Float[Array, "nodes times"],
    age: Array | None,
) -> Float[Array, "nodes times draws"]:
    """Draws of each node's reliability at its ``slots``, given survival through the step ``age``, if any.

    Every mass becomes a gamma variate, and the same recursion runs on the result. Giving withdrawn units
    their own variates makes each step's hazard an independent beta variate, as the posterior requires.
    """
    parts, recentre = len(masses.cell), sampling.groups is not None
    wanted = slots if age is None else jnp.column_stack([slots, jnp.full(len(slots), age)])
    shapes, places = _grouped(masses, wanted, sampling.groups or FINE_GROUPS)
    is_cell = (jnp.arange(len(shapes)) < parts)[:, None]
    in_tail = is_cell & (jnp.arange(shapes.shape[1]) > last_true(shapes[parts:].sum(axis=0) > 0))
    shrink = jnp.where(in_tail, jnp.minimum(jnp.sum(shapes * in_tail) / _TAIL_SHAPE, 1.0), 1.0)
    width = lanes(parts, sampling.count)

    def chunk(key: PRNGKeyArray) -> Array:
        keys = jax.random.split(key, len(shapes))
        drawn = jax.vmap(lambda key, row: variates.masses(key, row, width))(keys, ratio(shapes, shrink))
        drawn = jnp.where(drawn > 0, jnp.maximum(drawn * shrink[..., None], variates.FLOOR), 0.0)
        if recentre:  # the first lane gives the estimate on the same groups
            drawn = jnp.where(jnp.arange(width) == 0, shapes[..., None], drawn)
        drawn = computed_once(drawn)
        whole = tree.nodes(looped_curves(tree.structure, Masses(drawn[:parts], drawn[parts:-1], drawn[-1])).up)
        up = whole[jnp.arange(len(places))[:, None], places]
        if age is not None:
            up = jnp.where((slots > age)[..., None], ratio(up[:, :-1], up[:, -1:]), 1.0)
        return up[..., 1:] + (estimate - up[..., 0])[..., None] if recentre else jnp.minimum(up, 1.0)

    drawn = jnp.moveaxis(lax.map(chunk, jax.random.split(key, -(-sampling.count // width))), 0, -2)
    return drawn.reshape(*slots.shape, -1)[..., : sampling.count]


def _grouped(masses: Masses, slots: Array, groups: int) -> tuple[Array, Array]:
    """The masses as the rows of one array, with neighbouring steps merged, and the groups that the ``slots`` end.

    The groups are small near both ends of the grid, where single records matter most.
    """
    stacked = jnp.concatenate([jnp.asarray(masses.cell), jnp.asarray(masses.atom), masses.gone[None]])
    steps = len(masses.gone)
    # Beside the times, each node may have a slot of its own. The first step, the last record and the tail add three.
    size = groups + slots.shape[1] + slots.shape[0] + 2
    if steps <= size:
        return stacked, slots
    rank = cumsum(((total(masses.cell) > 0) | masses.recorded).astype(jnp.int32))
    regular = jnp.searchsorted(rank, jnp.ceil(rank[-1] * dense_at_ends(groups)).astype(jnp.int32))
    special = jnp.maximum(jnp.array([0, last_true(masses.recorded)]), 0)
    ends = jnp.zeros(steps, jnp.int32).at[jnp.concatenate([regular, slots.ravel(), special])].set(1)
    group = cumsum(ends) - ends
    return jax.ops.segment_sum(stacked.T, group, size, indices_are_sorted=True).T, group[slots]
