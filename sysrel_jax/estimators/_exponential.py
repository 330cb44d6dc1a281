"""The exponential estimator on one data set: pool the life tests, then apply the k-out-of-m formulas."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Self

import jax
import jax.numpy as jnp
import numpy as np

from sysrel_jax.errors import InputError, Obstacle, quote
from sysrel_jax.estimators._k_of_m import KOfMEstimate, k_of_m
from sysrel_jax.evidence.arguments import check_arguments
from sysrel_jax.evidence.inputs import checked, unless_invalid
from sysrel_jax.evidence.records import Records
from sysrel_jax.evidence.status import Status, blanked, unusable_if
from sysrel_jax.inference.draws import Interval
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


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False, kw_only=True)
class ExponentialEstimate:
    """Results by node and time: a pytree.

    Attributes
    ----------
    reliability, identified, limits(level), bound(level), life(share, level), mean_life(level)
        What every estimate has. The limits are exact.
    estimates
        The posterior mean and the other estimates of :func:`k_of_m`.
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
    at: Float[Array, " times"]
    blocks: tuple[tuple[int, int], ...] = field(metadata={"static": True})
    #: The age from which ``at`` is counted. A series of exponential parts does not remember how long it has survived.
    start: float = field(default=0.0, metadata={"static": True})

    @property
    def sizes(self) -> np.ndarray:
        """Each node as (k, m)."""
        return np.array(self.blocks)

    @property
    def identified(self) -> Values:
        """One rate serves every age, so the records determine each value wherever its posterior is proper."""
        return namespace(self).broadcast_to((self.status == Status.OK)[..., None, None], self.reliability.shape)

    def limits(self, level: Any = 0.95) -> tuple[Values, Values]:
        """The equal-tailed limits by node and time. Reliability falls as the rate rises, so they are the rate's."""
        rates = self.rate_at(namespace(level).asarray([1 + level, 1 - level]) / 2)
        found = reliability_at_rate(self.sizes, rates, self.at[..., None, :])
        return blanked((found[..., 0, :, :], found[..., 1, :, :]), self.status[..., None, None])

    def bound(self, level: Any = 0.95) -> Values:
        """The one-sided lower bound by node and time, by which this method judges a requirement."""
        return self.for_verdict.limits(2 * level - 1)[0]

    @property
    def for_verdict(self) -> Self:
        """The posterior by which a requirement is judged.

        Under the default prior its shape is 1/2 before any failure. That is taken as 1, which gives the classical
        bound. Jeffreys' own would be too high up to 0.15 of the time.
        """
        xp = namespace(self)
        is_improper = xp.isnan(self.estimates.prior_mean).all(axis=(-2, -1))
        return replace(self, shape=xp.where(is_improper & (self.shape == DEFAULT_RATE.shape), 1.0, self.shape))

    def life(self, share: float = 0.1, level: Any = 0.95) -> Interval:
        """By node, the median and the limits of the age by which ``share`` has failed."""
        return self._lives(unit_life(self.sizes, share), level)

    def mean_life(self, level: Any = 0.95) -> Interval:
        """By node, the median and the limits of the mean age at failure."""
        return self._lives(unit_mean_life(self.sizes), level)

    def rate_at(self, shares: Values) -> Values:
        """Some quantiles of the failure rate, on a last axis."""
        return gamma_quantile(self.shape[..., None], shares) / self.rate[..., None]

    def _lives(self, at_unit_rate: np.ndarray, level: Any) -> Interval:
        rates = self.rate_at(namespace(level).asarray([1, 1 + level, 1 - level]) / 2)
        return Interval(*(self.start + at_unit_rate / rates[..., i, None] for i in range(3)))


def unit_life(sizes: np.ndarray, share: float) -> np.ndarray:
    """The age by which ``share`` of some k-out-of-m blocks have failed, if each part's rate is 1."""
    k, m = sizes.T
    return -np.log1p(-special_functions().betaincinv(m - k + 1, k, share))


def unit_mean_life(sizes: np.ndarray) -> np.ndarray:
    return np.array([np.sum(1 / np.arange(k, m + 1)) for k, m in sizes])


def reliability_at_rate(sizes: Any, rate: Any, at: Any) -> Values:
    """By node and time, for failure rates of any shape. ``sizes`` holds each node's (k, m)."""
    xp, k, m = namespace(sizes, rate, at), sizes[:, :1], sizes[:, 1:]
    up = xp.exp(-xp.asarray(rate)[..., None] * at)[..., None, :]
    if not on_device(sizes) and (k == m).all():
        return up**m
    inside = (up > 0) & (up < 1)  # at its ends the incomplete beta function has no finite gradient
    return xp.where(inside, special_functions(sizes, up).betainc(k, m - k + 1, xp.where(inside, up, 0.5)), up)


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
    check_arguments(structure, records, prior, at)
    records, at, invalid = checked(structure, records, prior, at)
    if records.stress is not None or any(part.known is not None for part in prior.parts.values()):
        raise InputError("exponential takes neither stresses nor known parts. Use joint.")
    shapes = sizes(structure)
    k, m = jnp.asarray(np.array(shapes).T)[:, records.item]
    real = records.count > 0
    watched = jnp.where(real, records.time - (0.0 if records.entry is None else records.entry), 0.0)
    failures = jnp.sum(jnp.where(real & records.failed, records.count, 0.0))
    exposure = jnp.sum(records.count * m * watched)
    shape, rate = rate_prior(structure, prior)
    found = {size: k_of_m(*size, at, failures, exposure, shape, rate) for size in set(shapes)}
    estimates = KOfMEstimate(*map(jnp.stack, zip(*(found[size] for size in shapes), strict=True)))
    shape, rate = shape + failures, rate + exposure
    status = unusable_if(
        records, records.interval | (k < m), jnp.where((shape > 0) & (rate > 0), Status.OK, Status.NO_FAILURE)
    )
    status = unless_invalid(invalid, status)
    estimates = blanked(estimates, status)
    return ExponentialEstimate(
        reliability=estimates.bayes,
        estimates=estimates,
        shape=shape,
        rate=rate,
        status=status,
        at=at,
        blocks=tuple(shapes),
    )
