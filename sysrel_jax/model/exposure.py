"""The ages at which the records measure each part. The default prior and the samplers' coordinates rest on them."""

from typing import Any, NamedTuple

import jax
import numpy as np

from sysrel_jax.evidence.causes import Tally
from sysrel_jax.evidence.terms import RUNNING, Evidence
from sysrel_jax.numerics.arrays import Values, namespace
from sysrel_jax.numerics.elementary import log_sum_exp
from sysrel_jax.structure.graph import Structure
from sysrel_jax.structure.units import by_component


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
    """

    counts: Tally
    log_ages: Values
    weights: Values
    stress: Values = None
    stress_range: Values = None

    def of(self, members: Any) -> "Exposure":
        """The exposure of an array of these components."""
        return self._replace(counts=Tally(*(values[members] for values in self.counts)), weights=self.weights[members])

    def log_mean_power(self, power: Values) -> Values:
        """The log of each component's mean of age^power. For a Weibull of scale 1 that is its log mean hazard."""
        return log_sum_exp(power[..., None] * self.log_ages, self.weights)


def exposure_of(structure: Structure, evidence: Evidence, counts: Tally, failures_only: np.ndarray) -> Exposure:
    """The last age of each unit. A component marked ``failures_only`` counts just the units that failed, if any did."""
    xp = namespace(evidence)
    kinds = [terms for terms in (evidence.points, evidence.spans) if terms is not None]
    terms = jax.tree.map(lambda *columns: xp.concatenate(columns), *kinds)
    counted = xp.asarray(np.array(structure.membership))[terms.item]
    if failures_only.any():
        failed = by_component(structure, terms.suspects) & (terms.outcome != RUNNING)[:, None]
        counted &= failed | (counts.possible_failures == 0) | ~failures_only
    weights = xp.where(counted.T, terms.count, 0.0)
    # A part without any unit is measured at one further age: the last of all.
    weights = xp.column_stack([weights, weights.sum(axis=1) == 0])
    found = Exposure(counts, xp.append(terms.end, xp.log(counts.oldest.max())), weights / weights.sum(axis=1)[:, None])
    if terms.stress is None:
        return found
    return found._replace(
        stress=xp.pad(terms.stress, [(0, 1), (0, 0)]), stress_range=range_of(terms.stress, terms.count)
    )


def range_of(stress: Values, count: Values) -> Values:
    """The range of each term of stress over the rows that count; 1 where it has none."""
    xp, real = namespace(stress), (count > 0)[:, None]
    spread = xp.where(real, stress, -np.inf).max(axis=0) - xp.where(real, stress, np.inf).min(axis=0)
    return xp.where(spread > 0, spread, 1.0)
