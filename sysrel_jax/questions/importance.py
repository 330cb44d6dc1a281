"""Which part should be fixed?"""

from __future__ import annotations

from collections.abc import Sequence
from statistics import NormalDist
from typing import TYPE_CHECKING, Any, TypedDict

import numpy as np

from sysrel_jax.numerics.tolerances import TINY
from sysrel_jax.questions.base import Answer, Question
from sysrel_jax.structure.graph import Structure

if TYPE_CHECKING:
    from sysrel_jax.methods.posterior import Posterior

#: The parts named as possibly the best to improve hold the best one with this probability.
SURE = 0.9
#: The leader is found in this many draws, or in fewer if the draws times the square of the parts would pass the second.
DRAWS, MOST_VALUES = 1000, 2 * 10**7
#: The gains of dependent parts take the whole system's evaluation for each part, and so fewer draws.
DEPENDENT_DRAWS = 400
#: Gains that differ by less than this share are equal, but for rounding.
SAME_GAIN = 1e-9


class ImportanceAnswer(TypedDict):
    """By time. A part that does not age gains by halving its chance of failure, and not by lasting twice as long."""

    birnbaum: list[float]
    gain_if_doubled: list[float]


class Importance(Question):
    """Each component gains ``importance``, and a node ``ageless`` if its reliability does not depend on age.

    The summary gains ``improve_first``, at the requirement's age or else at the :func:`telling_index`.
    """

    always = True

    def answer(self, posterior: Posterior) -> Answer:
        job = posterior.job
        ages = (posterior.structure.membership & ~job.ageless_parts).any(axis=1)
        curves = posterior.curves(job.times)
        reach = np.inf if job.options.stress else job.table.end
        telling = job.times[telling_index(job.times, curves.reliability[-1], curves.identified[-1], reach)]
        time = next((time for question in job.questions for time in question.times), telling)
        nodes: dict[str, dict[int, Any]] = {
            "importance": importance(posterior, job.times),
            "ageless": {int(i): True for i in np.flatnonzero(~ages)},
        }
        return Answer({"improve_first": possibly_best(posterior, time)}, nodes)


def telling_index(
    at: Sequence[float] | np.ndarray, reliability: Sequence[float], identified: Sequence[bool], reach: float
) -> int:
    """The last of some ages at which a curve is identified and at least a half, up to the age ``reach`` if any is.

    If there is no such age, it is the earliest.
    """
    useful = [i for i in range(len(at)) if identified[i] and reliability[i] >= 0.5]
    useful = [i for i in useful if at[i] <= reach] or useful
    return max(useful, key=lambda i: at[i]) if useful else min(range(len(at)), key=lambda i: at[i])


def importance(posterior: Posterior, at: np.ndarray) -> dict[int, ImportanceAnswer]:
    """Each component's importance, on the mean curves."""
    from sysrel_jax.structure.reliability import birnbaum

    structure, count = posterior.structure, len(posterior.structure.components)
    up = posterior.mean(at)[:count]
    if structure.is_dependent:
        slopes = posterior.estimate.at_one_age(0.5).sparing(posterior.options.without).birnbaum(up, 1 - up)
        gains = _dependent_gains(posterior, at).mean(axis=1)
        return {j: {"birnbaum": slopes[j].tolist(), "gain_if_doubled": gains[j].tolist()} for j in range(count)}
    improved = _improved(posterior, up, posterior.mean(_half_way(posterior, at))[:count])
    slopes = birnbaum(structure, up, 1 - up)
    gains = slopes * (improved - up)
    for j in map(structure.components.index, structure.repeated):  # the system is linear in every other component
        gains[j] = _gain(structure, up, improved, j)
    return {j: {"birnbaum": slopes[j].tolist(), "gain_if_doubled": gains[j].tolist()} for j in range(count)}


