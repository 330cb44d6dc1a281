"""The outages that a log itself shows, against which those predicted from its parts are checked."""

import numpy as np

from sysrel_jax.evidence.history import INSTANT
from sysrel_jax.evidence.records import Records
from sysrel_jax.methods.job import Job
from sysrel_jax.structure.reliability import evaluate


def first_outages(job: Job) -> Records:
    """A row for each machine, which fails when the parts under repair first bring it down."""
    history, structure = job.table.history, job.structure
    assert history is not None
    events = history.events
    counted = events.failed & ~np.isin(structure.components, job.options.without)[events.part]
    part, unit, age = events.part[counted], events.unit[counted], events.age[counted]
    moments = unit + 1j * age  # complex numbers sort by machine, and then by age
    down = np.zeros((len(structure.components), len(age)))
    for j, name in enumerate(structure.components):
        repair_time = (job.parts[name].repair_time if name in job.parts else None) or 0.0
        own = np.append(-1.0, moments[part == j])
        since = moments - own[np.searchsorted(own, moments, side="right") - 1]
        down[j] = (since.real == 0) & ((since.imag == 0) | (since.imag < repair_time))
    first = np.full(len(history.end), np.inf)
    if len(age):
        is_outage = np.asarray(evaluate(structure, 1 - down, down, nodes=[structure.system]).down[0]) > 0.5
        np.minimum.at(first, unit[is_outage], age[is_outage])
    time, ones = np.minimum(first, history.end), np.ones(len(first))
    entry = np.minimum(history.start, time * (1 - INSTANT))
    return Records(time, first < np.inf, -ones.astype(int), structure.system * ones.astype(int), ones, entry=entry)
