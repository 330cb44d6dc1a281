"""Which tests should be bought next?"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Any, Literal, NotRequired, TypedDict

import numpy as np
from pydantic import Field

from sysrel_jax import limits
from sysrel_jax.errors import InputError
from sysrel_jax.io.settings import Positive, Settings, Whole, as_pairs, validated
from sysrel_jax.methods.batches import fit_by
from sysrel_jax.methods.default import companion_of
from sysrel_jax.methods.drawn import Drawing, drawn
from sysrel_jax.methods.logs.outages import credits_repairs
from sysrel_jax.methods.particulars import StressSummary
from sysrel_jax.methods.posterior import Posterior
from sysrel_jax.methods.runtime import quietly
from sysrel_jax.methods.verdicts import is_family_free
from sysrel_jax.numerics.tolerances import TIE
from sysrel_jax.questions.assurance import Assessor, Candidate, Scorer, Units
from sysrel_jax.questions.counted_assurance import CountedAssessor, why_not_countable
from sysrel_jax.questions.plan_search import Budget, trimmed
from sysrel_jax.questions.requirement import judge, on_own_records
from sysrel_jax.structure.graph import Structure

#: Outer and inner draws: for the search, for choosing among whole-number plans near its result, and for the answer.
SEARCH, SHORTLIST, FINAL = (400, 1000), (1000, 2000), (4000, 4000)
#: A plan's weights must leave this many inner draws effective, or the model is fitted again with more draws.
LEAST_EFFECTIVE, MORE_DRAWS = 60, 32_000
#: Below this assurance, testing is no way to meet the requirement.
HOPELESS = 0.05
#: The plan is also scored at these shares of its size, for the plot of assurance against cost.
SIZES = (0.125, 0.25, 0.5, 0.75, 1.0, 1.5, 2.0)

Verdict = Literal["met", "hopeless", "unaffordable", "test"]


class TestOffer(Settings):
    """One ``--test``."""

    __test__ = False
    cost: Positive = 1.0
    duration: Positive | None = None
    units: Annotated[Whole, Field(ge=0, le=limits.PLANNED_UNITS)] | None = None


class ScoredPlan(TypedDict):
    units: dict[str, int]
    cost: float
    assurance: float
    assurance_se: float


class PlanAnswer(TypedDict):
    """``chance_true`` is today's probability that the requirement holds; no assurance passes it over the level.

    ``verdict`` is ``met`` already, ``hopeless``, ``unaffordable``, or ``test``. ``curve`` scales the plan's mix.
    The assurance is that of a later fit by ``method``.
    """

    format: int
    reliability: float
    time: float
    level: float
    budget: float | None
    lower: float
    method: str
    chance_true: float
    most_assurance: float
    verdict: Verdict
    bottleneck: str | None
    tests: dict[str, dict[str, float]]
    plan: ScoredPlan
    options: dict[str, ScoredPlan]
    curve: list[ScoredPlan]
    stress: NotRequired[dict[str, StressSummary]]
    warnings: list[str]


def read_offers(given: Any, structure: Structure, time: float) -> list[Candidate]:
    """From texts ``ITEM:KEY=VALUE,...``, or from a dict of dicts by item."""
    if isinstance(given, Mapping):
        pairs = [(str(item), keys) for item, keys in given.items()]
    else:
        texts = [given] if isinstance(given, str) else map(str, given)
        pairs = [
            (text, "") if text in structure.nodes or ":" not in text else text.rpartition(":")[::2] for text in texts
        ]
    found: dict[int, Candidate] = {}
    for name, keys in pairs:
        (item,), place = structure.indices([name.strip()]), f"--test {name}"
        try:
            values = as_pairs(keys) if keys else {}
        except ValueError as error:
            raise InputError(f"{place}: {error}.") from None
        offer = validated(TestOffer, values, place)
        if item in found:
            raise InputError(f"{place} is given twice. Give each item one test.")
        found[item] = Candidate(item, offer.cost, offer.duration or time, offer.units)
    if not found:
        raise InputError("Say which tests could be bought, as in --test system:cost=6 --test valve:cost=1 --budget 60.")
    return list(found.values())


@quietly
def plan_tests(posterior: Posterior, target: float, time: float, budget: float | None, offers: Any) -> PlanAnswer:
    """The best mix of the tests offered, within the budget. Tests with fixed units are in every plan."""
    posterior = on_own_records(posterior)
    candidates = read_offers(offers, posterior.structure, time)
    futures = companion_of(posterior, even_if_thin=True)
    _check(futures, candidates, budget)
    futures = drawn(futures)
    budgeted = Budget(candidates, budget)
    fixed, costs, affordable = budgeted.fixed, budgeted.costs, budgeted.affordable
    if credits_repairs(posterior.job):
        raise InputError("A plan cannot be made for a repaired system with redundancy. Use --require with sysrel ask.")
    today, later_method = judge(posterior, time), None
    is_counted = is_family_free(posterior.method, posterior.job)
    met, inner = today.outcome(target) == "met", 1
    assessor: Assessor | CountedAssessor
    if is_counted and why_not_countable(posterior) is None:
        assessor = CountedAssessor(posterior, futures, candidates, target, time)
    else:
        assessor, later_method = Assessor(futures, candidates, target, time), futures.method.name
    alone = {i: budgeted.bought({i: 1.0}) for i in affordable}
    rough = assessor.scorer(*SEARCH, 0)
    if min(rough(plan).effective for plan in [fixed, *alone.values()]) * FINAL[1] / SEARCH[1] < LEAST_EFFECTIVE:
        job = replace(futures.job, options=futures.options.model_copy(update={"draws": MORE_DRAWS}))
        assessor = Assessor(drawn(fit_by(futures.method.name, job)), candidates, target, time)
        inner = MORE_DRAWS // FINAL[1]
        rough = assessor.scorer(SEARCH[0], SEARCH[1] * inner, 0)
    finer, final = (
        assessor.scorer(outer // min(inner, 2), kept * inner, seed)
        for seed, (outer, kept) in ((1, SHORTLIST), (2, FINAL))
    )
    best = fixed
    if affordable and not met:
        best = trimmed(finer, [budgeted.best_split(rough), *alone.values()], affordable)
        best = max([best, *alone.values()], key=lambda plan: final(plan).assurance)
        best = best if final(best).assurance > 0 else fixed

    def scored(plan: Units, score: Scorer) -> ScoredPlan:
        units = {posterior.structure.nodes[candidate.item]: n for candidate, n in zip(candidates, plan, strict=True)}
        assurance, error = score(plan)[:2] if any(plan) else (float(met), 0.0)
        return {"units": units, "cost": float(costs @ plan), "assurance": assurance, "assurance_se": error}

    ceiling = min(assessor.good.mean() / posterior.options.level, 1.0)
    warnings = list(_cautions(futures, time, ceiling, final(best).effective if any(best) else np.inf))
    if later_method and is_counted and not met:
        warnings.append(
            f"This assurance holds only if the later fit names --method {later_method}, and so accepts that family. A "
            f"plan cannot follow the default bound through {why_not_countable(posterior)}."
        )
    thinnest = posterior.bottleneck(time) if len(posterior.structure.components) > 1 else None
    mix = best if any(best) else next(iter(alone.values()), best)
    answer: PlanAnswer = {
        "format": 1,
        "reliability": target,
        "time": time,
        "level": posterior.options.level,
        "budget": budget,
        "lower": today.lower,
        "method": later_method or "auto",
        "chance_true": assessor.good.mean(),
        "most_assurance": ceiling,
        "verdict": _verdict(met, ceiling, any(best) or bool(affordable)),
        "bottleneck": None if thinnest is None else posterior.structure.components[thinnest],
        "tests": {posterior.structure.nodes[c.item]: {"cost": c.cost, "duration": c.duration} for c in candidates},
        "plan": scored(best, final),
        "options": {posterior.structure.nodes[candidates[i].item]: scored(plan, final) for i, plan in alone.items()},
        "curve": [
            scored(plan, final if plan == best else finer)
            for plan in dict.fromkeys(tuple(round(size * n) for n in mix) for size in SIZES)
        ],
        "warnings": warnings,
    }
    if posterior.options.stress:
        answer["stress"] = posterior.facts()["stress"]
    return answer


def _cautions(posterior: Posterior, time: float, ceiling: float, effective: float) -> Iterator[str]:
    if effective < LEAST_EFFECTIVE:
        yield (
            f"The tests would say far more than today's records, so only {effective:.0f} draws speak for some "
            "outcomes. The assurance is rough, and errs high."
        )
    if not (posterior.can_judge(time) and posterior.refusal() is None):
        yield "Today's records do not determine the system at that age, so the assurance rests on the prior."
    if ceiling < HOPELESS and not posterior.job.table.has(posterior.job.table.records.failed):
        yield "Nothing has failed yet, so this verdict comes from the prior, and not from the records."


def _verdict(met: bool, ceiling: float, buys_something: bool) -> Verdict:
    if met:
        return "met"
    if ceiling < HOPELESS:
        return "hopeless"
    return "test" if buys_something else "unaffordable"


def _check(posterior: Posterior, candidates: Sequence[Candidate], budget: float | None) -> None:
    if not isinstance(posterior.method, Drawing):
        raise InputError(
            f"A plan needs evidence to flow from system tests to parts, which the {posterior.method.name} method does "
            "not give. Fit the records again with --method weibull, or with no method named."
        )
    if posterior.conflicts.found.any():
        raise InputError(
            "The tests made so far conflict, so no plan can rest on them. See the fit's warnings, and find the cause."
        )
    if posterior.options.survived:
        raise InputError("A plan is for new units, and this fit takes them as having survived. Leave --survived out.")
    if budget is None and any(candidate.units is None for candidate in candidates):
        raise InputError("Give --budget, or fix the size of every test, as in --test system:units=20.")
    if budget is not None and (cost := sum(c.cost * (c.units or 0) for c in candidates)) > budget * (1 + TIE):
        raise InputError(
            f"The tests with fixed units cost {cost:g}, and --budget is {budget:g}. Raise it, or test fewer."
        )
