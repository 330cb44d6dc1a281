"""A study's scores as a pure function of its prior."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from sysrel_jax.errors import InputError
from sysrel_jax.methods import derivatives
from sysrel_jax.methods.method import Effort
from sysrel_jax.methods.runtime import precise
from sysrel_jax.numerics.platforms import require_x64
from sysrel_jax.studies.replicate import Inputs, Simulation, UserFunctions
from sysrel_jax.studies.setup import set_up_scenario
from sysrel_jax.studies.spec import read_spec
from sysrel_jax.studies.steps import lanes_for, truth_of

#: A gradient holds about this many times the arrays of an estimate.
GRADIENT_MEMORY = 4


def prepare_study(spec: Any, *, replicates: int | None = None) -> "StudyProblem":
    """A study of one scenario, whose scores can be differentiated in the parameters of its prior.

    Examples
    --------
    A right guess is worth more weight:

    >>> spec = {"system": "a", "method": "exponential", "prior": "exponential(mean=2)", "at": [1], "bands": False,
    ...         "truth": {"a": "exponential(mean=2)"}, "test": [{"units": 5}]}
    >>> problem = prepare_study(spec, replicates=100)
    >>> with jax.enable_x64(True):
    ...     slopes = jax.grad(lambda prior: problem.scores(prior)["system"]["rmse"].mean())(problem.prior)
    ...     print(slopes["prior_weight"] < 0)
    True
    """
    scenarios, _ = read_spec(spec, replicates)
    if len(scenarios) > 1:
        raise InputError(f"prepare_study takes one scenario, but this study has {len(scenarios)}. Remove its grid.")
    with precise():
        return StudyProblem(*set_up_scenario(scenarios[0], UserFunctions()), scenarios[0].spec.replicates)


class StudyProblem:
    """What :func:`sysrel_jax.prepare_study` returns.

    Every prior meets the same data sets: those of the study that its own prior fits at the first attempt.
    """

    def __init__(self, simulation: Simulation, inputs: Inputs, replicates: int) -> None:
        assert inputs.prior
        self._simulation, self._inputs, self._prior = simulation, inputs, inputs.prior
        self._truth = truth_of(simulation, inputs)
        self._lanes = max(
            lanes_for(simulation, len(inputs.at), replicates, jax.local_devices()[:1]) // GRADIENT_MEMORY, 1
        )
        every = np.arange(replicates, dtype=np.uint32)
        self._indices = every[np.asarray(_fitted(simulation, self._lanes, inputs, self._truth, every))]
        if not len(self._indices):
            raise InputError("No replicate of this study could be fitted. Test more units, or for longer.")

    @property
    def prior(self) -> dict[str, float]:
        """Every parameter of the prior, by name."""
        return {name: float(value) for name, value in self._prior.parameters().items()}

    @property
    def replicates(self) -> int:
        """The number of data sets that are scored."""
        return len(self._indices)

    def scores(self, prior: Mapping[str, Any]) -> dict[str, dict[str, Array]]:
        """Each node's ``bias``, ``mae``, ``rmse`` and, with bands, ``width`` by time. It needs float64.

        Coverage is left out: it is a step function of the prior, so its derivative says nothing.
        """
        require_x64()
        changed = self._prior.with_parameters({name: jnp.asarray(value, float) for name, value in prior.items()})
        inputs = self._inputs._replace(prior=changed)
        found = _scores(self._simulation, self._lanes, inputs, self._truth["reliability"], self._indices)
        nodes = self._simulation.structure.nodes
        return {node: {name: values[i] for name, values in found.items()} for i, node in enumerate(nodes)}


@partial(jax.jit, static_argnums=(0, 1))
def _fitted(simulation: Simulation, lanes: int, inputs: Inputs, truth: dict[str, Array], indices: Array) -> Array:
    return _each(lambda index: simulation.run(inputs, truth, index).fitted, indices, lanes)


@partial(jax.jit, static_argnums=(0, 1))
def _scores(simulation: Simulation, lanes: int, inputs: Inputs, truth: Array, indices: Array) -> dict[str, Array]:
    method, prior = simulation.method, inputs.prior
    assert method and prior

    @jax.checkpoint  # so that the memory of a gradient does not grow with the replicates
    def one(index: Array) -> dict[str, Array]:
        key, records = simulation.data_set(inputs, index)
        error = derivatives.reliability(method, key, records, prior, inputs.at) - truth
        found = {"bias": error, "mae": jnp.abs(error), "mse": error**2}
        if method.effort is Effort.POINT:
            return found
        lower, upper = derivatives.limits(method, key, records, prior, inputs.at, simulation.level)
        return found | {"width": upper - lower}

    means = {name: values.mean(axis=0) for name, values in _each(one, indices, lanes).items()}
    square = means.pop("mse")
    return means | {"rmse": jnp.where(square == 0, 0.0, jnp.sqrt(jnp.where(square == 0, 1.0, square)))}


def _each(function: Any, indices: Array, lanes: int) -> Any:
    """Filled to whole batches, since a remainder would be compiled apart."""
    found = lax.map(function, jnp.pad(indices, (0, -len(indices) % lanes), mode="edge"), batch_size=lanes)
    return jax.tree.map(lambda values: values[: len(indices)], found)
