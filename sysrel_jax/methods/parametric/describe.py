"""A parametric fit's parameters, as a summary holds them."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from sysrel_jax.estimators._parametric.model import AVERAGE, AVERAGED
from sysrel_jax.estimators._parametric.states import shares
from sysrel_jax.methods.stress import describe_law, describe_level, stress_levels
from sysrel_jax.numerics.arrays import special_functions

if TYPE_CHECKING:
    from sysrel_jax.methods.parametric.posterior import DrawPosterior


def describe_parts(posterior: DrawPosterior) -> dict[str, dict[int, Any]]:
    """By JSON key and then by node."""
    model, parameters, best = posterior.model, posterior.parameters, posterior.maximum.parameters
    found: dict[str, dict[int, Any]] = {
        key: {} for key in ("family", "shape", "scale", "prior_means", "defective", "stress", "families")
    }
    means, sds = posterior.moments()

    def described(draws: np.ndarray, mle: float) -> dict[str, Any]:
        return posterior.interval(draws)._asdict() | {"mle": mle}

    for j, part in enumerate(model.parts):
        found["family"][j] = part.family
        for i, (name, present) in enumerate((("shape", part.has_shape), ("scale", part.has_scale))):
            if present and part.family != AVERAGE:
                values = described(np.exp(parameters[i][:, j]), np.exp(best[i][j]))
                found[name][j] = values | {"mean": means[j, i], "sd": sds[j, i]}
        if j in found["shape"] and "prior_mean" in posterior.state:
            found["prior_means"][j] = dict(zip(("shape", "scale"), posterior.state["prior_mean"][j], strict=True))
        if part.has_scale and model.limited:
            found["defective"][j] = described(shares(parameters.log_odds[:, j])[1], shares(best.log_odds[j])[1])
        if part.has_scale and model.stresses:
            names = enumerate(posterior.options.stress)
            found["stress"][j] = {name: described(parameters.slopes[:, j, i], best.slopes[j, i]) for i, name in names}
        if part.family == AVERAGE:
            size = next((block.model.size for block in posterior.maximum.blocks if j in block.members), 2)
            fits = posterior.state["family_fits"][:, j]
            rows = zip(AVERAGED, fits, special_functions().softmax(fits), strict=True)
            found["families"][j] = {
                name: {"log_likelihood": fit, "aic": 2 * (size - fit), "weight": w} for name, fit, w in rows
            }
    return found


def describe_model(posterior: DrawPosterior) -> dict[str, Any]:
    """The maximum likelihood, and the stresses with the checks of their laws."""
    fit, options = posterior.maximum.log_likelihood, posterior.options
    found: dict[str, Any] = {
        "maximum_likelihood": {"log_likelihood": fit, "aic": None if fit is None else 2 * (posterior.model.size - fit)}
    }
    if options.stress:
        tested = stress_levels(options, posterior.maximum.records.stress)
        found["stress"] = {
            name: {
                **describe_law(law),
                "use": options.use[name],
                "lowest": round(tested[name].min(), 9),
                "highest": round(tested[name].max(), 9),
            }
            for name, law in options.stress.items()
        }
        found["stress_checks"] = [
            {
                "parts": [posterior.structure.components[j] for j in check.members],
                "law_p_value": check.law,
                "shape_p_value": check.shape,
                "worst_level": None if check.departs is None else describe_level(options, check.departs),
            }
            for check in posterior.stress_checks
        ]
    return found
