"""Life against stress."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sysrel_jax.errors import InputError
from sysrel_jax.evidence.causes import suspects
from sysrel_jax.evidence.pace import log_duty_pace, paces, tested_terms
from sysrel_jax.evidence.records import take
from sysrel_jax.inference.draws import Interval
from sysrel_jax.lifetimes.family import log_time
from sysrel_jax.methods.parametric.posterior import ParametricPosterior
from sysrel_jax.methods.posterior import Posterior
from sysrel_jax.methods.stress import stress_levels
from sysrel_jax.methods.stress_laws import STRESS_LAWS, StressLaw
from sysrel_jax.model.lives import Lives
from sysrel_jax.model.parameters import of_components

#: The lives that are drawn, with the shares failed by then.
LIVES = {"B10 life": 0.1, "median life": 0.5}
#: The most rows that are drawn.
ROWS = 3000


class LifeStress(NamedTuple):
    """One part's lives, as new, over ``levels`` of one stress, with any other stress at its value in use.

    ``failures`` has rows of (level, start, end), and ``running`` of (level, age). Their ages are converted to the
    other stresses' values in use, and from any earlier steps to the last, by the median slopes.
    """

    part: str
    stress: str
    law: StressLaw
    levels: np.ndarray
    lives: dict[str, Interval]
    failures: np.ndarray
    running: np.ndarray


def stressed_parts(posterior: Posterior, nodes: Sequence[int]) -> list[int]:
    """The parts in these nodes that have slopes, in the nodes' order."""
    if not isinstance(posterior, ParametricPosterior) or not posterior.options.stress:
        return []
    structure = posterior.structure
    members = dict.fromkeys(j for node in nodes for j in structure.members(structure.vertices[node]))
    return [j for j in members if posterior.estimate.lives.model.traits.has_life[j]]


def stress_data(posterior: Posterior, nodes: Sequence[int]) -> list[LifeStress]:
    if not (parts := stressed_parts(posterior, nodes)):
        raise InputError("Nothing here has a law of stress to plot. Fit with --stress COL=LAW and --use COL=VALUE.")
    assert isinstance(posterior, ParametricPosterior)
    return [panel for j in parts for panel in _panels(posterior, j)]


def _panels(posterior: ParametricPosterior, part: int) -> list[LifeStress]:
    options, records = posterior.options, posterior.job.table.records
    real = np.flatnonzero((records.count > 0) & (records.last > 0))
    rows = take(records, real[:: len(real) // ROWS + 1])
    inside, suspected = suspects(posterior.structure, rows)
    failed, running = rows.failed & suspected[:, part] & (suspected.sum(axis=1) == 1), ~rows.failed & inside[:, part]
    own = of_components(posterior.estimate.values, [part])
    alone = Lives(posterior.estimate.model.alone(part), own)
    in_use = {name: np.asarray(alone.life(share))[0] for name, share in LIVES.items()}
    slopes, found = own["slopes"][:, 0], []
    steady = np.exp(np.ravel(log_duty_pace(slopes, posterior.estimate.model.duty)))
    in_use, middle = {name: life * steady for name, life in in_use.items()}, np.median(slopes, axis=0)
    start, end = (
        ages * np.exp(paces(middle, log_time(ages), rows.stress, rows.steps).log_mean + rows.stress @ middle)
        for ages in (rows.time, rows.last)
    )
    for i, stress in enumerate(options.stress):
        low, high = (most(tested_terms(records)[:, i], initial=0.0) for most in (np.min, np.max))
        terms = np.linspace(low, high, 32)
        levels = stress_levels(options, np.outer(terms, np.arange(len(options.stress)) == i))[stress]
        lives = {
            name: posterior.estimate.interval(life[:, None] * np.exp(np.outer(slopes[:, i], terms)), options.level)
            for name, life in in_use.items()
        }
        to_use = np.exp(-np.delete(rows.stress * middle, i, axis=1).sum(axis=1))
        marks = np.column_stack([stress_levels(options, rows.stress)[stress], start * to_use, end * to_use])
        name = posterior.structure.components[part]
        law = STRESS_LAWS[options.stress[stress]]
        found.append(LifeStress(name, stress, law, levels, lives, marks[failed], marks[running, :2]))
    return found
