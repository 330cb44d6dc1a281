"""The one path from records and a model to a parametric posterior. Fits, groups, studies and users all take it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from sysrel_jax.evidence.causes import tally
from sysrel_jax.evidence.condense import condense
from sysrel_jax.evidence.factors import separable, separable_by_block
from sysrel_jax.evidence.inputs import checked, unless_invalid
from sysrel_jax.evidence.records import Records, take
from sysrel_jax.evidence.status import Status, unusable_if
from sysrel_jax.evidence.terms import evidence_of
from sysrel_jax.inference.chains import failed_to_mix
from sysrel_jax.inference.draws import Diagnostics
from sysrel_jax.inference.samplers import runs_chains
from sysrel_jax.lifetimes.prior import Prior
from sysrel_jax.model.laws.average import AVERAGED
from sysrel_jax.model.likelihood import log_likelihood
from sysrel_jax.model.lives import Lives
from sysrel_jax.model.model import Model
from sysrel_jax.model.parameters import Named
from sysrel_jax.model.priors import beliefs_of, exposure_in, log_prior, prior_centres
from sysrel_jax.model.shared import has_stated_factors, shared_beliefs, with_stated_factors
from sysrel_jax.model.weibull_unit import sample_of
from sysrel_jax.numerics.arrays import Values, constant, namespace
from sysrel_jax.numerics.elementary import ratio
from sysrel_jax.posterior.conjugate import breaks_conjugacy
from sysrel_jax.posterior.planning import capacity_for_any_rows
from sysrel_jax.posterior.sampling import Sampled, sample_posterior
from sysrel_jax.posterior.sampling_plan import ORDERS, Fallback, SamplingPlan, factor_groups, factors_of
from sysrel_jax.posterior.support import SupportedDraws

#: The likelihood of all the records is evaluated for this many draws at a time, which bounds the memory.
_DRAWS_AT_ONCE = 50


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False, kw_only=True)
class ParametricEstimate(SupportedDraws):
    """A parametric posterior: a pytree. Under ``jit``, only what you use of it is computed.

    Attributes
    ----------
    reliability, limits(level), draws
        The posterior mean, the two-sided limits and the draws of reliability, by node and time.
    shares_shape, hopeful
        Which parts are among many thin modes. If any are, the mean is that of the ``hopeful`` posterior's draws.
    bound(level), judged, meets(reliability, level)
        The one-sided lower bound, whether a requirement may be judged by it, and the verdict of ``--require``.
    identified
        Whether the records, and not the prior, determine each value.
    life(share, level), mean_life(level)
        Each node's B-life and mean life: the posterior median with its limits.
    status
        By node, a :class:`Status`.
    values, parameters
        The draws of the parameters: by name, and as :class:`Parameters`.
    diagnostics, faithful, family_fits
        The samplers' checks, whether condensing did no harm, and under ``average`` each family's maximum likelihood.
    """

    diagnostics: Diagnostics
    faithful: Values = True
    family_fits: Values = None

    @property
    def fallback(self) -> Values:
        """The :class:`Fallback` that this estimate calls for."""
        xp, failed = namespace(self.sampler_status), ~self.diagnostics.trusted
        by_quadrature = np.array([group.quadrature for group in factor_groups(self.model, self.plan)])
        chains = xp.where((failed & by_quadrature).any(), Fallback.CHAINS_FOR_ALL, Fallback.CHAINS)
        wanted = xp.where(self.faithful, xp.where(failed.any(), chains, Fallback.NONE), Fallback.FINER_TERMS)
        return xp.where(self.stuck.any(), wanted, Fallback.NONE)

    @property
    def prior_centres(self) -> Values:
        """Each part's (shape, scale) at the centre of its prior."""
        return prior_centres(self.model, self.beliefs, self.counts)

    @property
    def moments(self) -> tuple[Values, Values]:
        """The posterior mean and sd of each part's (shape, scale)."""
        values = namespace(self.values).exp(self.hopeful.theta)
        return values.mean(axis=0), values.std(axis=0)

    def following(self, log_priors: Callable[[Self], Values], prior: Prior) -> Self:
        """This estimate with the gradient that the draws' log prior densities, such as :func:`log_priors_of`, carry.

        A factor that the ``prior`` states for a group also moves each draw's curves.
        """
        values = with_stated_factors(self.model, shared_beliefs(self.model.structure, prior), self.values)
        own = log_priors(self)
        own, shared = (logs - lax.stop_gradient(logs) for logs in (own, self.of_hopeful(log_priors, own)))
        return replace(self, values=values, log_weights=own, hopeful_log_weights=shared)


