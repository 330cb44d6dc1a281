"""The compiled step of a study, from replicates' numbers to their scores, and the size of its batch."""

from collections.abc import Sequence
from functools import lru_cache, partial
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from sysrel_jax.evidence.records import Records
from sysrel_jax.methods.devices import lanes_by_compiler, lanes_for_all, lanes_that_fit, over_devices, power_of_two
from sysrel_jax.methods.parametric.method import Parametric
from sysrel_jax.methods.runtime import call
from sysrel_jax.numerics.compilation import quick_compilation, quick_jit, quickest_compilation, usable_options
from sysrel_jax.structure.graph import Structure
from sysrel_jax.studies.moments import Totals, moments_by_name
from sysrel_jax.studies.reasons import REASONS, indicators
from sysrel_jax.studies.replicate import Inputs, Simulation, Workload, padded_records
from sysrel_jax.studies.scores import KEPT, with_sizes
from sysrel_jax.studies.truth import Estimand

#: The most rounds of replicates in one call on a CPU; by quadrature, whose rounds are short, the second number.
CPU_ROUNDS, CPU_QUADRATURE_ROUNDS = 16, 128
#: On a CPU, studies by quadrature are fastest in small batches, and twice as fast without XLA's YNNPACK fusions.
CPU_QUADRATURE_LANES, _WITHOUT_YNNPACK = 32, {"xla_cpu_experimental_ynn_fusion_type": ""}
#: Records that are simulated apart are held for a whole call, which then has no more rows than this on each core.
CPU_ROWS_APART = 2**21


class Batch(NamedTuple):
    """The moments of each group of replicates, and by replicate the kept values and the method's ``retry``."""

    totals: Totals
    values: dict[str, Any]
    retry: Any


class Step(NamedTuple):
    """A scenario on some devices. With ``keep``, its batches return every replicate's values.

    In a batch, each device takes ``lanes`` replicates at a time, and sums the moments of every ``group`` of them.
    """

    simulation: Simulation
    inputs: Inputs
    truth: dict[str, np.ndarray]
    devices: tuple[Any, ...]
    keep: bool

    def launch(self, lanes: int, group: int, indices: np.ndarray, real: np.ndarray) -> Batch:
        """Start the replicates with these numbers, of which the ``real`` ones count."""
        program = batch_step(self.simulation, self.devices, lanes, group, self.keep)
        return program(*self.arguments(indices, real))

    def arguments(self, indices: np.ndarray, real: np.ndarray) -> tuple[Any, ...]:
        """What :func:`batch_step` is called with."""
        simulation, inputs, records = self.simulation, self.inputs, None
        indices = indices.astype(np.uint32)
        if simulation.simulates_apart:
            records = _simulator(simulation.structure, simulation.rows, self.devices)(inputs, indices)
            inputs = inputs._replace(truth={}, tests=(), slopes=None)
        return (inputs, self.truth), indices, real, records

    def compiled(self, lanes: int, group: int) -> Any:
        """The compiled program for one round of replicates."""
        size = lanes * len(self.devices)
        program = batch_step(self.simulation, self.devices, lanes, min(group, lanes), self.keep)
        return program.lower(*self.arguments(np.arange(size), np.ones(size, bool))).compile()

    def fitted_lanes(self, guess: int, most: int, group: int) -> int:
        """A guess of the lanes, corrected on an accelerator by the compiled program's own need of memory."""
        return lanes_by_compiler(partial(self.compiled, group=group), guess, most, self.devices[0])


@lru_cache(maxsize=256)
def batch_step(simulation: Simulation, devices: tuple[Any, ...], lanes: int, group: int, keep: bool) -> Any:
    """The jitted step from ``(inputs, truth)``, replicates' numbers, whether each counts, and any records given."""

    def step(shared: tuple[Inputs, dict[str, Array]], indices: Array, real: Array, records: Records | None) -> Batch:
        replicates = indices, records
        outcome = jax.lax.map(lambda one: simulation.run(*shared, *one), replicates, batch_size=lanes)
        fitted, retry, scores = outcome.fitted, outcome.retry, outcome.scores
        counted, settled = (real & fitted).reshape(-1, group), (real & (retry == 0)).reshape(-1, group)
        by_group = partial(jax.tree.map, lambda values: values.reshape(-1, group, *values.shape[1:]))
        endings = {"fitted": fitted.astype(float), REASONS: indicators(outcome.reason)}
        totals = moments_by_name(by_group(with_sizes(scores)), counted) | moments_by_name(by_group(endings), settled)
        values = scores | outcome.kept | {"fitted": fitted, KEPT + "reason": outcome.reason}
        return Batch(totals, values if keep else {}, retry * real)

    by_workload = {Workload.BRIEF: quickest_compilation(), Workload.SHORT: quick_compilation(), Workload.LONG: {}}
    options = by_workload[simulation.workload]
    if _in_32_bits(simulation):  # such a study is many plain loops, which run no faster for being compiled longer
        options = quick_compilation() | options
    if _in_32_bits(simulation) or _by_quadrature(simulation):
        options = usable_options(_WITHOUT_YNNPACK) | options
    return over_devices(step, devices, 3, **options)


@lru_cache(maxsize=256)
def _simulator(structure: Structure, rows: int, devices: tuple[Any, ...]) -> Any:
    """The jitted step from the inputs and replicates' numbers to their records. Every method shares it."""
    return over_devices(
        jax.vmap(partial(padded_records, structure, rows), (None, 0)), devices, 1, **quick_compilation()
    )


def _by_quadrature(simulation: Simulation) -> bool:
    return getattr(simulation.method, "sampler", None) == "quadrature"


def _in_32_bits(simulation: Simulation) -> bool:
    return isinstance(simulation.method, Parametric) and simulation.method.plan.single


_true_values = quick_jit(Estimand.true_values, static_argnums=(0,))


def truth_of(simulation: Simulation, inputs: Inputs) -> dict[str, np.ndarray]:
    """The values against which a scenario is scored."""
    return call(_true_values, simulation.target, inputs.truth, inputs.at)


def lanes_for(simulation: Simulation, times: int, work: int, devices: Sequence[Any], batch: int | None = None) -> int:
    """How many of ``work`` replicates one device handles side by side, by the method's estimate of its memory."""
    fitting = lanes_that_fit(simulation.footprint(times), devices[0])
    if devices[0].platform == "cpu" and _by_quadrature(simulation):
        fitting = min(fitting, CPU_QUADRATURE_LANES)
    return min(power_of_two(batch) if batch else fitting, lanes_for_all(work, len(devices)))


def rounds_for(simulation: Simulation, work: int, lanes: int, devices: Sequence[Any]) -> int:
    """How many rounds go into one call. On a CPU several do, which spreads the cost of mapping its working memory."""
    if devices[0].platform != "cpu":
        return 1
    most = CPU_QUADRATURE_ROUNDS if _by_quadrature(simulation) else CPU_ROUNDS
    if simulation.simulates_apart:
        most = min(most, power_of_two(CPU_ROWS_APART / lanes / simulation.rows))
    return min(power_of_two(work / len(devices) / lanes / 4), most)
