"""The work of ``gpu_check`` and ``gpu_compile``. It is built without the packages that read files and check options."""

import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from importlib import import_module
from types import SimpleNamespace
from typing import Any

import jax
import numpy as np

from experiments.system_studies import BRIDGE, SERIES, TWO_OF_THREE
from sysrel_jax import estimators
from sysrel_jax.estimators import LifeTest, Parameters, Prior, Records, Structure, distribution, simulate
from sysrel_jax.methods.baselines import BASELINES
from sysrel_jax.methods.choice import set_up
from sysrel_jax.methods.devices import ACCELERATOR_LANES, held_bytes
from sysrel_jax.methods.job import Job
from sysrel_jax.methods.method import Effort
from sysrel_jax.methods.runtime import precise
from sysrel_jax.studies.example_table import example_table
from sysrel_jax.studies.replicate import Inputs, Simulation
from sysrel_jax.studies.steps import Step, batch_step, lanes_for, truth_of
from sysrel_jax.studies.truth import Estimand

TREE, PAIR, AT = "series(a, parallel(b, series(c, d)))", "series(a, b)", np.linspace(0.2, 4, 20)
PARTS = tuple(LifeTest(20, name) for name in "abcd")
CENSORED = (LifeTest(100, censor=distribution("weibull(shape=1.5, scale=2.6)")),)
#: The defaults of the options that setting a method up reads.
OPTIONS = {
    **dict.fromkeys(["survived", "draws", "prior", "prior_weight", "base_prior", "prior_variance", "rate_prior"]),
    "without": (), "band": "default", "prior_as": "guess", "rule": "balanced", "engine": "auto", "sampler": "auto",
    "limited": False, "stress": {}, "asks_for_em": False,
}  # fmt: skip
#: Each study's method, system, tests and options.
STUDIES: dict[str, tuple[str, str, tuple[LifeTest, ...], dict[str, Any]]] = {
    "weibull": ("weibull", "a", CENSORED, {}),
    "dirichlet": ("dirichlet", TREE, (LifeTest(100),), {}),
    "beta-stacy": ("beta-stacy", TREE, (*PARTS, LifeTest(20)), {}),
    "exponential": ("exponential", "parallel(a, b, c, d)", PARTS, {}),
    "weibull-series": ("weibull", SERIES, CENSORED, {}),
    "weibull-masked": ("weibull", SERIES, (replace(CENSORED[0], masking=0.3),), {}),
    "weibull-em": ("weibull", PAIR, CENSORED, {"engine": "em", "asks_for_em": True}),
    "weibull-nuts": ("weibull", PAIR, (LifeTest(100, masking=0.3),), {"sampler": "nuts"}),
    "lognormal": ("lognormal", "a", CENSORED, {}),
    "kaplan-meier": ("kaplan-meier", PAIR, CENSORED, {}),
    "weibull-mle": ("weibull-mle", "a", CENSORED, {}),
}
with suppress(ImportError):  # these two need a decision diagram, whose library a GPU's image may lack
    import_module("oxidd")
    STUDIES["weibull-two-of-three"] = "weibull", TWO_OF_THREE, CENSORED, {}
    STUDIES["weibull-bridge"] = "weibull", BRIDGE, CENSORED, {}


def _density(structure: Structure, records: Records, prior: Prior, at: Any) -> Any:
    return estimators.density(structure, records, prior).log_posterior(Parameters(np.full(2, 0.3), np.full(2, 0.7)))


def _k_of_m(structure: Structure, records: Records, prior: Prior, at: Any) -> Any:
    return estimators.k_of_m(20, 40, at, records.failed.sum(), records.time.sum(), 1.0, 1.0)


def _joint(*arguments: Any) -> Any:
    return estimators.joint(*arguments, key=jax.random.key(0), items=["system"])


#: Each kernel with its system, its tests, and how far two devices may differ. Rounding sends chains their own ways.
KERNELS: dict[str, tuple[Callable[..., Any], str, tuple[LifeTest, ...], float]] = {
    "dirichlet": (estimators.dirichlet, TREE, (LifeTest(100),), 1e-9),
    "beta-stacy": (estimators.beta_stacy, TREE, (*PARTS, LifeTest(20)), 1e-9),
    "exponential": (estimators.exponential, "parallel(a, b, c, d)", PARTS, 1e-9),
    "k-of-m": (_k_of_m, "a", CENSORED, 1e-9),
    "density": (_density, PAIR, (LifeTest(100, masking=0.3),), 1e-8),
    "weibull": (estimators.weibull, PAIR, CENSORED, 1e-6),
    "weibull, EM": (partial(estimators.weibull, base_prior="fitted"), PAIR, CENSORED, 1e-6),
    "joint": (_joint, PAIR, (LifeTest(100, masking=0.3),), 0.02),
}
#: A study's scores may differ between devices by this many Monte Carlo errors.
ERRORS = 4.0


def _truth(structure: Structure) -> dict[str, Any]:
    return {name: distribution(f"weibull(shape=1.5, scale={2 + i})") for i, name in enumerate(structure.components)}


