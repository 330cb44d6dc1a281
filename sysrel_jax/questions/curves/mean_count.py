"""The mean cumulative number of failures, at enough ages to draw it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sysrel_jax.errors import InputError
from sysrel_jax.methods.posterior import Posterior
from sysrel_jax.questions.repairs import mean_counts, models_counts, nelson_limits

#: The model's curve is drawn through so many ages, and Nelson's steps through so many.
SMOOTH, STEPS = 48, 240


class CountCurve(NamedTuple):
    """An estimate and its limits at some ages."""

    ages: np.ndarray
    estimate: np.ndarray
    lower: np.ndarray
    upper: np.ndarray


class CountPanel(NamedTuple):
    """A node's mean count by the model and by Nelson's estimate, as far as there is either."""

    name: str
    model: CountCurve | None
    observed: CountCurve | None


def mean_count_data(posterior: Posterior, nodes: Sequence[int]) -> list[CountPanel]:
    """The curves of some nodes, up to the age of the oldest unit."""
    job, structure, history = posterior.job, posterior.structure, posterior.job.table.history
    has_model = models_counts(posterior)
    if job.table.repair is None or job.options.stress or not (has_model or history):
        raise InputError("This fit has no mean count to plot. Fit a log with unit= and repair=, and without stresses.")
    end = job.table.end if history is None else history.end.max()
    smooth, steps = np.linspace(0, end, SMOOTH), np.linspace(0, end, STEPS)
    counts, panels = mean_counts(posterior, smooth, nodes) if has_model else {}, []
    for node in nodes:
        model = observed = None
        if has_model:
            model = CountCurve(smooth, *(counts[node][key] for key in ("estimate", "lower", "upper")))
        if history is not None:
            counted = np.array(structure.membership[node]) & ~job.removed_parts
            mean, error = history.mean_count(counted, steps)
            observed = CountCurve(steps, mean, *nelson_limits(mean, error, job.options.level))
        panels.append(CountPanel(structure.nodes[node], model, observed))
    return panels
