"""Weibull parts, each fitted alone, on one data set: under the calibrated prior, or by EM."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from sysrel_jax.errors import InputError
from sysrel_jax.estimators._parametric import model_of
from sysrel_jax.estimators._weibull import component
from sysrel_jax.estimators._weibull.engine import Resolution, node_summaries, solve_em
from sysrel_jax.evidence.arguments import check_arguments
from sysrel_jax.evidence.factors import has_parallel_item
from sysrel_jax.evidence.inputs import checked, unless_invalid
from sysrel_jax.evidence.records import Records
from sysrel_jax.evidence.status import Status, blanked, unusable_if, worst_status
from sysrel_jax.inference.chains import failed_to_mix
from sysrel_jax.inference.draws import weighted_interval, weighted_limits, weighted_mean
from sysrel_jax.lifetimes.family import log_time
from sysrel_jax.lifetimes.prior import Prior
from sysrel_jax.model.lives import Lives
from sysrel_jax.model.model import Model
from sysrel_jax.model.parameters import as_parameters, from_theta
from sysrel_jax.model.priors import beliefs_of, prior_centres
from sysrel_jax.numerics.derivatives import without_derivative
from sysrel_jax.numerics.tolerances import LARGEST_EXPONENT
from sysrel_jax.posterior.estimate import ParametricEstimate, differentiable_posterior
from sysrel_jax.posterior.sampling_plan import SamplingPlan
from sysrel_jax.structure.graph import Structure
from sysrel_jax.structure.reliability import evaluate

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
        Under the calibrated prior: the whole result, as :func:`parametric` gives it.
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
        if self.posterior is not None:
            return self.posterior.limits(level)
        if self.draws is None or self.log_weights is None:
            raise ValueError("EM's limits come from draws. Give weibull a key.")
        return weighted_limits(self.draws, self.log_weights, level)

    def bound(self, level: float = 0.95) -> Array:
        """The one-sided lower bound by node and time, by which ``--require`` judges."""
        return self.limits(2 * level - 1)[0] if self.posterior is None else self.posterior.bound(level)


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
    check_arguments(structure, records, prior, at, any_ages=True)
    if any(part.known_shape for part in prior.parts.values()):
        raise InputError("weibull estimates every shape, so it cannot use a known one. Use parametric.")
    if monte_carlo and key is None:
        raise ValueError("monte_carlo=True needs a key.")
    records, at, invalid = checked(structure, records, prior, at)
    asks_for_em = monte_carlo or prior.variance is not None
    if base_prior is None:
        base_prior = "fitted" if asks_for_em else "calibrated"
    model = model_of(structure, records, prior, "weibull", base_prior, limited=False)
    if records.stress is not None or (model.traits.family != "weibull").any():
        raise InputError("weibull takes neither stresses nor known parts. Use joint.")
    if left is None:
        left = records.time_end is not None or not structure.is_pure(structure.root, "series")
    if base_prior == "fitted":
        found = _by_em(
            model, records, prior, at, key, draws, chains, Resolution(left, left_times, grid, monte_carlo, depth)
        )
    elif asks_for_em:
        raise InputError("monte_carlo and a prior's variance belong to EM. Leave them out, or use base_prior='fitted'.")
    else:
        found = _calibrated(model, records, prior, at, key, draws, chains, left)
    status = unless_invalid(invalid, found.status)
    results = {name: getattr(found, name) for name in ("reliability", "mean", "sd", "mttf", "draws")}
    found = found._replace(status=status, **blanked(results, worst_status(status)))
    if found.posterior is None:
        return found
    sampler_status = unless_invalid(invalid, found.posterior.sampler_status)
    return found._replace(posterior=replace(found.posterior, sampler_status=sampler_status))


def _calibrated(
    model: Model, records: Records, prior: Prior, at: Array, key: Array | None, draws: int, chains: int, left: bool
) -> WeibullEstimate:
    """The general posterior, part by part, in the fields that EM gives."""
    structure, count = model.structure, len(model.laws)
    items = tuple(node for node in range(len(structure.nodes)) if left or not has_parallel_item(structure, [node]))
    quadrature = frozenset(() if left or records.entry is not None else range(count))
    plan = SamplingPlan("importance", chains * draws, chains, 0, items, factors="parts", quadrature=quadrature)
    found = differentiable_posterior(jax.random.key(0) if key is None else key, model, plan, records, prior, at, True)
    central, status = found.hopeful, found.sampler_status[:count]
    theta, log_weights = as_parameters(central.values).theta, central.log_weights
    values = jnp.exp(jnp.minimum(theta, LARGEST_EXPONENT))
    mean = weighted_mean(values, log_weights)
    estimate = WeibullEstimate(
        reliability=found.reliability,
        mean=mean,
        sd=jnp.sqrt(weighted_mean((values - mean) ** 2, log_weights)),
        prior_mean=prior_centres(model, beliefs_of(model, prior, records, found.counts), found.counts),
        mttf=weighted_interval(jnp.exp(central.lives.log_mean_lives_of_parts()), log_weights, 0.5).estimate,
        points=theta,
        weights=jnp.repeat(jax.nn.softmax(log_weights)[:, None], count, axis=1),
        theta=None,
        diverged=None,
        status=jnp.where((found.degenerate != Status.OK) & (status != Status.UNUSABLE_ROWS), found.degenerate, status),
        draws=None,
        log_weights=None,
        posterior=found,
    )
    if key is None:
        return estimate
    theta, diverged = found.theta.reshape(chains, draws, count, 2), jnp.zeros((chains, draws, count), bool)
    return estimate._replace(theta=theta, diverged=diverged, draws=found.draws, log_weights=found.log_weights)


def _by_em(
    model: Model, records: Records, prior: Prior, at: Array, key: Array | None, draws: int, chains: int, how: Resolution
) -> WeibullEstimate:
    structure, count = model.structure, len(model.laws)
    keys = None if key is None else jax.random.split(key, (chains + 1, count))
    sample, fitted, shift, unusable = solved = solve_em(
        structure, records, prior, None if keys is None else keys[0], how
    )
    up, points, mean, sd, log_mttf = jax.vmap(node_summaries)(fitted, log_time(at) - sample.centre[:, None])
    found = WeibullEstimate(
        evaluate(structure, up, 1 - up).up,
        mean * jnp.exp(shift),
        sd * jnp.exp(shift),
        jnp.exp(fitted.u + shift),
        jnp.exp(log_mttf + sample.centre),
        jnp.moveaxis(points, 0, 1) + shift,
        fitted.p.reshape(count, -1).T,
        None,
        None,
        unusable_if(records, unusable, fitted.status),
        None,
        None,
    )
    if keys is None:
        return found
    one_chain = jax.vmap(partial(component.draw, count=draws, depth=how.depth), out_axes=1)
    theta, diverged = jax.vmap(one_chain, in_axes=(0, None, None))(keys[1:], sample, fitted)
    stuck = (found.status == Status.OK) & failed_to_mix(theta, diverged)
    found = found._replace(status=jnp.where(stuck, Status.NOT_CONVERGED, found.status))
    theta = theta + shift
    curves = jnp.moveaxis(Lives(model, from_theta(theta.reshape(-1, count, 2))).reliability(at), 0, 1)
    logs = solved.log_prior(theta).ravel()
    log_weights = logs - lax.stop_gradient(logs)
    theta, curves = without_derivative((theta, curves), log_weights)
    return found._replace(theta=theta, diverged=diverged, draws=curves, log_weights=log_weights)
