"""The effective sample size behind the Dirichlet estimator's default band. It takes no draws."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from sysrel_jax.estimators._dirichlet.covariances import log_variances
from sysrel_jax.estimators._dirichlet.grouping import Grouping, group_steps
from sysrel_jax.estimators._dirichlet.influence import variances_of_sums
from sysrel_jax.estimators._dirichlet.links import Links, MergedSteps, along_path, linearise
from sysrel_jax.estimators._dirichlet.recursion import at_risk, by_node, either, with_listed_sums, with_sums
from sysrel_jax.estimators._dirichlet.solution import Solution
from sysrel_jax.estimators._dirichlet.tree import Tree
from sysrel_jax.estimators.curve_limits import EXACT, LEAST_SIZE
from sysrel_jax.estimators.timeline import at_steps, chosen, last_true
from sysrel_jax.numerics.arrays import namespace, on_device, updated
from sysrel_jax.numerics.elementary import ratio
from sysrel_jax.numerics.rows import Rows, each
from sysrel_jax.numerics.scans import at_boundaries, compound, one_at_a_time, with_edge

if TYPE_CHECKING:
    from jaxtyping import Array, Float, Int

#: A probability that is worth less than this many units counts as 0, and its variance is not looked at.
RESOLUTION = 1e-3
#: Sensitivities are carried over this many groups of steps, besides the times asked for: enough to show no bias.
GROUPS = 1024
#: A relative variance is cut here, short of overflow. The size is 0 long before.
_MOST_SPREAD = 1e130
#: With less than this left at the age survived, nothing is known of a node after it. Its variance goes as the inverse
#: square of what is left, and that and its derivatives would overflow.
_LEAST_SURVIVING = 1e-60


class Uncertainty(NamedTuple):
    """What ``curve_limits`` takes; and, if asked for, the variance of the area under each curve within the records."""

    size: Float[Array, "nodes times"]
    outliving: Float[Array, "nodes times"]
    area_variance: Float[Array, " nodes"] | None


class _FirstOrder(NamedTuple):
    """By node and time: the variance, and the most mass that tells a node from its siblings after that time."""

    variance: Float[Array, "nodes times"]
    telling: Float[Array, "nodes times"]
    area_variance: Float[Array, " nodes"] | None = None


def uncertainty(solution: Solution, with_areas: bool = False) -> Uncertainty:
    """``n = F S / V - 1``: the size of the binomial sample that would leave the same variance V.

    V is exact for the nodes in series with the system, whose hazards are beta processes. For the others it is the
    corrected first-order variance of ``links``. Once a curve has all but reached 0, the last size is kept; before it
    leaves 1, the size is the mass at risk.
    """
    # One data set's arrays stay in a CPU's cache, and its running sums need no change of layout.
    tree, arrays = solution.tree, solution[1:]
    return one_at_a_time(lambda arrays: _uncertainty(Solution(tree, *arrays), with_areas), arrays)


def _uncertainty(solution: Solution, with_areas: bool) -> Uncertainty:
    xp, tree, slots, age = solution.xp, solution.tree, solution.slots, solution.age
    before_cell, before_atom, after_atom = at_risk(solution.masses)
    whole = before_cell[0] if age is None else after_atom[age]
    steps_alive = _by_row(lambda up: xp.searchsorted(-up * whole, -RESOLUTION), solution.up)
    own_slots = xp.minimum(slots, xp.maximum(steps_alive - 1, 0)[:, None])
    survival, failure = _pick(solution.up, own_slots), _pick(solution.down, own_slots)
    risk, outliving = before_atom[own_slots], xp.broadcast_to(after_atom[slots], own_slots.shape)

    cells, atoms = (_counted(solution, own) for own in solution.masses[:2])
    has_failed = _by_row(_first_failure, atoms)[:, None] <= own_slots
    spread = each(lambda cell, atom: _relative_variance(cell + atom, before_cell), cells, atoms)
    if solution.is_unrolled:  # so that the compiler can drop those that are not used
        unused = xp.zeros_like(before_cell)
        spread = [own if exact else unused for own, exact in zip(spread, tree.has_exact_variance, strict=True)]
    size = ratio(failure, survival * _pick(spread, own_slots), risk + 1) - 1
    size = xp.where(~has_failed & (risk < size), risk, size)

    area_variance = None
    if with_areas or not tree.has_exact_variance.all():
        if solution.is_unrolled and age is None and not tree.removed and not with_areas:
            found = _by_running_sums(solution, before_cell, own_slots)
        else:
            found = _by_influence(solution, before_cell, own_slots, with_areas)
        most = xp.where(has_failed, whole, risk)
        resolved = (failure * whole > RESOLUTION) & (failure * survival < found.variance * (most + 1))
        expanded = xp.where(resolved, ratio(failure * survival, found.variance) - 1, most)
        size = xp.where(tree.has_exact_variance[:, None], size, expanded)
        outliving, area_variance = xp.minimum(outliving, found.telling), found.area_variance

    certain = tree.never_fails[:, None] | (slots <= (-1 if age is None else age))
    size, outliving = xp.where(certain, EXACT, xp.maximum(size, LEAST_SIZE)), xp.where(certain, EXACT, outliving)
    return Uncertainty(size, outliving, area_variance)


def _by_row(function: Callable[[Array], Array], rows: Rows) -> Array:
    """A function of each row, stacked."""
    if isinstance(rows, list) or not on_device(rows):
        return namespace(rows).stack([function(row) for row in rows])
    return jax.vmap(function)(rows)


def _first_failure(atoms: Array) -> Array:
    """The first step that holds a failure, or the number of steps. For one row, ``argmax`` is the fastest search."""
    first = (atoms > 0).argmax()
    return namespace(atoms).where(atoms[first] > 0, first, len(atoms))


def _pick(rows: Rows, steps: Int[Array, "nodes times"]) -> Float[Array, "nodes times"]:
    """Each node's row at its own steps."""
    if isinstance(rows, list):
        return jnp.stack([row[own] for row, own in zip(rows, steps, strict=True)])
    return namespace(rows).take_along_axis(rows, steps, axis=1)


