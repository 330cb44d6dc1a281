"""The warnings of a parametric fit. Each check yields its sentences."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from sysrel_jax.errors import listing
from sysrel_jax.evidence.kaplan_meier import empirical_curves
from sysrel_jax.evidence.pace import follows_oldest, tested_terms
from sysrel_jax.evidence.records import take
from sysrel_jax.evidence.residuals import worst_stretch
from sysrel_jax.evidence.status import Status
from sysrel_jax.inference.bands import beta_band
from sysrel_jax.inference.chains import EFFECTIVE, RHAT
from sysrel_jax.lifetimes.gamma_prior import LEAST_WEIGHT
from sysrel_jax.methods.parametric.dependence import dependence_warnings
from sysrel_jax.methods.parametric.findings import Findings
from sysrel_jax.methods.parametric.spline_checks import spline_weak_spots, spline_would_fit
from sysrel_jax.methods.stress import describe_level
from sysrel_jax.methods.stress_laws import STRESS_LAWS
from sysrel_jax.model.lives import Lives
from sysrel_jax.numerics.tolerances import TIE
from sysrel_jax.posterior.maximum import HOST_SIZE

WHY_DEGENERATE = {
    Status.NO_FAILURE: "no failure was seen",
    Status.UNBOUNDED_SHAPE: "no unit outlived a failure, so the shape has no bound",
}
#: With fewer failures than this, a part's limits may not hold their level, by base prior.
FEW = {"calibrated": 3, "fitted": 10}
#: The fitted prior narrows the limits once fewer than this share of a part's units have failed.
HEAVY_CENSORING = 0.2
#: From this many parts with a few failures each, their open shapes drag the system down past the records.
MANY_MODES, FEW_EACH = 3, 5
#: Another family is clearly better if its likelihood is 20 times as high.
CLEAR_GAIN = 3.0
#: A check of the stress model warns below this p-value.
SIGNIFICANT = 0.01
#: A curve has levelled off if at least this share of the units that can fail would have failed by the last age.
LEVELLED = 0.7
#: The share of fits that are told of a life that rises with stress when the stresses have no effect at all.
FALSE_RISES = 0.025


def _a_guess(fit: Findings, parts: np.ndarray) -> str:
    """What would help some parts that the records say too little of. A spline takes no guess."""
    return "a family and a guess" if (parts & fit.estimate.model.traits.flexible).any() else "a guess"


def _evidence(fit: Findings) -> Iterator[str]:
    """Parts of which the records say too little."""
    estimate, names, base = fit.estimate, fit.job.structure.components, fit.job.base_prior
    counts, traits = estimate.counts, estimate.model.traits
    together = estimate.confused | np.diag(estimate.confused.any(axis=1))
    for group in dict.fromkeys(fit.named(row) for row in together if row.any()):
        yield (
            f"The records cannot tell {group} apart: no failure names one without the "
            "others. What they do together is still estimated."
        )
    for status, why in WHY_DEGENERATE.items():
        if (marked := estimate.by_prior & (estimate.degenerate == status)).any():
            yield (
                f"For {fit.named(marked)}, {why}. The default prior decides the curve of {fit.named(marked)}: "
                f"give {_a_guess(fit, marked)}."
            )
    marked, records = estimate.open_slopes & (estimate.degenerate == Status.OK), fit.maximum.records
    if marked.any() and records.steps is not None and follows_oldest(records).all(axis=1).any():
        yield (
            f"All units followed one profile, so only the family tells the slope of {fit.named(marked)} from its "
            "shape, and no verdict rests on that. Run some units on another profile, or state the shape."
        )
    elif marked.any():
        yield (
            f"The records do not fix how stress shortens the life of {fit.named(marked)}, as when it failed at one "
            "level only. The default prior decides the curve in use, so no verdict rests on it. Run a lower level "
            "until units fail there."
        )
    if (marked := estimate.by_prior & ~estimate.open_slopes & (estimate.degenerate == Status.OK)).any():
        yield f"The default prior decides the curve of {fit.named(marked)}. Give {_a_guess(fit, marked)}, or add tests."
    estimated = traits.estimated & ~np.isin(traits.prior, ("rate", "pooled"))
    if (few := estimated & (counts.possible_failures < FEW[base]) & ~estimate.by_prior).any():
        yield f"Fewer than {FEW[base]} failures were seen of {fit.named(few)}, so the prior has a large say."
    unguessed = traits.prior == "fitted"
    if (censored := unguessed & (counts.possible_failures < HEAVY_CENSORING * counts.units)).any():
        yield (
            f"Most units of {fit.named(censored)} are censored. There the fitted prior makes the limits too narrow, "
            "often by far. Use --base-prior calibrated."
        )
    for name, prior in zip(names, traits.prior, strict=True):
        if prior == "rate" and not (name in fit.job.parts and fit.job.parts[name].family):
            yield (
                f"{name} has an exponential guess and no failure, so it is taken as an exponential part, with the "
                "prior on its rate. State its family to let it wear out."
            )


def _sampler(fit: Findings) -> Iterator[str]:
    """Draws that cannot be trusted, or are too few."""
    rhat, effective = fit.mixing
    splines = fit.estimate.model.traits.flexible.any()
    if not fit.estimate.converged:
        remedy = "Give some splines a family" if splines else "Give a guess with --prior"
        yield f"The fit did not converge, so do not rely on it. {remedy}, or more --draws."
    if fit.method.runs_chains and (rhat > RHAT).any():
        yield (
            f"The chains disagree about {fit.named(rhat > RHAT)} (R-hat up to {rhat.max():.3f}): several "
            "explanations may fit the records. Try more --draws, or add tests of those parts."
        )
    elif effective.min() < EFFECTIVE:
        yield f"Only {effective.min():.0f} draws are effective, so the limits are rough. Raise --draws."
    if (diverged := fit.estimate.diagnostics.diverged.mean(axis=0).max()) > 0.002:
        remedy = "Give some splines a family." if splines else "Add a prior."
        yield f"{diverged:.1%} of the sampler's steps diverged, so the limits may be off. {remedy}"
    if any(fit.job.prior.of(name).weight == 0 for name in fit.job.structure.components):
        yield f"A parametric posterior needs a proper prior, so weight 0 was taken as {LEAST_WEIGHT}."


def _extrapolation(fit: Findings) -> Iterator[str]:
    """Ages asked about that lie past the records."""
    job, ages = fit.job, fit.estimate.model.traits.has_life
    asked = [*(job.options.at or ()), *(question.oldest_age(job) for question in job.questions)]
    beyond = max(asked, default=0.0) > job.table.end * (1 + TIE)
    if not (beyond and ages.any()) or fit.estimate.model.stresses or job.table.exposure:
        return
    yield f"The records end at {job.table.end:,.6g}. Values beyond that rest on the model's form."
    thin = fit.estimate.model.traits.open_shape & (fit.estimate.counts.possible_failures < FEW_EACH)
    if thin.sum() < MANY_MODES:
        return
    if (thin & ~fit.estimate.shares_shape).sum() >= MANY_MODES:
        effect = "that makes the system's estimate and upper limit too low"
    else:
        effect = "the system's lower limit allows for that, and so lies far below the estimate"
    yield (
        f"{thin.sum()} parts have fewer than {FEW_EACH} failures each, so any of them might wear out sharply. Past "
        f"the records {effect}. State ranges for their shapes."
    )


def _redundancy(fit: Findings) -> Iterator[str]:
    """Redundant blocks that have worn out past their records."""
    last = np.max(fit.job.needed_times)
    if fit.estimate.calibrated and (marked := fit.estimate.worn_out_at(np.array([last]))[:, 0]).any():
        yield (
            f"By {last:,.6g}, which is past their records, the redundant parts {fit.named(marked)} have mostly failed. "
            "There the lower limit takes every part at its own lower limit, and no verdict rests on it."
        )


def _misfit(fit: Findings) -> Iterator[str]:
    """Where the fitted curve leaves the 99.5% band of the product-limit curve, by a margin that matters."""
    worst = {}
    table, records, merged = fit.job.table, fit.job.table.records, fit.estimate.records

    def reliability(node: int, ages: np.ndarray) -> np.ndarray:
        return np.asarray(fit.estimate.as_recorded.reliability(ages, [node])[0]).mean(axis=0)

    inexact = [item for item in table.items if table.has((records.item == item) & (records.interval | records.late))]
    for item in inexact if not fit.estimate.model.stresses else ():
        rows = take(merged, (merged.item == item) & (merged.count > 0))
        if fit.estimate.determined[item] and (age := worst_stretch(rows, partial(reliability, item))):
            worst[fit.job.structure.nodes[item]] = age
    exact = replace(table, records=records._replace(count=records.count * ~np.isin(records.item, inexact)))
    for node, curve in empirical_curves(exact).items():
        chosen = np.unique(np.linspace(0, len(curve.times) - 1, 32).astype(int))
        times, before, after, size = (values[chosen] for values in curve)
        fitted = reliability(node, times)
        outside = (fitted < beta_band(after, size, 0.995)[0]) | (fitted > beta_band(before, size, 0.995)[1])
        gap = np.abs(fitted - np.clip(fitted, after, before))
        if fit.estimate.determined[node] and (clear := outside & (gap > np.minimum(0.02, 0.3 * (1 - fitted)))).any():
            worst[fit.job.structure.nodes[node]] = times[np.argmax(gap * clear)]
    if worst:
        places = listing(f"{name} (most near {time:g})" for name, time in worst.items())
        yield f"The fitted curve clearly disagrees with the records for {places}. See the probability plot."


def _other_families(fit: Findings) -> Iterator[str]:
    """Parts that another family fits clearly better."""
    family = fit.method.name
    best: dict[tuple[int, ...], tuple[float, str]] = {}
    for block, other, gain in fit.maximum.rivals(family):
        if gain > best.get(block.members, (CLEAR_GAIN, ""))[0]:
            best[block.members] = gain, other
    for members, (gain, other) in best.items():
        whole = len(members) == len(fit.estimate.model.laws)
        whose = "the records" if whole else fit.job.structure.components[members[0]]
        remedy = f"--method {other}" if whole else f'family = "{other}" for it in a model file'
        yield (
            f"The {other} family fits {whose} clearly better than the {family}: its log likelihood is "
            f"{gain:.1f} higher. "
            f"Use {remedy}, or --method average."
        )


def _stresses(fit: Findings) -> Iterator[str]:
    """Laws of stress that the tests contradict, or that are used far from the levels tested."""
    options = fit.job.options
    for check in fit.stress_checks:
        whose = listing(fit.job.structure.components[j] for j in check.members)
        doubt = ""
        if fit.estimate.model.traits.flexible[list(check.members)].any():
            doubt = " This check takes a spline to be Weibull, so a curve that is far from one can also set it off."
        if check.law < SIGNIFICANT and check.departs is not None:
            yield (
                f"The lives of {whose} do not follow the stress law (p = {check.law:.1g}). The level that departs most "
                f"is {describe_level(options, check.departs)}: another failure mechanism may act there.{doubt}"
            )
        if check.shape < SIGNIFICANT:
            yield (
                f"The shape of {whose} differs between the levels of stress (p = {check.shape:.1g}), but one "
                f"shape was fitted.{doubt}"
            )
    duty, in_use = fit.job.table.duty, np.array(fit.estimate.model.duty or [[0.0] * (1 + len(options.stress))])[:, 1:]
    for i, name in enumerate(options.stress):
        terms, levels = tested_terms(fit.maximum.records)[:, i], duty.levels[name] if duty else [options.use[name]]
        for gaps in (terms.min() - in_use[:, i], in_use[:, i] - terms.max()):
            if gaps.max() > 0:
                yield (
                    f"In use {name} {'reaches' if duty else 'is'} {levels[gaps.argmax()]:g}, which lies outside the "
                    f"levels tested by {gaps.max() / np.ptp(terms):.2g} times their range, on the law's scale. The "
                    "results rest on that law."
                )


def _stopped(fit: Findings) -> Iterator[str]:
    """Failures that came early and then stopped, while most units ran on."""
    if fit.job.table.exposure:
        return
    for block, best in zip(fit.maximum.blocks, fit.maximum.maxima, strict=True):
        records, model = block.records, replace(block.model, limited=True)
        if best is None or not best.exists or block.model.limited or model.stresses or model.size > HOST_SIZE:
            continue
        outlasting = records.count @ (records.time > 2 * records.last[records.failed].max(initial=0.0))
        if outlasting < records.count.sum() / 2 or records.count @ records.failed < FEW_EACH:
            continue
        if (gain := block._replace(model=model).maximum().log_likelihood - best.log_likelihood) > CLEAR_GAIN:
            yield (
                f"The failures of {listing(fit.job.structure.components[j] for j in block.members)} came early "
                "and then stopped, as if only some units could fail. With --limited the log likelihood is "
                f"{gain:.1f} higher."
            )


def _rising_lives(fit: Findings) -> Iterator[str]:
    """A warning for each stress under which some part clearly lasts longer as the level rises."""
    stressed = fit.estimate.model.traits.has_life
    doubt = FALSE_RISES / max(stressed.sum() * len(fit.job.options.stress), 1)
    for i, (name, law) in enumerate(fit.job.options.stress.items()):
        term, use = STRESS_LAWS[law].term, fit.job.options.use[name]
        direction = np.sign(term(use + abs(use) + 1) - term(use))  # whether the law's term rises with the level
        shortening = (direction * np.asarray(fit.estimate.values["slopes"])[:, :, i] <= 0).mean(axis=0)
        if (rising := stressed & (shortening < doubt)).any():
            yield (
                f"The life of {fit.named(rising)} rises with {name}: units lasted longer at the higher levels, "
                "whereas a stress shortens life. Check that the column is the one meant, and that its levels were "
                "not swapped or inverted. If a higher level is indeed milder, the results stand."
            )


def _limited(fit: Findings) -> Iterator[str]:
    """Limited populations whose failures are still rising."""
    if not fit.estimate.model.limited:
        return
    among_defective = Lives(replace(fit.estimate.model, limited=False), fit.estimate.values)
    left = [
        among_defective.reliability(np.array([age]), [j]).ravel() for j, age in enumerate(fit.estimate.counts.oldest)
    ]
    if (rising := (np.quantile(left, 0.75, axis=1) > 1 - LEVELLED) & fit.estimate.model.traits.has_life).any():
        yield (
            f"The failures of {fit.named(rising)} have not levelled off, so the defective share and the scale trade "
            "against each other. Neither is well known, nor is the reliability past the records."
        )


CHECKS = (
    _evidence,
    _sampler,
    _extrapolation,
    _redundancy,
    dependence_warnings,
    _stresses,
    _rising_lives,
    _limited,
    _misfit,
    _other_families,
    spline_would_fit,
    spline_weak_spots,
    _stopped,
)
