"""Is the requirement met, and if not, how many more tests would meet it?"""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, NotRequired, TypedDict

import numpy as np

from sysrel_jax.errors import InputError
from sysrel_jax.io.settings import Listed, Positive, Share, flag
from sysrel_jax.methods.logs.outages import check_mission, credits_repairs
from sysrel_jax.questions.base import Answer, Question
from sysrel_jax.questions.importance import importance
from sysrel_jax.structure.sharing import open_blocks

if TYPE_CHECKING:
    from sysrel_jax.methods.job import Job
    from sysrel_jax.methods.posterior import Posterior
    from sysrel_jax.methods.verdicts import Judgement

_INDEPENDENT = "The verdict takes redundant parts as independent. To test that, add --common-cause 0.1."
_UNRANKED = (
    "Under steps of stress, a slope that assumes no family needs each failure's exact age and its part in series. "
    "Without those, the bound counts no time under stress. To assume a family, name it with --method."
)
_UNEXPLAINED = (
    "By the log and the repair times, {:,} of the machines had an outage, which is far more than their parts predict. "
    "The parts may fail from a common cause. The lower bound counts those outages, but the estimate does not."
)


class AtRequirement(TypedDict):
    reliability: float
    lower: float
    upper: float
    identified: bool


class PartGain(TypedDict):
    gain_if_doubled: float
    identified: bool


class IfWeibull(TypedDict):
    """The verdict under ``--method weibull``, and whether that family clearly ``misfits`` the records."""

    lower: float
    met: bool
    misfits: bool


class RequirementAnswer(TypedDict):
    """The verdict on a requirement, and the figures behind it.

    The ``verdict`` is ``met``, ``not shown`` or ``not met``, by the one-sided limits ``lower`` and ``upper``. Those are
    ``family_free`` if they come from counting, for all but the ``stated`` parts. ``identified`` says whether
    the lower one may be held against it.

    With ``repairs_credited`` the figures are of the chance of no outage; ``nodes`` and ``components`` credit no repair.

    ``chance_true`` is the probability that the requirement holds. ``bottleneck`` names the part whose few tests hold
    the bound down. A pooled group is judged on its own records, and only the keys ``*_if_pooled``, ``components`` and
    ``nodes`` use the other groups'. The last four keys come from ``--vary``.

    Where "met" rests on redundancy with no stated dependence, ``break_even_beta`` is the most common cause that it can
    bear, or None if it bears any. ``independent_blocks`` are redundant in a way that this figure does not cover.
    """

    reliability: float
    time: float
    level: float
    estimate: float
    lower: float
    identified: bool
    met: bool
    more_units: int | None
    components: dict[str, PartGain]
    verdict: NotRequired[str]
    upper: NotRequired[float]
    family_free: NotRequired[bool]
    stated: NotRequired[list[str]]
    if_weibull: NotRequired[IfWeibull]
    repairs_credited: NotRequired[bool]
    chance_true: NotRequired[float]
    break_even_beta: NotRequired[float | None]
    independent_blocks: NotRequired[list[str]]
    met_if_pooled: NotRequired[bool]
    lower_if_pooled: NotRequired[float]
    bottleneck: NotRequired[str | None]
    nodes: NotRequired[dict[str, AtRequirement]]
    worst_lower: NotRequired[float]
    worst_prior: NotRequired[dict[str, float]]
    met_by_all: NotRequired[bool]
    weakest_belief: NotRequired[str]


