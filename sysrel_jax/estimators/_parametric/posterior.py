"""Draws from a parametric posterior: one factor of its likelihood at a time."""

from collections.abc import Callable, Sequence
from functools import partial, reduce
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
from sysrel_jax.estimators._parametric.model import AVERAGE, AVERAGED, Model, Parameters
from sysrel_jax.estimators._parametric.priors import Belief, belief_of, log_prior
from sysrel_jax.estimators._parametric.sampling import Kind, Sampling, censors_left, factors_of, kinds_of
from sysrel_jax.evidence.causes import Tally, tally
from sysrel_jax.evidence.condense import condense
from sysrel_jax.evidence.factors import factor_records
from sysrel_jax.evidence.records import Records, take
from sysrel_jax.evidence.terms import Evidence, evidence_of
from sysrel_jax.inference.draws import Diagnostics, Length, Target, shuffled
from sysrel_jax.inference.modes import one_by_one
from sysrel_jax.inference.samplers import SAMPLERS, runs_chains
from sysrel_jax.lifetimes.prior import Prior
from sysrel_jax.numerics.arrays import Values, constant, in_turn, namespace, softmax
from sysrel_jax.numerics.elementary import ratio
from sysrel_jax.numerics.hashing import subkey
from sysrel_jax.structure.graph import Structure

#: Condensed terms are trusted if their log posterior differs from the full one by a constant, to within this.
CONDENSING_ERROR = 0.05
#: That is checked on this many draws.
CHECKED_DRAWS = 8


class Sampled(NamedTuple):
    """Equally weighted draws, and the checks on them.

    Attributes
    ----------
    faithful
        Whether the condensed terms stood in well for the records.
    family_fits
        Under ``average``, the log likelihood at its maximum, by family and component.
    failed
        Flags of the kinds of factor whose sampler failed its own check.
    """

    parameters: Parameters
    diagnostics: Diagnostics
    faithful: Values
    family_fits: Values = None
    failed: Values = None


def sample_posterior(key: Values, model: Model, how: Sampling, records: Records, prior: Prior) -> Sampled:
    """No gradient passes through the draws. :func:`prior_log_weights` carries it."""
    xp = namespace(records)
    counts = tally(model.structure, records)
    belief = belief_of(model, constant(prior), records, counts)
    kinds, found = kinds_of(model, how), []
    for kind in kinds:
        members, items = (
            xp.asarray(np.stack(maps)) for maps in zip(*(factor[1:] for factor in kind.factors), strict=True)
        )
        kind = kind._replace(quadrature=kind.quadrature and not how.chained & kind.flag)
        arguments = key, records, (counts, belief), members, items
        if xp is np and runs_chains(kind.sampler(how)):  # chains are always compiled, but the other factors need not be
            found.append(
                jax.device_get(
                    _compiled(model.structure, kind._replace(factors=(), flag=0), _own(kind, how), *arguments)
                )
            )
        else:
            found.append(_sample_kind(model.structure, kind, _own(kind, how), *arguments))
    failed = reduce(
        xp.bitwise_or, (kind.flag * ~one.diagnostics.trusted.all() for kind, one in zip(kinds, found, strict=True))
    )
    members = [np.concatenate([factor.members for factor in kind.factors]) for kind in kinds]
    return _assembled(model, members, found)._replace(failed=failed)


def _own(kind: Kind, how: Sampling) -> Sampling:
    """The settings of one kind of factor."""
    return how._replace(sampler="nuts" if how.chained & kind.flag else how.sampler, quadrature=frozenset(), chained=0)


def _sample_kind(
    structure: Structure, kind: Kind, how: Sampling, key: Values, records: Records, numbers: Any, *maps: Values
) -> Sampled:
    """The draws of each factor of one form, stacked. ``numbers`` are all the components' tally and belief."""

    def sample(members: Values, items: Values) -> Sampled:
        own = (
            records
            if how.factors == "whole"
            else factor_records(structure, records, members, items, censors_left(structure, how))
        )
        counts, belief = jax.tree.map(lambda values: values[members], numbers)
        found = _sample_block(subkey(key, members[0]), kind, how, own, counts, belief)
        if runs_chains(how.sampler) and not kind.quadrature:
            return found
        order = shuffled(how.draws, members[0])
        return found._replace(parameters=jax.tree.map(lambda values: values[order], found.parameters))

    if len(maps[0]) == 1:
        return jax.tree.map(lambda leaf: namespace(key).asarray(leaf)[None], sample(maps[0][0], maps[1][0]))
    return one_by_one(sample, *maps)


