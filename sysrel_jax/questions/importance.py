"""Which part should be fixed?"""

from __future__ import annotations

from typing import TYPE_CHECKING, TypedDict

import numpy as np

from sysrel_jax.questions.base import Answer, Question

if TYPE_CHECKING:
    from sysrel_jax.methods.base import Posterior
    from sysrel_jax.methods.job import Job


class ImportanceAnswer(TypedDict):
    """By time. A part that does not age gains by halving its chance of failure, and not by lasting twice as long."""

    birnbaum: list[float]
    gain_if_doubled: list[float]


class Importance(Question):
    """Each component gains ``importance``, and a node ``ageless`` if its reliability does not depend on age."""

    @property
    def asked(self) -> bool:
        return True

    def answer(self, posterior: Posterior) -> Answer:
        ageless = dict.fromkeys(
            np.flatnonzero(~(posterior.structure.membership & ~ageless_parts(posterior.job)).any(axis=1)).tolist(), True
        )
        return Answer(nodes={"importance": importance(posterior, posterior.job.times), "ageless": ageless})


def ageless_parts(job: Job) -> np.ndarray:
    specs = [job.parts.get(name) for name in job.structure.components]
    return np.array(
        [spec is not None and (spec.family == "one-shot" or spec.reliability is not None) for spec in specs]
    )


def importance(posterior: Posterior, at: np.ndarray) -> dict[int, ImportanceAnswer]:
    """On the mean curves. After ``--survived`` it is the remaining life that doubles."""
    from sysrel_jax.structure.reliability import birnbaum, evaluate

    structure, count = posterior.structure, len(posterior.structure.components)
    up = posterior.mean(at)[:count]
    longer = posterior.mean((at + (posterior.options.survived or 0.0)) / 2)[:count]
    improved = np.where(ageless_parts(posterior.job)[:, None], (1 + up) / 2, longer)
    slopes = birnbaum(structure, up, 1 - up)
    gains = slopes * (improved - up)
    for j in map(structure.components.index, structure.repeated):  # the system is linear in every other component
        both = np.stack([np.where(np.arange(count)[:, None] == j, improved, up), up], axis=1)
        after, before = evaluate(structure, both, 1 - both, nodes=[structure.system]).up[0]
        gains[j] = after - before
    return {j: {"birnbaum": slopes[j].tolist(), "gain_if_doubled": gains[j].tolist()} for j in range(count)}
