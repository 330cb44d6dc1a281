"""The one path from records to posteriors. A fit is a batch of one, and groups are a batch of real data sets."""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any

import jax
import numpy as np
from jax import Array

from sysrel_jax.errors import InputError
from sysrel_jax.evidence.records import Records, pad, stack
from sysrel_jax.lifetimes.prior import Prior
from sysrel_jax.methods.choice import set_up
from sysrel_jax.methods.devices import lanes_by_compiler, lanes_for_all, lanes_that_fit, over_devices
from sysrel_jax.methods.drawn import Drawing
from sysrel_jax.methods.job import Job
from sysrel_jax.methods.logs.draws import with_log_draws
from sysrel_jax.methods.method import Effort, Method, MethodEstimate, prior_for, retry_of
from sysrel_jax.methods.posterior import Posterior, estimate_of, posterior_of, run_compiled
from sysrel_jax.methods.runner import Attempt, side_by_side, through_fallbacks
from sysrel_jax.methods.runtime import call, for_small_work, precise
from sysrel_jax.numerics.hashing import host_key

#: A fit keeps its draws, so fewer groups than replicates fit in a core's caches.
GROUP_LANES = 64


def fit_one(method: Method, job: Job) -> Posterior:
    """Raises ``InputError`` if the records turn out not to determine anything."""
    (found,) = fit_all(method, [job])
    if isinstance(found, InputError):
        raise found
    return found


def fit_by(name: str, job: Job) -> Posterior:
    """:func:`fit_one` by the method of this name."""
    return fit_one(set_up(name, job, Effort.FULL), job)


def fit_on_demand(method: Method, job: Job) -> Posterior:
    """:func:`fit_one`, for a caller that may never ask for the results. Draws may refuse a job, so they are made."""
    return fit_one(method, job) if isinstance(method, Drawing) else posterior_of(method, job)


def fit_all(method: Method, jobs: Sequence[Job]) -> list[Posterior | InputError]:
    """Jobs that differ only in their rows. Those whose sampler fails its own check are run again, by its fallback."""
    places: dict[Method, list[int]] = {}
    for place, job in enumerate(jobs):
        places.setdefault(method.for_group(job), []).append(place)

    def attempt(current: Method, places: list[int]) -> Iterator[Attempt]:
        for place, estimate in zip(places, _estimates(current, [jobs[place] for place in places]), strict=True):
            yield Attempt(place, current, int(retry_of(estimate)), estimate)

    found: dict[int, Posterior | InputError] = {}
    first_attempts = (made for current, own in places.items() for made in attempt(current, own))
    for place, current, _, estimate in through_fallbacks(first_attempts, attempt):
        try:
            found[place] = posterior_of(current, jobs[place], with_log_draws(jobs[place], estimate))
        except InputError as error:
            found[place] = error
    return [found[place] for place in range(len(jobs))]


def _estimates(method: Method, jobs: Sequence[Job]) -> list[MethodEstimate]:
    """One estimate for each job: on the host, compiled for one data set, or in batches over the devices."""
    prior = prior_for(method, jobs[0])
    data_sets = [(job.options.seed, *method.inputs(job)) for job in jobs]
    lengths = [len(records.time) for _, records, _ in data_sets]
    if method.suits_host(max(lengths), len(jobs)):
        with for_small_work():
            return [jax.device_get(method.estimate(host_key(seed), rows, prior, at)) for seed, rows, at in data_sets]
    if len(jobs) == 1 or len({len(at) for _, _, at in data_sets}) > 1:
        return [call(run_compiled, estimate_of, method, seed, pad(rows), prior, at) for seed, rows, at in data_sets]
    found: dict[int, MethodEstimate] = {}
    with precise():
        for rows, places in by_length(lengths).items():
            found |= zip(places, _in_batches(method, prior, [data_sets[place] for place in places], rows), strict=True)
    return [found[place] for place in range(len(jobs))]


def _in_batches(
    method: Method, prior: Prior, data_sets: list[tuple[int, Records, np.ndarray]], rows: int
) -> Iterator[MethodEstimate]:
    """The estimates of data sets, each a seed, records and times, which are padded to so many ``rows``."""
    devices = tuple(jax.local_devices())
    program = _batched(method, devices)

    def arguments(batch: list[tuple[int, Records, np.ndarray]]) -> tuple[Any, ...]:
        seeds, records, times = zip(*batch, strict=True)
        return prior, np.array(seeds), stack(records, rows), np.stack(times)

    def compile_for(lanes: int) -> Any:
        return program.lower(*arguments(data_sets[:1] * lanes * len(devices))).compile()

    most = lanes_for_all(len(data_sets), len(devices))
    if devices[0].platform == "cpu":
        most = min(most, GROUP_LANES)
    guess = min(lanes_that_fit(method.footprint(rows, len(data_sets[0][2])), devices[0]), most)
    lanes = lanes_by_compiler(compile_for, guess, most, devices[0])
    return side_by_side(lambda batch: program(*arguments(batch)), data_sets, lanes * len(devices))


def by_length(lengths: Sequence[int]) -> dict[int, list[int]]:
    """Data sets by their padded length: 64, 256, 1024 and so on. Each length costs a compilation."""
    buckets: dict[int, list[int]] = {}
    for index, length in enumerate(lengths):
        buckets.setdefault(64 * 4 ** math.ceil(math.log2(max(length, 64) / 64) / 2), []).append(index)
    return buckets


@lru_cache(maxsize=64)
def _batched(method: Method, devices: tuple[Any, ...]) -> Any:
    def one(prior: Prior, seed: Array, records: Records, at: Array) -> MethodEstimate:
        return method.estimate(jax.random.key(seed), records, prior, at)

    return over_devices(jax.vmap(one, in_axes=(None, 0, 0, 0)), devices, 3)
