"""A structure solved for known component probabilities."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import jax
import numpy as np
from jax import Array

from sysrel_jax.methods.runtime import call
from sysrel_jax.structure.cut_sets import minimal_cut_sets
from sysrel_jax.structure.graph import Structure
from sysrel_jax.structure.reliability import birnbaum, evaluate


@partial(jax.jit, static_argnums=0)
def _solve(structure: Structure, up: Array, down: Array) -> tuple[Array, Array, Array]:
    return *evaluate(structure, up, down)[:2], birnbaum(structure, up, down)


def solve(
    structure: Structure, tails: Mapping[str, Any], cut_sets: int = 10, mission_time: float | None = None
) -> dict[str, Any]:
    """The system's and named blocks' probabilities, each component's importance, and the likeliest cut sets."""
    up, down, importance = call(_solve, structure, *np.array([tails[name] for name in structure.components]).T)
    failed = [float(tails[structure.components[component]][1]) for component in structure.units]
    listed = cut_set_results(structure, failed, unit_names(structure), cut_sets)
    return node_results(structure, up, down, importance) | {"mission_time": mission_time} | listed


def node_results(structure: Structure, up: np.ndarray, down: np.ndarray, importance: np.ndarray) -> dict[str, Any]:
    """The nodes' probabilities and the components' importances, as the JSON holds them."""
    nodes = {
        name: {"reliability": r, "unreliability": f}
        for name, r, f in zip(structure.nodes, up.tolist(), down.tolist(), strict=True)
    }
    components = {
        name: nodes[name] | {"birnbaum": b} for name, b in zip(structure.components, importance.tolist(), strict=True)
    }
    blocks = {name: nodes[name] for name in structure.nodes[len(components) : -1]}
    return {**nodes[structure.nodes[-1]], "components": components, "blocks": blocks}


def cut_set_results(structure: Structure, failed: Sequence[float], names: Sequence[str], most: int) -> dict[str, Any]:
    """The number of minimal cut sets, the ``most`` likeliest, and notes; given each unit's chance and name."""
    found = minimal_cut_sets(structure, failed, most) if most else None
    return {
        "cut_set_count": found.total if found else None,
        "cut_sets": [
            {"components": [names[unit] for unit in units], "probability": math.prod(failed[unit] for unit in units)}
            for units in (found.likeliest if found else ())
        ],
        "notes": ["The minimal cut sets are too many to list."] if most and found is None else [],
    }


def unit_names(structure: Structure) -> list[str]:
    """Each unit's component, with its number where there are like units."""
    seen: Counter[str] = Counter()
    repeated, names = set(structure.repeated), []
    for name in (structure.components[component] for component in structure.units):
        seen[name] += 1
        names.append(f"{name}[{seen[name]}]" if name in repeated else name)
    return names
