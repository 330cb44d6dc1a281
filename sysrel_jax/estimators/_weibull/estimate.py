"""The hierarchical Weibull estimator on one data set."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from sysrel_jax.estimators._weibull import component
from sysrel_jax.estimators._weibull.em import Hyper
from sysrel_jax.estimators._weibull.likelihood import samples, usable
from sysrel_jax.estimators.families import log_mean_life, log_time
from sysrel_jax.estimators.gamma_prior import stated, weight_of
from sysrel_jax.estimators.status import Status, unusable_if
from sysrel_jax.estimators.timeline import typical_life
from sysrel_jax.evidence.records import Records
from sysrel_jax.inference.nuts import failed_to_mix
from sysrel_jax.lifetimes.prior import Prior
from sysrel_jax.numerics.platforms import require_x64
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
        Of the parameters; ``prior_mean`` is what EM found.
    mttf
        The posterior median of the mean life, whose posterior mean is infinite.
    points, weights
        The quadrature nodes, as log parameters, and their probabilities.
    theta, diverged
        With a key: NUTS draws of the log parameters, and which of them diverged.
    status
        By component. With ``NO_FAILURE`` or ``UNBOUNDED_SHAPE`` the prior means were held at shape 1 and the
        records' typical life, so the posterior is proper but the prior decides it.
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
) -> WeibullEstimate:
    """Weibull components with gamma priors whose means come from EM (Bhering, Pereira and Polpo 2014).

    Each component is fitted alone, so the likelihood must split: rows are about components, about series
    blocks with known causes, or about parallel blocks with known causes and no running unit. For anything
    else see :func:`joint`. Means come from quadrature, and their gradients in the prior pass through EM.

    Parameters
    ----------
    structure : Structure, static
    records : Records
    prior : Prior
        By default each gamma prior has shape ``weight`` = 1, which needs no time unit. ``variance`` fixes the
        variances instead, as the paper does. A Weibull guess fixes both means; a range fixes the shape's prior.
    at : (times,)
    key, draws, chains
        With a key, NUTS makes ``draws`` in each chain.
    left : bool, static, optional
        Whether any row may be left censored; False is many times faster. By default it is True if the records
        have ``time_end`` or the structure has a parallel block.
    left_times : int, static, optional
        No component is left censored at more than this many distinct times. A small number saves work.
    grid : int, static
        Quadrature nodes along each parameter.
    monte_carlo : bool, static
        Take the E-step on NUTS draws, as the paper does. It needs a key.
    """
    require_x64()
    if monte_carlo and key is None:
        raise ValueError("monte_carlo=True needs a key.")
    if left is None:
        left = records.time_end is not None or not structure.is_pure(structure.root, "series")
    records, count = jax.tree.map(jnp.asarray, records), len(structure.components)
    sample = samples(structure, records, left)
    unusable = ~usable(structure, records)
    if not left:
        unusable |= (samples(structure, records, True).failures > sample.exact).any(axis=0)
    elif left_times is not None:
        sample = jax.vmap(lambda one: one.merge_left(left_times))(sample)
        unusable |= sample.loses_units
    shift = jnp.stack([jnp.zeros(count), sample.centre], axis=1)
    hyper, given = _hyper(structure, prior, shift)
    keys = None if key is None else jax.random.split(key, (chains + 1, count))
    fit = partial(component.fit, size=grid, tight=prior.variance is not None)
    typical = jnp.log(typical_life(records)) - sample.centre
    fitted = jax.vmap(fit)(sample, hyper, given, typical, key=keys[0] if keys is not None and monte_carlo else None)

    status, theta, diverged = fitted.status, None, None
    if keys is not None:
        one_chain = jax.vmap(partial(component.draw, count=draws), out_axes=1)
        theta, diverged = jax.vmap(one_chain, in_axes=(0, None, None))(keys[1:], sample, fitted)
        status = jnp.where((status == Status.OK) & failed_to_mix(theta, diverged), Status.NOT_CONVERGED, status)
        theta += shift

    x = log_time(jnp.asarray(at, float)) - sample.centre[:, None]
    up, points, mean, sd, log_mttf = jax.vmap(_summaries)(fitted, x)
    return WeibullEstimate(
        evaluate(structure, up, 1 - up).up,
        mean * jnp.exp(shift),
        sd * jnp.exp(shift),
        jnp.exp(fitted.u + shift),
        jnp.exp(log_mttf + sample.centre),
        jnp.moveaxis(points, 0, 1) + shift,
        fitted.p.reshape(count, -1).T,
        theta,
        diverged,
        unusable_if(records, unusable, status),
    )


def _hyper(structure: Structure, prior: Prior, shift: Array) -> tuple[Hyper, Array]:
    """Each component's prior settings, and the log means that are stated, on the centred scale."""
    rows = []
    for name in structure.components:
        for fixed in stated(name, "weibull", part := prior.of(name)):
            if fixed is not None:
                rows.append((0.0, 1 / fixed.k, False, fixed.log_mean))
            elif prior.variance is not None:
                rows.append((prior.variance, 0.0, True, 0.0))
            else:
                rows.append((0.0, 1 / weight_of(part), True, 0.0))
    variance, inverse_weight, free, given = (jnp.array(column).reshape(-1, 2) for column in zip(*rows, strict=True))
    return Hyper(variance * jnp.exp(-2 * shift), inverse_weight, free, jnp.full(shift.shape, jnp.inf)), given - shift


def _summaries(fitted: component.Fitted, x: Array) -> tuple[Array, ...]:
    grid, p = fitted.grid, fitted.p
    shape, b = jnp.exp(grid.a), grid.b
    # The cumulative hazard factors into a part by row and time and a part by node, which saves an exponential.
    by_time = jnp.exp(jnp.clip(shape[:, None] * (x - grid.mode[:, None]), -800, 300))
    by_node = jnp.exp(jnp.clip(shape[:, None] * (grid.mode[:, None] - b), -300, 300))
    up = jnp.exp(-by_time.T[:, :, None] * by_node).reshape(len(x), -1) @ p.ravel()
    points = jnp.stack([jnp.broadcast_to(grid.a[:, None], b.shape).ravel(), b.ravel()], axis=1)
    values = jnp.exp(jnp.minimum(points.T, 300))
    mean = values @ p.ravel()
    sd = jnp.sqrt((values - mean[:, None]) ** 2 @ p.ravel())
    return (
        jnp.minimum(up, 1.0),
        points,
        mean,
        sd,
        _median(log_mean_life("weibull", grid.a[:, None], b), grid.spacing, p),
    )


def _median(values: Array, spacing: Array, p: Array) -> Array:
    """The median, with each node's probability spread evenly over its spacing. It lies within one sd of the mean."""
    values, slope, p = jnp.minimum(values, 1e3).ravel(), 1 / spacing.ravel(), lax.stop_gradient(p.ravel())
    mean = values @ p
    sd = jnp.sqrt((values - mean) ** 2 @ p)

    def halve(i: Array, y: Array) -> Array:
        return y + jnp.where(jnp.clip((y - values) * slope + 0.5, 0, 1) @ p < 0.5, sd, -sd) * 0.5**i

    return lax.fori_loop(1, 13, halve, mean)
