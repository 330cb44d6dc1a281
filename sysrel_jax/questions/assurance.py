"""Assurance: the chance, under today's posterior, that a requirement is met once some new tests are in.

Each *outer* draw plays the truth, and gives the tests an outcome. The *inner* draws, weighted by that outcome's
likelihood, are the posterior afterwards. Failures are binned by age, so all the log weights are one matrix product.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from sysrel_jax.methods.base import Posterior
from sysrel_jax.numerics.tolerances import TIE, TINY

#: The ends of the bins of a test, as shares of its duration.
BINS = np.array([0.03, 0.1, 0.25, 0.5, 0.75, 1.0])
#: The smoothed criterion passes from failing to meeting over about this much in the log odds of the level.
SMOOTHING = 0.3
#: No outcome is less likely than this, so that its log can be multiplied by a count of 0.
LEAST_CHANCE = 1e-30
#: Log weights are floored this far below the largest, which keeps their squares clear of slow subnormal float32s.
DEPTH = 40
#: Added to both sides of the odds, so that they are neither 0 nor infinite.
LEAST_MASS = 1e-9


class Candidate(NamedTuple):
    """A test that can be bought. ``units`` is None unless it is fixed."""

    item: int
    cost: float
    duration: float
    units: int | None


class Score(NamedTuple):
    """``effective`` is the number of effective inner draws that nine outcomes in ten exceed."""

    assurance: float
    error: float
    smoothed: float
    effective: float


#: A plan: the units of each candidate.
Units = tuple[int, ...]
Scorer = Callable[[Units], Score]


class Assessor:
    """Scores plans on one set of outer draws and random numbers, so that their differences are little disturbed."""

    def __init__(self, posterior: Posterior, candidates: Sequence[Candidate], target: float, time: float) -> None:
        self.posterior, self.candidates, self.level = posterior, candidates, posterior.options.level
        self.good = posterior.draws(np.array([time]))[:, -1, 0] >= target
        self.chances = [self._bin_chances(candidate) for candidate in candidates]

    def _bin_chances(self, candidate: Candidate) -> np.ndarray:
        """By draw: the chance of failing in each bin in which any unit can, and last of surviving."""
        up = self.posterior.draws(BINS * candidate.duration)[:, candidate.item]
        failing = np.maximum(-np.diff(up, prepend=1.0), 0.0)
        return np.column_stack([failing[:, failing.any(axis=0) | (np.arange(len(BINS)) == 0)], up[:, -1]])

    def scorer(self, outer: int, inner: int, seed: int) -> Scorer:
        """A function from the units of each candidate to the plan's score."""
        from scipy.stats import binom

        rng, total = np.random.default_rng([self.posterior.options.seed, 3, seed]), len(self.good)
        truths, kept = np.resize(rng.permutation(total), outer), rng.permutation(total)[:inner]
        uniforms = (rng.permuted(np.tile(np.arange(outer), (len(self.candidates), 1)), axis=1) + 0.5) / outer
        logs = np.log(np.maximum(np.hstack(self.chances)[kept], LEAST_CHANCE)).T
        sums = np.stack([self.good[kept], np.ones(len(kept))], axis=1).astype(np.float32)

        @cache
        def outcomes(test: int, units: int) -> np.ndarray:
            chances = self.chances[test][truths]
            failing = chances[:, :-1].sum(axis=1)
            failures = (
                binom.ppf(uniforms[test], units, np.minimum(failing, 1.0)).astype(int)
                if units
                else np.zeros(outer, int)
            )
            shares = chances[:, :-1] / np.maximum(failing * (1 + TIE), TINY)[:, None]
            return np.column_stack(
                [np.random.default_rng([seed, test]).multinomial(failures, shares), units - failures]
            )

        @cache
        def score(plan: Units) -> Score:
            counts = [outcomes(test, units) for test, units in enumerate(plan)]
            tests = [(c.item, n, n - seen[:, -1]) for c, n, seen in zip(self.candidates, plan, counts, strict=True)]
            changes, levels = self.posterior.prior_change(tests)
            factors = np.vstack([logs, levels[:, kept]])
            # A constant in a row cancels from the weights. Without it, float32 keeps the digits that matter.
            factors = (factors - np.median(factors[:, :64], axis=1, keepdims=True)).astype(np.float32)
            observed = np.hstack([*counts, np.broadcast_to(changes, (outer, len(levels)))])
            weights = observed.astype(np.float32) @ factors
            weights -= weights.max(axis=1, keepdims=True)
            np.exp(np.maximum(weights, -DEPTH, out=weights), out=weights)
            good, whole = (weights @ sums).T.astype(float)
            assurance = np.mean(good >= self.level * whole)
            odds = (good + LEAST_MASS) / (np.maximum(whole - good, 0) + LEAST_MASS)
            smoothed = np.mean(1 / (1 + (self.level / (1 - self.level) / odds) ** (1 / SMOOTHING)))
            effective = np.quantile(whole**2 / np.einsum("ij,ij->i", weights, weights), 0.1)
            return Score(assurance, math.sqrt(assurance * (1 - assurance) / min(outer, total)), smoothed, effective)

        return score
