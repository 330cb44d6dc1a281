"""A parametric fit's bound under any beta factor on the redundant blocks that state no dependence."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sysrel_jax.evidence.records import take
from sysrel_jax.inference.draws import systematic_sample
from sysrel_jax.methods.batches import fit_by
from sysrel_jax.methods.parametric.posterior import ParametricPosterior
from sysrel_jax.methods.runtime import quietly
from sysrel_jax.model.likelihood import log_likelihood
from sysrel_jax.model.parameters import Named, of_draws
from sysrel_jax.model.priors import condensed
from sysrel_jax.model.shared import shared_beliefs, with_stated_factors
from sysrel_jax.numerics.arrays import special_functions
from sysrel_jax.posterior.estimate import ParametricEstimate
from sysrel_jax.posterior.sampling_plan import ORDERS
from sysrel_jax.structure.groups import BETA_FACTOR, COMMON_CAUSE
from sysrel_jax.structure.sharing import open_blocks, with_common_cause

#: Reweighted draws stand in for a new fit while this share of them is effective; once no more fits may be made, this.
EVEN, USABLE = 0.1, 0.01
#: The most new fits, without chains and with them.
REFITS, REFITS_OF_CHAINS = 10, 2
#: The likelihood is evaluated for this many draws at a time.
_DRAWS_AT_ONCE = 500


class _Anchor(NamedTuple):
    """Draws that were made at some beta factor, with their log likelihoods."""

    beta_factor: float
    estimate: ParametricEstimate
    logs: np.ndarray


class UnderCommonCause:
    """The draws of the nearest fit are reweighted. When the weights grow uneven, the records are fitted again."""

    def __init__(self, posterior: ParametricPosterior) -> None:
        self.posterior, estimate = posterior, posterior.estimate
        self.structure = with_common_cause(posterior.structure, 0.0)
        self.model = replace(estimate.model, structure=self.structure)
        self.refits = REFITS_OF_CHAINS if posterior.method.runs_chains else REFITS
        blocks = {unit for units in open_blocks(posterior.structure) for unit in units}
        tested = posterior.job.table.items  # the plan's may be those of other groups too
        under = {item: self.structure.units_under(self.structure.vertices[item]) for item in tested}
        self.items = [item for item, units in under.items() if len(blocks.intersection(units)) > 1]
        if self.items:
            rows = take(estimate.records, np.isin(estimate.records.item, self.items))
            evidence = condensed(self.model, rows, ORDERS[0], estimate.beliefs)
            self.likelihood = log_likelihood(self.model, evidence, self.items)
        self.anchors = [self._anchor(0.0, estimate)]

    @quietly
    def bound(self, beta_factor: float, time: float) -> float:
        """The system's one-sided lower bound; NaN if it would take more fits than may be made."""
        anchor = min(self.anchors, key=lambda one: abs(np.log((one.beta_factor + 1e-3) / (beta_factor + 1e-3))))
        values = self._values(anchor.estimate, beta_factor)
        weights = special_functions().softmax(self._logs(values) - anchor.logs)
        even = 1 / (weights @ weights) / len(weights)
        if not even >= EVEN and self.refits:
            self.refits -= 1
            self.anchors.append(self._anchor(beta_factor, self._fitted(beta_factor)))
            return self.bound(beta_factor, time)
        if not even >= USABLE:
            return np.nan
        chosen = systematic_sample(weights)
        moved = replace(anchor.estimate, model=self.model, values=of_draws(values, chosen))
        return float(moved.bound_at(np.array([time]), self.posterior.options.level)[-1, 0])

    def _values(self, estimate: ParametricEstimate, beta_factor: float) -> Named:
        prior = self.posterior.prior
        prior = replace(prior, shared=prior.shared | {COMMON_CAUSE: {BETA_FACTOR: beta_factor}})
        return with_stated_factors(self.model, shared_beliefs(self.structure, prior), estimate.values)

    def _logs(self, values: Named) -> np.ndarray:
        draws = len(values["log_scale"])
        if not self.items:
            return np.zeros(draws)
        runs = (slice(start, start + _DRAWS_AT_ONCE) for start in range(0, draws, _DRAWS_AT_ONCE))
        return np.concatenate([self.likelihood(of_draws(values, run)) for run in runs])

    @quietly
    def _anchor(self, beta_factor: float, estimate: ParametricEstimate) -> _Anchor:
        return _Anchor(beta_factor, estimate, self._logs(self._values(estimate, beta_factor)))

    def _fitted(self, beta_factor: float) -> ParametricEstimate:
        """The factor is varied, and not written into the structure, so that compiled code serves every value."""
        job, method = self.posterior.job, self.posterior.method
        varied = {**job.varied, f"shared.{COMMON_CAUSE}.{BETA_FACTOR}": beta_factor}
        options = job.options.model_copy(
            update={"engine": "auto", "prior_variance": None, "base_prior": job.base_prior}
        )
        job = replace(job, table=replace(job.table, structure=self.structure), options=options, varied=varied)
        found = fit_by(method.name, job)
        assert isinstance(found, ParametricPosterior)
        return found.estimate
