"""Is the requirement met, and if not, how many more tests would meet it?"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, NotRequired, TypedDict

import numpy as np

from sysrel_jax.errors import InputError
from sysrel_jax.evidence.records import with_survivors
from sysrel_jax.io.settings import Listed, Positive, Share, flag
from sysrel_jax.numerics.tolerances import TINY
from sysrel_jax.questions.base import Answer, Question
from sysrel_jax.questions.break_even import OutOfReach, break_even_beta, independent_blocks, shown_by_systems
from sysrel_jax.questions.importance import importance
from sysrel_jax.structure.sharing import open_blocks

if TYPE_CHECKING:
    from sysrel_jax.methods.base import Posterior
    from sysrel_jax.methods.job import Job

#: No more further tests than this are looked for.
MOST_UNITS = 2**30
#: A number of units that a search has found is whole if it lies this close to a whole number.
ROUNDING = 1e-4
#: Reweighted draws are trusted while this many are effective; otherwise the model is fitted again, so many times.
EFFECTIVE, REFITS = 400, 12
#: The same for a fit under the calibrated prior that needs chains, each run of which takes seconds.
EFFECTIVE_OF_CHAINS, REFITS_OF_CHAINS = 50, 3


class AtRequirement(TypedDict):
    reliability: float
    lower: float
    upper: float
    identified: bool


class PartGain(TypedDict):
    gain_if_doubled: float
    identified: bool


class RequirementAnswer(TypedDict):
    """The verdict on a requirement, and the figures behind it.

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
        if self.require and (survived := job.options.survived) and (time := self.require[1]) <= survived:
            raise InputError(
                f"The requirement's age is {time:g}, but --survived takes the system as having reached {survived:g}. "
                f"For {time:g} more, require it at {survived + time:g}."
            )

    def answer(self, posterior: Posterior) -> Answer:
        assert self.require is not None
        (target, time), structure = self.require, posterior.structure
        at = np.array([time])
        own, curves = on_own_records(posterior), posterior.curves(at)
        lower, judged = own.bound(time), own.can_judge(time)
        met = judged and lower >= target
        thinnest = None if met or len(structure.components) == 1 else own.bottleneck(time)
        found: RequirementAnswer = {
            "reliability": target,
            "time": time,
            "level": posterior.options.level,
            "estimate": (curves if own is posterior else own.curves(at)).reliability[-1, 0],
            "lower": lower,
            "identified": judged,
            "met": met,
            "chance_true": float(np.mean(own.comparable_curves(at) >= target)),
            "more_units": 0 if met else _more_units(own, target, time, judged),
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
            found["lower_if_pooled"] = posterior.bound(time)
            found["met_if_pooled"] = posterior.can_judge(time) and found["lower_if_pooled"] >= target
        warnings = _add_break_even(found, own) if met else []
        return Answer({"requirement": found}, {}, warnings)


def _add_break_even(found: RequirementAnswer, posterior: Posterior) -> list[str]:
    """Add to a met requirement how much it rests on independence. Returns a warning if that cannot be found."""
    from sysrel_jax.methods.base import Drawing

    structure, asked = posterior.structure, (found["reliability"], found["time"])
    if all(gate.is_series for gate in structure.gates):
        return []
    # A curve without a family is the system's own, if only systems were tested.
    direct = posterior.job.table.items == (structure.system,) and not isinstance(posterior.method, Drawing)
    direct = direct or shown_by_systems(posterior, *asked)
    if not direct and (blocks := independent_blocks(structure)):
        found["independent_blocks"] = blocks
    if open_blocks(structure):
        try:
            found["break_even_beta"] = None if direct else break_even_beta(posterior, *asked, found["lower"])
        except OutOfReach:
            return ["The verdict takes redundant parts as independent. To test that, add --common-cause 0.1."]
    return []


def on_own_records(posterior: Posterior) -> Posterior:
    """The fit by which a requirement is judged: for a pooled group, the one that owes nothing to the other groups."""
    from sysrel_jax.methods.batches import fit_one
    from sysrel_jax.methods.choice import set_up

    job = posterior.job
    if not job.is_pooled:
        return posterior
    if posterior.unpooled is None:
        parts = {name: spec.model_copy(update={"pooled": None}) for name, spec in job.parts.items()}
        job = replace(job, parts=parts, varied={name: v for name, v in job.varied.items() if ".pooled." not in name})
        posterior.unpooled = fit_one(set_up(posterior.method.name, job, posterior.method.effort), job)
    return posterior.unpooled


def check_one_sided(level: float) -> None:
    if level <= 0.5:
        raise InputError(
            f"Options: level is {level}, but a requirement needs a one-sided level above 0.5, such as 0.9."
        )


def _more_units(posterior: Posterior, target: float, time: float, judged: bool) -> int | None:
    """No test of today's system speaks of one from which a part has been taken out."""
    from sysrel_jax.methods.base import Drawing

    if posterior.conflicts.found.any():
        return None
    if isinstance(posterior.method, Drawing):
        if not judged or (units := _by_reweighting(posterior, target, time)) is None:
            return None
        unfailed = np.ceil(np.log1p(-posterior.options.level) / np.log(target))
        return int(max(units, np.ceil(unfailed - posterior.fewest_outliving(time) - ROUNDING)))
    return None if posterior.options.without else _by_refitting(posterior, target, time)


def least_enough(enough: Callable[[int], bool]) -> int | None:
    """The least positive number that is enough."""
    low, high = 0, 1
    while not enough(high):
        low, high = high, 4 * high
        if high > MOST_UNITS:
            return None
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if enough(middle) else (middle, high)
    return high


def _with_tests(job: Job, time: float, units: int) -> Job:
    return job.with_records(with_survivors(job.table.records, job.structure.system, time, units))


def _by_refitting(posterior: Posterior, target: float, time: float) -> int | None:
    from sysrel_jax.methods.choice import set_up

    method = set_up(posterior.method.name, _with_tests(posterior.job, time, 1), posterior.method.effort)
    return least_enough(lambda units: method.posterior(_with_tests(posterior.job, time, units)).bound(time) >= target)


def _by_reweighting(posterior: Posterior, target: float, time: float) -> int | None:
    """N more survivors multiply the posterior by R^N. When too few draws carry that, fit again nearer the answer.

    A prior that follows the records would move with the new tests, so then the last fit must be close to the answer.
    """
    from sysrel_jax.methods.batches import fit_one
    from sysrel_jax.methods.choice import set_up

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
            fitted = fit_one(set_up(posterior.method.name, job, posterior.method.effort), job)
        except InputError:
            break
    return best


def _reweighted(fitted: Posterior, target: float, time: float, added: int, effective: int) -> tuple[int | None, bool]:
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
