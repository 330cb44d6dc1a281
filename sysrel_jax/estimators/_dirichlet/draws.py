"""Posterior draws of the Dirichlet estimator."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import jax
import jax.numpy as jnp
from jax import lax

from sysrel_jax.estimators._dirichlet.grouping import group_steps
from sysrel_jax.estimators._dirichlet.levels import listed_curves, looped_curves
from sysrel_jax.estimators._dirichlet.recursion import Masses
from sysrel_jax.estimators._dirichlet.solution import Solution
from sysrel_jax.estimators._dirichlet.tree import Tree
from sysrel_jax.estimators.timeline import last_true
from sysrel_jax.numerics import variates
from sysrel_jax.numerics.elementary import ratio
from sysrel_jax.numerics.rows import LISTED
from sysrel_jax.numerics.scans import computed_once, one_at_a_time

if TYPE_CHECKING:
    from jaxtyping import Array, Float, PRNGKeyArray

#: Draws run on this many groups of steps, besides the times asked for: enough to show no bias.
FINE_GROUPS = 2048
#: Draws made side by side; fewer for a large tree, whose working arrays would otherwise take gigabytes.
_LANES, _LARGE_TREE_LANES = 200, 32
#: The least total shape with which the prior's tail is drawn. Smaller shapes would all underflow alike.
_TAIL_SHAPE = 0.05


def lanes(parts: int, count: int) -> int:
    """How many of ``count`` draws are made side by side."""
    chunks = -(-count // (_LANES if parts <= LISTED else _LARGE_TREE_LANES))
    return -(-count // chunks)


def draw(key: PRNGKeyArray, solution: Solution, count: int, unroll: bool) -> Float[Array, "draws nodes times"]:
    """Draws of each node's reliability at the times asked for. With ``unroll`` each vertex is traced apart.

    Every mass becomes a gamma variate, and the same recursion runs on the result. Giving withdrawn units
    their own variates makes each step's hazard an independent beta variate, as the posterior requires.
    """
    age, nodes = solution.age, len(solution.tree.structure.nodes)
    slots = jnp.broadcast_to(solution.slots, (nodes, len(solution.slots)))
    wanted = slots if age is None else jnp.column_stack([slots, jnp.full(len(slots), age)])
    shapes, places = _grouped(solution.masses, wanted, FINE_GROUPS)
    later = None if age is None else slots > age
    on_groups = partial(
        _draw_on_groups, solution.tree, count, unroll and len(solution.tree.structure.components) <= LISTED
    )
    return jnp.moveaxis(one_at_a_time(on_groups, key, shapes, places, later), -1, 0)


def _draw_on_groups(
    tree: Tree,
    count: int,
    unroll: bool,
    key: PRNGKeyArray,
    shapes: Array,
    places: Array,
    later: Array | None,
) -> Array:
    """With ``later``, the last of the ``places`` is the age survived, and those marked lie after it."""
    parts = len(tree.structure.components)
    is_cell = (jnp.arange(len(shapes)) < parts)[:, None]
    in_tail = is_cell & (jnp.arange(shapes.shape[1]) > last_true(shapes[parts:].sum(axis=0) > 0))
    shrink = jnp.where(in_tail, jnp.minimum(jnp.sum(shapes * in_tail) / _TAIL_SHAPE, 1.0), 1.0)
    width, curves = lanes(parts, count), listed_curves if unroll else looped_curves

    def chunk(key: PRNGKeyArray) -> Array:
        keys = jax.random.split(key, len(shapes))
        drawn = jax.vmap(lambda key, row: variates.masses(key, row, width))(keys, ratio(shapes, shrink))
        drawn = jnp.where(drawn > 0, jnp.maximum(drawn * shrink[..., None], variates.FLOOR), 0.0)
        drawn = computed_once(drawn)
        rows = jnp.unstack(drawn) if unroll else drawn
        whole = jnp.asarray(tree.nodes(curves(tree.structure, Masses(rows[:parts], rows[parts:-1], rows[-1])).up))
        up = whole[jnp.arange(len(places))[:, None], places]
        if later is not None:
            up = jnp.where(later[..., None], ratio(up[:, :-1], up[:, -1:]), 1.0)
        return jnp.minimum(up, 1.0)

    keys = jax.random.split(key, -(-count // width))
    if len(keys) == 1:
        return chunk(keys[0])[..., :count]
    # A gradient that stored every chunk's steps would take gigabytes.
    drawn = jnp.moveaxis(lax.map(jax.checkpoint(chunk, prevent_cse=False), keys), 0, -2)
    return drawn.reshape(*drawn.shape[:2], -1)[..., :count]


def _grouped(masses: Masses, slots: Array, groups: int) -> tuple[Array, Array]:
    """The masses as the rows of one array, with neighbouring steps merged, and the groups that the ``slots`` end.

    A group's last step keeps its atom, and the failures before it join the cell. As one atom they would be ties, and
    bands were up to 50% wider.
    """
    cells, atoms, grouping = jnp.asarray(masses.cell), jnp.asarray(masses.atom), group_steps(masses, slots, groups)
    if grouping is None:
        return jnp.vstack([cells, atoms, masses.gone]), slots
    stacked = jnp.vstack([cells + atoms * (1 - grouping.is_last), atoms * grouping.is_last, masses.gone])
    return grouping.totals(stacked), grouping.group[slots]
