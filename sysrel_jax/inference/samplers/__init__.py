"""The registry of samplers."""

from collections.abc import Callable
from typing import NamedTuple

from sysrel_jax.inference.draws import Draws, Length, Target
from sysrel_jax.inference.samplers.importance import importance_sampler
from sysrel_jax.inference.samplers.nuts import nuts_sampler
from sysrel_jax.inference.samplers.tempering import tempering_sampler
from sysrel_jax.numerics.arrays import Values


class Sampler(NamedTuple):
    """``draw`` is pure JAX. Draws from ``chains`` keep their order, and are judged by R-hat and autocorrelation.

    Other draws are independent, and the sampler itself must say how many are effective.
    """

    draw: Callable[[Values, Target, Length], Draws]
    chains: bool


SAMPLERS = {
    "importance": Sampler(importance_sampler, chains=False),
    "tempering": Sampler(tempering_sampler, chains=False),
    "nuts": Sampler(nuts_sampler, chains=True),
}


def runs_chains(name: str) -> bool:
    """False for whatever is no sampler, such as a quadrature."""
    return name in SAMPLERS and SAMPLERS[name].chains
