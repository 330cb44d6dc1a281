"""How much better than its family a spline would fit each part."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from sysrel_jax.evidence.causes import tally
from sysrel_jax.inference.modes import by_stencil, descend
from sysrel_jax.lifetimes.prior import Prior
from sysrel_jax.methods.parametric.maximum import FactorModel, MaximumLikelihood
from sysrel_jax.model.laws.average import AVERAGED
from sysrel_jax.model.laws.spline import Spline, roughness
from sysrel_jax.model.likelihood import log_likelihood
from sysrel_jax.model.parameters import of_components
from sysrel_jax.model.priors import beliefs_of, condensed, exposure_in, values_at
from sysrel_jax.posterior.estimate import ParametricEstimate
from sysrel_jax.posterior.maximum import HOST_SIZE
from sysrel_jax.posterior.sampling_plan import ORDERS

#: A part's family is held against a spline of this many knots, if the part has at least the second number of failures.
KNOTS, FEWEST_FAILURES = 6, 10
#: The default takes a spline only where the gain passes the alarm's threshold by this much.
SWITCH_MARGIN = 3.0


def spline_margins(estimate: ParametricEstimate, maximum: MaximumLikelihood) -> np.ndarray:
    """By part, how far a spline's gain over its family passes the alarm's threshold, in twice the log likelihood.

    Each Weibull, lognormal or loglogistic part in turn is made a spline, and the rest are kept. Others get -inf.
    """
    counts, traits = estimate.counts, estimate.model.traits
    tested = np.isin(traits.family, AVERAGED) & ~traits.limited & (counts.possible_failures >= FEWEST_FAILURES)
    margins = np.full(len(tested), -np.inf)
    for block, best in zip(maximum.blocks, maximum.maxima, strict=True):
        if best is None or not best.exists or block.model.size + KNOTS + 1 > HOST_SIZE:
            continue
        for place, j in enumerate(block.members):
            if tested[j]:
                gain = 2 * (_penalised_maximum(block, place) - best.log_likelihood)
                margins[j] = gain - _threshold(counts.possible_failures[j], tested.sum())
    return margins


def _threshold(failures: float, parts: int) -> float:
    """Twice the gain that a Weibull part passes in about one fit in thirty, raised for the number of parts tested."""
    return float(np.clip(1.4 * math.log(failures), 3, 11)) + 1 + 2 * math.log(parts)


def _penalised_maximum(block: FactorModel, part: int) -> float:
    """The highest log likelihood, less the prior's cost of roughness, with one part of a block as a spline."""
    laws, records, items = list(block.model.base_laws), block.records, block.items
    laws[part] = Spline(KNOTS, moves=block.model.stresses > 0)
    model = replace(block.model, base_laws=tuple(laws))
    counts = tally(model.structure, records)
    beliefs = beliefs_of(model, Prior(), records, counts)
    evidence = condensed(model, records, ORDERS[1], beliefs)
    seen, likelihood = exposure_in(model, evidence, counts), log_likelihood(model, evidence, items)

    def potential(points: Any) -> Any:
        values = values_at(model, seen, beliefs, points)[0]
        return roughness(of_components(values, part)) - likelihood(values)

    return -float(descend(by_stencil(potential, model.size), np.zeros(model.size), tolerance=0.05).potential)
