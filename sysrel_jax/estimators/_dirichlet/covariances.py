"""The first-order variance of a small tree's curves at every step, by running sums from the system down.

The model is that of ``links``. Call a vertex a *pivot* if its children run the other way. A vertex's error is split as

    x = e + sum over the pivots u above it that run the other way of  T[u] e_u.

The vertex's *own* error e holds only noise from upstream in its own direction. So the own errors of the two directions
are uncorrelated, and over one step

    e(out) = e(in) + sum over the pivots u above it that run the same way of  G[u] e_u(in) + the step's noise.

T and the covariances of the own errors are then running sums. A vertex costs the steps times the square of its depth,
whatever the number of times asked for. Each is traced apart, so compilation grows with the tree.
"""

from collections.abc import Iterable
from itertools import product
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from sysrel_jax.estimators._dirichlet.links import Links
from sysrel_jax.estimators._dirichlet.tree import Tree
from sysrel_jax.numerics.scans import at_boundaries

#: Arrays over the steps or their boundaries, by pivot. A factor that is constant may be a plain number.
ByPivot = dict[int, Any]


class _Run(NamedTuple):
    """A vertex's link to the nearest pivot above it, through the blocks between, which all run its own way."""

    pivot: int | None
    weight: Any
    noise: Array
    turn: Any


class _Error(NamedTuple):
    """A vertex's error in terms of its pivots', which are listed from the system down.

    ``through`` is T and ``drift`` is G. ``loads`` are the factors on each run's noise in a step of the own error, and
    ``covariance`` is that of the own error with itself and with those of the pivots in ``drift``.
    """

    through: ByPivot
    drift: ByPivot
    loads: ByPivot
    covariance: ByPivot


def log_variances(tree: Tree, links: Links, wanted: Iterable[int]) -> dict[int, Array]:
    """The variance of ``log R`` at the steps' boundaries, for some vertices. The links must be listed."""
    runs, errors, variances = _runs(tree, links), dict[int, _Error](), {}

    def error_of(vertex: int) -> _Error:
        if vertex not in errors:
            if (pivot := runs[vertex].pivot) is not None:
                error_of(pivot)
            errors[vertex] = _error(vertex, bool(tree.runs_forward[vertex]), runs, errors)
        return errors[vertex]

    for vertex in wanted:
        error = error_of(vertex)
        pairs = product(error.through.items(), repeat=2)
        borrowed = sum(first * second * _between(errors, a, b) for (a, first), (b, second) in pairs)
        variances[vertex] = error.covariance[vertex] + borrowed
    return variances


def _runs(tree: Tree, links: Links) -> dict[int, _Run]:
    root = tree.structure.root
    runs = {root: _Run(None, 0.0, links.noise[root], 1.0)}
    for vertex in reversed(range(root)):
        block, weight, noise = int(tree.blocks[vertex]), links.weight[vertex], links.noise[vertex]
        if tree.runs_forward[vertex] == tree.runs_forward[block]:
            above = runs[block]
            runs[vertex] = above._replace(weight=weight * above.weight, noise=noise + weight**2 * above.noise)
        else:
            runs[vertex] = _Run(block, weight, noise, links.turn[vertex])
    return runs


def _between(errors: dict[int, _Error], a: int, b: int) -> Array:
    """The covariance of two own errors on one path. The deeper vertex, whose number is lower, holds it."""
    return errors[min(a, b)].covariance[max(a, b)]


def _error(vertex: int, forward: bool, runs: dict[int, _Run], errors: dict[int, _Error]) -> _Error:
    """One vertex's error, given those of the pivots above it."""

    def entering(values: Array) -> Array:
        return values[:-1] if forward else values[1:]

    def leaving(values: Array) -> Array:
        return values[1:] if forward else values[:-1]

    def running_sum(terms: Any) -> Array:
        return at_boundaries(jnp.add, 0.0, terms, reverse=not forward)

    pivot, weight, _, turn = runs[vertex]
    through, drift, on_noise = ByPivot(), ByPivot(), ByPivot()
    if pivot is not None:
        # The pivot's own error runs against this vertex. A step of it is written from where the vertex leaves the
        # step, and that brings in the pivots further up on which it drifts.
        for upper in (pivot, *reversed(errors[pivot].drift)):
            if upper == pivot:
                through[upper] = running_sum(weight * (leaving(turn) - entering(turn)))
                on_noise[upper] = entering(through[upper]) - weight * entering(turn)
            else:
                through[upper] = running_sum(sum(load * errors[u].drift[upper] for u, load in on_noise.items()))
                on_noise[upper] = entering(through[upper])
        through = dict(reversed(through.items()))
        # The rest of the pivot's error is made of own errors that run this vertex's way.
        factors = {upper: turn * factor for upper, factor in errors[pivot].through.items()}
        after_step = {upper: weight * leaving(factor) for upper, factor in factors.items()}
        for upper, factor in factors.items():
            inherited = (load * errors[u].drift[upper] for u, load in after_step.items() if upper in errors[u].drift)
            drift[upper] = weight * (leaving(factor) - entering(factor)) + sum(inherited)
        on_noise |= after_step

    loads: ByPivot = {vertex: 1.0}
    for upper, factor in on_noise.items():
        for source, load in errors[upper].loads.items():
            loads[source] = loads.get(source, 0.0) + factor * load

    error = _Error(through, drift, loads, {})
    known = errors | {vertex: error}
    after_drift: ByPivot = {}  # the covariance of this error, once it has drifted, with each pivot's before the step
    for other in (*drift, vertex):
        own_drift = sum(factor * entering(_between(known, upper, other)) for upper, factor in drift.items())
        other_drift = sum(factor * after_drift[upper] for upper, factor in known[other].drift.items())
        fresh = sum(loads[source] * load * runs[source].noise for source, load in known[other].loads.items())
        error.covariance[other] = running_sum(own_drift + other_drift + fresh)
        after_drift[other] = entering(error.covariance[other]) + own_drift
    return error
