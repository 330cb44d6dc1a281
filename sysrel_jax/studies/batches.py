"""Replicates run in compiled batches over the local devices."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cache, partial
from itertools import islice
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import Mesh, PartitionSpec

from sysrel_jax.studies.moments import Moments, Totals, merge, moments
from sysrel_jax.studies.trial import PARAMETER, Inputs, Trial, true_values

if TYPE_CHECKING:
    from jaxtyping import Array

#: Bytes of working arrays for one CPU core: about what its caches hold.
CPU_BYTES = 64 * 2**20
#: The most replicates side by side on a CPU, and the most such rounds in one call.
CPU_LANES, CPU_ROUNDS = 256, 16
#: The most replicates in one chunk, or side by side on an accelerator.
LARGEST = 2**16


class Chunk(NamedTuple):
    """The results of some consecutive replicates. ``values`` holds them one by one, if they are kept."""

    totals: Totals
    values: dict[str, np.ndarray]


def _power_of_two(limit: float) -> int:
    """The largest power of two up to ``limit``; at least 1."""
    return 2 ** (max(int(limit), 1).bit_length() - 1)


def chunks(replicates: int) -> list[range]:
    """The units of work that are saved and shared out. They depend on nothing but the number of replicates."""
    size = min(_power_of_two(replicates / 32), LARGEST)
    return [range(start, min(start + size, replicates)) for start in range(0, replicates, size)]


def lanes_for(trial: Trial, times: int, device: Any) -> int:
    """How many replicates one device handles side by side, given its memory."""
    simulated = 64 * trial.rows * len(trial.structure.units)
    one = max(simulated, trial.method.footprint(trial.rows, times) if trial.method else 8 * simulated)
    if device.platform == "cpu":
        return min(_power_of_two(CPU_BYTES / one), CPU_LANES)
    return min(_power_of_two((device.memory_stats() or {}).get("bytes_limit", 2**32) / 4 / one), LARGEST)


@cache
def _compiled(trial: Trial, devices: tuple[Any, ...], lanes: int, group: int, keep: bool) -> tuple[Any, Any]:
    """Two stages, estimating and scoring, each split over the devices. The host adds bands between them."""

    def estimate(inputs: Inputs, indices: Array) -> Any:
        return jax.lax.map(partial(trial.run, inputs), indices, batch_size=lanes)

    def score(truth: dict[str, Array], real: Array, estimates: Any, records: Any) -> tuple[Totals, dict[str, Array]]:
        fitted, values = jax.vmap(partial(trial.score, truth))(estimates, records)
        errors = {name: value for name, value in values.items() if name == "error" or name.startswith(PARAMETER)}
        derived = {f"{name}/{form.__name__}": form(v) for name, v in errors.items() for form in (jnp.abs, jnp.square)}
        counted = (real & fitted).reshape(-1, group)
        totals = {name: moments(v.reshape(-1, group, *v.shape[1:]), counted) for name, v in (values | derived).items()}
        totals["fitted"] = moments(fitted.reshape(-1, group).astype(float), real.reshape(-1, group))
        return totals, values | {"fitted": fitted} if keep else {}

    def spread(function: Any, split: int) -> Any:
        if len(devices) > 1:
            specs = (PartitionSpec(), *[PartitionSpec("replicates")] * split)
            mesh = Mesh(np.array(devices), ("replicates",))
            function = jax.shard_map(function, mesh=mesh, in_specs=specs, out_specs=specs[1], check_vma=False)
        wide = {"xla_cpu_prefer_vector_width": 512} if devices[0].platform == "cpu" else None
        return jax.jit(function, compiler_options=wide)

    return spread(estimate, 1), spread(score, 3)


truth_of = jax.jit(true_values, static_argnums=0)


def run_chunks(
    trial: Trial, inputs: Inputs, level: float, replicates: int, wanted: Sequence[int], keep: bool, batch: int | None
) -> Iterator[tuple[int, int, Chunk | None]]:
    """Yield (chunk number, replicates just done, the chunk if that completes it) as the work goes on."""
    devices, ranges = tuple(jax.local_devices()), chunks(replicates)
    enough = _power_of_two(2 * -(-replicates // len(devices)) - 1)
    lanes = min(_power_of_two(batch) if batch else lanes_for(trial, len(inputs.at), devices[0]), enough)
    # Several rounds go into one call, which spreads the cost of mapping its working memory.
    per_device = lanes * (min(CPU_ROUNDS, _power_of_two(enough / lanes / 8)) if devices[0].platform == "cpu" else 1)
    group = min(per_device, _power_of_two(len(ranges[0])))
    estimate, score = _compiled(trial, devices, lanes, group, keep)
    truth, per_call = jax.device_get(truth_of(trial.structure, inputs)), per_device * len(devices) // group
    groups = ((number, start) for number in wanted for start in ranges[number][::group])

    def launch(work: list[tuple[int, int]]) -> Any:
        starts = np.array([start for _, start in work] + [replicates] * (per_call - len(work)))
        indices = (starts[:, None] + np.arange(group)).ravel()
        return work, indices < replicates, estimate(inputs, np.minimum(indices, replicates - 1).astype(np.uint32))

    totals: Totals = {}
    kept: list[dict[str, np.ndarray]] = []
    for work, real, (estimates, records) in _one_ahead(map(launch, iter(lambda: list(islice(groups, per_call)), []))):
        finished = trial.method.finish(estimates, level) if trial.method else estimates
        made, values = jax.device_get(score(truth, real, finished, records))
        for i, (number, start) in enumerate(work):
            count = min(group, replicates - start)
            totals = merge(totals, {name: Moments(*(v[i] for v in each)) for name, each in made.items()})
            kept.append({name: v[i * group : i * group + count] for name, v in values.items()})
            if start + count < ranges[number].stop:
                yield number, count, None
                continue
            yield number, count, Chunk(totals, {name: np.concatenate([k[name] for k in kept]) for name in values})
            totals, kept = {}, []


def _one_ahead(items: Iterator[Any]) -> Iterator[Any]:
    """Start the next batch before handing over this one, so that the devices work while the host does."""
    current = next(items, None)
    while current is not None:
        upcoming = next(items, None)
        yield current
        current = upcoming
