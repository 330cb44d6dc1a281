"""Compile every study step for an H100 that need not be there, and report its memory, launches, loops and traffic.

Nothing runs. It needs ``jax-cuda13-plugin`` and ``jax-cuda13-pjrt`` in the version of your jaxlib, and ``ptxas`` on the
PATH. The ceiling is the card's bandwidth over the traffic: no program is faster, and a real one may be far slower. The
exit status is 1 if a default batch needs half of the card, or if Dirichlet's limits pass their bound on traffic.
"""

import argparse
import os
import sys
from collections import Counter
from collections.abc import Callable
from functools import cache
from types import SimpleNamespace
from typing import Any, NamedTuple

import jax
import numpy as np

from experiments import gpu_cases
from experiments.common import markdown
from experiments.gpu_kernels import Kernel, Program
from sysrel_jax.methods.devices import ACCELERATOR_LANES, held_bytes, lanes_by_compiler
from sysrel_jax.methods.runtime import precise
from sysrel_jax.studies.steps import Step, batch_step, lanes_for, truth_of

#: The H100 SXM's bytes of memory, and bytes a second.
MEMORY, BANDWIDTH = 84_929_347_584, 3_352_320_000_000
#: What XLA needs to know of the card.
DEVICE_INFO = {
    "threads_per_block_limit": 1024,
    "threads_per_warp": 32,
    "threads_per_core_limit": 2048,
    "core_count": 132,
    "fpus_per_core": 128,
    "shared_memory_per_block": 48 * 1024,
    "shared_memory_per_block_optin": 227 * 1024,
    "shared_memory_per_core": 228 * 1024,
    "registers_per_block_limit": 2**16,
    "registers_per_core_limit": 2**16,
    "block_dim_limit_x": 2**31 - 1,
    "block_dim_limit_y": 2**16 - 1,
    "block_dim_limit_z": 2**16 - 1,
    "memory_bandwidth": BANDWIDTH,
    "device_memory_size": MEMORY,
    "l2_cache_size": 50 * 2**20,
    "clock_rate_ghz": 1.98,
    "cuda_compute_capability": "{ major: 9 }",
}
#: The card as a study sees it. JAX takes three quarters of a GPU's memory by default.
AS_DEVICE = SimpleNamespace(platform="gpu", memory_stats=lambda: {"bytes_limit": 0.75 * MEMORY})
#: The row for Dirichlet's estimate and limits alone, without simulation or scores, and its most bytes for a data set.
LIMITS, MOST_TRAFFIC = "dirichlet-limits", 1.5e6
HEADERS = ["step", "batch", "share of the card", "held", "traffic", "launches", "open loops", "ceiling"]


class Compiled(NamedTuple):
    """A program for a batch of ``lanes`` data sets, and the bytes that it holds."""

    lanes: int
    held: int
    program: Program

    @property
    def traffic(self) -> float:
        """The bytes moved for each data set."""
        return sum(kernel.traffic for kernel in self.program.kernels()) / self.lanes

    def cells(self) -> list[str]:
        """The report's columns. An open loop has no known length, so it leaves no ceiling."""
        launches, loops = sum(kernel.launches for kernel in self.program.kernels()), self.program.open_loops
        batch = [f"{self.lanes:,}", f"{self.held / MEMORY:.0%}", f"{self.held / self.lanes / 1e3:,.0f} kB"]
        ceiling = "" if loops else f"{float(f'{BANDWIDTH / self.traffic:.2g}'):,.0f}/s"
        return [*batch, f"{self.traffic / 1e6:.2f} MB", f"{launches:,}", str(loops), ceiling]


@cache
def card() -> Any:
    """A device that can be compiled for, and on which nothing can run."""
    from jax.experimental import topologies

    os.environ["JAX_SKIP_CUDA_CONSTRAINTS_CHECK"] = "1"
    jax.devices()  # which loads the plugin
    info = " ".join(f"{name}: {value}" for name, value in DEVICE_INFO.items())
    versions = "dnn_version_info { major: 9 } runtime_version { major: 13 }"
    config = f'gpu_device_info {{ {info} }} {versions} platform_name: "CUDA" device_description_str: "H100"'
    return topologies.get_topology_desc(platform="cuda", target_config=config, topology="1x1x1").devices[0]


