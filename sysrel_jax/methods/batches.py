"""The one path from records to posteriors. A fit is a batch of one, and groups are a batch of real data sets."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from typing import Any, TypeVar

import jax
import numpy as np
from jax import Array
from jax.sharding import Mesh, PartitionSpec

from sysrel_jax.errors import InputError
from sysrel_jax.evidence.records import Records, pad, stack
from sysrel_jax.lifetimes.prior import Prior
from sysrel_jax.methods.base import Method, Posterior, Raw, prior_for, run_method
from sysrel_jax.methods.job import Job
from sysrel_jax.methods.runtime import call, precise
from sysrel_jax.numerics.hashing import host_key

T = TypeVar("T")
#: Bytes of working arrays for one CPU core: about what its caches hold.
CPU_BYTES = 64 * 2**20
#: The most data sets side by side on a CPU core, and on an accelerator.
CPU_LANES, ACCELERATOR_LANES = 256, 2**16
#: A fit keeps its draws, so fewer groups than replicates fit in a core's caches.
GROUP_LANES = 64


def power_of_two(limit: float) -> int:
    """The largest power of two up to ``limit``; at least 1."""
    return 2 ** (max(int(limit), 1).bit_length() - 1)


def lanes_that_fit(footprint: int, device: Any) -> int:
    """How many data sets one device handles side by side, given the bytes that each holds."""
    if device.platform == "cpu":
        return min(power_of_two(CPU_BYTES / footprint), CPU_LANES)
    memory = (device.memory_stats() or {}).get("bytes_limit", 2**32)
    return min(power_of_two(memory / 4 / footprint), ACCELERATOR_LANES)


def fit_one(method: Method, job: Job) -> Posterior:
    """Raises ``InputError`` if the records turn out not to determine anything."""
    (found,) = fit_all(method, [job])
    if isinstance(found, InputError):
        raise found
    return found


def fit_on_demand(method: Method, job: Job) -> Posterior:
    """:func:`fit_one`, for a caller that may never ask for the results."""
    return method.for_group(job).posterior(job) if method.estimates_on_demand else fit_one(method, job)


def fit_all(method: Method, jobs: Sequence[Job]) -> list[Posterior | InputError]:
    """Jobs that differ only in their rows. Those whose sampler fails its own check are run again, by its fallback."""
    found: dict[int, Posterior | InputError] = {}
    pending: dict[Method, list[int]] = {}
    for index, job in enumerate(jobs):
        pending.setdefault(method.for_group(job), []).append(index)
    while pending:
        current, indices = pending.popitem()
        for index, raw in zip(indices, _estimates(current, [jobs[i] for i in indices]), strict=True):
            if raw.get("retry") and (slower := current.fallback(int(raw["retry"]))):
                pending.setdefault(slower, []).append(index)
                continue
            try:
                found[index] = current.posterior(jobs[index], raw)
            except InputError as error:
                found[index] = error
    return [found[index] for index in range(len(jobs))]


def _estimates(method: Method, jobs: Sequence[Job]) -> list[Raw]:
    inputs, prior = [method.inputs(job) for job in jobs], prior_for(method, jobs[0])
    if method.suits_host(max(len(records.time) for records, _ in inputs), len(jobs)):
        with precise():
            keys = (host_key(job.options.seed) for job in jobs)
            return [
                jax.device_get(method.estimate(key, rows, prior, at))
                for key, (rows, at) in zip(keys, inputs, strict=True)
            ]
    if len(jobs) == 1:
        return [call(run_method, method, "estimate", jobs[0].options.seed, pad(inputs[0][0]), prior, inputs[0][1])]
    buckets = by_length([len(records.time) for records, _ in inputs])
    times = len(inputs[0][1])
    if any(len(at) != times for _, at in inputs):
        return [raw for job in jobs for raw in _estimates(method, [job])]
    found: dict[int, Raw] = {}
    devices = tuple(jax.local_devices())
    for rows, members in buckets.items():
        enough = power_of_two(2 * -(-len(members) // len(devices)) - 1)
        lanes = min(lanes_that_fit(method.footprint(rows, times), devices[0]), enough)
        if devices[0].platform == "cpu":
            lanes = min(lanes, GROUP_LANES)
        for chosen, filled in in_rounds(members, lanes * len(devices)):
            seeds = np.array([jobs[i].options.seed for i in filled])
            records, at = stack([inputs[i][0] for i in filled], rows), np.stack([inputs[i][1] for i in filled])
            with precise():
                batch = jax.device_get(_batched(method, devices)(prior, seeds, records, at))
            found |= zip(chosen, unstacked(batch, len(chosen)), strict=True)
    return [found[index] for index in range(len(jobs))]


def in_rounds(work: Sequence[T], size: int) -> Iterator[tuple[list[T], list[T]]]:
    """The work in pieces, each also filled up to ``size`` so that all share one compiled program."""
    for start in range(0, len(work), size):
        chosen = list(work[start : start + size])
        yield chosen, chosen + chosen[-1:] * (size - len(chosen))


def unstacked(batch: T, count: int) -> list[T]:
    """The first members of a batch, each as a pytree of its own."""
    leaves, layout = jax.tree.flatten(batch)
    return [jax.tree.unflatten(layout, [leaf[i] for leaf in leaves]) for i in range(count)]


def by_length(lengths: Sequence[int]) -> dict[int, list[int]]:
    """Data sets by their padded length: 64, 256, 1024 and so on. Each length costs a compilation."""
    buckets: dict[int, list[int]] = {}
    for index, length in enumerate(lengths):
        buckets.setdefault(64 * 4 ** math.ceil(math.log2(max(length, 64) / 64) / 2), []).append(index)
    return buckets


def over_devices(
    function: Callable[..., Any], devices: tuple[Any, ...], split: int, **cpu_options: Any
) -> Callable[..., Any]:
    """Compile a function whose first argument every device shares, and whose next ``split`` they divide."""
    if len(devices) > 1:
        specs = (PartitionSpec(), *[PartitionSpec("batch")] * split)
        mesh = Mesh(np.array(devices), ("batch",))
        function = jax.shard_map(function, mesh=mesh, in_specs=specs, out_specs=specs[1], check_vma=False)
    wide = {"xla_cpu_prefer_vector_width": 512, **cpu_options} if devices[0].platform == "cpu" else None
    return jax.jit(function, compiler_options=wide)


@lru_cache(maxsize=64)
def _batched(method: Method, devices: tuple[Any, ...]) -> Callable[..., Raw]:
    def one(prior: Prior, seed: Array, records: Records, at: Array) -> Raw:
        return method.estimate(jax.random.key(seed), records, prior, at)

    return over_devices(jax.vmap(one, in_axes=(None, 0, 0, 0)), devices, 3)
