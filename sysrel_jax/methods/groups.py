"""Many real data sets at once: one structure, one method and one set of times for all."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from sysrel_jax.errors import InputError
from sysrel_jax.evidence.history import indices_by_label
from sysrel_jax.evidence.records import take
from sysrel_jax.methods.batches import fit_all, fit_by, fit_one
from sysrel_jax.methods.choice import first_usable, set_up
from sysrel_jax.methods.default import following_records
from sysrel_jax.methods.drawn import Drawing
from sysrel_jax.methods.job import Job
from sysrel_jax.methods.method import Effort, Method
from sysrel_jax.methods.posterior import Posterior
from sysrel_jax.methods.stress import check_levels
from sysrel_jax.methods.verdicts import is_family_free

#: The key of ``Posterior.related`` for a pooled group's fit without pooling.
UNPOOLED = "unpooled"


class Grouped(NamedTuple):
    """By group, its posterior or why it has none. With pooling: the shared priors, and the fits without them."""

    job: Job
    fits: dict[str, Posterior | InputError]
    reason: str | None
    pool: Any = None
    unpooled: dict[str, Posterior | InputError] | None = None

    @property
    def fitted(self) -> dict[str, Posterior]:
        return only_fitted(self.fits)

    @property
    def unfitted(self) -> dict[str, str]:
        return {name: str(fit) for name, fit in self.fits.items() if isinstance(fit, InputError)}


def only_fitted(fits: Mapping[str, Posterior | InputError]) -> dict[str, Posterior]:
    return {name: fit for name, fit in fits.items() if isinstance(fit, Posterior)}


def split_by_group(job: Job) -> dict[str, Job]:
    """A job for each group that has units. Each gets its own seed, so that their draws are unrelated."""
    assert job.table.groups is not None
    names, labels = job.table.groups
    table, found = job.table, {}
    some_run = table.has(~table.records.failed)
    histories = table.history.by_group(len(names)) if table.history else [None] * len(names)
    for i, rows in enumerate(indices_by_label(labels, len(names))):
        if job.table.records.count[rows].any() or (histories[i] and len(rows) and table.serving[rows].any()):
            options = job.options.model_copy(
                update={"at": tuple(job.times.tolist()), "seed": (job.options.seed + i) % 2**63}
            )
            in_service = None if table.in_service is None else table.in_service[rows]
            own = job.with_records(take(table.records, rows)).table
            own = replace(own, in_service=in_service, history=histories[i], others_run=some_run)
            found[names[i]] = replace(job, table=own, options=options, is_group=True)
    return found


def fit_by_group(job: Job, pool: bool) -> Grouped:
    """The method is the first that can use every row. Only a parametric one can ``pool``, and it is then assumed."""
    reason: str | None
    if pool and job.options.method == "auto" and job.prior.rate is None:
        job = replace(job, options=job.options.model_copy(update={"method": "weibull"}))
        method, reason = set_up("weibull", job, Effort.FULL), "only a parametric method can pool the groups"
    else:
        method, reason = first_usable(job, Effort.FULL)
    jobs = split_by_group(job)
    if not pool:
        return Grouped(job, {name: _unless_refused(fit) for name, fit in _fit_each(method, jobs).items()}, reason)
    if job.table.duty is not None or job.table.records.steps is not None:
        raise InputError("--pool takes neither steps of stress nor --duty. Leave it out, to fit each group apart.")
    from sysrel_jax.methods.parametric.pool import pooled_parts

    parts, shared = pooled_parts(method, job, jobs)
    method = set_up(method.name, replace(job, parts=parts), Effort.FULL)
    pooled = _fit_each(method, {name: replace(group, parts=parts) for name, group in jobs.items()})
    return with_unpooled(Grouped(job, pooled, reason, shared))


def with_unpooled(grouped: Grouped) -> Grouped:
    """Pooled groups together with their fits without the shared prior, by which their requirements are judged."""
    if grouped.pool is None:
        return grouped
    whole, pooled = grouped.job, grouped.fitted
    jobs = {name: replace(fit.job, parts=whole.parts) for name, fit in pooled.items()}
    alone = _fit_each(set_up(whole.options.method, whole, Effort.FULL), jobs)
    for name, own in only_fitted(alone).items():
        pooled[name].related[UNPOOLED] = own
    return grouped._replace(unpooled=grouped.fits | {name: _unless_refused(fit) for name, fit in alone.items()})


def _fit_each(method: Method, jobs: dict[str, Job]) -> dict[str, Posterior | InputError]:
    """Each group's fit, or the refusal that its rows would get as a table of their own."""
    found: dict[str, Posterior | InputError] = {}
    for name, job in jobs.items():
        try:
            if not job.table.records.count.any():
                raise InputError("None of its parts has a known age: all were fitted before the log began.")
            if job.options.stress:
                check_levels(job.table, job.options)
            if (
                job.base_prior == "fitted"
                and isinstance(method, Drawing)
                and not job.table.has(job.table.records.failed)
            ):
                found[name] = _by_survivors(method, job)
        except InputError as error:
            found[name] = error
    rest = [name for name in jobs if name not in found]
    found |= zip(rest, fit_all(method, [jobs[name] for name in rest]), strict=True)
    return {name: found[name] for name in jobs}


def _by_survivors(method: Method, job: Job) -> Posterior:
    """The fitted prior needs a failure, so a group without one gets its bound from the calibrated prior."""
    default = {"base_prior": None, "engine": "auto", "prior_variance": None}
    if (found := fit_one(method.for_group(job), job)).refusal() is None:
        return found
    job = replace(job, options=job.options.model_copy(update=default))
    return fit_by(method.name, job)


def _unless_refused(fit: Posterior | InputError) -> Posterior | InputError:
    """A group without a failure is kept, though a single fit by a named method is not: its survivors give a bound."""
    if isinstance(fit, InputError) or not fit.job.table.has(fit.job.table.records.failed):
        return fit
    return following_records(fit) if is_family_free(fit.method, fit.job) else fit.refusal() or fit
