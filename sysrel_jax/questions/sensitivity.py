"""Derivatives of a fit in its prior, and what they mean for the user."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from sysrel_jax.errors import listing
from sysrel_jax.io.settings import flag
from sysrel_jax.questions.base import Answer, Question

if TYPE_CHECKING:
    from sysrel_jax.methods.posterior import Derivatives, Posterior

#: Advice is given when a change of weight would move an estimate by this share of its band.
LARGE = 0.1


def weight_slopes(parameters: dict[str, float], slopes: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The derivative in the log of each prior's weight. A variance is an inverse weight."""
    found: dict[str, np.ndarray] = {}
    for name, value in parameters.items():
        if name == "prior_weight" or name.endswith(".weight"):
            found[name] = value * slopes[name]
        elif name == "prior_variance":
            found[name] = -value * slopes[name]
        elif name in ("rate_prior.shape", "rate_prior.rate"):  # scaling both keeps the mean
            found["rate_prior"] = found.get("rate_prior", 0) + value * slopes[name]
    return found


class Sensitivity(Question):
    """Each node gains lists by parameter of the prior: ``sensitivity``, ``shift_if_weight_doubled``, and under
    ``sensitivity_of`` those of ``lower``, ``upper`` and ``b10``. Keys that end in ``_se`` hold Monte Carlo errors."""

    sensitivity: bool = flag(False, "", "Also give derivatives in the prior.")

    def answer(self, posterior: Posterior) -> Answer:
        at, count, parameters = posterior.job.times, len(posterior.structure.nodes), posterior.prior.parameters()
        slopes, errors = posterior.sensitivity(at) if parameters else ({}, None)
        shifts = {name: math.log(2) * slope for name, slope in weight_slopes(parameters, slopes).items()}
        results = {"sensitivity": _by_node(slopes, count), "shift_if_weight_doubled": _by_node(shifts, count)}
        if errors:
            results["sensitivity_se"] = _by_node(errors, count)
        advice = _advice(posterior, shifts)
        try:
            limits = posterior.sensitivity_of(at, posterior.options.level) if parameters else {}
        except NotImplementedError as error:
            limits, advice = {}, [*advice, str(error)]
        return Answer({}, results | derivatives_by_node(limits, count), advice)


def _by_node(values: Mapping[str, Any], count: int) -> dict[int, Any]:
    return {node: {name: each[node] for name, each in values.items()} for node in range(count)}


def derivatives_by_node(quantities: Mapping[str, Derivatives], count: int) -> dict[str, dict[int, Any]]:
    """Some quantities' entries in ``sensitivity_of`` and ``sensitivity_of_se``."""
    values = {name: _by_node(slopes.values, count) for name, slopes in quantities.items()}
    errors = {name: _by_node(slopes.errors, count) for name, slopes in quantities.items() if slopes.errors}
    return {"sensitivity_of": _by_node(values, count)} | (
        {"sensitivity_of_se": _by_node(errors, count)} if errors else {}
    )


def _advice(posterior: Posterior, shifts: Mapping[str, np.ndarray]) -> list[str]:
    at, nodes = posterior.job.times, posterior.structure.nodes
    curves = posterior.curves(at)
    advice = []
    for name, shift in shifts.items():
        share = np.abs(shift) / np.maximum(curves.upper - curves.lower, 1e-9)
        node, time = np.unravel_index(share.argmax(), share.shape)
        if share.max() >= LARGE:
            affected = listing(nodes[i] for i in np.flatnonzero(share.max(axis=1) >= LARGE))
            advice.append(
                f"Halving or doubling {name} would move {nodes[node]} at {at[time]:g} by about "
                f"{abs(shift[node, time]):.2g}, which is {share.max():.0%} of its band. "
                f"That prior matters for {affected}: check that you can defend it."
            )
    return advice