def possibly_best(posterior: Posterior, time: float) -> list[str]:
    """The fewest parts that hold, with the probability ``SURE``, the one whose improvement gains most at an age.

    The likeliest comes first. There is none if no part's improvement would gain anything.
    """
    structure, count = posterior.structure, len(posterior.structure.components)
    if count == 1:
        return list(structure.components)
    gains = _dependent_gains(posterior, np.array([time]))[..., 0] if structure.is_dependent else _gains(posterior, time)
    leading = (gains >= gains.max(axis=0) * (1 - SAME_GAIN)) & (gains > 0)
    if not leading.any():
        return []
    leads = (leading / np.maximum(leading.sum(axis=0), 1)).sum(axis=1)
    order = np.argsort(-leads, kind="stable")
    last = order[np.argmax(np.cumsum(leads[order]) >= SURE * leads.sum())]
    return [structure.components[j] for j in order if leads[j] >= leads[last]]


def _gains(posterior: Posterior, time: float) -> np.ndarray:
    """Draws (components, draws) of each independent part's gain, or of something in the same order."""
    structure, count = posterior.structure, len(posterior.structure.components)
    up, improved = _draws_of_parts(posterior, time)
    if structure.is_pure(structure.root, "series"):
        copies = np.bincount(structure.units)[:, None]
        return copies * (np.log(np.maximum(improved, TINY)) - np.log(np.maximum(up, TINY)))
    kept = slice(max(MOST_VALUES // count**2, DRAWS // 10))
    return np.array([_gain(structure, up[:, kept], improved[:, kept], j) for j in range(count)])


def _dependent_gains(posterior: Posterior, at: np.ndarray) -> np.ndarray:
    """Draws (components, draws, times) of each part's gain, where the parts depend on each other."""
    from sysrel_jax.model.parameters import of_draws
    from sysrel_jax.model.what_if import gains_if_doubled

    some = of_draws(
        posterior.estimate.values,
        slice(None, None, max(len(posterior.estimate.values["log_scale"]) // DEPENDENT_DRAWS, 1)),
    )
    return gains_if_doubled(posterior.estimate.lives._replace(values=some), at)


def _half_way(posterior: Posterior, at: np.ndarray) -> np.ndarray:
    """The ages that parts would have if they lasted twice as long. After ``--survived`` the remaining life doubles."""
    return (at + (posterior.options.survived or 0.0)) / 2


def _improved(posterior: Posterior, up: np.ndarray, half_way_up: np.ndarray) -> np.ndarray:
    return np.where(posterior.job.ageless_parts[:, None], (1 + up) / 2, half_way_up)


def _gain(structure: Structure, up: np.ndarray, improved: np.ndarray, component: int) -> np.ndarray:
    """The fall in the system's unreliability when one component, with all its like units, is improved."""
    from sysrel_jax.structure.reliability import drop, evaluate

    changed = up.copy()
    changed[component] = improved[component]
    after, before = (evaluate(structure, parts, 1 - parts, nodes=[structure.system]) for parts in (changed, up))
    return np.asarray(drop(after.up, after.down, before.up, before.down)[0])


def _draws_of_parts(posterior: Posterior, time: float) -> tuple[np.ndarray, np.ndarray]:
    """Draws (components, draws) of each part's reliability at an age, as it is and as improved.

    A nonparametric posterior is too sure of a curve with few failures. There each part is drawn as the binomial sample
    whose limits are as wide as the part's own.
    """
    from sysrel_jax.methods.drawn import Drawing

    count = len(posterior.structure.components)
    ages = np.append(_half_way(posterior, np.array([time])), time)
    if isinstance(posterior.method, Drawing):
        draws = posterior.draws(ages)
        half_way_up, up = draws[:: max(len(draws) // DRAWS, 1), :count].T
        return up, _improved(posterior, up, half_way_up)
    curves, normal_limit = posterior.curves(ages), NormalDist().inv_cdf((1 + posterior.options.level) / 2)
    width = np.arcsin(np.sqrt(curves.upper[:count, 1])) - np.arcsin(np.sqrt(curves.lower[:count, 1]))
    units = (normal_limit / np.maximum(width, 1e-6)) ** 2
    shares = np.maximum(-np.diff(curves.reliability[:count], prepend=1.0, append=0.0), 0.0)
    rng = np.random.default_rng([posterior.options.seed, 4])
    cells = rng.gamma((units[:, None] * shares + 0.5)[..., None], size=(count, 3, DRAWS))
    cells = np.where((width > 0)[:, None, None], cells / cells.sum(axis=1, keepdims=True), shares[..., None])
    return cells[:, 2], _improved(posterior, cells[:, 2], cells[:, 1] + cells[:, 2])
