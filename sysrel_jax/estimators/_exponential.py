"""The exponential estimator on one data set: pool the life tests, then apply the k-out-of-m formulas."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from sysrel_jax.errors import InputError, Obstacle, quote
from sysrel_jax.estimators._k_of_m import KOfMEstimate, k_of_m
from sysrel_jax.evidence.arguments import check_arguments
from sysrel_jax.evidence.inputs import checked, unless_invalid
from sysrel_jax.evidence.records import Records
from sysrel_jax.evidence.status import Status, blanked, unusable_if
from sysrel_jax.lifetimes.distributions import Number
from sysrel_jax.lifetimes.families.exponential import Exponential
from sysrel_jax.lifetimes.prior import Prior, RatePrior
from sysrel_jax.numerics.arrays import Values, namespace, on_device, special_functions
from sysrel_jax.numerics.incomplete_gamma import gamma_quantile
from sysrel_jax.structure.graph import Structure

if TYPE_CHECKING:
    from jaxtyping import Array, ArrayLike, Float, Int

#: The prior of Jeffreys for a test that ends at a fixed time. It needs no time unit.
DEFAULT_RATE = RatePrior(0.5, 0.0)


class ExponentialEstimate(NamedTuple):
    """Results by node and time.

    Attributes
    ----------
    reliability
        The posterior mean.
    estimates
        That and the other estimates of :func:`k_of_m`.
    shape, rate
        The gamma posterior of the parts' failure rate.
    status
        ``NO_FAILURE`` if the posterior is improper; ``UNUSABLE_ROWS`` for intervals and redundant items.
    sizes, at
        Each node's (k, m), and the times asked for.
    """

    reliability: Float[Array, "nodes times"]
    estimates: KOfMEstimate
    shape: Float[Array, ""]
    rate: Float[Array, ""]
    status: Int[Array, ""]
    sizes: Int[Array, "nodes 2"]
    at: Float[Array, " times"]

    def limits(self, level: float = 0.95) -> tuple[Array, Array]:
        """The equal-tailed limits by node and time, which are exact, and differentiable in the prior."""
        return blanked(rate_limits(self.sizes, self.shape, self.rate, self.at, level), self.status[..., None, None])

    def bound(self, level: float = 0.95) -> Array:
        """The one-sided lower bound by node and time, as ``--require`` uses it. See :func:`verdict_shape`."""
        improper = jnp.isnan(self.estimates.prior_mean).all(axis=(-2, -1))
        return self._replace(shape=verdict_shape(self.shape, improper)).limits(2 * level - 1)[0]

    @property
    def identified(self) -> Array:
        """Whether the records determine each value. One rate serves every age, so they do wherever it is proper."""
        return jnp.broadcast_to((self.status == Status.OK)[..., None, None], self.reliability.shape)


def verdict_shape(shape: Values, improper: Values) -> Values:
    """The shape of the rate's gamma posterior by which a requirement is judged.

    Under the default prior, which is ``improper``, it is 1/2 before any failure. It is then taken as 1, which gives the
    classical bound. Jeffreys' own would be too high up to 0.15 of the time.
    """
    return namespace(shape, improper).where(improper & (shape == DEFAULT_RATE.shape), 1.0, shape)


def reliability_at_rate(sizes: Any, rate: Any, at: Any) -> Values:
    """By node and time, for failure rates of any shape. ``sizes`` holds each node's (k, m)."""
    xp, k, m = namespace(sizes, rate, at), sizes[:, :1], sizes[:, 1:]
    up = xp.exp(-xp.asarray(rate)[..., None] * at)[..., None, :]
    if not on_device(sizes) and (k == m).all():
        return up**m
    inside = (up > 0) & (up < 1)  # at its ends the incomplete beta function has no finite gradient
    return xp.where(inside, special_functions(sizes, up).betainc(k, m - k + 1, xp.where(inside, up, 0.5)), up)


