"""The outages that a log itself shows, against which those predicted from its parts are checked."""

import numpy as np

from sysrel_jax.evidence.history import INSTANT, Events
from sysrel_jax.evidence.records import Records
from sysrel_jax.methods.job import Job
from sysrel_jax.structure.graph import Structure
from sysrel_jax.structure.reliability import evaluate


def first_outages(job: Job) -> Records:
    """A row for each machine, which fails when the parts under repair first bring it down."""
    history, structure = job.table.history, job.structure
    assert history is not None
    events = history.events
    counted = events.failed & ~np.isin(structure.components, job.options.without)[events.part]
    events = Events(*(column[counted] for column in events))
    unit, age = events.unit, events.age
    moments = unit + 1j * age  # complex numbers sort by machine, and then by age
    down = np.zeros((len(structure.units), len(age)))
    for place, j in enumerate(structure.units):
        spec = job.parts.get(structure.components[j])
        own = (events.part == j) & (events.position == structure.units[:place].count(j))
        starts, lengths = np.append(-1.0, moments[own]), np.append(0.0, events.downtime[own])
        lengths[np.isnan(lengths)] = (spec and spec.repair_time) or 0.0
        latest = np.searchsorted(starts, moments, side="right") - 1
        since = moments - starts[latest]
        down[place] = (since.real == 0) & ((since.imag == 0) | (since.imag < lengths[latest]))
    places = range(len(structure.units))
    apart = Structure(tuple(map(str, places)), tuple(places), structure.gates)
    first = np.full(len(history.end), np.inf)
    if len(age):
        is_outage = np.asarray(evaluate(apart, 1 - down, down, nodes=[apart.system]).down[0]) > 0.5
        np.minimum.at(first, unit[is_outage], age[is_outage])
    time, ones = np.minimum(first, history.end), np.ones(len(first))
    entry = np.minimum(history.start, time * (1 - INSTANT))
    return Records(time, first < np.inf, -ones.astype(int), structure.system * ones.astype(int), ones, entry=entry)
