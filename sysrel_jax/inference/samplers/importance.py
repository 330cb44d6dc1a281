"""Adaptive importance sampling from a multivariate t. It has no long sequential step, and compiles quickly."""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np
from jax import lax

from sysrel_jax.inference.counted import sum_of_draws
from sysrel_jax.inference.draws import NOWHERE, Diagnostics, Draws, Length, Target
from sysrel_jax.inference.modes import find_modes, find_modes_briefly
from sysrel_jax.inference.student import FEW_UNKNOWNS, StandardT, log_volume
from sysrel_jax.numerics.arrays import Values, either, namespace, on_device, repeat_at_most, softmax, with_row
from sysrel_jax.numerics.elementary import log1p
from sysrel_jax.numerics.hashing import shifts
from sysrel_jax.numerics.matrices import cholesky
from sysrel_jax.numerics.scans import computed_once, stored_apart

#: The proposal is fitted to the weighted draws after each round. The first round serves only for that.
ROUNDS = 4
#: Brief rounds, which are half as large, and those of many unknowns go on: up to this many, until that share of the
#: draws asked for are effective.
MOST_ROUNDS, AMPLE = 10, 0.9
#: Brief rounds also go on while one point would be resampled this often, since it could then sway a limit.
MOST_COPIES = 4
#: The draws are trusted if this share of those asked for are effective,
LEAST_EFFECTIVE = 0.3
#: ... the weights have a finite variance (Vehtari et al. 2024) or none is this many times their mean. At the usual
#: Pareto k of 0.7, limits on a bridge were up to 0.035 too narrow,
PARETO_K, HARMLESS_WEIGHT = 0.5, 12
#: ... and other modes hold no more than this share of the mass.
OTHER_MODES = 0.005


class _Progress(NamedTuple):
    """The number of rounds made, the next one's t, and the points and log weights of each after the first.

    ``sums`` holds, for each of those rounds, its largest log weight, and the sums of its weights and of their squares
    in units of the largest.
    """

    made: Any
    centre: Values
    root: Values
    points: Values
    log_weights: Values
    sums: Values

    def pooled(self) -> tuple[Values, Values]:
        """The effective number of all those points, and the heaviest one's share of their weight."""
        tops, sums, squares = self.sums.T
        scales = namespace(tops).exp(tops - tops.max())
        total = scales @ sums
        return total**2 / (scales**2 @ squares), 1 / total