@partial(jax.jit, static_argnums=(0, 1, 2))
def _compiled(structure: Structure, kind: Kind, how: Sampling, key: Values, *arguments: Any) -> Sampled:
    return _sample_kind(structure, kind, how, jax.random.wrap_key_data(key), *arguments)


def _assembled(model: Model, groups: list[np.ndarray], found: list[Sampled]) -> Sampled:
    """The parts' draws side by side, with the worst of their diagnostics."""
    xp = namespace(found)

    def side_by_side(*leaves: Values) -> Values:
        """From (factors, rows, members, ...) for each kind to (rows, components, ...). Parts without the leaf get 0."""
        present = [(members, leaf) for members, leaf in zip(groups, leaves, strict=True) if leaf is not None]
        if not present:
            return None
        values = [
            xp.swapaxes(leaf, 1, 2).reshape(len(members), leaf.shape[1], *leaf.shape[3:]) for members, leaf in present
        ]
        place, order = np.full(len(model.parts), -1), np.concatenate([members for members, _ in present])
        place[order] = np.arange(len(order))
        return xp.moveaxis(xp.concatenate([*values, xp.zeros_like(values[0][:1])])[place], 0, 1)

    parameters = Parameters(*map(side_by_side, *(one.parameters for one in found)))
    checks, faithful = jax.tree.map(lambda *v: xp.concatenate(v), *((one.diagnostics, one.faithful) for one in found))
    return Sampled(parameters, _worst(checks), faithful.all(), side_by_side(*(one.family_fits for one in found)))


def _worst(checks: Diagnostics) -> Diagnostics:
    xp = namespace(checks)
    trusted, diverged, effective, pareto_k = checks
    least, largest = (
        xp.where(effective > 0, effective, np.inf).min(),
        xp.where(xp.isnan(pareto_k), -np.inf, pareto_k).max(),
    )
    return Diagnostics(trusted.all(), diverged[diverged.sum(axis=1).argmax()], least, largest)


def _sample_block(key: Values, kind: Kind, how: Sampling, records: Records, counts: Tally, belief: Belief) -> Sampled:
    xp, model, items = namespace(records), kind.model, kind.items
    if kind.quadrature and model.parts[0].family == "weibull":
        own_counts, own_belief = jax.tree.map(lambda values: values[0], (counts, belief))
        found = conjugate_draws(model.parts[0], records, own_counts, own_belief, how.draws)
        return Sampled(found.values, found.diagnostics, xp.array(True))
    full = evidence_of(model.structure, records)
    evidence, complete = condense(full, how.room)
    if any(part.family == AVERAGE for part in model.parts):
        variants = [model.with_family(family) for family in AVERAGED]
        each_family = [
            _sample_block(key, kind._replace(model=variant), how, records, counts, belief) for variant in variants
        ]
        fits = xp.stack([maximise(variant, evidence, counts, items).log_likelihood for variant in variants])
        return _mixed(model, each_family, fits, how.draws)

    ages, log_posterior = ages_of(model, evidence, counts), _log_posterior(model, evidence, counts, belief, items)

    def log_density(points: Values) -> Values:
        parameters, log_jacobian = parameters_at(model, ages, counts, belief, points)
        return log_posterior(parameters) + log_jacobian

    traced_once = log_density if xp is np else jax.jit(log_density)
    target = Target(traced_once, model.size, len(model.parts) > 1)
    length = Length(how.draws, how.chains, how.warmup, how.patient)
    found = SAMPLERS[how.sampler].draw(key, target, length).resampled(how.draws)
    parameters = parameters_at(model, ages, counts, belief, found.values)[0]
    shortened = evidence.points is not full.points or (evidence.entries or full.entries) is not full.entries
    if shortened:
        merged = evidence._replace(points=full.points, entries=evidence.entries and full.entries)
        chosen = jax.tree.map(lambda values: values[:: max(how.draws // CHECKED_DRAWS, 1)][:CHECKED_DRAWS], parameters)
        errors = in_turn(_log_posterior(model, merged, counts, belief, items), chosen) - log_posterior(chosen)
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
    matters = weights > 1e-3  # a family that gives only a few draws need not pass its checks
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
    factors = factors_of(model.structure, how.factors)
    logs = jnp.stack([logs[:, factor.members].sum(axis=1) for factor in factors], axis=1)
    family = parameters.family[:, np.array([factor.members[0] for factor in factors])]
    change, own = logs - lax.stop_gradient(logs), jax.nn.one_hot(family, len(AVERAGED))
    means = ratio((own * jnp.exp(change)[..., None]).sum(axis=0), own.sum(axis=0), 1.0)
    return (logs - (own * jnp.log(means)).sum(axis=-1)).sum(axis=-1)