def rate_limits(sizes: Any, shape: Any, rate: Any, at: Any, level: Any) -> tuple[Array, Array]:
    """Reliability falls as the failure rate rises, so its limits are those of the rate's gamma posterior."""
    shares = namespace(level).asarray([1 + level, 1 - level]) / 2
    rates = gamma_quantile(shape[..., None], shares) / rate[..., None]
    found = reliability_at_rate(sizes, rates, at[..., None, :])
    return found[..., 0, :, :], found[..., 1, :, :]


def sizes(structure: Structure) -> list[tuple[int, int]]:
    """Each node as (k, m). A structure that is anything else is refused."""
    found = [(1, 1)] * len(structure.units)
    for vertex, gate in enumerate(structure.gates, len(structure.units)):
        children = [found[child] for child in gate.inputs]
        m = sum(child[1] for child in children)
        if len(children) == 1:
            found.append(children[0])
        elif m == len(children) or (gate.k == 1 and all(k == 1 for k, _ in children)):
            found.append((gate.k, m))
        elif gate.is_series and all(k == n for k, n in children):
            found.append((m, m))
        if structure.shared or len(found) <= vertex:
            reason = "the exponential method takes one k_of_n, series or parallel block of identical parts"
            raise Obstacle(f"{reason}, and {quote(structure.text)} is not one", "Use --method weibull.")
    return [found[vertex] for vertex in structure.vertices]


def rate_prior(structure: Structure, prior: Prior) -> tuple[Number, Number]:
    """The gamma prior: as given, or from an exponential guess worth ``weight`` failures, or the default."""
    part = prior.of(structure.components[0])
    if prior.rate is not None:
        return prior.rate
    if part.guess is None:
        return DEFAULT_RATE
    if not isinstance(part.guess, Exponential):
        raise InputError("The exponential method needs an exponential guess, such as exponential(mean=500).")
    weight = 1.0 if part.weight is None else part.weight
    return weight, weight * part.guess.mean * part.stretch


def exponential(structure: Structure, records: Records, prior: Prior, at: ArrayLike) -> ExponentialEstimate:
    """Reliability of a k-out-of-n system whose parts all have one unknown, constant failure rate.

    With N failures in a total time T on test, the rate's posterior is Gamma(shape + N, rate + T). Rows may be
    about parts or about series blocks of them, with running units and late entry. See :func:`k_of_m`.

    Parameters
    ----------
    structure : Structure, static
    records : Records
    prior : Prior
        ``rate``, or an exponential ``guess`` and its ``weight``. The default is Gamma(1/2, 0).
    at : (times,)

    Examples
    --------
    >>> lives = Records(jnp.array([1.0, 2]), jnp.ones(2, bool), jnp.zeros(2, int), jnp.zeros(2, int), jnp.ones(2))
    >>> found = exponential(Structure.of("system"), lives, Prior(rate=(1.0, 1.0)), [1.0])
    >>> round(float(found.reliability[0, 0]), 6)  # (4/5)^3
    0.512
    """
    check_arguments(structure, records, prior, at, any_ages=True)
    records, at, invalid = checked(structure, records, prior, at)
    if records.stress is not None or any(part.known is not None for part in prior.parts.values()):
        raise InputError("exponential takes neither stresses nor known parts. Use joint.")
    shapes = sizes(structure)
    k, m = jnp.asarray(np.array(shapes).T)[:, records.item]
    real = records.count > 0
    watched = jnp.where(real, records.time - (0.0 if records.entry is None else records.entry), 0.0)
    failures, exposure = (
        jnp.sum(jnp.where(real & records.failed, records.count, 0.0)),
        jnp.sum(records.count * m * watched),
    )
    shape, rate = rate_prior(structure, prior)
    found = {size: k_of_m(*size, at, failures, exposure, shape, rate) for size in set(shapes)}
    estimates = KOfMEstimate(*map(jnp.stack, zip(*(found[size] for size in shapes), strict=True)))
    shape, rate = shape + failures, rate + exposure
    status = unusable_if(
        records, records.interval | (k < m), jnp.where((shape > 0) & (rate > 0), Status.OK, Status.NO_FAILURE)
    )
    status = unless_invalid(invalid, status)
    estimates = blanked(estimates, status)
    return ExponentialEstimate(estimates.bayes, estimates, shape, rate, status, jnp.array(shapes), at)
