"""The exponential estimator on one data set: pool the life tests, then apply the k-out-of-m formulas."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import jax.numpy as jnp
import numpy as np

from sysrel_jax.errors import InputError, quote
from sysrel_jax.estimators._k_of_m import KOfMEstimate, k_of_m
from sysrel_jax.estimators.status import Status, unusable_if
from sysrel_jax.evidence.records import Records
from sysrel_jax.lifetimes.distributions import Exponential, Number
from sysrel_jax.lifetimes.prior import Prior, RatePrior
from sysrel_jax.numerics.platforms import require_x64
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
    """

    reliability: Float[Array, "nodes times"]
    estimates: KOfMEstimate
    shape: Float[Array, ""]
    rate: Float[Array, ""]
    status: Int[Array, ""]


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
            raise InputError(
                "The exponential method takes one k_of_n, series or parallel block of identical parts, and "
                f"{quote(structure.text)} is not one. Use --method weibull."
            )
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
    """
    require_x64()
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
    return ExponentialEstimate(estimates.bayes, estimates, shape, rate, status)
