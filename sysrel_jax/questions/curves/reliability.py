"""Reliability over time, and how much the prior moves it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sysrel_jax.errors import InputError
from sysrel_jax.methods.job import Job
from sysrel_jax.methods.posterior import Posterior
from sysrel_jax.questions.curves.observed import Observed, at_level, last_ages, observed_curves, share_passed
from sysrel_jax.questions.sensitivity import LARGE, weight_slopes
from sysrel_jax.questions.summary_types import Summary

#: A smooth curve is drawn through these shares of the axis, which lie closer at the start.
GRID = np.linspace(0, 1, 64) ** 1.5


class Curve(NamedTuple):
    """A node that ages. ``records_end`` is 0 if no record speaks of it."""

    name: str
    times: np.ndarray
    stepped: bool
    estimate: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    identified: np.ndarray
    observed: Observed | None
    records_end: float


class Chance(NamedTuple):
    """One reliability with its limits, and the share of its own tests that passed."""

    name: str
    estimate: float
    lower: float
    upper: float
    identified: bool
    observed: float | None = None


class Shifts(NamedTuple):
    """How a node's curve would move if each of the prior's weights doubled, and the least shift that matters."""

    name: str
    times: np.ndarray
    margin: np.ndarray
    by_weight: dict[str, np.ndarray]


def ageless_nodes(job: Job) -> np.ndarray:
    return job.table.ageless | ~(np.array(job.structure.membership) & ~job.ageless_parts).any(axis=1)


def plot_end(summary: Summary) -> float:
    """Past the records and every age asked about. An accelerated test ends early, so there it also passes B10."""
    ends = [1.08 * summary["data"]["last"], *summary["at"], 1.08 * summary.get("requirement", {}).get("time", 0)]
    if "stress" in summary:
        ends.append(1.2 * (summary["nodes"]["system"]["b10"]["estimate"] or 0.0))
    return max(*ends, 1.25 * summary.get("survived", 0)) or 1.0


def reliability_data(posterior: Posterior, nodes: Sequence[int], end: float) -> tuple[list[Curve], list[Chance]]:
    """Curves for the nodes that age, and chances for those that do not."""
    job, names, survived = posterior.job, posterior.structure.nodes, posterior.options.survived
    times, stepped = (job.times, False) if job.table.ageless else posterior.plot_times(end)
    if not (stepped or job.table.ageless):
        times = np.union1d(0.0, (survived or 0.0) + GRID * (end - (survived or 0.0)))
    found, table, ageless = posterior.curves(times), at_level(job.table), ageless_nodes(job)
    observed, ends = observed_curves(job, table, survived), last_ages(job, table)
    columns = found.reliability, found.lower, found.upper, found.identified
    curves, chances = [], []
    for i in nodes:
        if ageless[i]:
            chances.append(Chance._make([names[i], *(values[i, -1] for values in columns), share_passed(job, i)]))
        else:
            own = (values[i] for values in columns)
            curves.append(Curve._make([names[i], times, stepped, *own, observed.get(i), ends[i]]))
    return curves, chances


def sensitivity_data(posterior: Posterior, nodes: Sequence[int]) -> list[Shifts]:
    parameters = posterior.prior.parameters()
    if not parameters:
        raise InputError("This fit has no prior, so there is no sensitivity to plot. Give a guess with --prior.")
    times = np.linspace(0, max(posterior.job.table.end, *posterior.job.times), 64)
    curves, slopes = posterior.curves(times), weight_slopes(parameters, posterior.sensitivity(times)[0])
    return [
        Shifts(
            posterior.structure.nodes[node],
            times,
            LARGE * (curves.upper - curves.lower)[node],
            {name: np.log(2) * slope[node] for name, slope in slopes.items()},
        )
        for node in nodes
    ]