def importance_sampler(key: Values, target: Target, length: Length) -> Draws:
    """Weighted draws. There are no chains and no warm-up."""
    xp, size, dtype = namespace(key), target.size, target.dtype
    student = StandardT.of(size, length.brief)
    modes, shares = (find_modes_briefly if length.brief else find_modes)(target, xp)
    count = length.draws // 2 if length.brief else length.draws
    most = MOST_ROUNDS if length.brief or size > FEW_UNKNOWNS else ROUNDS
    # Richtmyer's sequence, shifted at random, covers the cube more evenly than independent points. Its first
    # coordinate is made to rise steadily, for the sake of resampling.
    strides = np.append(1 / count, np.sqrt(_primes(student.rows - 1)) % 1)
    sequence = (strides[:, None] * np.arange(count) % 1).astype(dtype)
    offsets = shifts(key, (most, len(strides), 1)).astype(dtype)

    def one_round(now: _Progress) -> _Progress:
        cube = sequence + offsets[now.made]
        standard = stored_apart(student.points(cube - xp.floor(cube)))
        points = now.centre[:, None] + _product(now.root, standard)
        logs = target.log_density(points.T) - student.log_density(standard) + log_volume(now.root)
        logs = stored_apart(xp.where(xp.isfinite(logs), logs, NOWHERE))
        weights = xp.exp(logs - logs.max())
        sums = xp.stack([logs.max(), weights @ xp.ones_like(weights), weights @ weights])
        place = xp.maximum(now.made - 1, 0)  # the second round overwrites the first
        kept = (with_row(rounds, place, new) for rounds, new in zip(now[3:], (points, logs, sums), strict=True))
        return _Progress(now.made + 1, *_refitted(points, weights / sums[1], now.root, student.widening), *kept)

    def unfinished(now: _Progress) -> Any:
        effective, heaviest = now.pooled()
        enough = (effective > AMPLE * length.draws) & ((heaviest * length.draws < MOST_COPIES) | (not length.brief))
        return (now.made < ROUNDS) | ((now.made < most) & ~enough)

    start = modes.place[0].astype(dtype), cholesky(modes.axes[0] @ modes.axes[0].T).astype(dtype)
    empty = xp.zeros((most - 1, size, count), dtype), xp.full((most - 1, count), NOWHERE, dtype)
    no_sums = xp.array([[NOWHERE, 1, 1]] * (most - 1), dtype)
    last = repeat_at_most(xp, most, unfinished, one_round, _Progress(0, *start, *empty, no_sums))
    points, log_weights = last.points.swapaxes(1, 2).reshape(-1, size), last.log_weights.ravel()
    effective, heaviest = last.pooled()
    light = heaviest * (last.made - 1) * count < HARMLESS_WEIGHT
    tail = either(xp, light & length.brief, lambda: xp.array(np.nan), lambda: pareto_k(softmax(log_weights)))
    trusted = (effective >= LEAST_EFFECTIVE * length.draws) & (light | (tail < PARETO_K))
    trusted &= shares[0] >= 1 - OTHER_MODES
    return Draws(points, log_weights, Diagnostics(trusted, xp.zeros(len(points), bool), effective.astype(float), tail))


def _product(matrix: Values, columns: Values) -> Values:
    """``matrix @ columns``. For a study's few unknowns, XLA:CPU takes longer to call its library than to add up."""
    if matrix.dtype == np.float32 and on_device(matrix):
        return computed_once(sum(matrix[:, i, None] * columns[i] for i in range(len(columns))))
    return matrix @ columns


def _primes(count: int) -> list[int]:
    found = (n for n in itertools.count(2) if all(n % k for k in range(2, math.isqrt(n) + 1)))
    return list(itertools.islice(found, count))


def _refitted(points: Values, weights: Values, root: Values, widening: float) -> tuple[Values, Values]:
    """The weighted draws' centre and scale. The old scale counts as some draws, so that it cannot collapse.

    With many unknowns it counts as one for each entry, or the noise in the new one would spoil the weights.
    """
    centre = points @ weights
    offsets = points - centre[:, None]
    if points.dtype == np.float32 and on_device(points):
        covariance = sum_of_draws((offsets * weights)[:, None] * offsets)
    else:
        covariance = (offsets * weights) @ offsets.T
    worth = len(centre) * (len(centre) if len(centre) > FEW_UNKNOWNS else 1)
    kept = worth / (worth + 1 / (weights @ weights))
    return centre, cholesky((1 - kept) * widening * covariance + kept * _product(root, root.T))


def pareto_k(weights: Values) -> Values:
    """The shape of a generalised Pareto distribution fitted to the largest weights (Zhang and Stephens 2009)."""
    xp = namespace(weights)
    count = int(min(len(weights) / 5, 3 * math.sqrt(len(weights))))
    largest = -xp.sort(-weights)[: count + 1] if xp is np else lax.top_k(weights.astype(np.float32), count + 1)[0]
    largest = largest.astype(float)
    excess = largest[:-1] - largest[-1]
    grid = 1 - np.sqrt(32 / (np.arange(32) + 0.5))
    rates = 1 / excess[0] + grid / (3 * excess[count - count // 4 - 1])
    shapes = log1p(-rates[:, None] * excess).mean(axis=1)
    rate = softmax(count * (xp.log(-rates / shapes) - shapes - 1)) @ rates
    return log1p(-rate * excess).mean()
