"""EM on every component of a data set, and the summaries that its quadrature gives."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from sysrel_jax.estimators._weibull import component
from sysrel_jax.estimators._weibull.em import Hyper
from sysrel_jax.estimators.timeline import typical_life
from sysrel_jax.evidence.factors import own_records, separable
from sysrel_jax.evidence.records import Records
from sysrel_jax.lifetimes.families.weibull import Weibull
from sysrel_jax.lifetimes.gamma_prior import log_kernel, stated, weight_of
from sysrel_jax.lifetimes.prior import Prior
from sysrel_jax.model.weibull_unit import Sample, sample_of
from sysrel_jax.numerics.derivatives import first_order
from sysrel_jax.numerics.tolerances import LARGEST_EXPONENT
from sysrel_jax.structure.graph import Structure

#: The exponential of this is exactly 0.
_UNDERFLOW = -800.0


class Resolution(NamedTuple):
    """The static settings of EM, as :func:`weibull` describes them."""

    left: bool
    left_times: int | None
    grid: int
    monte_carlo: bool
    depth: int | None


class Solved(NamedTuple):
    """Every component's sample and fit, the ``shift`` that undoes their centring, and the rows that EM cannot use."""

    sample: Sample
    fitted: component.Fitted
    shift: Array
    unusable: Array

    def log_prior(self, theta: Array) -> Array:
        """The log density of draws (..., components, 2) under the priors that EM found."""
        return jnp.sum(self.fitted.k * log_kernel(theta - self.shift - self.fitted.u), axis=(-2, -1))


def solve_em(structure: Structure, records: Records, prior: Prior, keys: Array | None, how: Resolution) -> Solved:
    """Find the prior means. The implicit derivative through them is of first order only."""
    sample = samples(structure, records, how.left)
    unusable = ~usable(structure, records)
    if not how.left:
        unusable |= (samples(structure, records, True).failures > sample.exact).any(axis=0)
    elif (size := how.left_times) is not None:
        sample = jax.vmap(lambda one: one.merge_left(size))(sample)
        unusable |= sample.loses_units
    shift = jnp.stack([jnp.zeros(len(sample.centre)), sample.centre], axis=1)
    hyper, given = _hyper(structure, first_order(prior), shift)
    fit = partial(component.fit, size=how.grid, tight=prior.variance is not None)
    typical = jnp.log(typical_life(records)) - sample.centre
    return Solved(
        sample, jax.vmap(fit)(sample, hyper, given, typical, key=keys if how.monte_carlo else None), shift, unusable
    )


def usable(structure: Structure, records: Records) -> Any:
    """The rows that give single components exact, right or left censored terms: all that EM takes."""
    censored_both_ways = records.interval & (records.time > 0)
    return separable(structure, records) & ~records.late & ~censored_both_ways & (~records.failed | (records.last > 0))


def samples(structure: Structure, records: Records, left: bool) -> Sample:
    """Each component's sample, stacked. Without ``left``, the units that would be left censored are dropped."""

    def of_part(component: Array) -> Sample:
        sample = sample_of(own_records(structure, records, component), left=True)
        return sample if left else sample._replace(left=None)

    return jax.vmap(of_part)(jnp.arange(len(structure.components)))


def _hyper(structure: Structure, prior: Prior, shift: Array) -> tuple[Hyper, Array]:
    """Each component's prior settings, and the log means that are stated, on the centred scale."""
    rows = []
    for name in structure.components:
        for fixed in stated(part := prior.of(name)):
            if fixed is not None:
                rows.append((0.0, 1 / fixed.k, False, fixed.log_mean))
            elif prior.variance is not None:
                rows.append((prior.variance, 0.0, True, 0.0))
            else:
                rows.append((0.0, 1 / weight_of(part), True, 0.0))
    variance, inverse_weight, free, given = (jnp.array(column).reshape(-1, 2) for column in zip(*rows, strict=True))
    return Hyper(variance * jnp.exp(-2 * shift), inverse_weight, free, jnp.full(shift.shape, jnp.inf)), given - shift


def node_summaries(fitted: component.Fitted, x: Array) -> tuple[Array, ...]:
    """One part's mean reliability at log ages, its nodes, its parameters' means and sds, and its log mean life."""
    grid, p = fitted.grid, fitted.p
    shape, b = jnp.exp(grid.a), grid.b
    # The cumulative hazard factors into a part by row and time and a part by node, which saves an exponential.
    by_time = jnp.exp(jnp.clip(shape[:, None] * (x - grid.mode[:, None]), _UNDERFLOW, LARGEST_EXPONENT))
    by_node = jnp.exp(jnp.clip(shape[:, None] * (grid.mode[:, None] - b), -LARGEST_EXPONENT, LARGEST_EXPONENT))
    up = jnp.exp(-by_time.T[:, :, None] * by_node).reshape(len(x), -1) @ p.ravel()
    points = jnp.stack([jnp.broadcast_to(grid.a[:, None], b.shape).ravel(), b.ravel()], axis=1)
    values = jnp.exp(jnp.minimum(points.T, LARGEST_EXPONENT))
    mean = values @ p.ravel()
    sd = jnp.sqrt((values - mean[:, None]) ** 2 @ p.ravel())
    return (
        jnp.minimum(up, 1.0),
        points,
        mean,
        sd,
        _median(b + Weibull.log_mean(shape[:, None]), grid.spacing, p),
    )


def _median(values: Array, spacing: Array, p: Array) -> Array:
    """The median, with each node's probability spread evenly over its spacing. It lies within one sd of the mean."""
    values, slope, fixed = jnp.minimum(values, 1e3).ravel(), 1 / spacing.ravel(), lax.stop_gradient(p.ravel())
    mean = values @ fixed
    sd = jnp.sqrt((values - mean) ** 2 @ fixed)

    def halve(i: Array, y: Array) -> Array:
        return y + jnp.where(jnp.clip((y - values) * slope + 0.5, 0, 1) @ fixed < 0.5, sd, -sd) * 0.5**i

    median = lax.fori_loop(1, 13, halve, mean)
    # The implicit derivative. Its density needs a smoother spread than the ramps.
    below = jax.nn.sigmoid(3 * (median - values) * slope)
    return median - below @ (p.ravel() - fixed) / ((3 * slope * below * (1 - below)) @ fixed)
