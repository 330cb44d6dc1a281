"""From a structure's units to its causes and nodes, as arrays. Reading a table needs these, so they use no JAX.

Flags for the possible causes of a failure have a column for each component, or else for each unit. Either is followed
by a column for each of the structure's ``shocks``.
"""

from typing import Any

import numpy as np

from sysrel_jax.structure.graph import Structure


def units_inside(structure: Structure) -> np.ndarray:
    """Whether each node holds each unit. The node of a component holds the first of its like units."""
    inside = np.zeros((len(structure.nodes), len(structure.units)), bool)
    for node, vertex in enumerate(structure.vertices):
        inside[node, structure.units_under(vertex)] = True
    return inside


def redundant_nodes(structure: Structure) -> np.ndarray:
    """Whether each node is anything but a plain series of independent units."""
    return np.array([not structure.is_pure(vertex, "series") for vertex in structure.vertices])


def causes_inside(structure: Structure, by_unit: bool = False) -> np.ndarray:
    """By node, flags for what can end it. A single part's failure is its own, whatever caused it."""
    if not structure.shocks:
        return units_inside(structure) if by_unit else np.array(structure.membership)
    units = units_inside(structure)
    shocks = [units[:, list(group.units)].any(axis=1) & (units.sum(axis=1) > 1) for group in structure.shocks]
    return np.column_stack([units if by_unit else np.array(structure.membership), *shocks])


def cause_of_column(structure: Structure, by_unit: bool) -> np.ndarray:
    """The place in ``structure.causes`` of each column of flags."""
    causes = np.arange(len(structure.causes))
    return np.append(structure.units, causes[len(structure.components) :]) if by_unit else causes


def is_by_unit(structure: Structure, flags: Any) -> bool:
    """Whether some flags tell like units apart."""
    return flags.shape[-1] > len(structure.causes)


def by_cause(structure: Structure, flags: Any) -> Any:
    """Flags as (..., causes): a component is marked if any of its units is."""
    if not is_by_unit(structure, flags):
        return flags
    return flags @ (cause_of_column(structure, by_unit=True)[:, None] == np.arange(len(structure.causes)))


def by_component(structure: Structure, flags: Any) -> Any:
    """Flags as (..., components): a component is marked if any of its units is, or a shock that it shares."""
    flags = by_cause(structure, flags)
    if not structure.shocks:
        return flags
    hits = np.eye(len(structure.causes), len(structure.components), dtype=bool)
    for cause, group in enumerate(structure.shocks, len(structure.components)):
        hits[cause, structure.parts_in(group)] = True
    return flags @ hits
