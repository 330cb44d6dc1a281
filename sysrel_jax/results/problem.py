"""An analysis as a pure function of its prior."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np

from sysrel_jax.errors import InputError, quote, suggest
from sysrel_jax.evidence.records import Records, compact, pad
from sysrel_jax.lifetimes.prior import Prior
from sysrel_jax.methods.base import Effort, Method
from sysrel_jax.methods.choice import candidates
from sysrel_jax.methods.job import Job
from sysrel_jax.methods.runtime import precise
from sysrel_jax.numerics.platforms import require_x64

if TYPE_CHECKING:
    from jaxtyping import Array


@partial(jax.jit, static_argnums=0)
def _reliability(
    method: Method, seed: Array, records: Records, prior: Prior, at: Array, values: dict[str, Any]
) -> Array:
    return method.reliability(jax.random.key(seed), records, prior.with_parameters(values), at)


class Problem:
    """What :func:`sysrel_jax.prepare` returns."""

    def __init__(self, job: Job) -> None:
        self._method, _ = next(candidates(job, Effort.FULL))
        self._prior, self._at = self._method.prior(job), job.times
        records = pad(compact(job.table.records))
        self._function = partial(_reliability, self._method, job.options.seed, records, self._prior, self._at)

    @property
    def method(self) -> str:
        return self._method.name

    @property
    def at(self) -> np.ndarray:
        return self._at.copy()

    @property
    def prior(self) -> dict[str, float]:
        """Every parameter of the prior, by name."""
        return {name: float(value) for name, value in self._prior.parameters().items()}

    def reliability(self, prior: Mapping[str, Any]) -> dict[str, Array]:
        """Each node's reliability at the times ``at``, given any of the parameters in :attr:`prior`.

        With float64 enabled this is a pure JAX function, for any ``jit``, ``vmap``, ``grad`` or ``jvp``. Without
        it, values and first derivatives are still computed in float64, then rounded; ``jit`` and ``vmap`` raise.
        """
        for name in prior.keys() - self.prior.keys():
            raise InputError(f"{quote(name)} is no parameter of this prior. {suggest(name, self.prior)}")
        values = {name: jnp.asarray(value, float) for name, value in prior.items()}
        function = self._function if jax.config.read("jax_enable_x64") else self._from_float32
        return dict(zip(self._method.structure.nodes, function(values), strict=True))

    def _from_float32(self, values: dict[str, Array]) -> Array:
        """The kernels cannot be traced in 32 bits, so they run beneath the caller's transform, on concrete values."""

        def beneath(function: Any, values: dict[str, Array]) -> Any:
            if any(isinstance(value, jax.core.Tracer) for value in values.values()):
                require_x64()
            exact = {name: np.float64(value) for name, value in values.items()}
            with precise(), jax.ensure_compile_time_eval():
                return jax.tree.map(lambda found: np.asarray(found, np.float32), function(exact))

        @jax.custom_jvp
        def rounded(values: dict[str, Array]) -> Array:
            return jnp.asarray(beneath(self._function, values))

        @rounded.defjvp
        def rounded_jvp(primals: Any, tangents: Any) -> tuple[Array, Array]:
            slopes, value = beneath(jax.jacfwd(self._function), *primals), rounded(*primals)
            return value, sum((slopes[name] * tangent for name, tangent in tangents[0].items()), jnp.zeros_like(value))

        return rounded(values)