def _counted(solution: Solution, masses: Rows) -> Rows:
    """The components' masses summed by node, less those of removed parts and those up to the age survived."""
    xp, structure, steps = solution.xp, solution.tree.structure, len(solution.times)
    is_kept = ~np.isin(np.arange(len(structure.components)), solution.tree.removed)
    if solution.age is not None:
        is_later = xp.arange(steps) > solution.age
        masses = each(lambda mass: xp.where(is_later, mass, 0.0), masses)
    if not isinstance(masses, list):
        return by_node(structure, masses * is_kept[:, None])
    kept = [mass if keep else xp.zeros(steps) for mass, keep in zip(masses, is_kept, strict=True)]
    return chosen(with_listed_sums(structure, kept), structure.vertices)


def _relative_variance(mass: Array, risk: Array) -> Array:
    """``V / S^2`` after each step, for a curve whose hazards are independent Beta(mass, risk - mass) variates."""
    return compound(ratio(mass, (risk - mass) * (risk + 1)), _MOST_SPREAD)


def steps_of(solution: Solution, risk: Array, listed: bool, grouping: Grouping | None = None) -> MergedSteps:
    """The vertices' curves in the form that ``linearise`` takes, given the mass at ``risk`` before each step."""
    xp, structure, curves = solution.xp, solution.tree.structure, solution.vertices
    mass, lost = each(xp.add, *solution.masses[:2]), each(xp.add, curves.cell, curves.atom)
    up, down = curves.up, curves.down
    if listed:
        mass = with_listed_sums(structure, mass)
    else:
        mass, lost, up, down = map(xp.asarray, (mass, lost, up, down))
        if grouping is not None:
            last = grouping.last_steps
            mass, lost, up, down = grouping.totals(mass), grouping.totals(lost), up[:, last], down[:, last]
            risk = risk[last]
        mass = with_sums(structure, mass, range(len(structure.units), structure.root + 1))
    up, down = each(lambda up: with_edge(up, 1.0), up), each(lambda down: with_edge(down, 0.0), down)
    return MergedSteps(mass, lost, up, down, risk < 1)


