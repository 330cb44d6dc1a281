"""Which part should be fixed?"""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

import jax
import numpy as np

from sysrel_jax.methods.base import Posterior
from sysrel_jax.methods.runtime import call
from sysrel_jax.structure.graph import Structure
from sysrel_jax.structure.reliability import birnbaum, evaluate

if TYPE_CHECKING:
    from jaxtyping import Array


@partial(jax.jit, static_argnums=0)
def _importance(structure: Structure, up: Array, doubled: Array) -> tuple[Array, Array]:
    slopes = birnbaum(structure, up, 1 - up)
    if not structure.repeated:  # then the system is linear in each component
        return slopes, slopes * (doubled - up)

    def system(up: Array) -> Array:
        return evaluate(structure, up, 1 - up, nodes=[structure.system]).up[0]

    return slopes, jax.lax.map(lambda j: system(up.at[j].set(doubled[j])), np.arange(len(up))) - system(up)


def importance(posterior: Posterior, at: np.ndarray) -> dict[int, dict[str, Any]]:
    """Each component's Birnbaum importance, and the system's gain if it lasted twice as long, on the mean curves."""
    count = len(posterior.structure.components)
    slopes, gains = call(_importance, posterior.structure, posterior.mean(at)[:count], posterior.mean(at / 2)[:count])
    return {j: {"birnbaum": slopes[j], "gain_if_doubled": gains[j]} for j in range(count)}
