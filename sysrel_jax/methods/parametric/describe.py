"""A parametric fit's parameters, as a summary holds them."""

from typing import Any

import numpy as np

from sysrel_jax.evidence.pace import tested_terms
from sysrel_jax.inference.draws import Interval
from sysrel_jax.methods.parametric.dependence import describe_groups
from sysrel_jax.methods.parametric.findings import Findings
from sysrel_jax.methods.stress import describe_level, stress_levels
from sysrel_jax.methods.stress_laws import describe_law
from sysrel_jax.model.law import Ages
from sysrel_jax.model.laws.average import AVERAGE, AVERAGED
from sysrel_jax.model.parameters import Named, Parameter, against_ages
from sysrel_jax.numerics.arrays import special_functions
from sysrel_jax.posterior.estimate import ParametricEstimate
from sysrel_jax.structure.sharing import describe_standby

#: These parameters are keys of a node. Any other is listed under its ``parameters``.
OWN_KEYS = ("shape", "scale", "defective", "stress")
#: Acceleration factors are given for at most this many tested levels.
LISTED_LEVELS = 100


def describe_parts(fit: Findings) -> dict[str, dict[int, Any]]:
    """Each part's law and parameters, by JSON key and then by node."""
    estimate, model = fit.estimate, fit.estimate.model
    found: dict[str, dict[int, Any]] = {
        key: {} for key in ("family", *OWN_KEYS, "parameters", "prior_means", "families", "acceleration")
    }
    (means, sds), centres = estimate.moments, estimate.prior_centres
    for j, law in enumerate(model.laws):
        found["family"][j] = law.traits.family
        for parameter in law.parameters:
            if parameter.label in OWN_KEYS:
                found[parameter.label][j] = _described(fit, parameter, j)
            elif parameter.label:
                found["parameters"].setdefault(j, {})[parameter.label] = _described(fit, parameter, j)
        for i, name in enumerate(("shape", "scale")):
            if j in found[name]:
                found[name][j] |= {"mean": means[j, i], "sd": sds[j, i]}
        if j in found["shape"]:
            found["prior_means"][j] = dict(zip(("shape", "scale"), centres[j], strict=True))
        if j in found["stress"] and (factors := _accelerations(fit, j)):
            found["acceleration"][j] = factors
        if law.traits.family == AVERAGE:
            size = next((block.model.size for block in fit.maximum.blocks if j in block.members), 2)
            fits = estimate.family_fits[:, j]
            rows = zip(AVERAGED, fits, special_functions().softmax(fits), strict=True)
            found["families"][j] = {
                name: {"log_likelihood": best, "aic": 2 * (size - best), "weight": w} for name, best, w in rows
            }
    return found


def _described(fit: Findings, parameter: Parameter, part: int) -> dict[str, Any]:
    """The interval and the maximum likelihood value. A vector has them for each stress, or for each place."""

    def interval(estimate: ParametricEstimate) -> Interval:
        return estimate.interval(parameter.natural(estimate.values[parameter.name][:, part]), fit.job.options.level)

    own = interval(fit.estimate)
    columns = own._replace(estimate=fit.estimate.of_hopeful(interval, own).estimate)._asdict()
    columns["mle"] = parameter.natural(fit.maximum.values[parameter.name][part])
    if not parameter.size:
        return columns
    names = fit.job.options.stress if parameter.label == "stress" else map(str, range(parameter.size))
    return {name: {key: column[i] for key, column in columns.items()} for i, name in enumerate(names)}


def _accelerations(fit: Findings, part: int) -> list[dict[str, Any]]:
    """How many times faster than in use a part ages at each tested level, in rising order of the levels."""
    options, law = fit.job.options, fit.estimate.model.laws[part]
    terms = np.unique(tested_terms(fit.maximum.records), axis=0)
    if len(terms) > LISTED_LEVELS:
        return []
    levels = stress_levels(options, terms)

    def factors(values: Named) -> np.ndarray:
        return np.exp(law.log_age_in_use(against_ages(values, part), Ages(np.zeros(len(terms)), terms)))

    columns = fit.estimate.interval(factors(fit.estimate.values), options.level)._asdict()
    columns["mle"] = factors(fit.maximum.values)
    return [
        {"level": {name: round(own[i], 9) for name, own in levels.items()}}
        | {key: column[i] for key, column in columns.items()}
        for i in np.lexsort([own.round(9) for own in levels.values()][::-1])
    ]


def describe_model(fit: Findings) -> dict[str, Any]:
    """The maximum likelihood, and the stresses with the checks of their laws."""
    best, options = fit.maximum.log_likelihood, fit.job.options
    found: dict[str, Any] = {
        "maximum_likelihood": {
            "log_likelihood": best,
            "aic": None if best is None else 2 * (fit.maximum.model.size - best),
        }
    }
    if fit.job.structure.groups:
        found["shared"] = describe_groups(fit)
    if fit.job.structure.standby:
        found["standby"] = describe_standby(fit.job.structure)
    if options.stress:
        tested = stress_levels(options, tested_terms(fit.maximum.records))
        found["stress"] = {
            name: {
                **describe_law(law),
                "use": options.use[name],
                "lowest": round(tested[name].min(), 9),
                "highest": round(tested[name].max(), 9),
            }
            for name, law in options.stress.items()
        }
        if (duty := fit.job.table.duty) is not None:
            for name, levels in duty.levels.items():
                cycle = [{"share": share, "level": level} for share, level in zip(duty.shares, levels, strict=True)]
                found["stress"][name] |= {"use": duty.shares @ levels, "duty": cycle}
        found["stress_checks"] = [
            {
                "parts": [fit.job.structure.components[j] for j in check.members],
                "law_p_value": check.law,
                "shape_p_value": check.shape,
                "worst_level": None if check.departs is None else describe_level(options, check.departs),
            }
            for check in fit.stress_checks
        ]
    return found
