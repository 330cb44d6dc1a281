"""The fit that is made when no method is named, and the parametric *companion* that looks past its records.

The companion is a Weibull fit, with a spline for each part that Weibull clearly misfits. Where only a parametric method
can use the rows, it gives the curves too. Otherwise it is fitted when a question first needs it.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import cast

import numpy as np

from sysrel_jax.errors import InputError
from sysrel_jax.methods.batches import fit_all, fit_by, fit_one
from sysrel_jax.methods.choice import first_usable, set_up
from sysrel_jax.methods.drawn import Drawing, drawn
from sysrel_jax.methods.job import Job
from sysrel_jax.methods.method import Effort, Method
from sysrel_jax.methods.parametric.method import Parametric
from sysrel_jax.methods.parametric.posterior import ParametricPosterior
from sysrel_jax.methods.posterior import Posterior, posterior_of
from sysrel_jax.methods.verdicts import is_family_free, stated_parts

#: The keys of ``Posterior.related``.
WEIBULL, COMPANION = "weibull", "companion"
#: Failures at fewer distinct ages than this give a spline nothing to follow, and its sampler takes minutes.
FEWEST_AGES = 3


def choose(job: Job, fit: Callable[[Method, Job], Posterior] = fit_one) -> tuple[Posterior, str | None]:
    """A job's fit, and why its method was chosen. No question has a say in either."""
    method, reason = first_usable(job, Effort.FULL)
    posterior = fit(method, job)
    # Records that fix no curve still have a verdict by counting.
    if (refusal := posterior.refusal()) and not is_family_free(method, job):
        raise refusal
    return following_records(posterior), reason


def following_records(posterior: Posterior) -> Posterior:
    """A fit itself; or, if it is a default Weibull fit that clearly misfits some parts, one that follows the records.

    Splines whose likelihoods are entwined, as by masked causes, take a minute. So there beta-Stacy draws the curves,
    if it can use the rows.
    """
    job = replace(posterior.job, splines=_misfits(posterior))
    if not job.splines:
        return posterior
    method = _with_splines(job)
    if isinstance(method, Parametric) and method.is_entwined:
        with suppress(InputError):
            method = set_up("beta-stacy", job, Effort.FULL)
    found = fit_one(method, job)
    found.related[WEIBULL] = posterior
    return found


def spline_if_misfit(posterior: Posterior) -> Posterior:
    """:func:`following_records`, for a question that needs a curve past them."""
    job = replace(posterior.job, splines=_misfits(posterior))
    return fit_one(_with_splines(job), job) if job.splines else posterior


def _misfits(posterior: Posterior) -> tuple[str, ...]:
    """The parts of a default Weibull fit that it clearly misfits, and of which the user has stated nothing."""
    job = posterior.job
    if not isinstance(posterior, ParametricPosterior) or posterior.method.name != WEIBULL:
        return ()
    if not is_family_free(posterior.method, job) or job.base_prior != "calibrated":
        return ()
    records = job.merged_records
    if len(np.unique(records.last[records.failed & (records.count > 0)])) < FEWEST_AGES:
        return ()
    kept = set(stated_parts(job))
    if records.steps is not None:  # a spline could mimic any slope that is open
        kept.update(np.flatnonzero(posterior.estimate.open_slopes).tolist())
    return tuple(job.structure.components[j] for j in posterior.clear_misfits() if j not in kept)


def _with_splines(job: Job) -> Method:
    """The method is named after the spline if no part is left to be Weibull."""
    names = job.structure.components
    plain = [name for name in names if name not in job.splines and job.prior.of(name).known is None]
    return set_up(WEIBULL if plain else "spline", job, Effort.FULL)


def weibull_of(posterior: Posterior) -> ParametricPosterior:
    """The fit that ``--method weibull`` would make of a default fit's records. Raises ``InputError`` if it cannot."""
    is_own = posterior.method.name == WEIBULL and not posterior.job.splines
    if not is_own and WEIBULL not in posterior.related:
        job = replace(posterior.job, splines=())
        posterior.related[WEIBULL] = fit_by(WEIBULL, job)
    return cast(ParametricPosterior, posterior if is_own else posterior.related[WEIBULL])


def companion_of(posterior: Posterior, even_if_thin: bool = False) -> Posterior:
    """The fit that answers the questions which need a curve past the records. A method that was named is its own.

    Raises ``InputError`` if the records fix no curve, unless the prior may then decide it: ``even_if_thin``.
    """
    if posterior.options.method != "auto":
        return posterior
    if COMPANION not in posterior.related:
        is_own = isinstance(posterior.method, Drawing)
        posterior.related[COMPANION] = posterior if is_own else spline_if_misfit(weibull_of(posterior))
    found = posterior.related[COMPANION]
    if not (even_if_thin or posterior.job.is_group) and (refusal := found.refusal()):
        raise refusal
    return found


def prepare_weibulls(posteriors: Sequence[Posterior], whole: Job) -> None:
    """Do :func:`weibull_of` in one batch, for the default fits of some groups of a ``whole`` job."""
    wanted = [one for one in posteriors if not isinstance(one.method, Drawing) and WEIBULL not in one.related]
    if not wanted or whole.options.method != "auto":
        return
    try:
        method = set_up(WEIBULL, whole, Effort.FULL)
    except InputError:  # each group then gives its own reason, if it is asked
        return
    for posterior, found in zip(wanted, fit_all(method, [one.job for one in wanted]), strict=True):
        if isinstance(found, Posterior):
            posterior.related[WEIBULL] = found


def for_questions(posterior: Posterior, job: Job) -> Posterior:
    """A fit and the related ones at hand, with the same draws, for a job that differs only in what it asks."""

    def moved(one: Posterior) -> Posterior:
        own = replace(job, splines=one.job.splines)
        method = set_up(one.method.name, own, Effort.FULL)
        if isinstance(method, Parametric) and isinstance(one.method, Parametric):
            return method.like(one.method).restore(own, drawn(one).save())
        return posterior_of(method, own)

    found = moved(posterior)
    others = {role: one for role, one in posterior.related.items() if role in (WEIBULL, COMPANION)}
    copies = {id(posterior): found}
    for role, one in others.items():
        if id(one) not in copies:
            copies[id(one)] = moved(one)
        found.related[role] = copies[id(one)]
    return found
