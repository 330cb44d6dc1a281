"""A parametric estimate as the named arrays of a saved fit, and back."""

from typing import Any

import numpy as np

from sysrel_jax.evidence.causes import tally
from sysrel_jax.evidence.records import Records
from sysrel_jax.inference.draws import Diagnostics
from sysrel_jax.lifetimes.prior import Prior
from sysrel_jax.model.model import Model
from sysrel_jax.model.parameters import LOG_LEVEL, from_theta
from sysrel_jax.model.priors import beliefs_of
from sysrel_jax.model.shared import with_stated_factors
from sysrel_jax.posterior.estimate import ParametricEstimate
from sysrel_jax.posterior.sampling_plan import SamplingPlan, factor_groups

#: These two parameters are stored as one array, ``theta`` (chains, draws, components, 2). Others have their own names.
_IN_THETA = ("log_shape", "log_scale")


def stored_arrays(estimate: ParametricEstimate) -> dict[str, np.ndarray]:
    """All that could not be computed again from the records."""
    chains, checks, theta = estimate.plan.chains, estimate.diagnostics, estimate.theta
    arrays = {name: draws for name, draws in estimate.values.items() if name not in _IN_THETA} | {
        "theta": theta.reshape(chains, -1, *theta.shape[1:]),
        "status": estimate.sampler_status,
        "diverged": checks.diverged.reshape(chains, len(theta) // chains, -1),
        "effective": checks.effective,
        "pareto_k": checks.pareto_k,
        "family_fits": estimate.family_fits,
    }
    return {name: np.asarray(values) for name, values in arrays.items() if values is not None}


def restored_fields(
    model: Model, plan: SamplingPlan, records: Records, prior: Prior, arrays: dict[str, np.ndarray]
) -> dict[str, Any]:
    """The fields of the estimate that :func:`stored_arrays` stored."""
    theta, counts = arrays["theta"], tally(model.structure, records)
    others = {name: arrays[name] for name in model.parameters if name not in _IN_THETA}
    if LOG_LEVEL in arrays:
        others[LOG_LEVEL] = arrays[LOG_LEVEL]
    trusted = np.ones(len(factor_groups(model, plan)), bool)
    diverged = arrays["diverged"].reshape(theta[..., 0, 0].size, -1)
    beliefs = beliefs_of(model, prior, records, counts)
    return {
        "model": model,
        "plan": plan,
        "values": with_stated_factors(model, beliefs, from_theta(theta.reshape(-1, *theta.shape[2:])) | others),
        "at": np.ones(1),
        "sampler_status": arrays["status"],
        "records": records,
        "counts": counts,
        "beliefs": beliefs,
        "diagnostics": Diagnostics(trusted, diverged, arrays.get("effective", np.nan), arrays.get("pareto_k", np.nan)),
        "family_fits": arrays.get("family_fits"),
    }
