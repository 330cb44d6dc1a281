"""The ages at which the records measure each part, and its mean cumulative hazard there."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np

from sysrel_jax.estimators._parametric.likelihood import log_survival
from sysrel_jax.estimators._parametric.model import Model, Parameters, PartModel
from sysrel_jax.estimators._parametric.states import by_family, standardised
from sysrel_jax.evidence.causes import Tally
from sysrel_jax.evidence.terms import RUNNING, Evidence
from sysrel_jax.lifetimes.families import FAMILIES
from sysrel_jax.numerics.arrays import Values, namespace
from sysrel_jax.numerics.elementary import log, log_sum_exp, ratio
from sysrel_jax.numerics.tolerances import TINY
from sysrel_jax.structure.units import by_component


class Ages(NamedTuple):
    """Log ages and their stresses, each component's weights on them (which sum to 1), and each stress's range."""

    x: Any
    stress: Any
    weights: Any
    stress_range: Any


def ages_of(model: Model, evidence: Evidence, counts: Tally) -> Ages:
    """The last ages of each part's units; in a limited population, of those that failed."""
    xp = namespace(evidence)
    kinds = [terms for terms in (evidence.points, evidence.spans) if terms is not None]
    terms = jax.tree.map(lambda *columns: xp.concatenate(columns), *kinds)
    counted = xp.asarray(np.array(model.structure.membership))[terms.item]
    if model.limited:
        suspected = by_component(model.structure, terms.suspects)
        counted &= (suspected & (terms.outcome != RUNNING)[:, None]) | (counts.possible_failures == 0)
    weights = xp.where(counted.T, terms.count, 0.0)
    # A part without any unit is measured at one further age: the last of all.
    weights = xp.column_stack([weights, weights.sum(axis=1) == 0])
    x = xp.append(terms.end, xp.log(counts.oldest.max()))
    stress = stress_range = None
    if terms.stress is not None:
        real = (terms.count > 0)[:, None]
        spread = xp.where(real, terms.stress, -np.inf).max(axis=0) - xp.where(real, terms.stress, np.inf).min(axis=0)
        stress, stress_range = xp.pad(terms.stress, [(0, 1), (0, 0)]), xp.where(spread > 0, spread, 1.0)
    return Ages(x, stress, weights / weights.sum(axis=1, keepdims=True), stress_range)


def _by_group(model: Model, parameters: Parameters, function: Callable[[PartModel, Parameters, Any], Any]) -> Any:
    """``function(part, own parameters, members)`` for each family, as arrays (..., components)."""
    xp, groups = namespace(parameters), model.grouped(lambda part: part.family if part.has_scale else None)
    found = [function(model.parts[members[0]], parameters.of(members), members) for members in groups.values()]
    order = np.argsort(np.concatenate(list(groups.values())))
    return jax.tree.map(lambda *v: xp.moveaxis(v[0] if len(v) == 1 else xp.concatenate(v)[order], 0, -1), *found)


def sharpness_of(model: Model, parameters: Parameters) -> Values:
    """Each part's :meth:`Family.sharpness`; 1 for a part without a shape."""
    xp = namespace(parameters)

    def of_group(part: PartModel, own: Parameters, _: Any) -> Values:
        if not part.has_shape:
            return xp.ones_like(own.log_shape[..., 0])
        return by_family(part, own, lambda family: family.sharpness(xp.exp(own.log_shape)))[..., 0]

    return _by_group(model, parameters, of_group)


def log_mean_power(ages: Ages, parameters: Parameters, sharpness: Values) -> Values:
    """The log of the mean of age^sharpness, with ages taken to use conditions. For a Weibull of scale 1 it is log H."""
    x = ages.x if parameters.slopes is None else ages.x - parameters.slopes @ ages.stress.T
    return log_sum_exp(sharpness[..., None] * x, ages.weights)


def mean_hazard(model: Model, ages: Ages, parameters: Parameters) -> tuple[Values, Values]:
    """log H, and the log of the size of its derivative in the log scale."""
    xp, sharpness = namespace(parameters), sharpness_of(model, parameters)
    exact = model.flags(lambda part: part.family in FAMILIES and FAMILIES[part.family].power_hazard)
    by_power = log_mean_power(ages, parameters, sharpness) - sharpness * parameters.log_scale, log(sharpness)
    if (exact | ~model.free.log_scale).all():
        return by_power

    def of_group(part: PartModel, own: Parameters, members: Any) -> tuple[Values, Values]:
        if not part.has_scale or exact[members[0]]:
            return (xp.zeros_like(own.log_scale[..., 0]),) * 2
        u = standardised(own, ages.x, ages.stress)
        state = by_family(part, own, lambda family: family.state(xp.exp(own.log_shape * part.has_shape), u))
        weights = xp.expand_dims(ages.weights[members], tuple(range(1, u.ndim - 1)))
        hazards, rates = -log_survival(state), ratio(state.change, state.up)
        log_hazard, log_rate = (log(xp.sum(weights * values, axis=-1) + TINY) for values in (hazards, rates))
        return log_hazard, xp.where(log_hazard > math.log(TINY) + 10, log_rate - log_hazard, math.log(TINY))

    general = _by_group(model, parameters, of_group)
    return xp.where(exact, by_power[0], general[0]), xp.where(exact, by_power[1], general[1])
