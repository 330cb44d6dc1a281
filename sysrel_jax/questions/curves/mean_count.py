"""The mean cumulative number of failures, at enough ages to draw it."""

from collections.abc import Sequence

import numpy as np

from sysrel_jax.errors import InputError
from sysrel_jax.methods.posterior import Posterior
from sysrel_jax.questions.repairs import modelled_counts, observed_count

#: The model's curve is drawn through so many ages, and Nelson's steps through so many.
SMOOTH, STEPS = 48, 240
#: A node's ``ages``, with the ``estimate`` and its ``lower`` and ``upper`` limits at each.
CountCurve = dict[str, np.ndarray]


def mean_count_data(posterior: Posterior, nodes: Sequence[int]) -> dict[str, tuple[CountCurve, CountCurve]]:
    """By name, the model's curve and Nelson's, up to the age of the oldest unit. Either may be empty."""
    job, history = posterior.job, posterior.job.table.history
    end = job.table.end if history is None else history.end.max()
    smooth, steps = np.linspace(0, end, SMOOTH), np.linspace(0, end, STEPS)
    has_counts = job.table.repair is not None and not job.options.stress
    if not (has_counts and ((modelled := modelled_counts(posterior, smooth, nodes)) or history)):
        raise InputError("This fit has no mean count to plot. Fit a log with unit= and repair=, and without stresses.")
    return {
        job.structure.nodes[node]: (
            modelled[node] | {"ages": smooth} if modelled else {},
            observed_count(job, steps, node) | {"ages": steps} if history else {},
        )
        for node in nodes
    }
