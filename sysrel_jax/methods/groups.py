"""Many real data sets at once: one structure, one method and one set of times for all."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from sysrel_jax.errors import InputError
from sysrel_jax.evidence.records import take
from sysrel_jax.evidence.table import Table
from sysrel_jax.methods.base import Drawing, Effort, Posterior
from sysrel_jax.methods.batches import fit_all
from sysrel_jax.methods.choice import candidates, set_up
from sysrel_jax.methods.job import Job


class Pooling(NamedTuple):
    """Only a parametric method can share a prior among groups."""

    needs: tuple[str, ...] = ("--pool",)
    times: tuple[float, ...] = ()


class Grouped(NamedTuple):
    """By group, its posterior or why it has none. With pooling: the shared priors, and the fits without them."""

    table: Table
    fits: dict[str, Posterior | InputError]
    reason: str | None
    pool: Any = None
    unpooled: dict[str, Posterior | InputError] | None = None


def split_by_group(job: Job) -> dict[str, Job]:
    """A job for each group that has units. Each gets its own seed, so that their draws are unrelated."""
    assert job.table.groups is not None
    names, labels = job.table.groups
    order = np.argsort(labels, kind="stable")
    found = {}
    for i, rows in enumerate(np.split(order, np.cumsum(np.bincount(labels, minlength=len(names)))[:-1])):
        if job.table.records.count[rows].any():
            options = job.options.model_copy(
                update={"at": tuple(job.times.tolist()), "seed": (job.options.seed + i) % 2**63}
            )
            found[names[i]] = replace(job.with_records(take(job.table.records, rows)), options=options)
    return found


def fit_by_group(job: Job, pool: bool) -> Grouped:
    """The method is the first that can use every row; or, for an age past all the records, that can look past them."""
    usable = list(candidates(replace(job, questions=(*job.questions, *[Pooling()] * pool)), Effort.FULL))
    method, reason = usable[0]
    beyond = any(time > job.table.end for question in job.questions for time in question.times)
    if beyond and not isinstance(method, Drawing) and (later := [m for m, _ in usable if isinstance(m, Drawing)]):
        method, reason = later[0], f"the {method.name} method cannot judge the requirement at that age"
    jobs = split_by_group(job)
    shared = None
    if pool:
        from sysrel_jax.methods.parametric.pool import pooled_parts

        parts, shared = pooled_parts(method, job, jobs)
    alone = dict(zip(jobs, fit_all(method, list(jobs.values())), strict=True))
    if not pool:
        return Grouped(job.table, alone, reason)
    method = set_up(method.name, replace(job, parts=parts), Effort.FULL)
    pooled = fit_all(method, [replace(group, parts=parts) for group in jobs.values()])
    return Grouped(job.table, dict(zip(jobs, pooled, strict=True)), reason, shared, alone)