def estimate_posterior(
    key: Values, model: Model, plan: SamplingPlan, records: Records, prior: Prior, at: Values, calibrated: bool
) -> ParametricEstimate:
    """The posterior on one data set, in NumPy for a :func:`host_key` and otherwise in JAX. It carries no gradient."""
    records, at, invalid = checked(model.structure, records, prior, at, namespace(key), dependent=True)
    counts = tally(model.structure, records)
    beliefs = beliefs_of(model, constant(prior), records, counts)
    found = sample_posterior(key, model, plan, records, counts, beliefs)
    found = found._replace(values=with_stated_factors(model, beliefs, found.values))
    status = unusable_if(records, _unsuited_rows(model, plan, records), _convergence(model, plan, records, found))
    return ParametricEstimate(
        model=model,
        plan=plan,
        calibrated=calibrated,
        at=at,
        records=records,
        counts=counts,
        beliefs=beliefs,
        sampler_status=unless_invalid(invalid, status),
        **found._asdict(),
    )


def differentiable_posterior(
    key: Values, model: Model, plan: SamplingPlan, records: Records, prior: Prior, at: Values, calibrated: bool
) -> ParametricEstimate:
    """:func:`estimate_posterior` in JAX, with the gradient in the prior that reweighting its draws gives."""
    found = estimate_posterior(key, model, plan, records, prior, at, calibrated)
    return found.following(lambda one: log_priors_of(model, plan, found.records, prior, one.values), prior)


def log_priors_of(model: Model, plan: SamplingPlan, records: Records, prior: Prior, values: Named) -> Values:
    """The draws' log prior densities. Their differences between two priors reweight one posterior into the other.

    A stated beta factor or correlation is part of the prior but acts in the likelihood, which is then included.
    """
    counts = tally(model.structure, records)
    # The factor in H does not depend on any stated number, so one age stands in for all the units'.
    seen = exposure_in(model, evidence_of(model.structure, take(records, slice(1)), shares=False), counts)
    beliefs = beliefs_of(model, prior, records, counts)
    logs = log_prior(model, seen, beliefs, values)
    if has_stated_factors(model):
        logs = logs + _dependent_log_likelihood(model, plan, records, with_stated_factors(model, beliefs, values))
    if not model.is_averaged:
        return logs.sum(axis=-1)
    # The families' weights come from their likelihoods alone, so each keeps its share under any prior.
    factors = factors_of(model.structure, plan.factors)
    logs = jnp.stack([logs[:, factor.members].sum(axis=1) for factor in factors], axis=1)
    family = values["family"][:, np.array([factor.members[0] for factor in factors])]
    change, own = logs - lax.stop_gradient(logs), jax.nn.one_hot(family, len(AVERAGED))
    means = ratio((own * jnp.exp(change)[..., None]).sum(axis=0), own.sum(axis=0), 1.0)
    return (logs - (own * jnp.log(means)).sum(axis=-1)).sum(axis=-1)


def _dependent_log_likelihood(model: Model, plan: SamplingPlan, records: Records, values: Named) -> Values:
    """By draw, the log likelihood of the rows about dependent blocks, shared evenly among the components."""
    structure = model.structure
    items = tuple(item for item in plan.items if structure.holds_dependence(structure.vertices[item]))
    if not items:
        return 0.0
    rows = records._replace(count=records.count * jnp.isin(records.item, jnp.array(items)))
    evidence = condense(evidence_of(structure, rows), capacity_for_any_rows(model, rows, items, ORDERS[1]))[0]
    logs = lax.map(log_likelihood(model, evidence, items), values, batch_size=_DRAWS_AT_ONCE)
    return logs[:, None] / len(model.laws)


def _convergence(model: Model, plan: SamplingPlan, records: Records, found: Sampled) -> Values:
    """Each node's status. Chains are judged at two ages within the records, and other samplers judge themselves."""
    xp, trusted = namespace(records), found.diagnostics.trusted
    chained = np.array([runs_chains(group.sampler) and not group.quadrature for group in factor_groups(model, plan)])
    stuck = xp.full(len(model.structure.nodes), ~(trusted | chained).all() | ~found.faithful)
    if chained.any():
        sample = sample_of(records)
        ages = xp.exp(sample.centre + xp.array([0.0, 0.5]) * sample.x.max())
        probes = xp.moveaxis(Lives(model, found.values).reliability(ages), 0, 1)
        diverged = found.diagnostics.diverged.reshape(plan.chains, -1)
        stuck |= failed_to_mix(probes.reshape(plan.chains, -1, *probes.shape[1:]), diverged)
    return xp.where(stuck, Status.NOT_CONVERGED, Status.OK)


def _unsuited_rows(model: Model, plan: SamplingPlan, records: Records) -> Values:
    """The rows that have no likelihood, or that break the condition of one of the plan's shortcuts."""
    xp, structure = namespace(records), model.structure
    unsuited = (records.failed & (records.last <= 0)) | ~xp.isin(records.item, xp.array(plan.items))
    if plan.factors != "whole":
        unsuited |= ~(separable if plan.factors == "parts" else separable_by_block)(structure, records)
    if plan.quadrature:
        holds_any = np.array(structure.membership)[:, sorted(plan.quadrature)].any(axis=1)
        unsuited |= breaks_conjugacy(records) & xp.asarray(holds_any)[records.item]
    return unsuited
