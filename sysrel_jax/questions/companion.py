"""What a default fit's summary takes from its companion, the parametric fit that looks past the records."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from sysrel_jax.errors import InputError, listing
from sysrel_jax.methods.base import Posterior
from sysrel_jax.methods.default import companion_of, weibull_of
from sysrel_jax.questions.base import Answer, Question
from sysrel_jax.questions.life import Life


def answering(question: Question, posterior: Posterior) -> Posterior:
    """The fit that answers a question."""
    return companion_of(posterior) if question.looks_past_records(posterior.job) else posterior


def companion_answer(posterior: Posterior, answers: Sequence[Answer]) -> Answer:
    """The companion's name, parameters and warnings, if it drew the curves or some question needed it.

    It also fills in the lives that the curves do not reach, where the records determine its own.
    """
    companion = posterior if posterior.job.splines else _consulted(posterior, answers)
    if companion is None:
        return Answer()
    splines, is_own = companion.job.splines, companion is posterior
    weibull, at = weibull_of(companion), posterior.job.times
    of_weibull = weibull.details(at)
    nodes = {key: of_weibull[key] for key in ("shape", "scale", "prior_means")}
    top: dict[str, Any] = {"companion": {"method": companion.method.name, "splines": splines, "lives": {}}}
    top["maximum_likelihood"] = weibull.facts()["maximum_likelihood"]
    warnings = [_switch(posterior, splines, is_own)] if splines else []
    if is_own:
        return Answer(top, nodes, warnings)
    lives = _missing_lives(companion, answers)
    for key, found in lives.items():
        for node in found:
            top["companion"]["lives"].setdefault(posterior.structure.nodes[node], []).append(key)
    nodes |= {"family": companion.details(at)["family"], **lives}
    return Answer(top, nodes, warnings + companion.warnings())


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


def _unreached(answers: Sequence[Answer]) -> dict[str, list[int]]:
    """By the key of each life, the nodes that have no estimate of it."""
    lives: Mapping[str, Mapping[int, Any]] = next(answer.nodes for answer in answers if "mttf" in answer.nodes)
    return {key: [node for node, life in own.items() if life["estimate"] is None] for key, own in lives.items()}


def _missing_lives(companion: Posterior, answers: Sequence[Answer]) -> dict[str, dict[int, Any]]:
    unreached = _unreached(answers)
    if not any(unreached.values()):
        return {}
    lives, determined = (
        (Life.of(companion.job) or Life()).answer(companion).nodes,
        companion.curves(np.ones(1)).identified,
    )
    return {key: {node: lives[key][node] for node in nodes if determined[node, 0]} for key, nodes in unreached.items()}


def _switch(posterior: Posterior, splines: Sequence[str], draws_curves: bool) -> str:
    whose = "the records" if len(posterior.structure.components) == 1 else listing(splines)
    return (
        f"Weibull clearly misfits {whose}, as when there are early failures as well as wear-out. So "
        f"{'the curves come' if draws_curves else 'all that lies past the records comes'} from a spline. The shape and "
        "the scale shown are still Weibull's."
    )
