"""The doubt about a curve of wear, carried into the draws of a fit that took the extrapolated lives as exact."""

from dataclasses import replace

import numpy as np

from sysrel_jax.evidence.pace import log_duty_pace
from sysrel_jax.methods.job import Job
from sysrel_jax.posterior.estimate import ParametricEstimate


def with_doubt_of_wear(estimate: ParametricEstimate, job: Job) -> ParametricEstimate:
    """Each draw takes a curve of its own. That moves the log lives, and so their regression on the stresses."""
    wear, records = job.table.wear, job.table.records
    if wear is None:
        return estimate
    rows, part = np.flatnonzero(wear.failed), job.structure.same_as[records.item[0]]
    terms = np.zeros((len(rows), 0)) if records.stress is None else records.stress[rows]
    centre, shifts = terms.mean(axis=0), wear.shifts[rows]
    values = {name: np.array(draws) for name, draws in estimate.values.items()}
    doubts = np.random.default_rng(job.options.seed).standard_normal((len(values["log_scale"]), shifts.shape[1]))
    values["log_scale"][:, part] += doubts @ shifts.mean(axis=0)
    if records.stress is not None:
        slopes, duty = values["slopes"][:, part], estimate.model.duty
        change = doubts @ np.linalg.lstsq(terms - centre, shifts, rcond=1e-8)[0].T
        slower = np.ravel(log_duty_pace(slopes, duty) - log_duty_pace(slopes + change, duty))
        values["log_scale"][:, part] += slower - change @ centre
        values["slopes"][:, part] += change
    return replace(estimate, values=values)
