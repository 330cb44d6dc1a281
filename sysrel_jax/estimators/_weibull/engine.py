"""EM on every component of a data set, and its posterior: means from the quadrature, and limits from NUTS draws."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
from jax import Array, lax

from sysrel_jax.estimators._weibull import component
from sysrel_jax.estimators._weibull.em import Hyper
from sysrel_jax.estimators.timeline import typical_life
from sysrel_jax.evidence.causes import tally
from sysrel_jax.evidence.factors import own_records, separable
from sysrel_jax.evidence.inputs import checked, unless_invalid
from sysrel_jax.evidence.records import Records
from sysrel_jax.evidence.status import Status, blanked, unusable_if, worst_status
from sysrel_jax.inference.chains import failed_to_mix
from sysrel_jax.inference.draws import Diagnostics
from sysrel_jax.lifetimes.families.weibull import Weibull
from sysrel_jax.lifetimes.family import log_time
from sysrel_jax.lifetimes.gamma_prior import log_kernel, stated, weight_of
from sysrel_jax.lifetimes.prior import Prior
from sysrel_jax.model.lives import Lives
from sysrel_jax.model.model import Model
from sysrel_jax.model.parameters import from_theta
from sysrel_jax.model.weibull_unit import Sample, sample_of
from sysrel_jax.numerics.arrays import Values, namespace
from sysrel_jax.numerics.derivatives import first_order
from sysrel_jax.numerics.tolerances import LARGEST_EXPONENT
from sysrel_jax.posterior.estimate import ParametricEstimate
from sysrel_jax.posterior.sampling_plan import Fallback, SamplingPlan
from sysrel_jax.structure.graph import Structure
from sysrel_jax.structure.reliability import evaluate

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


class Quadrature(NamedTuple):
    """What the parts' weighted points give. The fields are those of :class:`WeibullEstimate`."""

    points: Values
    weights: Values
    mean: Values
    sd: Values
    prior_mean: Values


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False, kw_only=True)
class EMEstimate(ParametricEstimate):
    """A posterior under the priors that EM found. Its ``sampler_status`` is by part, and says which EM could not fit.

    ``part_curves`` may hold the grid's mean curves at the times ``at``, and ``mttf`` its median mean lives.
    """

    grid: Quadrature
    part_curves: Values = None
    mttf: Values = None

    def at_times(self, at: Values) -> Self:
        return replace(self, at=at, part_curves=None)

    @property
    def status(self) -> Values:
        return namespace(self.sampler_status).where(self._inside, self.sampler_status, Status.OK).max(axis=1)

    @property
    def degenerate(self) -> Values:
        """The parts whose prior means EM could not find, and so held at defaults, have the status that says why."""
        status = self.sampler_status
        held = (status == Status.NO_FAILURE) | (status == Status.UNBOUNDED_SHAPE)
        return namespace(status).where(held, status, Status.OK)

    @property
    def hopeless(self) -> Values:
        return self.by_prior.all() & self.model.traits.open_shape.all()

    @property
    def by_prior(self) -> Values:
        return self.degenerate != Status.OK

    @property
    def fallback(self) -> Values:
        return Fallback.NONE

    @property
    def prior_centres(self) -> Values:
        return self.grid.prior_mean

    @property
    def moments(self) -> tuple[Values, Values]:
        return self.grid.mean, self.grid.sd

    @property
    def _blocks_speak_for_themselves(self) -> Values:
        """EM fits each part alone."""
        return False

    def _mean_curves(self, draws: Values, nodes: list[int]) -> Values:
        if self.conditions.survived is not None or self.conditions.without:
            return super()._mean_curves(draws, nodes)
        xp, up = namespace(self.grid, self.at), self.part_curves
        if up is None:
            at_nodes = Lives(self.model, from_theta(self.grid.points)).reliability(self.at, range(len(self.model.laws)))
            up = xp.minimum(xp.einsum("jpt,pj->jt", at_nodes, self.grid.weights), 1.0)
        return evaluate(self.model.structure, up, 1 - up, nodes=nodes).up


def em_posterior(
    key: Array | None, model: Model, plan: SamplingPlan, records: Records, prior: Prior, at: Values, how: Resolution
) -> EMEstimate:
    """The posterior on one data set. Without a key it has only its means, and so no limits."""
    structure, count = model.structure, len(model.laws)
    records, at, invalid = checked(structure, records, prior, at)
    keys = None if key is None else jax.random.split(key, (plan.chains + 1, count))
    sample, fitted, shift, unusable = solved = solve_em(structure, records, prior, keys, how)
    up, points, mean, sd, log_mttf = jax.vmap(node_summaries)(fitted, log_time(at) - sample.centre[:, None])
    status = unless_invalid(invalid, unusable_if(records, unusable, fitted.status))
    uncentred = mean * jnp.exp(shift), sd * jnp.exp(shift), jnp.exp(log_mttf + sample.centre)
    mean, sd, mttf = blanked(uncentred, worst_status(status))
    theta, diverged, log_weights = jnp.log(mean)[None], None, None
    if keys is not None:
        one_chain = jax.vmap(partial(component.draw, count=plan.draws // plan.chains, depth=how.depth), out_axes=1)
        by_chain = jax.vmap(one_chain, in_axes=(0, None, None))(keys[1:], sample, fitted)
        status = jnp.where((status == Status.OK) & failed_to_mix(*by_chain), Status.NOT_CONVERGED, status)
        theta, diverged = by_chain[0].reshape(-1, count, 2) + shift, by_chain[1].reshape(-1, count)
        log_weights = solved.log_prior(theta) - lax.stop_gradient(solved.log_prior(theta))
    points, weights = jnp.moveaxis(points, 0, 1) + shift, fitted.p.reshape(count, -1).T
    return EMEstimate(
        model=model,
        plan=plan,
        calibrated=False,
        values=from_theta(theta),
        at=at,
        sampler_status=status,
        records=records,
        counts=tally(structure, records),
        beliefs={},
        log_weights=log_weights,
        diagnostics=Diagnostics(True, diverged),
        grid=Quadrature(points, weights, mean, sd, jnp.exp(fitted.u + shift)),
        part_curves=up,
        mttf=mttf,
    )


def solve_em(structure: Structure, records: Records, prior: Prior, keys: Values, how: Resolution) -> Solved:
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
    fitted = jax.vmap(fit)(sample, hyper, given, typical, key=keys[0] if how.monte_carlo else None)
    return Solved(sample, fitted, shift, unusable)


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
