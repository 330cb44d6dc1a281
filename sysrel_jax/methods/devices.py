"""How many data sets a device takes side by side, and programs that the devices share."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh, PartitionSpec

#: The most bytes of working arrays for one CPU core, and about what its caches hold.
CPU_BYTES, CPU_CACHE_BYTES = 64 * 2**20, 24 * 2**20
#: This many data sets side by side keep a core's vectors full. More pay only while they stay in its caches.
CPU_VECTOR_LANES = 64
#: The most data sets side by side on a CPU core, and on an accelerator.
CPU_LANES, ACCELERATOR_LANES = 256, 2**16
#: A batch may hold this share of an accelerator's memory. The next batch starts before it ends, and needs as much.
MEMORY_SHARE = 1 / 3
#: A batch is compiled again for more data sets only if this many times as many would fit.
_WORTH_GROWING = 4


def power_of_two(limit: float) -> int:
    """The largest power of two up to ``limit``; at least 1."""
    return 2 ** (max(int(limit), 1).bit_length() - 1)


def lanes_for_all(work: int, devices: int) -> int:
    """The least power of two of data sets on each device with which one batch does all the work."""
    return power_of_two(2 * -(-work // devices) - 1)


def batch_memory(device: Any) -> float:
    """The bytes that a batch may hold on an accelerator."""
    return MEMORY_SHARE * (device.memory_stats() or {}).get("bytes_limit", 2**32)


def lanes_that_fit(footprint: int, device: Any) -> int:
    """How many data sets one device handles side by side, by an estimate of the bytes that each holds."""
    if device.platform == "cpu":
        useful = max(power_of_two(CPU_CACHE_BYTES / footprint), CPU_VECTOR_LANES)
        return min(power_of_two(CPU_BYTES / footprint), useful, CPU_LANES)
    return min(power_of_two(batch_memory(device) / footprint), ACCELERATOR_LANES)


def held_bytes(compiled: Any) -> int:
    """The memory that a compiled program needs on each of its devices."""
    memory = compiled.memory_analysis()
    return memory.temp_size_in_bytes + memory.argument_size_in_bytes + memory.output_size_in_bytes


def lanes_by_compiler(compile_for: Callable[[int], Any], guess: int, most: int, device: Any) -> int:
    """Correct a guess of an accelerator's lanes by the memory that the compiled program needs, up to ``most``.

    A good guess costs nothing, since its program is the one that then runs. A CPU's batch is bounded by its caches and
    not by its memory, so there the guess stands.
    """
    if device.platform == "cpu":
        return guess
    lanes, most = guess, min(most, ACCELERATOR_LANES)
    while True:
        room = batch_memory(device) / held_bytes(compile_for(lanes))
        fitting = min(power_of_two(lanes * room), most)
        if fitting < lanes:
            most = fitting  # it may never grow back, so the search ends
        elif fitting < _WORTH_GROWING * lanes:
            return lanes
        lanes = fitting


def over_devices(function: Callable[..., Any], devices: tuple[Any, ...], split: int, **cpu_options: Any) -> Any:
    """Jit a function whose first argument every device shares, and whose next ``split`` they divide."""
    if len(devices) > 1:
        specs = (PartitionSpec(), *[PartitionSpec("batch")] * split)
        mesh = Mesh(np.array(devices), ("batch",))
        function = jax.shard_map(function, mesh=mesh, in_specs=specs, out_specs=specs[1], check_vma=False)
    wide = {"xla_cpu_prefer_vector_width": 512, **cpu_options} if devices[0].platform == "cpu" else None
    return jax.jit(function, compiler_options=wide)
