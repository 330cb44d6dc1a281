"""A parametric fit's parameters, as a summary holds them."""

from typing import Any, cast

import numpy as np

from sysrel_jax.evidence.pace import tested_terms
from sysrel_jax.inference.draws import Interval
from sysrel_jax.methods.parametric.dependence import describe_groups
from sysrel_jax.methods.parametric.findings import Findings
from sysrel_jax.methods.particulars import (
    Acceleration,
    MethodFacts,
    NodeDetails,
    ParameterSummary,
    StressSummary,
    likelihood,
)
from sysrel_jax.methods.stress import describe_level, stress_levels
from sysrel_jax.methods.stress_laws import describe_law
from sysrel_jax.model.law import Ages
from sysrel_jax.model.laws.average import AVERAGE, AVERAGED
from sysrel_jax.model.parameters import Named, Parameter, against_ages
from sysrel_jax.numerics.arrays import special_functions
from sysrel_jax.posterior.estimate import ParametricEstimate
from sysrel_jax.posterior.sampling_plan import slowest_sampler
from sysrel_jax.structure.sharing import describe_standby

#: Acceleration factors are given for at most this many tested levels.
LISTED_LEVELS = 100


def describe_parts(fit: Findings) -> list[NodeDetails]:
    """Each part's law and parameters. A block has none."""
    estimate, stresses = fit.estimate, fit.job.options.stress
    (means, sds), centres = estimate.moments, estimate.prior_centres
    found: list[NodeDetails] = [{} for _ in fit.job.structure.nodes]
    for j, (law, own) in enumerate(zip(estimate.model.laws, found, strict=False)):
        own["family"] = law.traits.family
        described = {one.label: _described(fit, one, j) for one in law.parameters if one.label}
        if "shape" in described:
            own["shape"] = described.pop("shape") | {"mean": means[j, 0], "sd": sds[j, 0]}
            own["prior_means"] = {"shape": centres[j, 0], "scale": centres[j, 1]}
        if "scale" in described:
            own["scale"] = described.pop("scale") | {"mean": means[j, 1], "sd": sds[j, 1]}
        if "defective" in described:
            own["defective"] = described.pop("defective")
        if "stress" in described:
            own["stress"] = dict(zip(stresses, described.pop("stress").values(), strict=True))
        if described:
            own["parameters"] = described
        if law.traits.family == AVERAGE:
            size = next((block.model.size for block in fit.maximum.blocks if j in block.members), 2)
            fits = estimate.family_fits[:, j]
            rows = zip(AVERAGED, fits, special_functions().softmax(fits), strict=True)
            own["families"] = {name: {**likelihood(best, size), "weight": weight} for name, best, weight in rows}
        if "stress" in own and (factors := _accelerations(fit, j)):
            own["acceleration"] = factors
    return found


def _described(fit: Findings, parameter: Parameter, part: int) -> Any:
    """The interval and the maximum likelihood value. A vector has them for each place."""

    def interval(estimate: ParametricEstimate) -> Interval:
        return estimate.interval(parameter.natural(estimate.values[parameter.name][:, part]), fit.job.options.level)

    own = interval(fit.estimate)
    columns = own._replace(estimate=fit.estimate.of_hopeful(interval, own).estimate)._asdict()
    columns["mle"] = parameter.natural(fit.maximum.values[parameter.name][part])
    if not parameter.size:
        return columns
    return {str(i): {key: column[i] for key, column in columns.items()} for i in range(parameter.size)}


def _accelerations(fit: Findings, part: int) -> list[Acceleration]:
    """How many times faster than in use a part ages at each tested level, in rising order of the levels."""
    options, law = fit.job.options, fit.estimate.model.laws[part]
    terms = np.unique(tested_terms(fit.maximum.records), axis=0)
    if len(terms) > LISTED_LEVELS:
        return []
    levels = stress_levels(options, terms)

    def factors(values: Named) -> np.ndarray:
        return np.exp(law.log_age_in_use(against_ages(values, part), Ages(np.zeros(len(terms)), terms)))

    middle, lower, upper = fit.estimate.interval(factors(fit.estimate.values), options.level)
    mle = factors(fit.maximum.values)
    return [
        {
            "level": {name: round(own[i], 9) for name, own in levels.items()},
            **ParameterSummary(estimate=middle[i], lower=lower[i], upper=upper[i], mle=mle[i]),
        }
        for i in np.lexsort([own.round(9) for own in levels.values()][::-1])
    ]


def describe_model(fit: Findings) -> MethodFacts:
    """The sampler and its checks, the maximum likelihood, and the stresses with the checks of their laws."""
    (rhats, effective), estimate, options = fit.mixing, fit.estimate, fit.job.options
    found: MethodFacts = {"base_prior": fit.job.base_prior, "sampler": slowest_sampler(estimate.model, estimate.plan)}
    found["diagnostics"] = {
        "chains": estimate.plan.chains,
        "draws": len(estimate.values["log_scale"]),
        "converged": estimate.converged,
        "rhat": rhats.max(),
        "ess": np.round(effective.min()),
        "divergences": estimate.diagnostics.diverged.sum(),
        "pareto_k": estimate.diagnostics.pareto_k,
    }
    found["maximum_likelihood"] = likelihood(fit.maximum.log_likelihood, fit.maximum.model.size)
    if fit.job.structure.groups:
        found["shared"] = describe_groups(fit)
    if fit.job.structure.standby:
        found["standby"] = describe_standby(fit.job.structure)
    if options.stress:
        tested = stress_levels(options, tested_terms(fit.maximum.records))
        stresses = {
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
                stresses[name] |= {"use": duty.shares @ levels, "duty": cycle}
        found["stress"] = cast(dict[str, StressSummary], stresses)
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
