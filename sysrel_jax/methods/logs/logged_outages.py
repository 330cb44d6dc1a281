"""The outages that a log itself shows, against which those predicted from its parts are checked."""

import numpy as np

from sysrel_jax.evidence.history import INSTANT
from sysrel_jax.evidence.records import Records
from sysrel_jax.methods.job import Job
from sysrel_jax.methods.logs.repair_times import repair_time_draws
from sysrel_jax.structure.reliability import evaluate


def first_outages(job: Job) -> Records:
    """A row for each machine, which fails when the parts under repair first bring it down."""
    history, structure = job.table.history, job.structure
    assert history is not None
    events = history.events
    counted = events.failed & ~job.removed_parts[events.part]
    unit, age = events.unit[counted], events.age[counted]
    stated = np.array([np.median(repair_time_draws(job, j, 101)) for j in range(len(structure.components))])
    lengths = np.where(np.isnan(events.downtime), stated[events.part], events.downtime)[counted]
    moments = unit + 1j * age  # complex numbers sort by machine, and then by age
    down = np.zeros((len(structure.units), len(age)))
    for place, part in enumerate(structure.units):
        is_own = ((events.part == part) & (events.position == structure.units[:place].count(part)))[counted]
        latest = np.searchsorted(own := np.append(-1.0, moments[is_own]), moments, side="right") - 1
        since = moments - own[latest]
        down[place] = (since.real == 0) & ((since.imag == 0) | (since.imag < np.append(0.0, lengths[is_own])[latest]))
    first = np.full(len(history.end), np.inf)
    if len(age):
        by_unit = structure.by_unit
        is_outage = np.asarray(evaluate(by_unit, 1 - down, down, nodes=[by_unit.system]).down[0]) > 0.5
        np.minimum.at(first, unit[is_outage], age[is_outage])
    time, ones = np.minimum(first, history.end), np.ones(len(first))
    entry = np.minimum(history.start, time * (1 - INSTANT))
    return Records(time, first < np.inf, -ones.astype(int), structure.system * ones.astype(int), ones, entry=entry)
