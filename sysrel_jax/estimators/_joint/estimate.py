"""The joint estimator on one data set."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from sysrel_jax.errors import InputError, quote
from sysrel_jax.estimators import families as parametric
from sysrel_jax.estimators._joint.likelihood import log_likelihood, suspects
from sysrel_jax.estimators.families import Families
from sysrel_jax.estimators.gamma_prior import log_kernel, stated, weight_of
from sysrel_jax.estimators.status import Status, unusable_if
from sysrel_jax.evidence.records import Records
from sysrel_jax.inference.modes import Mode, allot, descend
from sysrel_jax.inference.nuts import Chain, failed_to_mix, nuts
from sysrel_jax.lifetimes.prior import Prior
from sysrel_jax.numerics.platforms import by_platform, require_x64
from sysrel_jax.structure.graph import Structure

if TYPE_CHECKING:
    from jaxtyping import Array, ArrayLike, Bool, Float, Int, PRNGKeyArray

#: The default priors' standard deviations of log shape and log scale, at weight 1.
PRIOR_SD = (1.0, 2.0)
STARTS_PER_CHAIN = 2
#: Up to this many components, the warm-up is long enough to learn a dense mass matrix.
DENSE = 10


class JointEstimate(NamedTuple):
    """Results by node and time. Under jit, only the fields that you use are computed.

    Attributes
    ----------
    reliability
        The posterior mean. Its derivative in the prior is the draws' covariance with the prior's score.
    draws
        Draws of reliability, chain after chain.
    theta, diverged
        The draws of each component's (log shape, log scale), and which of them diverged.
    status
        By node: ``NOT_CONVERGED`` where the chains disagree on the node's curve. Symmetric parts with unknown
        causes can disagree while the system agrees.
    """

    reliability: Float[Array, "nodes times"]
    draws: Float[Array, "draws nodes times"]
    theta: Float[Array, "chains draws components 2"]
    diverged: Bool[Array, "chains draws"]
    status: Int[Array, " nodes"]


def joint(
    structure: Structure,
    records: Records,
    prior: Prior,
    at: ArrayLike,
    *,
    key: PRNGKeyArray,
    families: str | Sequence[str] = "weibull",
    draws: int = 1000,
    chains: int = 4,
    warmup: int = 400,
    items: Sequence[str] | None = None,
    integrals: int | None = None,
) -> JointEstimate:
    """Parametric components of any coherent system, from every kind of row at once.

    A failure at t with cause j has the likelihood ``f_j(t) B_j(t)``, where B_j is the Birnbaum importance in
    the item's decision diagram. Masked causes sum that, and intervals integrate it. So system tests inform
    the components, and the other way round. The chains start from dispersed searches for the modes.

    Parameters
    ----------
    structure : Structure, static
    records : Records
    prior : Prior
        By default log shape ~ N(0, 1 / weight) and log scale ~ N(c, 4 / weight), with c the records' mean log
        time. A guess or a range gives gamma priors, as in :func:`weibull`.
    at : (times,)
    key
    families : static
        ``weibull``, ``lognormal``, ``exponential`` or ``gamma``; one for all, or one per component.
    draws, chains, warmup : int, static
        Each chain makes ``draws`` after ``warmup`` steps.
    items : names, static, optional
        The nodes that have rows. Naming them only saves work.
    integrals : int, static, optional
        At most this many rows are intervals with a cause. By default, any row may be.
    """
    require_x64()
    kinds = (families,) * len(structure.components) if isinstance(families, str) else tuple(families)
    if len(kinds) != len(structure.components) or set(kinds) - {"weibull", "lognormal", "exponential", "gamma"}:
        raise InputError(
            f"families is {quote(families)}. Give weibull, lognormal, exponential or gamma for each component."
        )
    records = jax.tree.map(jnp.asarray, records)
    nodes = [structure.nodes.index(item) for item in items or structure.nodes]
    if integrals is None:
        integrals = 0 if records.time_end is None or len(kinds) == 1 else len(records.time)
    likelihood = log_likelihood(structure, kinds, records, nodes, integrals)
    belief = partial(log_prior, structure, kinds, records)
    fixed = belief(lax.stop_gradient(prior))

    def potential(flat: Array) -> Array:
        return -(likelihood(flat.reshape(-1, 2)) + fixed(flat.reshape(-1, 2)))

    centre, latest = _log_times(records)
    flat, diverged = lax.stop_gradient(_sample(key, potential, len(kinds), latest, chains, warmup, draws))
    theta = flat.reshape(chains * draws, -1, 2)
    curves = parametric.reliability(structure, kinds, theta, jnp.asarray(at, float))

    probes = parametric.reliability(structure, kinds, theta, jnp.exp(jnp.stack([centre, (centre + latest) / 2])))
    stuck = (
        failed_to_mix(probes.reshape(chains, draws, -1, 2), diverged) | failed_to_mix(flat[..., None], diverged).all()
    )
    excess = jnp.cumsum((records.count > 0) & records.interval & suspects(structure, records)[1]) > integrals
    unusable = (records.failed & (records.last <= 0)) | ~jnp.isin(records.item, jnp.array(nodes)) | excess
    status = unusable_if(records, unusable, jnp.where(stuck, Status.NOT_CONVERGED, Status.OK))
    return JointEstimate(
        mean_of(curves, theta, belief(prior)), curves, theta.reshape(chains, draws, -1, 2), diverged, status
    )


def mean_of(values: Array, theta: Array, log_density: Callable[[Array], Array]) -> Array:
    """The draws' mean. Their weights are all equal, but carry the prior's gradient: the covariance identity."""
    logs = jax.vmap(log_density)(theta)
    return jnp.tensordot(jax.nn.softmax(logs - lax.stop_gradient(logs)), values, axes=1)


def _log_times(records: Records) -> tuple[Array, Array]:
    """The count-weighted mean and the largest of the positive times' logs."""
    real = (records.count > 0) & (records.last > 0)
    x, weights = jnp.log(jnp.where(real, records.last, 1.0)), jnp.where(real, records.count, 0.0)
    centre = weights @ x / jnp.maximum(weights.sum(), 1e-300)
    return centre, jnp.max(jnp.where(real, x, centre))


