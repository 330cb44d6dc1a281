"""The steps at which system records determine each node's curve."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from sysrel_jax.estimators._dirichlet.recursion import Masses, with_sums
from sysrel_jax.estimators._dirichlet.tree import Tree
from sysrel_jax.estimators.timeline import at_steps, first_true, last_true
from sysrel_jax.numerics.arrays import namespace
from sysrel_jax.numerics.rows import Rows
from sysrel_jax.numerics.scans import cumsum

if TYPE_CHECKING:
    from jaxtyping import Array, Bool, Int

#: The prior decides the parts of a parallel block unless this share of such blocks had failed by the last record.
LEAST_FAILED = 0.5
#: The parts of a parallel block are known from this failure of the block on. Before it, their limits often miss.
FIRST_TELLING_FAILURE = 3


class Span(NamedTuple):
    """By node: the first and last steps that the records determine, and whether the prior decides it throughout."""

    first: Int[Array, " nodes"]
    last: Int[Array, " nodes"]
    prior_decides: Bool[Array, " nodes"]


def identified_span(tree: Tree, masses: Masses, down: Rows, age: Array | None) -> Span:
    """A series block's children are known up to its last record. What lies under a parallel block is known from the
    block's third failure to the last failure of its own branch.

    ``down`` is every vertex's unreliability. ``age`` is the step on whose survival the curves are conditional.
    """
    xp, structure, steps = namespace(masses), tree.structure, len(masses.gone)
    vertices = range(structure.root + 1)
    end = last_true(masses.recorded)
    exhausted = (end >= 0) & (masses.gone[end] == 0)
    system_last = xp.where(exhausted, steps - 1, end)
    if age is not None:
        system_last = xp.where(age < end, system_last, age)

    failures = with_sums(structure, masses.atom, range(len(structure.units), structure.root + 1))
    telling_failure, last_failure = first_true(cumsum(failures) >= FIRST_TELLING_FAILURE), last_true(failures > 0)
    # Inside a parallel block, only a branch's failures are records of it. Elsewhere every row is.
    branch = np.array([tree.branch(vertex) for vertex in vertices])
    last_record = xp.where(branch < 0, end, last_failure[branch])

    def marked(groups: Iterable[Iterable[int]]) -> np.ndarray:
        return np.array([np.isin(vertices, list(group)) for group in groups])

    rests_on = [tree.sources.get(vertex, [vertex]) for vertex in structure.vertices]
    above = marked({gate for source in sources for gate in tree.above(source)} for sources in rests_on)
    parallel = np.array([tree.is_parallel(vertex) for vertex in vertices])
    several = np.array([len(gate.inputs) > 1 if (gate := structure.gate(vertex)) else False for vertex in vertices])

    decided = xp.any(above & parallel & (at_steps(down, end) < LEAST_FAILED), axis=1)
    first = xp.where(above & parallel, telling_failure, 0).max(axis=1)
    ends_with_records = (above & several & ~parallel) | (marked(rests_on) & (branch >= 0))
    last = xp.minimum(xp.where(ends_with_records, last_record, steps).min(axis=1), system_last)
    return Span(first, xp.where(tree.never_fails, steps - 1, xp.where(decided, -1, last)), decided)
