"""The registry of samplers. Each is ``(key, target, length) -> Draws``, in pure JAX."""

from collections.abc import Callable

from sysrel_jax.inference.draws import Draws, Length, Target
from sysrel_jax.inference.samplers.importance import importance_sampler
from sysrel_jax.inference.samplers.nuts import nuts_sampler
from sysrel_jax.numerics.arrays import Values

SAMPLERS: dict[str, Callable[[Values, Target, Length], Draws]] = {
    "importance": importance_sampler,
    "nuts": nuts_sampler,
}