def log_prior(structure: Structure, families: Families, records: Records, prior: Prior) -> Callable[[Array], Array]:
    """The log prior density of theta, less a term that does not depend on theta."""
    rows = []
    for name, family in zip(structure.components, families, strict=True):
        part = prior.of(name)
        for fixed, middle, sd in zip(stated(name, family, part), (0.0, _log_times(records)[0]), PRIOR_SD, strict=True):
            rows.append((False, middle, weight_of(part) / sd**2) if fixed is None else (True, *fixed))
    gamma, middle, strength = (jnp.array(column).reshape(-1, 2) for column in zip(*rows, strict=True))
    return lambda theta: jnp.sum(strength * jnp.where(gamma, log_kernel(theta - middle), -((theta - middle) ** 2) / 2))


def _sample(
    key: PRNGKeyArray, potential: Any, count: int, latest: Array, chains: int, warmup: int, draws: int
) -> Chain:
    def each(function: Any, *inputs: Any) -> Any:
        """On a CPU, chains side by side would all wait for the deepest tree."""
        return by_platform(lambda *v: lax.map(lambda one: function(*one), v), jax.vmap(function), *inputs)

    def chain(key: PRNGKeyArray, mode: Mode) -> Chain:
        start_key, key = jax.random.split(key)
        start = jax.random.uniform(start_key, mode.place.shape, minval=-1.5, maxval=1.5)
        settings: dict[str, Any] = {
            "step_size": 0.5,
            "target_accept_prob": 0.85,
            "max_tree_depth": 8,
            "dense_mass": count <= DENSE,
        }
        found = nuts(key, lambda z: potential(mode.place + mode.axes @ z), start, warmup, draws, **settings)
        return Chain(mode.place + found.draws @ mode.axes.T, found.diverged)

    start_key, key = jax.random.split(key)
    # Long lives make every row possible, so that no search starts where the likelihood has underflowed.
    offsets = jax.random.uniform(start_key, (STARTS_PER_CHAIN * chains, count, 2), minval=-1, maxval=1)
    starts = offsets * jnp.array([0.7, 1.5]) + jnp.array([0.0, 1.0]) * latest
    modes = each(partial(descend, potential), starts.reshape(len(starts), -1))
    return each(chain, jax.random.split(key, chains), allot(modes, chains))
