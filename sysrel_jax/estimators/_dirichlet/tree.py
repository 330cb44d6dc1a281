"""A series/parallel tree in which some parts may be taken as never failing."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import jax.numpy as jnp
import numpy as np

from sysrel_jax.estimators.timeline import chosen
from sysrel_jax.numerics.rows import Rows
from sysrel_jax.structure.graph import Structure


@dataclass(frozen=True)
class Tree:
    """A structure, and the components ``removed`` from its ways to fail."""

    structure: Structure
    removed: tuple[int, ...] = ()

    @cached_property
    def parents(self) -> dict[int, int]:
        gates = enumerate(self.structure.gates, len(self.structure.units))
        return {child: vertex for vertex, gate in gates for child in gate.inputs}

    def above(self, vertex: int) -> list[int]:
        """The gates that hold a vertex, nearest first."""
        found = []
        while vertex in self.parents:
            found.append(vertex := self.parents[vertex])
        return found

    @cached_property
    def blocks(self) -> np.ndarray:
        """The gate that holds each vertex. The system stands for its own."""
        return np.array([self.parents.get(vertex, vertex) for vertex in range(self.structure.root + 1)])

    @cached_property
    def runs_forward(self) -> np.ndarray:
        """By vertex, whether its curve is built forwards in time, as all are but the children of parallel blocks."""
        return np.array([v not in self.parents or not self.is_parallel(block) for v, block in enumerate(self.blocks)])

    @cached_property
    def depth(self) -> int:
        """The most gates that lie above any one part."""
        return max(len(self.above(part)) for part in range(len(self.structure.units)))

    @cached_property
    def in_series_with_system(self) -> frozenset[int]:
        """The vertices that no parallel block holds."""
        return frozenset(vertex for vertex in range(self.structure.root + 1) if self.branch(vertex) < 0)

    def is_parallel(self, vertex: int) -> bool:
        return bool((gate := self.structure.gate(vertex)) and gate.is_parallel)

    def branch(self, vertex: int) -> int:
        """The child of the nearest parallel block above a vertex, on the way down to it; -1 if there is none."""
        above = self.above(vertex)
        return next((child for child, gate in zip([vertex, *above], above, strict=False) if self.is_parallel(gate)), -1)

    @cached_property
    def sources(self) -> dict[int, list[int]]:
        """For each vertex that the removal changes, children first: the unchanged ones on which it now rests.

        One that rests on none never fails.
        """
        found: dict[int, list[int]] = {part: [] for part in self.removed}
        for vertex, gate in enumerate(self.structure.gates, len(self.structure.units)):
            if found.keys() & gate.inputs:
                below = [found.get(child, [child]) for child in gate.inputs]
                never_fails = gate.is_parallel and not all(below)
                found[vertex] = [] if never_fails else [source for sources in below for source in sources]
        return found

    @cached_property
    def never_fails(self) -> np.ndarray:
        """By node, whether the removal leaves it no way to fail."""
        return np.array([self.sources.get(vertex) == [] for vertex in self.structure.vertices])

    @cached_property
    def has_exact_variance(self) -> np.ndarray:
        """By node, whether it and all that was removed from it lie in series with the system."""
        in_series = self.in_series_with_system
        awkward = {gate for part in self.removed if part not in in_series for gate in self.above(part)}
        return np.array([v in in_series and v not in awkward for v in self.structure.vertices]) | self.never_fails

    def nodes(self, up: Rows) -> Rows:
        """The nodes' reliabilities from the vertices'. A block above a removed part is rebuilt from its children."""
        if not self.removed:
            return chosen(up, self.structure.vertices)
        rebuilt: dict[int, Any] = {}
        for vertex in self.sources:
            gate = self.structure.gate(vertex)
            children = [rebuilt[child] if child in rebuilt else up[child] for child in (gate.inputs if gate else ())]
            if self.is_parallel(vertex):
                rebuilt[vertex] = 1 - math.prod(1 - child for child in children)
            else:
                rebuilt[vertex] = math.prod(children, start=jnp.ones_like(up[0]))
        return jnp.stack([rebuilt[vertex] if vertex in rebuilt else up[vertex] for vertex in self.structure.vertices])
