"""What a parametric fit's warnings and its table of parameters are drawn from."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sysrel_jax.errors import listing
from sysrel_jax.evidence.records import take
from sysrel_jax.inference.chains import effective_draws, rhat, split_rhat
from sysrel_jax.methods.base import Method
from sysrel_jax.methods.job import Job
from sysrel_jax.methods.parametric.maximum import MaximumLikelihood
from sysrel_jax.methods.parametric.stress_checks import StressCheck, check_stress_model
from sysrel_jax.posterior.estimate import ParametricEstimate


@dataclass(frozen=True, eq=False)
class Findings:
    """A job's posterior, with the maximum likelihood and the checks that are made beside it on the host."""

    method: Method
    job: Job
    estimate: ParametricEstimate

    @cached_property
    def maximum(self) -> MaximumLikelihood:
        records = self.estimate.records
        return MaximumLikelihood(self.estimate.model, take(records, records.count > 0), self.estimate.plan.factors)

    @cached_property
    def stress_checks(self) -> list[StressCheck]:
        return check_stress_model(self.maximum) if self.estimate.model.stresses else []

    @cached_property
    def mixing(self) -> tuple[np.ndarray, np.ndarray]:
        """Each component's worst R-hat and least effective sample size."""
        estimate, model = self.estimate, self.estimate.model
        total, parts = estimate.values["log_scale"].shape
        shape = estimate.plan.chains, total // estimate.plan.chains, parts, -1
        sampled = {name: estimate.values[name].reshape(shape) for name in model.coordinates}
        draws = np.concatenate(list(sampled.values()), axis=-1)
        free = np.hstack(
            [model.coordinates[name][:, None].repeat(own.shape[-1], axis=1) for name, own in sampled.items()]
        )
        effective = np.full(parts, np.fmin(estimate.diagnostics.effective, total))
        if self.method.runs_chains and not model.is_averaged:  # an average mixes its families' chains
            effective = np.fmin(
                np.where(free, effective_draws(draws), np.inf).min(axis=-1), estimate.diagnostics.effective
            )
        # Independent draws cannot disagree, so they are not worth ranking.
        return np.where(free, (rhat if self.method.runs_chains else split_rhat)(draws), 1.0).max(axis=-1), effective

    def named(self, flags: Any) -> str:
        """The names of the components that are marked."""
        return listing(name for name, flag in zip(self.job.structure.components, flags, strict=True) if flag)
