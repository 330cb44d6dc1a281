"""An analysis as a pure function of its prior."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from sysrel_jax.errors import InputError, quote, suggest
from sysrel_jax.evidence.records import Records, pad
from sysrel_jax.inference.draws import Interval, weighted_mean
from sysrel_jax.lifetimes.prior import Prior
from sysrel_jax.methods import derivatives
from sysrel_jax.methods.default import companion_of
from sysrel_jax.methods.drawn import Drawing, drawn
from sysrel_jax.methods.method import Method
from sysrel_jax.methods.posterior import Posterior
from sysrel_jax.methods.runtime import checked_share, precise
from sysrel_jax.numerics.platforms import require_x64
from sysrel_jax.questions.first_failures import Cohort, chances, cohorts_of, with_steps
from sysrel_jax.questions.forecast import Forecast


@partial(jax.jit, static_argnums=(0, 1, 2))
def _quantity(
    method: Method,
    function: Callable[..., Any],
    settings: tuple[Any, ...],
    seed: Array,
    records: Records,
    prior: Prior,
    at: Array | None,
    values: dict[str, Any],
) -> Any:
    timed = () if at is None else (at,)
    return function(method, jax.random.key(seed), records, prior.with_parameters(values), *timed, *settings)


def _expected_failures(
    method: Drawing, cohorts: Sequence[Cohort], seed: int, records: Records, prior: Prior, values: dict[str, Any]
) -> Array:
    """The failures expected of each node. Cohorts of one item and one form of steps run in one loop."""
    key, changed, structure = jax.random.key(seed), prior.with_parameters(values), method.structure
    raw = lax.stop_gradient(method.hopeful(method.estimate(key, records, lax.stop_gradient(changed), jnp.ones(1))))
    logs = method.log_weights(key, records, changed, raw)
    expected = jnp.zeros((len(logs), len(structure.components)))
    for item, form in {(cohort.item, cohort.steps.shape) for cohort in cohorts}:

        def failures(cohort: Cohort, item: int = item) -> Array:
            return cohort.units * chances(structure, item, method.ahead(raw, cohort.age, cohort.stress, cohort.steps))

        alike = [cohort for cohort in cohorts if (cohort.item, cohort.steps.shape) == (item, form)]
        own = jax.tree.map(lambda *fields: np.stack(fields), *alike)
        expected += lax.map(failures, own).sum(axis=0)
    return np.array(structure.membership, float) @ weighted_mean(expected, logs - lax.stop_gradient(logs))


class Problem:
    """What :func:`sysrel_jax.prepare` returns: the results of a fit, as functions of any parameters in :attr:`prior`.

    With float64 enabled they are pure JAX functions, for any ``jit``, ``vmap``, ``grad`` or ``jvp``. Without it,
    values and first derivatives are still computed in float64, then rounded; ``jit`` and ``vmap`` raise.
    """

    def __init__(self, posterior: Posterior) -> None:
        self._posterior = posterior
        self._method, self._job, self._prior = posterior.method, posterior.job, posterior.prior
        self._at, self._level = posterior.job.times, posterior.options.level
        self._inputs = posterior.options.seed, pad(posterior.job.merged_records), self._prior
        self._forecast = None
        if (question := Forecast.of(self._job)) and not self._job.table.repair:
            source = drawn(companion_of(posterior))
            with precise():  # a user's family may call JAX
                running = cohorts_of(source.job, question.period_ends(source.job), question.warranty)
                cohorts = [with_steps(source, cohort) for cohort in running]
            inputs = source.method, cohorts, *self._inputs[:2], source.prior
            self._forecast = jax.jit(partial(_expected_failures, *inputs))

    @property
    def method(self) -> str:
        """The method that a fit would choose."""
        return self._method.name

    @property
    def at(self) -> np.ndarray:
        """The ages at which the curves are given."""
        return self._at.copy()

    @property
    def prior(self) -> dict[str, float]:
        """Every parameter of the prior, by name."""
        return {name: float(value) for name, value in self._prior.parameters().items()}

    def reliability(self, prior: Mapping[str, Any]) -> dict[str, Array]:
        """Each node's reliability at the times ``at``."""
        return self._by_node(self._pure(derivatives.reliability, self._at), prior)

    def lower(self, prior: Mapping[str, Any]) -> dict[str, Array]:
        """Each node's lower limit at the times ``at``, two-sided at the level asked for."""
        return self._by_node(lambda values: self._pure(derivatives.limits, self._at, self._level)(values)[0], prior)

    def upper(self, prior: Mapping[str, Any]) -> dict[str, Array]:
        """Each node's upper limit, likewise."""
        return self._by_node(lambda values: self._pure(derivatives.limits, self._at, self._level)(values)[1], prior)

    def b_life(self, prior: Mapping[str, Any], percent: float = 10, which: str = "estimate") -> dict[str, Array]:
        """The age by which ``percent`` of each node has failed: the ``estimate``, ``lower`` or ``upper``."""
        return self._life(self._pure(derivatives.life, None, checked_share(percent), self._level), which, prior)

    def mttf(self, prior: Mapping[str, Any], which: str = "estimate") -> dict[str, Array]:
        """Each node's mean time to failure, in the manner of :meth:`b_life`."""
        return self._life(self._pure(derivatives.mean_life, None, self._level), which, prior)

    def forecast(self, prior: Mapping[str, Any]) -> dict[str, Array]:
        """The failures expected of each node, in the forecast that ``prepare`` was asked for."""
        if self._posterior.job.table.repair:
            raise InputError(
                "This forecast counts first failures only, and these units are repaired. For the derivatives of their "
                "demand, use fit.ask(forecast=HORIZON, sensitivity=True)."
            )
        if self._forecast is None:
            raise InputError("No forecast was asked for. Give prepare forecast=HORIZON.")
        return self._by_node(self._forecast, prior)

    def _pure(
        self, function: Callable[..., Any], at: np.ndarray | None, *settings: Any
    ) -> Callable[[dict[str, Array]], Any]:
        return partial(_quantity, self._method, function, settings, *self._inputs, at)

    def _life(self, function: Callable[..., Interval], which: str, prior: Mapping[str, Any]) -> dict[str, Array]:
        if which not in Interval._fields:
            raise InputError(f"which is {quote(which)}. {suggest(which, Interval._fields)}")
        return self._by_node(lambda values: getattr(function(values), which), prior)

    def _by_node(self, function: Callable[..., Array], prior: Mapping[str, Any]) -> dict[str, Array]:
        self._prior.with_parameters(prior)  # refuses an unknown name
        values = {name: jnp.asarray(value, float) for name, value in prior.items()}
        found = function(values) if jax.config.read("jax_enable_x64") else _from_float32(function, values)
        return dict(zip(self._method.structure.nodes, found, strict=True))


def _from_float32(function: Callable[..., Array], values: dict[str, Array]) -> Array:
    """The kernels cannot be traced in 32 bits, so they run beneath the caller's transform, on concrete values."""

    def beneath(function: Any, values: dict[str, Array]) -> Any:
        if any(isinstance(value, jax.core.Tracer) for value in values.values()):
            require_x64()
        exact = {name: np.float64(value) for name, value in values.items()}
        with precise(), jax.ensure_compile_time_eval():
            return jax.tree.map(lambda found: np.asarray(found, np.float32), function(exact))

    @jax.custom_jvp
    def rounded(values: dict[str, Array]) -> Array:
        return jnp.asarray(beneath(function, values))

    @rounded.defjvp
    def rounded_jvp(primals: Any, tangents: Any) -> tuple[Array, Array]:
        slopes, value = beneath(jax.jacfwd(function), *primals), rounded(*primals)
        return value, sum((slopes[name] * tangent for name, tangent in tangents[0].items()), jnp.zeros_like(value))

    return rounded(values)
