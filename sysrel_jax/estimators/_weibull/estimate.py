"""Weibull parts, each fitted alone, on one data set: under the calibrated prior, or by EM."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from sysrel_jax.errors import InputError
from sysrel_jax.estimators._parametric import model_of
from sysrel_jax.estimators._weibull.engine import Quadrature, Resolution, em_posterior
from sysrel_jax.evidence.arguments import check_arguments
from sysrel_jax.evidence.records import Records
from sysrel_jax.evidence.status import Status, blanked, worst_status
from sysrel_jax.inference.draws import weighted_interval, weighted_mean
from sysrel_jax.lifetimes.prior import Prior
from sysrel_jax.model.parameters import as_parameters
from sysrel_jax.model.priors import beliefs_of, prior_centres
from sysrel_jax.numerics.tolerances import LARGEST_EXPONENT
from sysrel_jax.posterior.estimate import ParametricEstimate, differentiable_posterior
from sysrel_jax.posterior.planning import plan_for_any_rows
from sysrel_jax.structure.graph import Structure
from sysrel_jax.structure.units import redundant_nodes

if TYPE_CHECKING:
    from jaxtyping import Array, ArrayLike, Bool, Float, Int, PRNGKeyArray


class WeibullEstimate(NamedTuple):
    """Results by node or component. Pairs are (shape, scale). Under jit, only the fields that you use are computed.

    Attributes
    ----------
    reliability
        The posterior mean.
    mean, sd, prior_mean
        Of the parameters; ``prior_mean`` is what EM found, or else shape 1 and the last age, or the guess.
    mttf
        The posterior median of the mean life, whose posterior mean is infinite.
    points, weights
        Log parameters and their probabilities: evenly spread draws, or EM's quadrature nodes.
    theta, diverged
        With a key: draws of the log parameters, and which of them diverged.
    status
        By component. With ``NO_FAILURE`` or ``UNBOUNDED_SHAPE`` the posterior is proper, but the prior decides it.
        EM then holds the prior means at shape 1 and the records' typical life.
    draws, log_weights
        With a key: the draws of reliability, and log weights that are 0 but carry the gradient in the prior.
    posterior
        The whole result, as :func:`parametric` gives it. EM has it only with a key.
    """

    reliability: Float[Array, "nodes times"]
    mean: Float[Array, "components 2"]
    sd: Float[Array, "components 2"]
    prior_mean: Float[Array, "components 2"]
    mttf: Float[Array, " components"]
    points: Float[Array, "points components 2"]
    weights: Float[Array, "points components"]
    theta: Float[Array, "chains draws components 2"] | None
    diverged: Bool[Array, "chains draws components"] | None
    status: Int[Array, " components"]
    draws: Float[Array, "draws nodes times"] | None
    log_weights: Float[Array, " draws"] | None
    posterior: ParametricEstimate | None = None

    def limits(self, level: float = 0.95) -> tuple[Array, Array]:
        """The equal-tailed limits by node and time, differentiable in the prior."""
        return self._drawn.limits(level)

    def bound(self, level: float = 0.95) -> Array:
        """The one-sided lower bound by node and time, by which ``--require`` judges."""
        return self._drawn.bound(level)

    @property
    def _drawn(self) -> ParametricEstimate:
        if self.posterior is None:
            raise ValueError("EM's limits come from draws. Give weibull a key.")
        return self.posterior


def weibull(
    structure: Structure,
    records: Records,
    prior: Prior,
    at: ArrayLike,
    *,
    key: PRNGKeyArray | None = None,
    draws: int = 1000,
    chains: int = 1,
    left: bool | None = None,
    left_times: int | None = None,
    grid: int = 32,
    monte_carlo: bool = False,
    base_prior: str | None = None,
    depth: int | None = None,
) -> WeibullEstimate:
    """Weibull components under the calibrated prior, or by the EM of Bhering, Pereira and Polpo (2014).

    Each component is fitted alone, so the likelihood must split: rows are about components, about series
    blocks with known causes, or about parallel blocks with known causes and no running unit. For anything
    else see :func:`parametric`.

    Parameters
    ----------
    structure : Structure, static
    records : Records
    prior : Prior
        A Weibull guess gives gamma priors with those means, and a range gives the shape one. Under EM every prior is
        a gamma of shape ``weight``, which needs no time unit; the paper fixes their ``variance`` instead.
    at : (times,)
    key, draws, chains
        There are ``draws`` for each chain. The result holds them only with a key, which EM needs for limits too.
    left : bool, static, optional
        Whether any row may be left censored; False is many times faster. By default it is True if the records
        have ``time_end`` or the structure has a parallel block.
    left_times : int, static, optional
        For EM: no component is left censored at more than this many distinct times. A small number saves work.
    grid : int, static
        For EM: the quadrature nodes along each parameter.
    monte_carlo : bool, static
        Take the E-step on NUTS draws, as the paper does. It needs a key.
    base_prior : "calibrated" or "fitted", static, optional
        The first is the default: it holds its level on thin records, and needs no chain. The second is EM, whose
        limits are too narrow when few units have failed. ``monte_carlo`` and a prior's ``variance`` imply it.
    depth : int, static, optional
        For EM: the deepest tree of NUTS. By default it is 3, or 5 in a batch where some part has few failures.

    Examples
    --------
    >>> one = Structure.of("system")
    >>> lives = Records(jnp.arange(1.0, 21), jnp.ones(20, bool), jnp.zeros(20, int), jnp.zeros(20, int), jnp.ones(20))
    >>> found = jax.jit(lambda records: weibull(one, records, Prior(), [10.0]))(lives)
    >>> [round(value, 1) for value in found.mean[0].tolist()]
    [1.7, 11.9]
    """
    check_arguments(structure, records, prior, at)
    if any(part.known_shape for part in prior.parts.values()):
        raise InputError("weibull estimates every shape, so it cannot use a known one. Use parametric.")
    if monte_carlo and key is None:
        raise ValueError("monte_carlo=True needs a key.")
    asks_for_em = monte_carlo or prior.variance is not None
    base_prior = base_prior or ("fitted" if asks_for_em else "calibrated")
    model = model_of(structure, records, prior, "weibull", base_prior, limited=False)
    if records.stress is not None or structure.is_dependent or (model.traits.family != "weibull").any():
        raise InputError("weibull takes independent parts, and neither stresses nor known parts. Use parametric.")
    if asks_for_em and base_prior != "fitted":
        raise InputError("monte_carlo and a prior's variance belong to EM. Leave them out, or use base_prior='fitted'.")
    if left is None:
        left = records.time_end is not None or not structure.is_pure(structure.root, "series")
    items = np.flatnonzero(left | ~redundant_nodes(structure)).tolist()
    plan = plan_for_any_rows(model, records, factoring="parts", items=items, order=0, left=left)
    arguments = model, plan._replace(draws=chains * draws, chains=chains), records, prior, at

    found: ParametricEstimate
    if base_prior == "fitted":
        found = em = em_posterior(key, *arguments, Resolution(left, left_times, grid, monte_carlo, depth))
        parts, mttf, status = em.grid, em.mttf, em.sampler_status
    else:
        found = differentiable_posterior(jax.random.key(0) if key is None else key, *arguments, calibrated=True)
        parts, mttf, status = _by_part(found, prior)
    theta = diverged = curves = None
    if key is not None:
        theta, curves = found.theta.reshape(chains, draws, -1, 2), found.draws
        diverged = jnp.broadcast_to(found.diagnostics.diverged.reshape(chains, draws, -1), theta.shape[:-1])
    return WeibullEstimate(
        found.reliability,
        **parts._asdict(),
        mttf=mttf,
        theta=theta,
        diverged=diverged,
        status=status,
        draws=curves,
        log_weights=None if key is None else found.log_weights,
        posterior=None if key is None and base_prior == "fitted" else found,
    )


def _by_part(found: ParametricEstimate, prior: Prior) -> tuple[Quadrature, Array, Array]:
    """What EM's grid gives of each part, from the draws of the calibrated posterior; its mean life; and its status."""
    model, central = found.model, found.hopeful
    theta, log_weights, status = as_parameters(central.values).theta, central.log_weights, found.sampler_status
    values = jnp.exp(jnp.minimum(theta, LARGEST_EXPONENT))
    mean = weighted_mean(values, log_weights)
    sd = jnp.sqrt(weighted_mean((values - mean) ** 2, log_weights))
    mttf = weighted_interval(jnp.exp(central.lives.log_mean_lives_of_parts()), log_weights, 0.5).estimate
    mean, sd, mttf = blanked((mean, sd, mttf), worst_status(status))
    weights = jnp.repeat(jax.nn.softmax(log_weights)[:, None], len(model.laws), axis=1)
    centres = prior_centres(model, beliefs_of(model, prior, found.records, found.counts), found.counts)
    status = status[: len(model.laws)]
    is_degenerate = (found.degenerate != Status.OK) & ((status == Status.OK) | (status == Status.NOT_CONVERGED))
    return Quadrature(theta, weights, mean, sd, centres), mttf, jnp.where(is_degenerate, found.degenerate, status)
