"""The ages at which the records measure each part. The default prior and the samplers' coordinates rest on them."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np

from sysrel_jax.evidence.causes import Tally
from sysrel_jax.evidence.pace import range_of
from sysrel_jax.evidence.terms import RUNNING, Evidence
from sysrel_jax.model.parameters import Named
from sysrel_jax.numerics.arrays import Values, namespace
from sysrel_jax.numerics.elementary import log_sum_exp, ratio
from sysrel_jax.structure.graph import Structure
from sysrel_jax.structure.reliability import log_chance
from sysrel_jax.structure.units import by_component

#: Failures whose stress varies by less than this share of the range tested came at one level.
ONE_LEVEL = 1e-3


class Exposure(NamedTuple):
    """How much of their lives some components were seen for.

    Attributes
    ----------
    counts
        Their units and failures.
    log_ages : (rows,), or (..., components, rows) once a law of stress has taken them to the conditions of use
    weights : (components, rows)
        The share of each component's units that each age stands for.
    stress : (rows, stresses), optional
    stress_range : (stresses,), optional
        The range over which each term of stress was tested.
    remote_weights : (components, stresses, rows), optional
        Like ``weights``, but each unit counts by the square of its distance in a stress from the component's failures.
    remote_failures : (components, stresses), optional
        The failures that the default prior adds to those remote units.
    steps : (rows, changes, 1 + stresses), optional
        The earlier stresses, as in ``Records``.
    """

    counts: Tally
    log_ages: Values
    weights: Values
    stress: Values = None
    stress_range: Values = None
    remote_weights: Values = None
    remote_failures: Values = None
    steps: Values = None

    def of(self, members: Any) -> "Exposure":
        """The exposure of an array of these components."""
        by_component = {
            name: getattr(self, name) for name in ("counts", "weights", "remote_weights", "remote_failures")
        }
        return self._replace(**jax.tree.map(lambda values: values[members], by_component))

    def log_mean_power(self, power: Values) -> Values:
        """The log of each component's mean of age^power. For a Weibull of scale 1 that is its log mean hazard."""
        return log_sum_exp(power[..., None] * self.log_ages, self.weights)

    def mean(self, function: Callable[[Named, Values], Sequence[Values]], own: Named) -> list[Values]:
        """Each component's means over its units of ``function(parameters, log ages)``, which gives a few arrays."""
        found = function({name: values[..., None] for name, values in own.items()}, self.log_ages)
        return [(self.weights * values).sum(axis=-1) for values in found]


class SharedExposure(Exposure):
    """Like components' exposure on shared ages (ages, 1, 1), for parameters (components, points).

    The last age is the oldest. Some weights may be negative, so a mean of what is far from smooth may be too.
    """

    def __init__(self, counts: Tally, log_ages: Values, weights: Values) -> None:
        self._from_oldest = log_ages - log_ages[-1]

    def log_mean_power(self, power: Values) -> Values:
        powers = namespace(power, self).exp(power * self._from_oldest)
        return power * self.log_ages[-1] + log_chance(weighted_sum(self.weights, powers))

    def mean(self, function: Callable[[Named, Values], Sequence[Values]], own: Named) -> list[Values]:
        xp = namespace(own, self)
        return [xp.maximum(weighted_sum(self.weights, values), 0.0) for values in function(own, self.log_ages)]


def weighted_sum(weights: Values, values: Values) -> Values:
    """The sum over the first axis, as a product. XLA:CPU vectorises that, and fuses nothing slow into it."""
    return (weights @ values.reshape(len(values), -1)).reshape(values.shape[1:])


def exposure_of(structure: Structure, evidence: Evidence, counts: Tally, failures_only: np.ndarray) -> Exposure:
    """The last age of each unit. A component marked ``failures_only`` counts just the units that failed, if any did."""
    xp = namespace(evidence)
    kinds = [terms for terms in (evidence.points, evidence.spans) if terms is not None]
    terms = jax.tree.map(lambda *columns: xp.concatenate(columns), *kinds)
    counted = xp.asarray(np.array(structure.membership))[terms.item]
    if failures_only.any():
        counted &= _failed(structure, terms) | (counts.possible_failures == 0) | ~failures_only
    weights = xp.where(counted.T, terms.count, 0.0)
    # A part without any unit is measured at one further age: the last of all.
    weights = xp.column_stack([weights, weights.sum(axis=1) == 0])
    found = Exposure(counts, xp.append(terms.end, xp.log(counts.oldest.max())), weights / weights.sum(axis=1)[:, None])
    if terms.stress is None:
        return found
    stress, stress_range = xp.pad(terms.stress, [(0, 1), (0, 0)]), range_of(terms.stress, terms.steps, terms.count)
    if terms.steps is not None:
        found = found._replace(steps=xp.pad(terms.steps, [(0, 1), (0, 0), (0, 0)]))
    failed = xp.pad((_failed(structure, terms) & counted).T, [(0, 0), (0, 1)])
    distances, at_one_level = distances_from_failures(stress / stress_range, weights * failed)
    remote = weights[:, None] * distances
    total = remote.sum(axis=-1, keepdims=True)
    remote = xp.where(total > 0, ratio(remote, total), found.weights[:, None])
    # As for a whole part: one failure where none was seen, and else half of one for the share that is censored.
    added = xp.where(at_one_level, 1.0, (remote * ~failed[:, None]).sum(axis=-1) / 2)
    added = xp.where(counts.possible_failures[:, None] > 0, added, 0.0)
    return found._replace(stress=stress, stress_range=stress_range, remote_weights=remote, remote_failures=added)


def _failed(structure: Structure, terms: Any) -> Values:
    """By term and component, whether the term is a failure that may be the component's."""
    return by_component(structure, terms.suspects) & (terms.outcome != RUNNING)[:, None]


def distances_from_failures(stress: Values, failures: Values) -> tuple[Values, Values]:
    """Each row's squared distance in each stress from a component's failures, and whether those came at one level.

    ``stress`` is (rows, stresses), in units of its range, and ``failures`` is (components, rows). The results are
    (components, stresses, rows) and (components, stresses). Each stress is taken less what the earlier ones explain
    of it among the failures, so that two which only vary together count as one.
    """
    xp, shares = namespace(stress, failures), ratio(failures, failures.sum(axis=1, keepdims=True))

    def mean(values: Values) -> Values:
        return (shares * values).sum(axis=1, keepdims=True)

    axes: list[Values] = []
    variances = []
    for term in stress.T:
        offset = term - mean(term)
        for axis in axes:
            offset = offset - mean(offset * axis) * axis
        variances.append(mean(offset**2))
        axes.append(offset / xp.sqrt(xp.maximum(variances[-1], ONE_LEVEL**2)))
    return xp.stack(axes, axis=1) ** 2, xp.hstack(variances) < ONE_LEVEL**2
