"""Replicates run in compiled batches over the local devices. Only their scores' moments come back."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache, lru_cache, partial
from itertools import islice
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from sysrel_jax.errors import InputError
from sysrel_jax.methods.batches import lanes_that_fit, over_devices, power_of_two
from sysrel_jax.numerics.compilation import is_accepted
from sysrel_jax.studies.moments import Moments, Totals, merge, moments
from sysrel_jax.studies.replicate import Inputs, Simulation
from sysrel_jax.studies.scores import with_sizes
from sysrel_jax.studies.truth import Target

#: The most rounds of replicates in one call on a CPU; by quadrature, whose rounds are short, the second number.
CPU_ROUNDS, CPU_QUADRATURE_ROUNDS = 16, 128
#: The most replicates in one chunk.
LARGEST_CHUNK = 2**16
#: The most replicates side by side when a slower method takes over. They are few, and each size is compiled anew.
CPU_RETRY_LANES, ACCELERATOR_RETRY_LANES = 2, 256
#: On a CPU, studies by quadrature are fastest in small batches, and twice as fast without XLA's YNNPACK fusions.
CPU_QUADRATURE_LANES, _YNNPACK = 32, "xla_cpu_experimental_ynn_fusion_type"


class Chunk(NamedTuple):
    """The results of some consecutive replicates. ``values`` holds them one by one, if they are kept."""

    totals: Totals
    values: dict[str, np.ndarray]


class Batch(NamedTuple):
    """The moments of each group of replicates, and by replicate the kept values and the method's ``retry``."""

    totals: Totals
    values: dict[str, Any]
    retry: Any


def chunks(replicates: int) -> list[range]:
    """The units of work that are saved and shared out. They depend on nothing but the number of replicates."""
    size = min(power_of_two(replicates / 32), LARGEST_CHUNK)
    return [range(start, min(start + size, replicates)) for start in range(0, replicates, size)]


@lru_cache(maxsize=256)
def batch_step(
    simulation: Simulation, devices: tuple[Any, ...], lanes: int, group: int, keep: bool
) -> Callable[..., Batch]:
    """The compiled step from ``(inputs, truth)``, replicates' numbers and whether each counts, to their scores."""

    def step(shared: tuple[Inputs, dict[str, Array]], indices: Array, real: Array) -> Batch:
        fitted, retry, scores = jax.lax.map(partial(simulation.run, *shared), indices, batch_size=lanes)
        counted = (real & fitted).reshape(-1, group)
        totals = {name: moments(v.reshape(-1, group, *v.shape[1:]), counted) for name, v in with_sizes(scores).items()}
        totals["fitted"] = moments(fitted.reshape(-1, group).astype(float), (real & (retry == 0)).reshape(-1, group))
        return Batch(totals, scores | {"fitted": fitted} if keep else {}, retry * real)

    plain_loops = devices[0].platform == "cpu" and _by_quadrature(simulation) and _can_avoid_ynnpack()
    return over_devices(step, devices, 2, **{_YNNPACK: ""} if plain_loops else {})


def _by_quadrature(simulation: Simulation) -> bool:
    return getattr(simulation.method, "sampler", None) == "quadrature"


@cache
def _can_avoid_ynnpack() -> bool:
    return is_accepted(_YNNPACK, "")


_true_values = jax.jit(Target.true_values, static_argnums=0)


def truth_of(simulation: Simulation, inputs: Inputs) -> dict[str, np.ndarray]:
    return jax.device_get(_true_values(simulation.target, inputs.truth, inputs.at))


