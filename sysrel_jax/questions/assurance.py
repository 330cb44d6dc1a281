"""Assurance: the chance, under today's posterior, that a requirement is met once some new tests are in.

Each *outer* draw plays the truth, and gives the tests an outcome. The *inner* draws, weighted by that outcome's
likelihood, are the posterior afterwards. Failures are binned by age, so all the log weights are one matrix product.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from sysrel_jax.methods.drawn import DrawnPosterior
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


def simulated_outcomes(
    chances: Sequence[np.ndarray], outer: int, rng: np.random.Generator, seed: int
) -> Callable[[int, int], np.ndarray]:
    """A function from a test and its units to the counts (outer, classes) of its outcomes under so many truths.

    ``chances`` holds, by test and draw, the chance of each class of failure and last of surviving.
    """
    from scipy.stats import binom

    truths = np.resize(rng.permutation(len(chances[0])), outer)
    uniforms = (rng.permuted(np.tile(np.arange(outer), (len(chances), 1)), axis=1) + 0.5) / outer

    @cache
    def outcomes(test: int, units: int) -> np.ndarray:
        own = chances[test][truths, :-1]
        failing = own.sum(axis=1)
        failures = binom.ppf(uniforms[test], units, np.minimum(failing, 1.0)) if units else np.zeros(outer)
        shares = own / np.maximum(failing * (1 + TIE), TINY)[:, None]
        by_class = np.random.default_rng([seed, test]).multinomial(failures.astype(int), shares)
        return np.column_stack([by_class, units - failures.astype(int)])

    return outcomes


class SurvivorsCap:
    """Whether enough units would have reached the required age, where some part may wear out sharply before it.

    More of them can only help. So an outcome is settled by an earlier one that passed with fewer, or failed with more.
    """

    def __init__(self, posterior: DrawnPosterior, candidates: Sequence[Candidate], target: float, time: float) -> None:
        self.posterior, self.candidates, self.target, self.time = posterior, candidates, target, time
        self.is_lifted = posterior.cap_after([], time) >= target
        self.tried: dict[tuple[bytes, bool], list[np.ndarray]] = {}

    def __call__(self, plan: Units, early: np.ndarray, failures: np.ndarray) -> np.ndarray:
        """By outcome, given each test's failures (outcomes, tests) up to the required age, and in all."""
        if self.is_lifted:
            return np.ones(len(early), bool)
        reaches = np.array([candidate.duration >= self.time * (1 - TIE) for candidate in self.candidates])
        outcomes = np.hstack([(np.array(plan) - early) * reaches, failures > 0])
        distinct, which = np.unique(outcomes, axis=0, return_inverse=True)
        allowed = np.zeros(len(distinct), bool)
        for i in np.random.default_rng(0).permutation(len(distinct)):  # in sorted order, little would be settled
            allowed[i] = self._allows(*np.split(distinct[i], 2))
        return allowed[which.ravel()]

    def _allows(self, passes: np.ndarray, has_failed: np.ndarray) -> bool:
        enough, too_few = (self.tried.setdefault((has_failed.tobytes(), side), []) for side in (True, False))
        if any((passes >= known).all() for known in enough):
            return True
        if any((passes <= known).all() for known in too_few):
            return False
        tests = [(one.item, int(n), bool(f)) for one, n, f in zip(self.candidates, passes, has_failed, strict=True)]
        is_enough = self.posterior.cap_after(tests, self.time) >= self.target
        (enough if is_enough else too_few).append(passes)
        return is_enough


class Assessor:
    """Scores plans by the verdict of a parametric fit.

    All are scored on one set of outer draws and random numbers, so that their differences are little disturbed.
    """

    def __init__(self, posterior: DrawnPosterior, candidates: Sequence[Candidate], target: float, time: float) -> None:
        self.posterior, self.candidates, self.level = posterior, candidates, posterior.options.level
        self.good = posterior.draws(np.array([time]))[:, -1, 0] >= target
        self.time, self.survivors_allow = time, SurvivorsCap(posterior, candidates, target, time)
        self.ends, self.chances = zip(*map(self._bins, candidates), strict=True)

    def _bins(self, candidate: Candidate) -> tuple[np.ndarray, np.ndarray]:
        """The end of each bin in which any unit can fail; and by draw the chance of each, and last of surviving."""
        ends = np.union1d(BINS * candidate.duration, min(self.time, candidate.duration))
        up = self.posterior.draws(ends)[:, candidate.item]
        failing = np.maximum(-np.diff(up, prepend=1.0), 0.0)
        possible = failing.any(axis=0) | (ends == ends[0])
        return ends[possible], np.column_stack([failing[:, possible], up[:, -1]])

    def scorer(self, outer: int, inner: int, seed: int) -> Scorer:
        """A function from the units of each candidate to the plan's score."""
        rng, total = np.random.default_rng([self.posterior.options.seed, 3, seed]), len(self.good)
        outcomes, kept = simulated_outcomes(self.chances, outer, rng, seed), rng.permutation(total)[:inner]
        logs = np.log(np.maximum(np.hstack(self.chances)[kept], LEAST_CHANCE)).T
        sums = np.stack([self.good[kept], np.ones(len(kept))], axis=1).astype(np.float32)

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
            early = [seen[:, :-1] @ (ends <= self.time) for ends, seen in zip(self.ends, counts, strict=True)]
            allowed = self.survivors_allow(plan, np.column_stack(early), np.column_stack([own[2] for own in tests]))
            assurance = np.mean(allowed & (good >= self.level * whole))
            odds = (good + LEAST_MASS) / (np.maximum(whole - good, 0) + LEAST_MASS)
            smoothed = np.mean(allowed / (1 + (self.level / (1 - self.level) / odds) ** (1 / SMOOTHING)))
            effective = np.quantile(whole**2 / np.einsum("ij,ij->i", weights, weights), 0.1)
            return Score(assurance, math.sqrt(assurance * (1 - assurance) / min(outer, total)), smoothed, effective)

        return score
