"""The hazard rate over time."""

from collections.abc import Sequence

import numpy as np

from sysrel_jax.errors import InputError
from sysrel_jax.methods.drawn import drawn
from sysrel_jax.methods.posterior import Posterior
from sysrel_jax.questions.curves.observed import at_level, last_ages
from sysrel_jax.questions.curves.paper import paper_nodes
from sysrel_jax.questions.curves.reliability import Curve

#: The curve is drawn through these shares of the axis. They lie closer at the start, where early failures show.
GRID = np.linspace(0.08, 1, 64) ** 2


def hazard_data(posterior: Posterior, nodes: Sequence[int], end: float) -> list[Curve]:
    """For those of some nodes that age: the median hazard rate and its limits, up to the age ``end``."""
    if not (nodes := paper_nodes(posterior, nodes)):
        raise InputError("A hazard plot needs records with ages above 0, and parts that age. Use the reliability plot.")
    start = posterior.options.survived or 0.0
    times = start + GRID * (end - start)
    rates = drawn(posterior).hazard(times)
    identified = posterior.curves(times[:1]).identified.repeat(len(times), axis=1)
    ends, names = last_ages(posterior.job, at_level(posterior.job.table)), posterior.structure.nodes
    return [
        Curve._make([names[i], times, False, *(one[i] for one in rates), identified[i], None, ends[i]]) for i in nodes
    ]
