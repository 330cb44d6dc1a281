"""The posterior of one Weibull part under the calibrated prior, from exact and right-censored ages, with no chain.

Let E be the sum of age^shape over the units, r the failures, and G = E / scale^shape the failures expected. Then the
shape and G are independent, with

    log p(log shape) = (r - d) log shape + shape * sum(log ages of failures) - r log E + log prior
    G ~ Gamma(r + c), but for the prior's factor in H = G / units

Each is laid on a quadrature grid and inverted at evenly spread points.
"""

from typing import Any

from sysrel_jax.estimators._parametric.coordinates import bounded_shape
from sysrel_jax.estimators._parametric.model import Parameters, PartModel
from sysrel_jax.estimators._parametric.priors import Belief, log_level_prior, log_shape_prior
from sysrel_jax.evidence.causes import Tally
from sysrel_jax.evidence.records import Records
from sysrel_jax.inference.draws import Diagnostics, Draws, lattice
from sysrel_jax.inference.inversion import hermite, invert, stretched
from sysrel_jax.numerics.arrays import Values, in_turn, namespace, repeat
from sysrel_jax.numerics.elementary import log, ratio
from sysrel_jax.numerics.scans import computed_once
from sysrel_jax.numerics.tolerances import TINY

#: Nodes for the log shape, from -14 to 7 standard deviations, and for log G. Quantiles err by under 0.5% of an sd.
SHAPE_NODES, HAZARD_NODES = 48, 96
#: Steps towards the mode of the log shape. It only centres the grid, so it need not be exact.
NEWTON_STEPS = 8
#: The grid has resolved the posterior if no cell holds this share of it, and its two end cells hold less than that.
LARGEST_CELL, END_CELLS = 0.25, 1e-4
#: The most terms held at once.
_BLOCK = 2**22


def conjugate_draws(part: PartModel, records: Records, counts: Tally, belief: Belief, draws: int) -> Draws:
    """Draws of (log shape, log scale). ``counts`` and ``belief`` hold this part's numbers, as scalars."""
    xp = namespace(records)
    real = (records.count > 0) & (records.last > 0)
    weights, oldest = xp.where(real, records.count, 0.0), xp.log(counts.oldest)
    x = xp.where(real, xp.minimum(log(xp.where(real, records.last, 1.0)) - oldest, 0.0), 0.0)
    failures = counts.own_failures
    power, failure_logs = failures - ratio(failures, counts.units), xp.where(records.failed, weights, 0.0) @ x
    moments = weights, weights * x, weights * x * x

    def exposure(log_shape: Values) -> tuple[Values, Values, Values]:
        """log E, and its first two derivatives in the shape."""
        powers = xp.exp(xp.exp(log_shape)[..., None] * x)
        total, first, second = (powers @ moment for moment in moments)
        total = xp.maximum(total, TINY)
        return log(total), first / total, second / total - (first / total) ** 2

    def newton(_: int, state: tuple[Values, Values]) -> tuple[Values, Values]:
        log_shape, shape = state[0], xp.exp(state[0])
        _, mean, variance = exposure(log_shape)
        offset = log_shape - belief.shape_centre
        pull, bend = (xp.expm1(offset), xp.exp(offset)) if part.stated_shape else (offset, 1.0)
        fall = shape * (failures * mean - failure_logs)
        curvature = xp.maximum(fall, power * (failure_logs < 0)) + failures * shape**2 * variance
        curvature += belief.shape_strength * bend
        step = (power - fall - belief.shape_strength * pull) / curvature
        return bounded_shape(log_shape + xp.clip(step, -1.5, 1.5))[0], curvature

    # The maximum likelihood shape is at least the failures' count over the sum of their log distances to the end.
    rough = xp.log(xp.clip(ratio(failures, -failure_logs, 1.0), 0.02, 1e4)) + 0.3
    start = (failures * rough + belief.shape_strength * belief.shape_centre) / (failures + belief.shape_strength)
    mode, curvature = repeat(xp, NEWTON_STEPS, newton, (start, start))

    nodes = computed_once(mode + stretched(-14.0, 7.0, SHAPE_NODES)[0] / xp.sqrt(curvature))
    inside, beyond = bounded_shape(nodes)
    log_exposure, mean, _ = exposure(inside) if len(x) * SHAPE_NODES <= _BLOCK else in_turn(exposure, inside)
    log_density = power * inside + xp.exp(inside) * failure_logs - failures * log_exposure
    shares = lattice(draws)
    shape = invert(nodes, log_density + beyond + log_shape_prior(part.stated_shape, belief, inside), shares[0])
    log_shape = computed_once(bounded_shape(shape.values)[0])
    log_exposures = hermite(nodes, log_exposure, xp.exp(inside) * mean * (beyond == 0), shape)
    log_scale = oldest + (log_exposures - _log_expected(counts, belief, shares[1])) * xp.exp(-log_shape)

    ends = shape.masses[0] + shape.masses[-1]
    resolved = (shape.masses.max() < LARGEST_CELL) & (ends < END_CELLS) & (counts.units > 0)
    values = Parameters(log_shape[:, None], log_scale[:, None])
    return Draws(values, xp.zeros(draws), Diagnostics(resolved, xp.zeros(draws, bool), float(draws)))


def _log_expected(counts: Tally, belief: Belief, shares: Any) -> Values:
    """Quantiles of log G. The grid's ends leave out less than 1e-6 of a gamma of any shape."""
    xp = namespace(counts, belief)
    size = counts.own_failures + belief.added_failures
    centre, sd = xp.log(size + 1), 1 / xp.sqrt(size + 1)
    low, high = xp.log(size) - 6 / xp.sqrt(size) - 14 / size, xp.log(size + 6 * xp.sqrt(size) + 14)
    offsets = computed_once(sd * stretched((low - centre) / sd, (high - centre) / sd, HAZARD_NODES)[0])
    log_hazard = centre + offsets - xp.log(xp.maximum(counts.units, 1e-3))  # an empty data set stays finite
    log_density = counts.own_failures * offsets - (size + 1) * xp.expm1(offsets)
    return centre + invert(offsets, log_density + log_level_prior(log_hazard, belief.added_failures), shares).values


def conjugate_log_likelihood(records: Records, log_shape: Values, log_scale: Values) -> Values:
    """Each row's log likelihood as :func:`conjugate_draws` takes it: as one Weibull unit, failed or still running."""
    xp = namespace(records, log_shape)
    x = xp.log(records.last)
    log_hazard = xp.exp(log_shape) * (x - log_scale)
    return records.count * (records.failed * (log_shape + log_hazard - x) - xp.exp(log_hazard))
