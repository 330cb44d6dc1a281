"""Adaptive importance sampling from a multivariate t. It has no long sequential step, and compiles quickly."""

import itertools
import math

import numpy as np
from jax import lax

from sysrel_jax.inference.draws import Diagnostics, Draws, Length, Target
from sysrel_jax.inference.modes import find_modes
from sysrel_jax.numerics.arrays import Values, namespace, scan, softmax, special_functions
from sysrel_jax.numerics.elementary import log
from sysrel_jax.numerics.hashing import shifts
from sysrel_jax.numerics.matrices import cholesky
from sysrel_jax.numerics.tolerances import EDGE, NO_WEIGHT

#: The proposal is fitted to the weighted draws after each round. The first round serves only for that.
ROUNDS = 4
#: The t has 4 degrees of freedom, so its covariance is twice its scale matrix. A little more guards skewed tails.
SCALE_PER_COVARIANCE = 0.8
#: The draws are trusted if this share of those asked for are effective,
LEAST_EFFECTIVE = 0.3
#: ... the weights have a finite variance (Vehtari et al. 2024) or none is this many times their mean. At the usual
#: Pareto k of 0.7, limits on a bridge were up to 0.035 too narrow,
PARETO_K, HARMLESS_WEIGHT = 0.5, 12
#: ... and other modes hold no more than this share of the mass.
OTHER_MODES = 0.005


def importance_sampler(key: Values, target: Target, length: Length) -> Draws:
    """Three times as many weighted draws as are asked for. There are no chains and no warm-up."""
    xp = namespace(key)
    modes, shares = find_modes(target, xp)
    size, draws = target.size, length.draws
    strides = np.sqrt(_primes(size + 2)) % 1

    def one_round(
        proposal: tuple[Values, Values], shift: Values
    ) -> tuple[tuple[Values, Values], tuple[Values, Values]]:
        centre, root = proposal
        # Richtmyer's sequence, shifted at random, covers the cube more evenly than independent points.
        cube = xp.clip((shift + xp.arange(draws)[:, None] * strides) % 1, EDGE, 1 - EDGE)
        chi_squared = -2 * log(cube[:, -1] * cube[:, -2])
        standard = special_functions(cube).ndtri(cube[:, :size]) / xp.sqrt(chi_squared / 4)[:, None]
        log_proposal = -(4 + size) / 2 * log(1 + xp.sum(standard**2, axis=1) / 4) - xp.log(xp.diag(root)).sum()
        points = centre + standard @ root.T
        log_weights = xp.nan_to_num(target.log_density(points) - log_proposal, nan=NO_WEIGHT, posinf=NO_WEIGHT)
        return _refitted(points, log_weights, root), (points, log_weights)

    start = modes.place[0], cholesky(modes.axes[0] @ modes.axes[0].T)
    points, log_weights = scan(one_round, start, shifts(key, (ROUNDS, size + 2)))
    points, log_weights = points[1:].reshape(-1, size), log_weights[1:].ravel()
    weights = softmax(log_weights)
    effective, tail = 1 / (weights @ weights), pareto_k(weights)
    light = (tail < PARETO_K) | (weights.max() * len(weights) < HARMLESS_WEIGHT)
    trusted = (effective >= LEAST_EFFECTIVE * draws) & light & (shares[0] >= 1 - OTHER_MODES)
    return Draws(points, log_weights, Diagnostics(trusted, xp.zeros(len(points), bool), effective, tail))


def _primes(count: int) -> list[int]:
    found = (n for n in itertools.count(2) if all(n % k for k in range(2, math.isqrt(n) + 1)))
    return list(itertools.islice(found, count))


def _refitted(points: Values, log_weights: Values, root: Values) -> tuple[Values, Values]:
    """The weighted draws' centre and scale. The old scale counts as a few draws, so that it cannot collapse."""
    weights = softmax(log_weights)
    centre = weights @ points
    covariance = ((points - centre).T * weights) @ (points - centre)
    kept = len(centre) / (len(centre) + 1 / (weights @ weights))
    return centre, cholesky((1 - kept) * SCALE_PER_COVARIANCE * covariance + kept * root @ root.T)


def pareto_k(weights: Values) -> Values:
    """The shape of a generalised Pareto distribution fitted to the largest weights (Zhang and Stephens 2009)."""
    xp = namespace(weights)
    count = int(min(len(weights) / 5, 3 * math.sqrt(len(weights))))
    largest = -xp.sort(-weights)[: count + 1] if xp is np else lax.top_k(weights.astype(np.float32), count + 1)[0]
    largest = largest.astype(float)
    excess = largest[:-1] - largest[-1]
    grid = 1 - np.sqrt(32 / (np.arange(32) + 0.5))
    rates = 1 / excess[0] + grid / (3 * excess[count - count // 4 - 1])
    shapes = xp.log1p(-rates[:, None] * excess).mean(axis=1)
    rate = softmax(count * (xp.log(-rates / shapes) - shapes - 1)) @ rates
    return xp.log1p(-rate * excess).mean()