def lanes_for(simulation: Simulation, times: int, work: int, devices: Sequence[Any], batch: int | None = None) -> int:
    """How many of ``work`` replicates one device handles side by side."""
    enough = power_of_two(2 * -(-work // len(devices)) - 1)
    fitting = lanes_that_fit(simulation.footprint(times), devices[0])
    if devices[0].platform == "cpu" and _by_quadrature(simulation):
        fitting = min(fitting, CPU_QUADRATURE_LANES)
    return min(power_of_two(batch) if batch else fitting, enough)


def run_chunks(
    simulation: Simulation, inputs: Inputs, wanted: Sequence[range], keep: bool = False, batch: int | None = None
) -> Iterator[tuple[int, Chunk | None]]:
    """Yield (replicates just done, the next wanted chunk if that completes it) as the work goes on.

    When a device runs out of memory, the unfinished chunks are run again in batches of half the size.
    """
    if not wanted:
        return
    devices, shared = tuple(jax.local_devices()), (inputs, truth_of(simulation, inputs))
    lanes, finished = lanes_for(simulation, len(inputs.at), sum(map(len, wanted)), devices, batch), 0
    while True:
        begun = 0
        try:
            for count, chunk in _Runner(simulation, shared, devices, lanes, keep).run(wanted[finished:]):
                finished, begun = (finished, begun + count) if chunk is None else (finished + 1, 0)
                yield count, chunk
            return
        except jax.errors.JaxRuntimeError as error:
            if "RESOURCE_EXHAUSTED" not in str(error):
                raise
            if lanes == 1:
                raise InputError("One replicate does not fit in memory. Use fewer units, times or draws.") from None
        lanes //= 2
        yield -begun, None


class _Runner(NamedTuple):
    simulation: Simulation
    shared: tuple[Inputs, dict[str, np.ndarray]]
    devices: tuple[Any, ...]
    lanes: int
    keep: bool

    @property
    def on_cpu(self) -> bool:
        return bool(self.devices[0].platform == "cpu")

    def run(self, wanted: Sequence[range]) -> Iterator[tuple[int, Chunk | None]]:
        # Several rounds go into one call, which spreads the cost of mapping its working memory.
        rounds = power_of_two(2 * sum(map(len, wanted)) / len(self.devices) / self.lanes / 8) if self.on_cpu else 1
        per_device = self.lanes * min(rounds, CPU_QUADRATURE_ROUNDS if _by_quadrature(self.simulation) else CPU_ROUNDS)
        group = min(per_device, power_of_two(2 * max(map(len, wanted)) - 1))
        step = batch_step(self.simulation, self.devices, self.lanes, group, self.keep)
        per_call = per_device * len(self.devices) // group
        groups = ((chunk, chunk[start : start + group]) for chunk in wanted for start in range(0, len(chunk), group))

        def launch(work: list[tuple[range, range]]) -> tuple[list[tuple[range, range]], np.ndarray, Batch]:
            spans = [span for _, span in work] + [work[-1][1][:0]] * (per_call - len(work))
            starts, sizes = np.array([(span.start, len(span)) for span in spans]).T[..., None]
            real = np.arange(group) < sizes
            indices = (starts + np.arange(group) * real).ravel().astype(np.uint32)
            return work, indices, step(self.shared, indices, real.ravel())

        totals: Totals = {}
        kept: list[dict[str, np.ndarray]] = []
        for work, indices, launched in _one_ahead(map(launch, iter(lambda: list(islice(groups, per_call)), []))):
            made, values, retry = jax.tree.map(np.array, jax.device_get(launched))
            found = [_row(made, i) for i in range(len(work))]
            for place, again in self._retried(indices, retry):
                found[place // group] = merge(found[place // group], again.totals)
                for name, value in again.values.items():
                    values[name][place] = value
            for i, (chunk, span) in enumerate(work):
                totals = merge(totals, found[i])
                kept.append({name: v[i * group : i * group + len(span)] for name, v in values.items()})
                if span.stop < chunk.stop:
                    yield len(span), None
                    continue
                yield len(span), Chunk(totals, {name: np.concatenate([k[name] for k in kept]) for name in values})
                totals, kept = {}, []

    def _retried(self, indices: np.ndarray, retry: np.ndarray) -> Iterator[tuple[int, Chunk]]:
        """By place in the batch, the replicates that asked for a slower method. With none, they are unfitted."""
        pending = [(self.simulation, np.arange(len(indices)), retry)]
        while pending:
            simulation, places, codes = pending.pop()
            for code in np.unique(codes[codes > 0]):
                asking = places[codes == code]
                if (slower := simulation.fallback(int(code))) is None:
                    yield from ((place, Chunk({"fitted": Moments(1.0, 0.0, 0.0)}, {})) for place in asking)
                    continue
                again = self._one_by_one(slower, indices[asking])
                for i, place in enumerate(asking):
                    yield place, Chunk(_row(again.totals, i), {name: v[i] for name, v in again.values.items()})
                pending.append((slower, asking, again.retry[: len(asking)]))

    def _one_by_one(self, simulation: Simulation, indices: np.ndarray) -> Batch:
        """Some replicates, each as a group of its own."""
        most = min(CPU_RETRY_LANES if self.on_cpu else ACCELERATOR_RETRY_LANES, self.lanes)
        lanes = min(lanes_that_fit(simulation.footprint(len(self.shared[0].at)), self.devices[0]), most)
        step, size = batch_step(simulation, self.devices, lanes, 1, self.keep), lanes * len(self.devices)
        filled = np.pad(indices, (0, -len(indices) % size), mode="edge").reshape(-1, size)
        batches = jax.device_get([step(self.shared, row, np.ones(size, bool)) for row in filled])
        return jax.tree.map(lambda *parts: np.concatenate(parts), *batches)


def _row(totals: Totals, i: int) -> Totals:
    return {name: Moments(*(v[i] for v in each)) for name, each in totals.items()}


def _one_ahead(items: Iterator[Any]) -> Iterator[Any]:
    """Start the next batch before handing over this one, so that the devices work while the host does."""
    current = next(items, None)
    while current is not None:
        upcoming = next(items, None)
        yield current
        current = upcoming
