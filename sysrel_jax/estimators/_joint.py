"""The joint estimator: the whole likelihood at once, with every setting of its sampler in the caller's hands."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from sysrel_jax.estimators._parametric import model_of
from sysrel_jax.evidence.arguments import check_arguments
from sysrel_jax.evidence.records import Records
from sysrel_jax.evidence.status import Status, unusable_if
from sysrel_jax.evidence.terms import evidence_of
from sysrel_jax.lifetimes.prior import Prior
from sysrel_jax.model.parameters import Parameters
from sysrel_jax.posterior.estimate import ParametricEstimate, differentiable_posterior
from sysrel_jax.posterior.planning import plan_for_any_rows
from sysrel_jax.structure.graph import Structure


class JointEstimate(NamedTuple):
    """Results by node and time. Under jit, only the fields that you use are computed.

    Attributes
    ----------
    reliability
        The posterior mean. Its derivatives in the prior come from reweighting the draws.
    draws
        Draws of reliability (draws, nodes, times), chain after chain.
    theta, diverged
        The draws of each component's (log shape, log scale) by chain, and which of them diverged.
    status
        By node: ``NOT_CONVERGED`` where the sampler's check fails. Symmetric parts with unknown causes can disagree
        between chains while the system agrees.
    log_weights
        The draws' log weights. They are 0, but carry the gradient in the prior, which the draws themselves do not.
    posterior
        The whole result, as :func:`parametric` gives it.
    """

    reliability: Array
    draws: Array
    theta: Array
    diverged: Array
    status: Array
    log_weights: Array
    posterior: ParametricEstimate

    @property
    def parameters(self) -> Parameters:
        """All the parameters, chain after chain. For a spline, use ``posterior.values``."""
        return self.posterior.parameters

    def limits(self, level: float = 0.95) -> tuple[Array, Array]:
        """The equal-tailed limits by node and time, differentiable in the prior."""
        return self.posterior.limits(level)

    def bound(self, level: float = 0.95) -> Array:
        """The one-sided lower bound by node and time, by which ``--require`` judges."""
        return self.posterior.bound(level)


def joint(
    structure: Structure,
    records: Records,
    prior: Prior,
    at: ArrayLike,
    *,
    key: Array,
    families: str | Sequence[str] = "weibull",
    draws: int = 1000,
    chains: int = 4,
    warmup: int = 400,
    items: Sequence[str] | None = None,
    integrals: int | None = None,
    base_prior: str = "calibrated",
    sampler: str = "nuts",
    condense: int = 0,
    limited: bool = False,
) -> JointEstimate:
    """Parametric components of any coherent system, from every kind of row at once.

    A failure at t with cause j has the likelihood ``f_j(t) B_j(t)``, where B_j is the Birnbaum importance in
    the item's decision diagram. Masked causes sum that, and intervals integrate it. So system tests inform
    the components, and the other way round. The sampler starts from dispersed searches for the modes.

    Parameters
    ----------
    structure : Structure, static
    records : Records
        With ``stress``, each part's log life is linear in it, and the results hold where it is 0.
    prior : Prior
        A guess or a range gives gamma priors, as in :func:`weibull`.
    at : (times,)
    key
    families : static
        A registered family, ``one-shot`` or ``average``; one for all, or one per component.
    draws, chains, warmup : int, static
        Each chain makes ``draws`` after ``warmup`` steps.
    items : names, static, optional
        The nodes that have rows. Naming them only saves work.
    integrals : int, static, optional
        At most this many rows are intervals with a cause. By default, any row may be.
    base_prior : "calibrated" or "fitted", static
        For parts without a guess. The first holds its level on thin records. The second is log shape ~
        N(0, 1 / weight) and log scale ~ N(c, 4 / weight), with c the records' mean log time; its limits are too narrow.
    sampler : "nuts", "importance" or "tempering", static
    condense : int, static
        Replace the rows of each item and cause by this many, such as 8, so that sampling costs the same for any
        number of rows. The status is ``NOT_CONVERGED`` if that proves too few.
    limited : bool, static
        Only a share of each part's units can fail.

    Examples
    --------
    >>> import jax
    >>> one = Structure.of("system")
    >>> lives = Records(jnp.arange(1.0, 21), jnp.ones(20, bool), jnp.zeros(20, int), jnp.zeros(20, int), jnp.ones(20))
    >>> settings = {"families": "exponential", "sampler": "importance"}
    >>> mean = jax.jit(lambda key: joint(one, lives, Prior(), [10.0], key=key, **settings).reliability)
    >>> round(float(mean(jax.random.key(0))[0, 0]), 2)  # (210 / 220)^20
    0.39
    """
    check_arguments(structure, records, prior, at)
    model = model_of(structure, records, prior, families, base_prior, limited)
    nodes = structure.indices(items or structure.nodes)
    plan = plan_for_any_rows(model, records, sampler, factoring="whole", items=nodes, order=condense)
    capacity = plan.capacity._replace(shares=integrals)
    plan = plan._replace(draws=chains * draws, chains=chains, warmup=warmup, capacity=capacity)
    found = differentiable_posterior(key, model, plan, records, prior, at, base_prior == "calibrated")
    if integrals is not None and (shares := evidence_of(structure, found.records).shares) is not None:
        too_many, status = jnp.cumsum(shares.count > 0) > integrals, found.sampler_status
        found = replace(
            found, sampler_status=unusable_if(found.records, too_many & (status[-1] != Status.INVALID_INPUT), status)
        )
    theta, diverged = found.theta.reshape(chains, draws, -1, 2), found.diagnostics.diverged.reshape(chains, draws)
    return JointEstimate(
        found.reliability, found.draws, theta, diverged, found.sampler_status, found.log_weights, found
    )
