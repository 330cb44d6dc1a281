"""Whether a spline would fit some part clearly better than its family, and where a spline's own limits are weak."""

import math
from collections.abc import Iterator

import numpy as np

from sysrel_jax.evidence.survivors import watched_units
from sysrel_jax.methods.parametric.findings import Findings
from sysrel_jax.model.laws.spline import SPLINE
from sysrel_jax.structure.reliability import units_in_series

#: A spline's bound is too high more often than stated with fewer failures than this.
FEW_FAILURES = 5
#: Ages look rounded if the exact failures are this many times as many as their distinct ages.
ROUNDED = 2.0
#: Wear-out has just begun if the local shape at the last knot is this many times the typical one, and above 2.
STEEPER = 1.5
#: Early lives are hidden if every unit entered observation after this share of the last age.
LATE_START = 0.05
#: A redundant part's band is too wide to quote its estimate from this width on.
WIDE = 0.3


def spline_would_fit(fit: Findings) -> Iterator[str]:
    """The alarm of a fit that a spline would improve on."""
    if fit.job.table.wear is None and (better := fit.spline_margins > 0).any():
        whole = len(better) == 1
        remedy = f"--method {SPLINE}" + ("" if whole else f', or family = "{SPLINE}" for it in a model file')
        yield (
            f"A spline would fit {'the records' if whole else fit.named(better)} clearly better, as when there are "
            "early failures as well as wear-out, or a weak share of the units. These limits may be far off. "
            f"Use {remedy}."
        )


def spline_weak_spots(fit: Findings) -> Iterator[str]:
    """Records on which a spline's limits hold less often than stated, or say little."""
    splines = fit.estimate.model.traits.family == SPLINE
    if splines.any():
        yield from _unwatched(fit, splines)
    if (estimated := splines & ~fit.estimate.by_prior).any():
        for check in (_rounded, _few_failures, _late_wear_out, _wide_bands):
            yield from check(fit, estimated)


def _last_knots(fit: Findings) -> np.ndarray:
    """By part, the age of its last record; under stress, the age in use that is worth as much."""
    values = fit.estimate.values
    return np.exp(values["fixed_knots"][0, :, -3] + np.median(values["log_scale"], axis=0))


def _unwatched(fit: Findings, splines: np.ndarray) -> Iterator[str]:
    """Ages that no unit was watched at, or few. A family would bridge them, and a spline does not."""
    estimate, records, structure = fit.estimate, fit.estimate.records, fit.estimate.model.structure
    membership = np.array(structure.membership)
    if records.entry is not None:
        inside = membership[records.item] & (records.count > 0)[:, None]
        earliest = np.where(inside, records.entry[:, None], np.inf).min(axis=0)
        hidden = earliest > np.maximum(LATE_START * estimate.counts.oldest, fit.job.options.survived or 0.0)
        if (late := splines & np.isfinite(earliest) & hidden).any():
            yield (
                f"No unit of {fit.named(late)} was watched before the age of {earliest[late].min():,.6g}, and a spline "
                "cannot tell how many fail by then. Add units that were watched from new, or state a family."
            )
    if estimate.model.stresses:
        if (past := splines & (_last_knots(fit) < np.max(fit.job.needed_times))).any():
            yield (
                f"The tests of {fit.named(past)} are worth an age of {_last_knots(fit)[past].min():,.3g} in use. "
                "A spline knows nothing of wear-out after that, so later limits may be far too high."
            )
        return
    if fit.job.options.method == "auto":  # its verdict does not come from the spline
        return
    for time in dict.fromkeys(time for question in fit.job.questions for time in question.times):
        at, level = np.array([time]), fit.job.options.level
        unwatched = splines & (watched_units(structure, records, time) @ membership == 0)
        if unwatched.any() and not estimate.judged_at(at)[0]:
            yield (
                f"No unit of {fit.named(unwatched)} was watched at the age of {time:,.6g}. A spline may take any shape "
                "there, so no requirement is judged. Test to that age, or state a family."
            )
        elif (estimate.unproven & ~splines).any():  # then a cap on the bound need not be a spline's
            continue
        elif estimate.caps_at(at, level)[-1, 0] < estimate.at_times(at).limits(2 * level - 1)[0][-1, 0]:
            yield (
                f"A spline may wear out sharply, so the bound at {time:,.6g} is no higher than the units that reached "
                "that age show by themselves. The band there rests on the curve being smooth."
            )


def _rounded(fit: Findings, splines: np.ndarray) -> Iterator[str]:
    records = fit.estimate.records
    exact = records.failed & ~records.interval & (records.count > 0)
    if records.count[exact].sum() >= max(ROUNDED * len(np.unique(records.time[exact])), FEW_FAILURES):
        yield (
            "Many failures share the same age, as when ages are rounded. A spline follows the rounding, and its limits "
            "then often miss. Give each failure's interval, with a time_end column."
        )


def _few_failures(fit: Findings, splines: np.ndarray) -> Iterator[str]:
    if (few := splines & (fit.estimate.counts.possible_failures < FEW_FAILURES)).any():
        yield (
            f"With fewer than {FEW_FAILURES} failures of {fit.named(few)}, "
            "a spline's bound is too high more often than stated."
        )


def _late_wear_out(fit: Findings, splines: np.ndarray) -> Iterator[str]:
    """Parts whose shape is rising at their last age, which most of their units would reach."""
    log_shapes, lives = fit.estimate.values["log_shapes"], fit.estimate.as_recorded
    last, typical = np.median(log_shapes[..., -1], axis=0), np.median(log_shapes.mean(axis=-1), axis=0)
    left = np.array([lives.reliability(age[None], [j]).mean() for j, age in enumerate(_last_knots(fit))])
    if (late := splines & (left > 0.5) & (last > np.maximum(typical + math.log(STEEPER), math.log(2)))).any():
        yield (
            f"Wear-out of {fit.named(late)} seems to begin as the records end. A spline follows it late, so near and "
            "past that age the bound may be too high."
        )


def _wide_bands(fit: Findings, splines: np.ndarray) -> Iterator[str]:
    estimate, structure = fit.estimate, fit.estimate.model.structure
    lower, upper = estimate.at_times(fit.job.times[:: len(fit.job.times) // 8 + 1]).limits(fit.job.options.level)
    untested = ~np.isin(np.arange(len(splines)), [structure.same_as[item] for item in estimate.plan.items])
    redundant = units_in_series(structure) == 0
    if (wide := splines & untested & redundant & ((upper - lower)[: len(splines)].max(axis=1) > WIDE)).any():
        yield (
            f"The system's records say little of the redundant parts {fit.named(wide)}. "
            "Quote their bands, or test them."
        )
