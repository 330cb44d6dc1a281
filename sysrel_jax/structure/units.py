"""From a structure's units to its components and nodes, as arrays. Reading a table needs these, so they use no JAX."""

from typing import Any

import numpy as np

from sysrel_jax.structure.graph import Structure


def units_inside(structure: Structure) -> np.ndarray:
    """Whether each node holds each unit. The node of a component holds the first of its like units."""
    inside = np.zeros((len(structure.nodes), len(structure.units)), bool)
    for node, vertex in enumerate(structure.vertices):
        inside[node, [unit for unit in structure.beneath(vertex) if unit < len(structure.units)]] = True
    return inside


def by_component(structure: Structure, flags: Any) -> Any:
    """Flags (..., units) as flags (..., components): a component is marked if any of its units is."""
    if flags.shape[-1] == len(structure.components):
        return flags
    return flags @ (np.array(structure.units)[:, None] == np.arange(len(structure.components)))
