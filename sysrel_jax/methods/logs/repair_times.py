"""Each part's mean time to repair: as the model file states it, or estimated from a log."""

from __future__ import annotations

from itertools import compress
from typing import TYPE_CHECKING

import numpy as np

from sysrel_jax.evidence.history import are_timed

if TYPE_CHECKING:
    from sysrel_jax.methods.job import Job

#: The prior adds this much to the sum of the repair times' squared relative departures from their mean.
_ADDED_SPREAD = 3.0


def is_estimated(job: Job, part: int) -> bool:
    """Whether the log gives a part's time to repair. One that is stated takes its place."""
    spec, log = job.parts.get(job.structure.components[part]), job.table.history
    return (spec is None or spec.repair_time is None) and log is not None and are_timed(log.repair_times(part))


def untimed(job: Job) -> list[str]:
    """The parts that age and can fail, but have no time to repair."""
    stated = {name for name, part in job.parts.items() if part.repair_time is not None}
    ageing = compress(enumerate(job.structure.components), job.ageing_parts)
    return [name for j, name in ageing if name not in stated and not is_estimated(job, j)]


def repair_time_draws(job: Job, part: int, draws: int) -> np.ndarray:
    """Draws of the mean. The times are taken as gamma, with a spread that is itself in doubt. An untimed part has 0."""
    if job.table.history is None or not is_estimated(job, part):
        spec = job.parts.get(job.structure.components[part])
        return np.full(draws, (spec and spec.repair_time) or 0.0)
    times, rng = job.table.history.repair_times(part), np.random.default_rng([job.options.seed, part, 9])
    mean = times.mean()
    shape = len(times) * rng.chisquare(len(times), draws) / (np.sum((times / mean - 1) ** 2) + _ADDED_SPREAD)
    shape = np.maximum(shape, 1.0)  # never more doubt than one exponential time leaves
    unfinished = job.table.history.time_under_repair(part) / len(times)  # as censored times add to an exponential mean
    return (mean + unfinished) * shape / rng.gamma(shape)
