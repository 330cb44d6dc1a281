"""Cumulative exposure (Nelson 1980): a unit ages at the pace exp(-slopes . terms), whatever came before."""

from typing import NamedTuple

import numpy as np

from sysrel_jax.evidence.records import Records
from sysrel_jax.lifetimes.family import log_time
from sysrel_jax.numerics.arrays import Values, namespace
from sysrel_jax.numerics.elementary import log_sum_exp
from sysrel_jax.numerics.tolerances import TINY

#: A duty cycle as the laws take it: for each level, its share of the time and then its terms. Empty for a steady use.
DutyTerms = tuple[tuple[float, ...], ...]
#: The log of the greatest ratio of two paces. Its exponential is still finite.
_WIDEST = 300.0
#: Up to this many distinct levels, the pace of each is worked out once for all rows.
_FEW_LEVELS = 128
#: Two units followed one profile if a slope of 1 over the tested range tells their log ages apart by less than this.
_ALIKE = 0.02


class Paces(NamedTuple):
    """The log of the mean pace up to each age, and the pace at that age over the mean."""

    log_mean: Values
    relative: Values


def paces(slopes: Values, log_ages: Values, stress: Values, steps: Values) -> Paces:
    """The paces (..., n) of n units, for slopes (..., stresses). ``stress`` and ``steps`` are as in ``Records``."""
    if steps is None:
        return Paces(-slopes @ stress.T, 1.0)
    xp, of_rows = namespace(slopes, log_ages, steps), namespace(log_ages, steps)
    terms = of_rows.concatenate([steps[..., 1:], stress[:, None]], axis=1)
    passed = of_rows.exp(of_rows.minimum(log_time(steps[..., 0]) - log_ages[:, None], 0.0))
    shares = of_rows.diff(passed, axis=1, prepend=0.0, append=1.0)
    rows, step = np.arange(len(stress)), step_at(log_ages, steps)
    now = terms[rows, step]
    if of_rows is np:
        flat = np.ascontiguousarray(terms.reshape(-1, terms.shape[-1]))
        _, first, level = np.unique(flat.view(f"V{flat[0].nbytes}"), return_index=True, return_inverse=True)
        if len(first) <= _FEW_LEVELS:
            level, centre, spent = level.reshape(shares.shape), now.mean(axis=0), np.zeros((len(first), len(rows)))
            np.add.at(spent, (level, rows[:, None]), shares)
            by_level = xp.exp(xp.clip(-slopes @ (flat[first] - centre).T, -_WIDEST, _WIDEST))
            mean = by_level @ spent
            return Paces(xp.log(mean) - (slopes @ centre)[..., None], by_level[..., level[rows, step]] / mean)
    against_now = xp.einsum("...s,nks->...nk", slopes, now[:, None] - terms)
    mean = (shares * xp.exp(xp.clip(against_now, -_WIDEST, _WIDEST))).sum(axis=-1) + TINY
    return Paces(xp.log(mean) - slopes @ now.T, 1 / mean)


def step_at(log_ages: Values, steps: Values) -> Values:
    """The step that each row is in at an age. The age at which a step ends belongs to that step."""
    return (log_time(steps[..., 0]) < log_ages[:, None]).sum(axis=1)


def as_reached(records: Records) -> Records:
    """The same rows without the steps that began after their last age, so that ``stress`` is the one at that age."""
    if records.steps is None:
        return records
    xp, changes = namespace(records), records.steps.shape[1]
    rows, step = np.arange(len(records.steps)), step_at(log_time(records.last), records.steps)
    earlier = step[:, None] - np.arange(changes, 0, -1)
    steps = xp.where(earlier[..., None] >= 0, records.steps[rows[:, None], earlier], 0.0)
    terms = xp.concatenate([records.steps[..., 1:], records.stress[:, None]], axis=1)
    return records._replace(stress=terms[rows, step], steps=steps)


def log_duty_pace(slopes: Values, duty: DutyTerms) -> Values:
    """The log of the mean pace (..., 1) over a duty cycle, for slopes (..., stresses)."""
    if not duty:
        return 0.0
    cycle = np.array(duty)
    return log_sum_exp(-slopes @ cycle[:, 1:].T, cycle[:, 0])[..., None]


def levels_met(stress: Values, steps: Values, count: Values) -> tuple[Values, Values]:
    """The terms of every step of every row, and the units that ran there."""
    if steps is None:
        return stress, count
    xp = namespace(stress, steps)
    earlier = steps.reshape(-1, steps.shape[-1])
    units = xp.repeat(count, steps.shape[1]) * (earlier[:, 0] > 0)
    return xp.concatenate([stress, earlier[:, 1:]]), xp.concatenate([count, units])


def tested_terms(records: Records) -> np.ndarray:
    """The terms (levels, stresses) at which any unit of some host records ran. A level may be repeated."""
    terms, units = levels_met(records.stress, records.steps, records.count)
    return terms[units > 0]


def range_of(stress: Values, steps: Values, count: Values) -> Values:
    """The range of each term of stress over the rows that count; 1 where it has none."""
    terms, units = levels_met(stress, steps, count)
    xp, real = namespace(terms), (units > 0)[:, None]
    spread = xp.where(real, terms, -np.inf).max(axis=0) - xp.where(real, terms, np.inf).min(axis=0)
    return xp.where(spread > 0, spread, 1.0)


def follows_oldest(records: Records) -> Values:
    """By stress and row, whether a unit has so far had the same steps as the oldest one."""
    xp, log_ages = namespace(records), log_time(records.last)
    oldest = xp.full(len(log_ages), xp.argmax(xp.where(records.count > 0, records.last, 0.0)))
    slopes = xp.diag(1 / range_of(records.stress, records.steps, records.count))
    own = paces(slopes, log_ages, records.stress, records.steps)
    other = paces(slopes, log_ages, records.stress[oldest], records.steps[oldest])
    return (xp.abs(own.log_mean - other.log_mean) < _ALIKE) | (records.count == 0) | (records.last == 0)
