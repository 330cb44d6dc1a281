"""How many more systems would have to pass a test for a requirement to be met?"""

from dataclasses import replace

import numpy as np

from sysrel_jax.errors import InputError
from sysrel_jax.evidence.records import with_survivors
from sysrel_jax.methods.batches import fit_by
from sysrel_jax.methods.choice import set_up
from sysrel_jax.methods.drawn import DrawnPosterior, drawn
from sysrel_jax.methods.job import Job
from sysrel_jax.methods.posterior import Posterior, posterior_of
from sysrel_jax.methods.verdicts import counting_of, is_family_free
from sysrel_jax.numerics.tolerances import TINY
from sysrel_jax.questions.demonstration import MOST_UNITS, least_enough

#: A number of units that a search has found is whole if it lies this close to a whole number.
ROUNDING = 1e-4
#: Reweighted draws are trusted while this many are effective; otherwise the model is fitted again, so many times.
EFFECTIVE, REFITS = 400, 12
#: The same for a fit under the calibrated prior that needs chains, each run of which takes seconds.
EFFECTIVE_OF_CHAINS, REFITS_OF_CHAINS = 50, 3


def more_units(posterior: Posterior, target: float, time: float) -> int | None:
    """The further systems that would have to reach an age without a failure; None if no number was found.

    No test of today's system speaks of one from which a part has been taken out.
    """
    table = posterior.job.table
    if posterior.conflicts.found.any() or table.duty is not None or table.wear is not None:
        return None
    if is_family_free(posterior.method, posterior.job):
        return None if posterior.options.without else _by_counting(posterior, target, time)
    if isinstance(posterior, DrawnPosterior):
        if not posterior.can_judge(time) or (units := _by_reweighting(posterior, target, time)) is None:
            return None
        # A cap on the bound is that of so many unfailed units, and each further one adds to them.
        needed, outliving = np.log1p(-posterior.options.level) / np.log([target, posterior.cap_after([], time)])
        return int(max(units, np.ceil(np.ceil(needed) - abs(outliving) - ROUNDING)))
    return None if posterior.options.without else _by_refitting(posterior, target, time)


def _with_tests(job: Job, time: float, units: int) -> Job:
    return job.with_records(with_survivors(job.table.records, job.structure.system, time, units))


def _by_counting(posterior: Posterior, target: float, time: float) -> int | None:
    job = posterior.job.with_records(with_survivors(posterior.job.merged_records, posterior.structure.system, time, 1))
    counting = counting_of(posterior, job)
    assert counting is not None

    def enough(units: int) -> bool:
        records = with_survivors(posterior.job.merged_records, job.structure.system, time, units)
        return bool(replace(counting, records=records).at_age_alone(time).lower[0] >= target)

    return least_enough(enough)


def _by_refitting(posterior: Posterior, target: float, time: float) -> int | None:
    method = set_up(posterior.method.name, _with_tests(posterior.job, time, 1), posterior.method.effort)
    return least_enough(
        lambda units: posterior_of(method, _with_tests(posterior.job, time, units)).bound(time) >= target
    )


def _by_reweighting(posterior: DrawnPosterior, target: float, time: float) -> int | None:
    """N more survivors multiply the posterior by R^N. When too few draws carry that, fit again nearer the answer.

    A prior that follows the records would move with the new tests, so then the last fit must be close to the answer.
    """
    calibrated, chains = posterior.job.base_prior == "calibrated", posterior.method.runs_chains
    effective, refits = (EFFECTIVE_OF_CHAINS, REFITS_OF_CHAINS) if calibrated and chains else (EFFECTIVE, REFITS)
    fitted, added, best = posterior, 0, None
    for refit in range(refits + 1):
        units, trusted = _reweighted(fitted, target, time, added, effective)
        if trusted:
            best = units
            if units is None or not posterior.estimates_prior or abs(units - added) <= 1 + added / 20:
                break
        if refit == refits or posterior.options.without or posterior.options.survived:
            break
        added = min(units or MOST_UNITS, max(4 * added, posterior.job.table.units(), 10))
        try:
            job = _with_tests(posterior.job, time, added)
            fitted = drawn(fit_by(posterior.method.name, job))
        except InputError:
            break
    return best


def _reweighted(
    fitted: DrawnPosterior, target: float, time: float, added: int, effective: int
) -> tuple[int | None, bool]:
    """The tests needed according to a fit that already includes ``added`` of them, and whether it can tell."""
    from scipy.special import softmax

    values, node_logs = fitted.system_law(time)
    logs, fewest = np.log(np.maximum(values, TINY)), added // 2

    def weights(units: int) -> np.ndarray:
        return softmax((0 if node_logs is None else node_logs) + (units - added) * logs)

    units = least_enough(lambda n: n >= fewest and weights(n) @ (values < target) <= 1 - fitted.options.level)
    if node_logs is not None or units is None:
        return units, node_logs is not None
    return units, units > fewest and 1 / np.sum(weights(units) ** 2) >= min(effective, len(values) / 4)
