"""The posterior of one Weibull part under the calibrated prior, from exact and right-censored ages, with no chain.

Let E be the sum of age^shape over the units, r the failures, and G = E / scale^shape the failures expected. Then the
shape and G are independent, with

    log p(log shape) = (r - d) log shape + shape * sum(log ages of failures) - r log E + log prior
    G ~ Gamma(r + c), but for the prior's factor in H = G / units

Each is laid on a quadrature grid and inverted at evenly spread points.
"""

from functools import cache
from typing import Any

import jax
import numpy as np

from sysrel_jax.evidence.causes import Tally
from sysrel_jax.evidence.records import Records
from sysrel_jax.inference.draws import Diagnostics, Draws, lattice, shuffled
from sysrel_jax.inference.inversion import hermite, invert, stretched
from sysrel_jax.model.law import Beliefs
from sysrel_jax.model.laws.lifetime import Lifetime, bounded_shape, failed_share, log_hazard_prior, log_level_of
from sysrel_jax.model.model import Model
from sysrel_jax.model.parameters import LOG_LEVEL
from sysrel_jax.model.weibull_unit import sample_of
from sysrel_jax.numerics.arrays import Values, in_turn, namespace
from sysrel_jax.numerics.scans import computed_once

#: Nodes for the log shape, from -14 to 7 standard deviations, and for log G. Quantiles err by under 0.5% of an sd.
SHAPE_NODES, HAZARD_NODES = 48, 96
#: The grid has resolved the posterior if no cell holds this share of it, and its two end cells hold less than that.
LARGEST_CELL, END_CELLS = 0.25, 1e-4
#: In a study of several parts, each unknown takes this many values. The error of pairing the parts' draws is far
#: greater than that of the steps between those.
DISTINCT_VALUES = 256
#: The most terms held at once.
_BLOCK = 2**22
#: An empty data set is taken to have this many units, so that it stays finite.
_NO_UNITS = 1e-3


def is_conjugate(model: Model) -> bool:
    """The condition on the model: a single unit of a plain Weibull part, whose scale has the calibrated prior.

    A block of like units has one part too, but its curve is not that part's.
    """
    plain = [Lifetime("weibull", stated_shape) for stated_shape in (False, True)]
    return len(model.structure.units) == 1 and model.laws[0] in plain


def breaks_conjugacy(records: Records) -> Values:
    """The condition on the records: the rows that are neither exact nor right censored, or that entered late."""
    return records.interval | records.late


def conjugate_draws(
    model: Model,
    records: Records,
    counts: Tally,
    beliefs: Beliefs,
    draws: int,
    with_levels: bool = False,
    places: Values = None,
) -> Draws:
    """Evenly spread draws of the log shape and the log scale. ``counts`` and ``beliefs`` hold scalars.

    ``places`` (2, draws) may say which of ``DISTINCT_VALUES`` each draw takes for the shape and for G.
    """
    xp, sample, (law,) = namespace(records), sample_of(records), model.laws
    assert isinstance(law, Lifetime)
    exposure, power = sample.exposure(), counts.own_failures - failed_share(counts)
    mode, curvature = sample.shape_mode(power, beliefs["shape_centre"], beliefs["shape_strength"], law.stated_shape)
    nodes = computed_once(mode + stretched(-14.0, 7.0, SHAPE_NODES)[0] / xp.sqrt(curvature))
    inside, beyond = bounded_shape(nodes)
    shapes, few_terms = xp.exp(inside), len(sample.x) * SHAPE_NODES <= _BLOCK
    log_exposure, mean, _ = exposure(shapes) if few_terms else in_turn(exposure, shapes)
    log_density = power * inside + shapes * (sample.exact @ sample.x) - counts.own_failures * log_exposure
    shares = lattice(draws if places is None else DISTINCT_VALUES)
    drawn = invert(nodes, log_density + beyond + law.log_shape_prior(inside, beliefs), shares[0])

    # log E is interpolated from the last age, where it varies least with the shape.
    log_shape, oldest = computed_once(bounded_shape(drawn.values)[0]), computed_once(xp.log(counts.oldest))
    top = oldest - sample.centre
    log_exposures = hermite(nodes, log_exposure - shapes * top, shapes * (mean - top) * (beyond == 0), drawn)
    log_expected = _log_expected(counts, beliefs["added_failures"], shares[1 if places is None else 0])
    of_shape: tuple[Values, ...] = log_shape, log_exposures, xp.exp(-log_shape)
    log_level = log_level_of(log_expected - xp.log(xp.maximum(counts.units, _NO_UNITS)))
    of_expected: tuple[Values, ...] = log_expected, log_level
    ends = drawn.masses[0] + drawn.masses[-1]
    resolved = (drawn.masses.max() < LARGEST_CELL) & (ends < END_CELLS) & (counts.units > 0)
    if places is not None:
        # With this second use of the values, XLA stores them, and does not compute one anew for each draw.
        of_shape, of_expected = jax.tree.map(computed_once, (of_shape, of_expected))
        resolved &= ~xp.isnan(sum(of_shape) + sum(of_expected)).any()
        of_shape = tuple(values[places[0]] for values in of_shape)
        of_expected = tuple(values[places[1]] for values in of_expected)
    (log_shape, log_exposures, spread), (log_expected, log_level) = of_shape, of_expected
    log_scale = oldest + (log_exposures - log_expected) * spread
    values = {"log_shape": log_shape[:, None], "log_scale": log_scale[:, None]}
    if with_levels:
        values[LOG_LEVEL] = log_level[:, None]
    return Draws(values, xp.zeros(draws), Diagnostics(resolved, xp.zeros(draws, bool), float(draws)))


@cache
def joint_places(parts: int, draws: int) -> np.ndarray:
    """Each part's ``places``, from Sobol's sequence, so that the draws are spread evenly over all the parts at once."""
    from scipy.stats import qmc

    points = qmc.Sobol(2 * parts, seed=0).random_base2((draws - 1).bit_length())[:draws]
    # In the sequence's own order, every eighth draw would lie in one corner.
    return (points[shuffled(draws, 0)].T * DISTINCT_VALUES).astype(np.int32).reshape(parts, 2, draws)


def _log_expected(counts: Tally, added_failures: Values, shares: Any) -> Values:
    """Quantiles of log G. The grid's ends leave out less than 1e-6 of a gamma of any shape."""
    xp = namespace(counts, added_failures)
    size = counts.own_failures + added_failures
    centre, sd = xp.log(size + 1), 1 / xp.sqrt(size + 1)
    low, high = xp.log(size) - 6 / xp.sqrt(size) - 14 / size, xp.log(size + 6 * xp.sqrt(size) + 14)
    offsets = computed_once(sd * stretched((low - centre) / sd, (high - centre) / sd, HAZARD_NODES)[0])
    log_hazard = centre + offsets - xp.log(xp.maximum(counts.units, _NO_UNITS))
    log_density = counts.own_failures * offsets - (size + 1) * xp.expm1(offsets)
    return centre + invert(offsets, log_density + log_hazard_prior(log_hazard, added_failures), shares).values