def study(name: str) -> tuple[Simulation, Inputs]:
    """One of the ``STUDIES``, set up."""
    method_name, system, tests, options = STUDIES[name]
    structure = Structure.of(system)
    settings: Any = SimpleNamespace(**OPTIONS | options, method=method_name)
    job = Job(example_table(structure, tests, _truth(structure)), settings, units=sum(test.units for test in tests))
    method = (
        BASELINES[method_name].check(job, Effort.BANDS)
        if method_name in BASELINES
        else set_up(method_name, job, Effort.BANDS)
    )
    target = Estimand(structure, ("weibull" if "weibull" in method_name else None,) * len(structure.components))
    simulation = Simulation(target, method, sum(test.units for test in tests), 0.95)
    return simulation, Inputs(0, _truth(structure), tests, method.prior(job), AT)


def _on_both(work: Callable[[Any], Any]) -> list[Any]:
    """Some work on the CPU, then with the accelerator's algorithms on the first device, even if that is a CPU."""
    found = []
    for platform, device in (("cpu", jax.local_devices(backend="cpu")[0]), ("gpu", jax.local_devices()[0])):
        jax.clear_caches()
        batch_step.cache_clear()
        with precise(platform), jax.default_device(device):
            found.append(jax.device_get(work(device)))
    return found


def check_kernel(name: str) -> dict[str, Any]:
    """The largest difference from the CPU, on the same four data sets."""
    kernel, system, tests, tolerance = KERNELS[name]
    structure = Structure.of(system)
    with precise("cpu"), jax.default_device(jax.local_devices(backend="cpu")[0]):
        draw = partial(simulate, structure=structure, truth=_truth(structure), tests=tests)
        records = jax.device_get(jax.jit(jax.vmap(draw))(jax.random.split(jax.random.key(0), 4)))

    def estimate(records: Records) -> Any:
        found = kernel(structure, records, Prior(), AT)
        return getattr(found, "reliability", found), getattr(found, "status", 0)

    (cpu, _), (other, status) = _on_both(lambda _: jax.jit(jax.vmap(estimate))(records))
    gap = float(
        np.max([np.abs(a - b).max() for a, b in zip(jax.tree.leaves(cpu), jax.tree.leaves(other), strict=True)])
    )
    return {"passed": bool(gap <= tolerance and not status.any()), "difference": gap, "tolerance": tolerance}


def check_study(name: str, replicates: int = 64) -> dict[str, Any]:
    """The largest difference of a mean score from the CPU's: as it is, and in Monte Carlo errors."""

    def step(device: Any) -> Any:
        simulation, inputs = study(name)
        on_device = Step(simulation, inputs, truth_of(simulation, inputs), (device,), keep=False)
        return on_device.launch(replicates, replicates, np.arange(replicates), np.ones(replicates, bool))

    cpu, other = (batch.totals for batch in _on_both(step))
    gaps = {score: np.abs(cpu[score].mean - other[score].mean) for score in cpu}
    # A rate that is 0 or 1 on one device has no error there, and that of the other then decides.
    errors = max(np.max(gaps[s] / (np.nan_to_num(np.hypot(cpu[s].error, other[s].error)) + 1e-9)) for s in cpu)
    scored = int(other["error"].n.min())
    passed = bool(errors <= ERRORS and scored >= 0.8 * replicates)
    return {"passed": passed, "difference": float(gaps["error"].max()), "errors": float(errors), "scored": scored}


def rates(name: str, largest: int | None) -> Iterator[dict[str, Any]]:
    """A study's batch step on the first device: at the batch size that a study would choose, then at smaller ones."""
    device = jax.local_devices()[0]
    with precise():
        simulation, inputs = study(name)
        step = Step(simulation, inputs, truth_of(simulation, inputs), (device,), keep=False)
        guess = lanes_for(simulation, len(AT), ACCELERATOR_LANES, [device])
        chosen = step.fitted_lanes(guess, ACCELERATOR_LANES, ACCELERATOR_LANES)
        for lanes in dict.fromkeys(max(min(chosen, largest or chosen) // share, 1) for share in (1, 8, 64)):
            arguments, start = step.arguments(np.arange(lanes), np.ones(lanes, bool)), time.perf_counter()
            row = {"study": name, "batch": lanes, "default": lanes == chosen}
            try:
                compiled = step.compiled(lanes, lanes)
                row["compilation_seconds"] = time.perf_counter() - start
                seconds = min(_timed(partial(compiled, *arguments)) for _ in range(3))
            except jax.errors.JaxRuntimeError as error:
                yield row | {"error": str(error).partition("\n")[0]}
                continue
            yield row | {
                "per_second": lanes / seconds,
                "peak_bytes": held_bytes(compiled),
                "expected_bytes": lanes * simulation.footprint(len(AT)),
            }


def _timed(work: Callable[[], Any]) -> float:
    start = time.perf_counter()
    jax.device_get(work())
    return time.perf_counter() - start


def machine() -> dict[str, Any]:
    device = jax.local_devices()[0]
    return {
        "jax": jax.__version__,
        "platform": device.platform,
        "device": device.device_kind,
        "devices": jax.device_count(),
    }
