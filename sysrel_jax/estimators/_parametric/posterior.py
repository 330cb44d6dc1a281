"""Draws from a parametric posterior: part by part where the likelihood separates, and otherwise all at once."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from sysrel_jax.estimators._parametric.conjugate import conjugate_draws
from sysrel_jax.estimators._parametric.coordinates import parameters_at
from sysrel_jax.estimators._parametric.hazards import ages_of
from sysrel_jax.estimators._parametric.likelihood import log_likelihood
from sysrel_jax.estimators._parametric.maximum import maximise
from sysrel_jax.estimators._parametric.model import AVERAGE, AVERAGED, KNOWN, Model, Parameters, PartModel
from sysrel_jax.estimators._parametric.priors import Belief, belief_of, log_prior
from sysrel_jax.evidence.causes import Tally, own_records, tally
from sysrel_jax.evidence.condense import Room, condense
from sysrel_jax.evidence.records import Records, take
from sysrel_jax.evidence.terms import Evidence, evidence_of
from sysrel_jax.inference.draws import Diagnostics, Length, Target, shuffled
from sysrel_jax.inference.modes import one_by_one
from sysrel_jax.inference.samplers import SAMPLERS
from sysrel_jax.lifetimes.prior import Prior
from sysrel_jax.numerics.arrays import Values, constant, in_turn, namespace, softmax
from sysrel_jax.numerics.elementary import ratio
from sysrel_jax.numerics.hashing import subkey
from sysrel_jax.structure.graph import Structure

#: Condensed terms are trusted if their log posterior differs from the full one by a constant, to within this.
CONDENSING_ERROR = 0.05
#: That is checked on this many draws.
CHECKED_DRAWS = 8


class Sampling(NamedTuple):
    """How to draw: static.

    Attributes
    ----------
    sampler
        A name in ``SAMPLERS``.
    draws, chains, warmup, patient
        See :class:`Length`.
    items
        The nodes that have rows.
    room
        For condensing the terms; if ``separate``, those of one part.
    separate
        Whether every row is separable, so that each part is fitted alone.
    quadrature
        Whether a Weibull part under the calibrated prior may skip the sampler. Its rows must be exact or running.
    """

    sampler: str
    draws: int
    chains: int
    warmup: int
    items: tuple[int, ...]
    room: Room = Room()
    separate: bool = False
    quadrature: bool = False
    patient: bool = False


class Sampled(NamedTuple):
    """Equally weighted draws, whether the condensed terms were ``faithful``, and the log likelihood at the maximum
    by averaged family and component."""

    parameters: Parameters
    diagnostics: Diagnostics
    faithful: Any
    family_fits: Any = None


def is_conjugate(model: Model, part: PartModel, how: Sampling) -> bool:
    plain = part.family == "weibull" and part.scale_prior == "calibrated"
    return how.separate and how.quadrature and plain and not (model.stresses or model.limited)


def has_parallel_item(structure: Structure, items: Sequence[int]) -> bool:
    return not all(structure.is_pure(structure.vertices[item], "series") for item in items)


def sample_posterior(key: Values, model: Model, how: Sampling, records: Records, prior: Prior) -> Sampled:
    """No gradient passes through the draws. :func:`prior_log_weights` carries it."""
    xp = namespace(records)
    counts = tally(model.structure, records)
    belief = belief_of(model, constant(prior), records, counts)
    if not how.separate:
        return _sample_block(key, model, how, records, counts, belief)

    left = has_parallel_item(model.structure, how.items)
    groups = [members for part, members in model.grouped(lambda part: part).items() if part.family != KNOWN]

    def sample_part(alone: Model, component: Values) -> Sampled:
        numbers = jax.tree.map(lambda values: values[component][None], (counts, belief))
        own = own_records(model.structure, records, component, left)
        found = _sample_block(subkey(key, component), alone, how._replace(items=(0,)), own, *numbers)
        if how.sampler == "nuts" and not is_conjugate(alone, alone.parts[0], how):
            return found
        order = shuffled(how.draws, component)
        return found._replace(parameters=jax.tree.map(lambda values: values[order], found.parameters))

    found = [one_by_one(partial(sample_part, model.alone(members[0])), xp.asarray(members)) for members in groups]
    return _assembled(model, groups, found)


def _assembled(model: Model, groups: list[np.ndarray], found: list[Sampled]) -> Sampled:
    """The parts' draws side by side, with the worst of their diagnostics."""

    xp = namespace(found)

    def side_by_side(*leaves: Any) -> Any:
        """From (members, rows, 1, ...) for each group to (rows, components, ...). Parts without the leaf get 0."""
        present = [(members, leaf[:, :, 0]) for members, leaf in zip(groups, leaves, strict=True) if leaf is not None]
        if not present:
            return None
        members, values = zip(*present, strict=True)
        place = np.full(len(model.parts), -1)
        place[np.concatenate(members)] = np.arange(sum(map(len, members)))
        return xp.moveaxis(xp.concatenate([*values, xp.zeros_like(values[0][:1])])[place], 0, 1)

    parameters = Parameters(*map(side_by_side, *(one.parameters for one in found)))
    checks, faithful = jax.tree.map(lambda *v: xp.concatenate(v), *((one.diagnostics, one.faithful) for one in found))
    fits = side_by_side(*(one.family_fits for one in found))
    return Sampled(parameters, _worst(checks), faithful.all(), fits)


