"""A structure solved for known component probabilities."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

import jax
import numpy as np

from sysrel_jax.methods.runtime import call
from sysrel_jax.structure.graph import Structure
from sysrel_jax.structure.reliability import birnbaum, evaluate

if TYPE_CHECKING:
    from jaxtyping import Array


@partial(jax.jit, static_argnums=0)
def _solve(structure: Structure, up: Array, down: Array) -> tuple[Array, Array, Array]:
    return *evaluate(structure, up, down)[:2], birnbaum(structure, up, down)


def solve(structure: Structure, tails: dict[str, tuple[float, float]]) -> dict[str, Any]:
    """The system's and named blocks' probabilities, and each component's importance."""
    up, down, importance = call(_solve, structure, *np.array([tails[name] for name in structure.components]).T)
    nodes = {
        name: {"reliability": r, "unreliability": f}
        for name, r, f in zip(structure.nodes, up.tolist(), down.tolist(), strict=True)
    }
    components = {
        name: nodes[name] | {"birnbaum": b} for name, b in zip(structure.components, importance.tolist(), strict=True)
    }
    blocks = {name: nodes[name] for name in structure.nodes[len(components) : -1]}
    return {"format": 1, **nodes[structure.nodes[-1]], "components": components, "blocks": blocks}