def _by_running_sums(solution: Solution, risk: Array, own_slots: Array) -> _FirstOrder:
    tree, vertices = solution.tree, solution.tree.structure.vertices
    steps = steps_of(solution, risk, listed=True)
    links = linearise(tree, steps)
    nested = [vertex for vertex, exact in zip(vertices, tree.has_exact_variance, strict=True) if not exact]
    of_logs = log_variances(tree, links, nested)

    def variance(vertex: int, slots: Array) -> Array:
        if vertex not in of_logs:
            return jnp.zeros(len(slots))
        remaining = steps.up[vertex] if tree.runs_forward[vertex] else steps.down[vertex]
        return (remaining**2 * of_logs[vertex])[slots + 1]

    variances = jnp.stack([variance(vertex, slots) for vertex, slots in zip(vertices, own_slots, strict=True)])
    return _FirstOrder(variances, _telling_mass(tree, links, solution.slots + 1))


def _by_influence(solution: Solution, risk: Array, own_slots: Array, with_areas: bool) -> _FirstOrder:
    xp, tree, age, count = solution.xp, solution.tree, solution.age, len(own_slots)
    ages = xp.broadcast_to(0 if age is None else age, (count, 1))
    asked = xp.hstack([xp.broadcast_to(solution.slots, own_slots.shape), own_slots.max(axis=1, keepdims=True), ages])
    grouping = group_steps(solution.masses, asked, GROUPS)
    steps = steps_of(solution, risk, listed=False, grouping=grouping)
    links, curves = linearise(tree, steps), tree.nodes(steps.up)
    boundaries = xp.arange(curves.shape[1])[:, None]

    def boundary_after(step: Array) -> Array:
        return 1 + (step if grouping is None else grouping.group[step])

    is_exact = tree.has_exact_variance
    wanted = boundary_after(own_slots[:, :0] if is_exact.all() else own_slots)
    recorded_times = xp.minimum(solution.times, solution.times[last_true(solution.masses.recorded)])
    widths = xp.diff(recorded_times, append=recorded_times[-1])
    widths = with_edge(widths if grouping is None else grouping.totals(widths), 0.0)

    def weights_of(node: Array) -> Array:
        weights = (boundaries == wanted[node]).astype(float)
        if with_areas:
            weights = xp.column_stack([weights, widths])
        if age is None:
            return weights
        # The curve is S / S(age), whose change is (dS - dS(age) S / S(age)) / S(age).
        start = boundary_after(age)
        left = xp.where(curves[node, start] < _LEAST_SURVIVING, 0.0, curves[node, start])
        weights = ratio(xp.where(boundaries > start, weights, 0.0), left)
        return weights - (boundaries == start) * ratio(curves[node] @ weights, left)

    nodes = np.flatnonzero(~tree.never_fails if with_areas else ~is_exact)
    found = xp.zeros((count, wanted.shape[1] + int(with_areas)))
    if len(nodes):
        found = updated(found, nodes, variances_of_sums(tree, steps, links, nodes.tolist(), weights_of))
    if age is not None:
        found = xp.where(curves[:, boundary_after(age), None] < _LEAST_SURVIVING, _MOST_SPREAD, found)
    variances = xp.zeros(own_slots.shape) if is_exact.all() else found[:, : wanted.shape[1]]
    telling = _telling_mass(tree, links, boundary_after(solution.slots))
    return _FirstOrder(variances, telling, xp.maximum(found[:, -1], 0.0) if with_areas else None)


def _telling_mass(tree: Tree, links: Links, boundaries: Array) -> Float[Array, "nodes times"]:
    """The most mass at risk, after each boundary, in the series blocks that lie between a node and a parallel one.

    Only the systems that such a block could end tell its children apart. Other nodes have no such bound.
    """
    xp = namespace(links)
    is_bounded = np.array([vertex not in tree.in_series_with_system for vertex in range(len(tree.blocks))])
    is_bounded &= tree.runs_forward
    if not is_bounded.any():
        return xp.full((len(tree.structure.nodes), len(boundaries)), EXACT)
    later = at_steps(each(lambda risk: at_boundaries(xp.maximum, 0.0, risk, reverse=True), links.risk), boundaries)
    least = along_path(tree, xp.minimum, either(is_bounded[:, None], later, EXACT))
    if not tree.removed:
        return chosen(least, tree.structure.vertices)
    sources = (tree.sources.get(vertex, [vertex]) for vertex in tree.structure.vertices)
    return xp.stack([least[np.array(own, int)].min(axis=0, initial=EXACT) for own in sources])