def _worst(checks: Diagnostics) -> Diagnostics:
    xp = namespace(checks)
    trusted, diverged, effective, pareto_k = checks
    least, largest = (
        xp.where(effective > 0, effective, np.inf).min(),
        xp.where(xp.isnan(pareto_k), -np.inf, pareto_k).max(),
    )
    return Diagnostics(trusted.all(), diverged.any(axis=0), least, largest)


def _sample_block(key: Values, model: Model, how: Sampling, records: Records, counts: Tally, belief: Belief) -> Sampled:
    xp = namespace(records)
    if is_conjugate(model, model.parts[0], how):
        own_counts, own_belief = jax.tree.map(lambda values: values[0], (counts, belief))
        found = conjugate_draws(model.parts[0], records, own_counts, own_belief, how.draws)
        return Sampled(found.values, found.diagnostics, xp.array(True))
    full = evidence_of(model.structure, records)
    evidence, complete = condense(full, how.room)
    if any(part.family == AVERAGE for part in model.parts):
        variants = [model.with_family(family) for family in AVERAGED]
        each_family = [_sample_block(key, variant, how, records, counts, belief) for variant in variants]
        fits = xp.stack([maximise(variant, evidence, counts, how.items).log_likelihood for variant in variants])
        return _mixed(model, each_family, fits, how.draws)

    ages, log_posterior = ages_of(model, evidence, counts), _log_posterior(model, evidence, counts, belief, how.items)

    def log_density(points: Values) -> Values:
        parameters, log_jacobian = parameters_at(model, ages, counts, belief, points)
        return log_posterior(parameters) + log_jacobian

    traced_once = log_density if xp is np else jax.jit(log_density)
    target = Target(traced_once, model.size, len(model.parts) > 1)
    found = SAMPLERS[how.sampler](key, target, Length(how.draws, how.chains, how.warmup, how.patient)).resampled(
        how.draws
    )
    parameters = parameters_at(model, ages, counts, belief, found.values)[0]
    shortened = evidence.points is not full.points or (evidence.entries or full.entries) is not full.entries
    if shortened:
        merged = evidence._replace(points=full.points, entries=evidence.entries and full.entries)
        chosen = jax.tree.map(lambda values: values[:: max(how.draws // CHECKED_DRAWS, 1)][:CHECKED_DRAWS], parameters)
        errors = in_turn(_log_posterior(model, merged, counts, belief, how.items), chosen) - log_posterior(chosen)
        complete &= errors.std() < CONDENSING_ERROR
    return Sampled(parameters, found.diagnostics, complete)


def _log_posterior(
    model: Model, evidence: Evidence, counts: Tally, belief: Belief, items: Sequence[int]
) -> Callable[[Parameters], Values]:
    ages, likelihood = ages_of(model, evidence, counts), log_likelihood(model, evidence, items)
    return lambda parameters: likelihood(parameters) + log_prior(model, ages, counts, belief, parameters).sum(axis=-1)


def _mixed(model: Model, each_family: list[Sampled], fits: Values, draws: int) -> Sampled:
    """Each family gives a share of the draws in proportion to its maximum likelihood."""
    xp = namespace(fits)
    weights = softmax(fits)
    order = shuffled(draws, 1)
    family = xp.minimum(xp.searchsorted(xp.cumsum(weights), (order + 0.5) / draws), len(AVERAGED) - 1)
    stacked = jax.tree.map(lambda *leaves: xp.stack(leaves), *each_family)
    parameters = jax.tree.map(lambda values: values[family, np.arange(draws)], stacked.parameters)
    matters = weights > 1e-3
    checks = stacked.diagnostics
    checks = checks._replace(trusted=checks.trusted | ~matters, effective=xp.where(matters, checks.effective, xp.nan))
    parts = len(model.parts)
    parameters = parameters._replace(family=xp.repeat(family[:, None], parts, axis=1).astype(xp.int32))
    return Sampled(
        parameters, _worst(checks), xp.all(stacked.faithful | ~matters), xp.repeat(fits[:, None], parts, axis=1)
    )


def prior_log_weights(model: Model, how: Sampling, records: Records, prior: Prior, parameters: Parameters) -> Values:
    """The draws' log prior densities. Their differences between two priors reweight one posterior into the other."""
    counts = tally(model.structure, records)
    # The factor in H does not depend on any stated number, so one age stands in for all the units'.
    ages = ages_of(model, evidence_of(model.structure, take(records, slice(1)), shares=False), counts)
    logs = log_prior(model, ages, counts, belief_of(model, prior, records, counts), parameters)
    if parameters.family is None:
        return logs.sum(axis=-1)
    # The families' weights come from their likelihoods alone, so each keeps its share under any prior.
    logs, family = (
        (logs, parameters.family) if how.separate else (logs.sum(-1, keepdims=True), parameters.family[:, :1])
    )
    change, own = logs - lax.stop_gradient(logs), jax.nn.one_hot(family, len(AVERAGED))
    means = ratio((own * jnp.exp(change)[..., None]).sum(axis=0), own.sum(axis=0), 1.0)
    return (logs - (own * jnp.log(means)).sum(axis=-1)).sum(axis=-1)
