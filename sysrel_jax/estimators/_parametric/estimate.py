"""The joint estimator on one data set."""

import operator
from collections.abc import Sequence
from functools import reduce
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from sysrel_jax.errors import InputError, quote, suggest
from sysrel_jax.estimators._parametric.lives import Lives
from sysrel_jax.estimators._parametric.model import Model, Parameters
from sysrel_jax.estimators._parametric.posterior import Sampled, prior_log_weights, sample_posterior
from sysrel_jax.estimators._parametric.sampling import Sampling, kinds_of
from sysrel_jax.estimators.inputs import checked, unless_invalid
from sysrel_jax.estimators.status import Status, unusable_if
from sysrel_jax.evidence.condense import Room
from sysrel_jax.evidence.factors import separable, separable_by_block
from sysrel_jax.evidence.records import Records
from sysrel_jax.evidence.terms import evidence_of
from sysrel_jax.inference.chains import failed_to_mix
from sysrel_jax.inference.draws import weighted_limits, weighted_mean
from sysrel_jax.inference.samplers import SAMPLERS, runs_chains
from sysrel_jax.lifetimes.prior import Prior
from sysrel_jax.numerics.arrays import namespace
from sysrel_jax.numerics.derivatives import without_derivative
from sysrel_jax.numerics.elementary import ratio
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
    parameters
        All the parameters, chain after chain.
    log_weights
        The draws' log weights. They are 0, but carry the gradient in the prior, which the draws themselves do not.
    """

    reliability: Array
    draws: Array
    theta: Array
    diverged: Array
    status: Array
    parameters: Parameters
    log_weights: Array

    def limits(self, level: float = 0.95) -> tuple[Array, Array]:
        """The equal-tailed limits by node and time, differentiable in the prior."""
        return weighted_limits(self.draws, self.log_weights, level)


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
    base_prior: str = "fitted",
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
    base_prior : "fitted" or "calibrated", static
        For parts without a guess. The first is log shape ~ N(0, 1 / weight) and log scale ~ N(c, 4 / weight), with
        c the records' mean log time. The second is the default of ``fit``, and holds its level on thin records.
    sampler : "nuts" or "importance", static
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
    >>> settings = {"families": "exponential", "base_prior": "calibrated", "sampler": "importance"}
    >>> mean = jax.jit(lambda key: joint(one, lives, Prior(), [10.0], key=key, **settings).reliability)
    >>> round(float(mean(jax.random.key(0))[0, 0]), 2)  # (210 / 220)^20
    0.39
    """
    records, at, invalid = checked(structure, records, prior, at)
    if sampler not in SAMPLERS:
        raise InputError(f"The sampler is {quote(sampler)}. {suggest(sampler, SAMPLERS)}")
    stresses = 0 if records.stress is None else records.stress.shape[1]
    model = Model.of(structure, families, prior, base_prior, stresses, limited)
    nodes = structure.indices(items or structure.nodes)
    plain = records.candidates is None and not stresses
    classes = sum(len(structure.members(structure.vertices[node])) + 3 for node in nodes) if plain else None
    room = Room(classes, len(nodes) if plain else None, None, integrals, condense)
    how = Sampling(sampler, chains * draws, chains, warmup, nodes, room)
    found = sample_posterior(key, model, how, records, prior)

    curves = jnp.moveaxis(Lives(model, found.parameters).reliability(at), 0, 1)
    logs = prior_log_weights(model, how, records, prior, found.parameters)
    log_weights = logs - lax.stop_gradient(logs)
    status = node_status(model, how, records, found)
    if integrals is not None and (shares := evidence_of(structure, records).shares) is not None:
        status = unusable_if(records, jnp.cumsum(shares.count > 0) > integrals, status)
    return JointEstimate(
        weighted_mean(curves, log_weights),
        *without_derivative((curves, found.parameters.theta.reshape(chains, draws, -1, 2)), log_weights),
        found.diagnostics.diverged.reshape(chains, draws),
        unless_invalid(invalid, status),
        found.parameters._replace(**without_derivative(_continuous(found.parameters), log_weights)),
        log_weights,
    )


def _continuous(parameters: Parameters) -> dict[str, Any]:
    return {name: values for name, values in parameters._asdict().items() if name != "family"}


def node_status(model: Model, how: Sampling, records: Records, found: Sampled) -> Array:
    """Chains are judged by node, on the reliability at two ages within the records. Other samplers judge themselves."""
    xp = namespace(records)
    stuck = xp.full(len(model.structure.nodes), xp.logical_not(found.diagnostics.trusted))
    chained = [kind for kind in kinds_of(model, how) if runs_chains(kind.sampler(how))]
    if chained:
        real = (records.count > 0) & (records.last > 0)
        x, weights = xp.log(xp.where(real, records.last, 1.0)), xp.where(real, records.count, 0.0)
        centre = ratio(weights @ x, weights.sum())
        ages = xp.exp(xp.stack([centre, (centre + xp.where(real, x, centre).max()) / 2]))
        probes = xp.moveaxis(Lives(model, found.parameters).reliability(ages), 0, 1)
        diverged = found.diagnostics.diverged.reshape(how.chains, -1)
        stuck = failed_to_mix(probes.reshape(how.chains, -1, *probes.shape[1:]), diverged)
        stuck |= found.failed & ~reduce(operator.or_, (kind.flag for kind in chained)) != 0
    unusable = (records.failed & (records.last <= 0)) | ~xp.isin(records.item, xp.array(how.items))
    if how.factors != "whole":
        unusable |= ~(separable if how.factors == "parts" else separable_by_block)(model.structure, records)
    if how.quadrature:
        holds = np.array(model.structure.membership)[:, sorted(how.quadrature)].any(axis=1)
        unusable |= (records.interval | records.late) & xp.asarray(holds)[records.item]
    return unusable_if(records, unusable, xp.where(stuck | ~found.faithful, Status.NOT_CONVERGED, Status.OK))