class Requirement(Question):
    """The system's one-sided lower bound against a required reliability at an age."""

    require: Annotated[tuple[Share, Positive], Listed] | None = flag(
        None, "R@T", "Judge a requirement, such as 0.95@500."
    )

    @property
    def times(self) -> tuple[float, ...]:
        return self.require[1:] if self.require else ()

    def check(self, job: Job) -> None:
        check_one_sided(job.options.level)
        if credits_repairs(job):
            check_mission(job)
        if self.require and (survived := job.options.survived) and (time := self.require[1]) <= survived:
            raise InputError(
                f"The requirement's age is {time:g}, but --survived takes the system as having reached {survived:g}. "
                f"For {time:g} more, require it at {survived + time:g}."
            )

    def answer(self, posterior: Posterior) -> Answer:
        from sysrel_jax.methods.logs.verdict import mission_draws, unexplained_outages
        from sysrel_jax.methods.verdicts import assumed_parts, counting_of, is_family_free
        from sysrel_jax.questions.more_units import more_units

        assert self.require is not None
        (target, time), structure = self.require, posterior.structure
        at = np.array([time])
        own, curves = on_own_records(posterior), posterior.curves(at)
        judgement = judge(own, time)
        verdict, is_counted = judgement.outcome(target), is_family_free(own.method, own.job)
        met = verdict == "met"
        repaired = credits_repairs(own.job)
        thinnest = None if met or repaired or len(structure.components) == 1 else own.bottleneck(time)
        draws = mission_draws(own, time) if repaired else own.comparable_curves(at)
        estimate = draws.mean() if repaired else (curves if own is posterior else own.curves(at)).reliability[-1, 0]
        found: RequirementAnswer = {
            "reliability": target,
            "time": time,
            "level": posterior.options.level,
            "estimate": estimate,
            "lower": judgement.lower,
            "upper": judgement.upper,
            "identified": judgement.can_pass,
            "verdict": verdict,
            "met": met,
            "family_free": is_counted,
            "chance_true": float(np.mean(draws >= target)),
            "more_units": 0 if met else None if repaired else more_units(own, target, time),
            "bottleneck": None if thinnest is None else structure.components[thinnest],
            "components": {
                structure.components[j]: {
                    "gain_if_doubled": part["gain_if_doubled"][0],
                    "identified": curves.identified[j, 0],
                }
                for j, part in importance(posterior, at).items()
            },
            "nodes": {
                name: {"reliability": r, "lower": low, "upper": high, "identified": known}
                for name, (r,), (low,), (high,), (known,) in zip(
                    structure.nodes, curves.reliability, curves.lower, curves.upper, curves.identified, strict=True
                )
            },
        }
        if own is not posterior:
            pooled = judge(posterior, time)
            found["lower_if_pooled"], found["met_if_pooled"] = pooled.lower, pooled.outcome(target) == "met"
        if is_counted and (stated := assumed_parts(own)):
            found["stated"] = stated
        if is_counted and not met and (under_weibull := _if_weibull(own, target, time)):
            found["if_weibull"] = under_weibull
        if repaired:
            found["repairs_credited"] = True
            if machines := unexplained_outages(own):
                return Answer({"requirement": found}, {}, [_UNEXPLAINED.format(machines)])
            return Answer({"requirement": found}, {}, [_INDEPENDENT] if met and open_blocks(structure) else [])
        warnings = _add_break_even(found, own) if met else []
        if not met and own.job.table.records.steps is not None and (counting := counting_of(own)):
            warnings += [_UNRANKED] if counting.lacks_ranks(counting.system) else []
        return Answer({"requirement": found}, {}, warnings)


def _if_weibull(posterior: Posterior, target: float, time: float) -> IfWeibull | None:
    """What ``--method weibull`` would say; None if it would refuse the records."""
    from sysrel_jax.methods.default import weibull_of

    try:
        weibull = weibull_of(posterior)
    except InputError:
        return None
    if weibull.refusal():
        return None
    if credits_repairs(weibull.job):
        named = replace(weibull.job, options=weibull.options.model_copy(update={"method": "weibull"}))
        lower, _, can_pass, _ = judge(weibull.method.restore(named, weibull.save()), time)
    else:
        lower, can_pass = weibull.bound(time), weibull.can_judge(time)
    return {"lower": lower, "met": can_pass and lower >= target, "misfits": bool(weibull.clear_misfits())}


def _add_break_even(found: RequirementAnswer, posterior: Posterior) -> list[str]:
    """Add to a met requirement how much it rests on independence. Returns a warning if that cannot be found."""
    structure, asked = posterior.structure, (found["reliability"], found["time"])
    if all(gate.is_series for gate in structure.gates):
        return []
    from sysrel_jax.methods.drawn import Drawing
    from sysrel_jax.questions.break_even import OutOfReach, break_even_beta, independent_blocks, shown_by_systems

    # A curve without a family is the system's own, if only systems were tested.
    has_family = "stated" in found if found["family_free"] else isinstance(posterior.method, Drawing)
    direct = posterior.job.table.items == (structure.system,) and not has_family
    direct = direct or shown_by_systems(posterior, *asked)
    if not direct and (blocks := independent_blocks(structure)):
        found["independent_blocks"] = blocks
    if open_blocks(structure):
        try:
            found["break_even_beta"] = None if direct else break_even_beta(posterior, *asked, found["lower"])
        except OutOfReach:
            return [_INDEPENDENT]
    return []


def on_own_records(posterior: Posterior) -> Posterior:
    """The fit by which a requirement is judged: for a pooled group, the one that owes nothing to the other groups."""
    from sysrel_jax.methods.batches import fit_by
    from sysrel_jax.methods.groups import UNPOOLED

    job = posterior.job
    if not job.is_pooled:
        return posterior
    if UNPOOLED not in posterior.related:
        parts = {name: spec.model_copy(update={"pooled": None}) for name, spec in job.parts.items()}
        job = replace(job, parts=parts, varied={name: v for name, v in job.varied.items() if ".pooled." not in name})
        posterior.related[UNPOOLED] = fit_by(posterior.method.name, job)
    return posterior.related[UNPOOLED]


def judge(posterior: Posterior, time: float) -> Judgement:
    """The limits by which a fit judges a requirement at an age: on its outages if repairs count, or else its life."""
    from sysrel_jax.methods.logs.verdict import judge_outages
    from sysrel_jax.methods.verdicts import judge_life

    return (judge_outages if credits_repairs(posterior.job) else judge_life)(posterior, time)


def check_one_sided(level: float) -> None:
    if level <= 0.5:
        raise InputError(
            f"Options: level is {level}, but a requirement needs a one-sided level above 0.5, such as 0.9."
        )
