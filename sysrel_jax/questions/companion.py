"""What a default fit's summary takes from its companion, the parametric fit that looks past the records."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from sysrel_jax.errors import InputError, listing
from sysrel_jax.methods.default import companion_of, weibull_of
from sysrel_jax.methods.drawn import Drawing
from sysrel_jax.methods.posterior import Posterior
from sysrel_jax.questions.base import Answer, Estimate, Question, by_key
from sysrel_jax.questions.life import Life

#: By the key of each life, and then by node.
Lives = Mapping[str, Mapping[int, Estimate]]


def answering(question: Question, posterior: Posterior) -> Posterior:
    """The fit that answers a question."""
    return companion_of(posterior) if question.looks_past_records(posterior.job) else posterior


def companion_answer(posterior: Posterior, own_lives: Lives) -> Answer:
    """Weibull's parameters, if another method drew a default fit's curves in its place or a question needed it.

    A companion that was needed also gives its name and warnings, and fills in the lives that the curves do not reach.
    """
    companion = _consulted(posterior, own_lives)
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
    lives, filled = _missing_lives(companion, own_lives), dict[str, list[str]]()
    for key, found in lives.items():
        for node in found:
            filled.setdefault(posterior.structure.nodes[node], []).append(key)
    top["companion"] = {"method": companion.method.name, "lives": filled}
    return Answer(top, nodes | lives, warnings + companion.warnings())


def _consulted(posterior: Posterior, own: Lives) -> Posterior | None:
    """The companion, if it is another fit and was needed: for a question, or for a B-life that is past the records."""
    job, companion = posterior.job, None
    asked = (life for percent in (Life.of(job) or Life()).b_life for life in own[f"b{percent:g}"].values())
    if any(isinstance(one, Question) and one.looks_past_records(job) for one in job.questions):
        companion = companion_of(posterior)
    elif any(life["estimate"] is None for life in asked):
        with suppress(InputError):
            companion = companion_of(posterior)
    return None if companion is posterior else companion


def _missing_lives(companion: Posterior, own: Lives) -> dict[str, dict[int, Any]]:
    """The companion's lives where the fit has no estimate of its ``own``, for the nodes that the records determine."""
    unreached = {key: [node for node, life in lives.items() if life["estimate"] is None] for key, lives in own.items()}
    if not any(unreached.values()):
        return {}
    lives = (Life.of(companion.job) or Life()).answer(companion).nodes
    determined = companion.curves(np.ones(1)).identified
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
