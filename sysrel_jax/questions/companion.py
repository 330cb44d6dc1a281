"""What a default fit's summary takes from its companion, the parametric fit that looks past the records."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from sysrel_jax.errors import InputError, listing
from sysrel_jax.methods.default import companion_of, weibull_of
from sysrel_jax.methods.drawn import Drawing
from sysrel_jax.methods.posterior import Posterior
from sysrel_jax.questions.base import Answer, Estimate, Question, by_key
from sysrel_jax.questions.life import Life


def answering(question: Question, posterior: Posterior) -> Posterior:
    """The fit that answers a question."""
    return companion_of(posterior) if question.looks_past_records(posterior.job) else posterior


def companion_answer(posterior: Posterior, answers: Sequence[Answer]) -> Answer:
    """Weibull's parameters, if another method drew a default fit's curves in its place or a question needed it.

    A companion that was needed also gives its name and warnings, and fills in the lives that the curves do not reach.
    """
    companion = _consulted(posterior, answers)
    misfits = (companion or posterior).job.splines
    if companion is None and not misfits:
        return Answer()
    weibull = weibull_of(posterior)
    top: dict[str, Any] = {"maximum_likelihood": weibull.facts()["maximum_likelihood"]}
    kept = {"shape", "scale", "prior_means"} | (set() if isinstance(posterior.method, Drawing) else {"family"})
    nodes = {key: own for key, own in by_key(weibull.details(posterior.job.times)).items() if key in kept}
    warnings = [_misfit_warning(posterior, misfits)] if misfits else []
    if misfits:
        top["weibull_misfits"] = misfits
    if companion is None:
        return Answer(top, nodes, warnings)
    lives, filled = _missing_lives(companion, answers), dict[str, list[str]]()
    for key, found in lives.items():
        for node in found:
            filled.setdefault(posterior.structure.nodes[node], []).append(key)
    top["companion"] = {"method": companion.method.name, "lives": filled}
    return Answer(top, nodes | lives, warnings + companion.warnings())


def _consulted(posterior: Posterior, answers: Sequence[Answer]) -> Posterior | None:
    """The companion, if it is another fit and was needed: for a question, or for a B-life that is past the records."""
    job = posterior.job
    if any(isinstance(one, Question) and one.looks_past_records(job) for one in job.questions):
        companion = companion_of(posterior)
    elif (life := Life.of(job)) and any(_unreached(answers).get(f"b{percent:g}") for percent in life.b_life):
        try:
            companion = companion_of(posterior)
        except InputError:
            return None
    else:
        return None
    return None if companion is posterior else companion


def _own_lives(answers: Sequence[Answer]) -> Mapping[str, Mapping[int, Any]]:
    return next(answer.nodes for answer in answers if "mttf" in answer.nodes)


def _unreached(answers: Sequence[Answer]) -> dict[str, list[int]]:
    """By the key of each life, the nodes that have no estimate of it."""
    lives = _own_lives(answers)
    return {key: [node for node, life in own.items() if life["estimate"] is None] for key, own in lives.items()}


def _missing_lives(companion: Posterior, answers: Sequence[Answer]) -> dict[str, dict[int, Any]]:
    unreached = _unreached(answers)
    if not any(unreached.values()):
        return {}
    lives = (Life.of(companion.job) or Life()).answer(companion).nodes
    determined = companion.curves(np.ones(1)).identified
    own = _own_lives(answers)
    return {
        key: {node: filled_in(own[key][node], lives[key][node]) for node in nodes if determined[node, 0]}
        for key, nodes in unreached.items()
    }


def filled_in(own: Estimate, of_companion: Estimate) -> Estimate:
    """The companion's estimate of a life. If the records give a lower limit by themselves, it is not raised."""
    limits = [limit for limit in (own["lower"], of_companion["lower"]) if limit is not None]
    return of_companion | {"lower": min(limits, default=None)}


def _misfit_warning(posterior: Posterior, misfits: Sequence[str]) -> str:
    whose = "the records" if len(posterior.structure.components) == 1 else listing(misfits)
    if isinstance(posterior.method, Drawing):
        instead = "So the curves come from a spline."
    elif posterior.job.splines:
        instead = "So the curves assume no family. For those of parts with no tests of their own, use --method spline."
    else:
        instead = "So all that lies past the records comes from a spline."
    return (
        f"Weibull clearly misfits {whose}, as when there are early failures as well as wear-out. {instead} "
        "The shape and the scale shown are still Weibull's."
    )