def for_card(jitted: Any, *arguments: Any) -> Any:
    """A jitted function, compiled for arguments like these on the card."""
    sharding = jax.sharding.SingleDeviceSharding(card())
    shapes = jax.tree.map(
        lambda a: jax.ShapeDtypeStruct(a.shape, a.dtype, sharding=sharding), jax.eval_shape(lambda: arguments)
    )
    with precise("gpu"):
        return jitted.lower(*shapes).compile()


def compile_default_batch(name: str) -> Compiled:
    """A study's step, or ``LIMITS``, at the batch that a long study would choose on the card."""
    simulation, inputs = gpu_cases.study("dirichlet" if name == LIMITS else name)
    step = Step(simulation, inputs, truth_of(simulation, inputs), (card(),), keep=False)

    def whole_step(lanes: int) -> Any:
        arguments = step.arguments(np.arange(lanes), np.ones(lanes, bool))
        return for_card(batch_step(simulation, step.devices, lanes, lanes, False), *arguments)

    def limits_alone(lanes: int) -> Any:
        key, records = jax.jit(lambda: simulation.data_set(inputs, 0))()

        def limits(records: Any, at: Any) -> Any:
            return simulation.method.finish(simulation.method.estimate(key, records, inputs.prior, at), 0.95)

        batch = jax.tree.map(lambda column: np.repeat(column[None], lanes, axis=0), records)
        return for_card(jax.jit(jax.vmap(limits, (0, None))), batch, inputs.at)

    compile_for: Callable[[int], Any] = cache(limits_alone if name == LIMITS else whole_step)
    guess = lanes_for(simulation, len(inputs.at), ACCELERATOR_LANES, [AS_DEVICE])
    lanes = lanes_by_compiler(compile_for, guess, ACCELERATOR_LANES, AS_DEVICE)
    return Compiled(lanes, held_bytes(compile_for(lanes)), Program(compile_for(lanes).as_text()))


def heaviest(kernels: list[Kernel], lanes: int, count: int) -> list[list[str]]:
    """The JAX operations whose kernels move the most bytes."""
    traffic: Counter[str] = Counter()
    for kernel in kernels:
        traffic[kernel.source] += kernel.traffic
    return [[source[-80:], f"{moved / lanes / 1e3:,.1f} kB"] for source, moved in traffic.most_common(count)]


def main() -> int:
    names = [LIMITS, *gpu_cases.STUDIES]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="STEP", help=f"by default all of: {', '.join(names)}")
    parser.add_argument("--kernels", type=int, default=0, metavar="N", help="also list each step's N heaviest")
    options = parser.parse_args()
    if unknown := set(options.names) - set(names):
        parser.error(f"there is no step {', '.join(sorted(unknown))}")
    try:
        card()
    except RuntimeError as error:
        parser.exit(2, f"XLA's GPU compiler is missing ({error}). See --help for what to install.\n")
    jax.config.update("jax_enable_x64", True)
    jax.config.update("jax_enable_compilation_cache", False)  # an entry for the card cannot be loaded without one

    rows, faults = [], []
    for name in options.names or names:
        found = compile_default_batch(name)
        rows.append([name, *found.cells()])
        print(*rows[-1], sep=" | ", flush=True)
        if options.kernels:
            print(
                markdown(["source", "traffic"], heaviest(list(found.program.kernels()), found.lanes, options.kernels))
            )
        if found.held >= MEMORY / 2:
            faults.append(f"The default batch of {name} needs half of the card or more.")
        if name == LIMITS and found.traffic >= MOST_TRAFFIC:
            faults.append(f"Dirichlet's limits move {MOST_TRAFFIC / 1e6} MB or more for each data set.")
    print("", markdown(HEADERS, rows), *faults, sep="\n")
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
