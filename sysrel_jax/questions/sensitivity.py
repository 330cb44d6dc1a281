"""Derivatives of a fit in its prior, and what they mean for the user."""

import math
from typing import Any

import numpy as np

from sysrel_jax.errors import listing
from sysrel_jax.methods.base import Curves, Posterior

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


def sensitivity(posterior: Posterior, at: np.ndarray, curves: Curves) -> tuple[dict[str, dict[int, Any]], list[str]]:
    """Results by JSON key and node, and advice."""
    nodes, parameters = posterior.structure.nodes, posterior.prior.parameters()
    slopes, errors = posterior.sensitivity(at) if parameters else ({}, None)
    shifts = {name: math.log(2) * slope for name, slope in weight_slopes(parameters, slopes).items()}

    def by_node(values: dict[str, np.ndarray]) -> dict[int, Any]:
        return {node: {name: each[node] for name, each in values.items()} for node in range(len(nodes))}

    results = {"sensitivity": by_node(slopes), "shift_if_weight_doubled": by_node(shifts)}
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
    return results | ({"sensitivity_se": by_node(errors)} if errors else {}), advice
