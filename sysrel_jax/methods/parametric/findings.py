"""What a parametric fit's warnings and its table of parameters are drawn from."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from sysrel_jax.errors import listing
from sysrel_jax.evidence.records import take
from sysrel_jax.inference.chains import effective_draws, rhat, split_rhat
from sysrel_jax.methods.drawn import Drawing
from sysrel_jax.methods.job import Job
from sysrel_jax.methods.parametric.maximum import MaximumLikelihood
from sysrel_jax.methods.parametric.misfit import spline_margins
from sysrel_jax.methods.parametric.stress_checks import StressCheck, check_stress_model
from sysrel_jax.posterior.estimate import ParametricEstimate
from sysrel_jax.structure.groups import Group
from sysrel_jax.structure.sharing import first_member


@dataclass(frozen=True, eq=False)
class Findings:
    """A job's posterior, with the maximum likelihood and the checks that are made beside it on the host."""

    method: Drawing
    job: Job
    estimate: ParametricEstimate

    @cached_property
    def maximum(self) -> MaximumLikelihood:
        """A group's factor is among the unknowns only if some item that was tested holds one of its members."""
        records, model = self.estimate.records, self.estimate.model
        structure = model.structure
        seen = (group for group in structure.groups if group.is_learned and self.has_tests_of(group))
        model = replace(model, learns=frozenset(first_member(structure, group) for group in seen))
        return MaximumLikelihood(model, take(records, records.count > 0), self.estimate.plan.factors)

    def has_tests_of(self, group: Group) -> bool:
        """Whether any rows could tell a group's factor: those of a block with two members, or with a named cause."""
        structure = self.job.structure
        tested = (set(structure.units_under(structure.vertices[item])) for item in self.job.table.items)
        return any(len(units) > 1 and len(units.intersection(group.units)) > 1 - group.is_cause for units in tested)

    @cached_property
    def spline_margins(self) -> np.ndarray:
        return spline_margins(self.estimate, self.maximum)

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
