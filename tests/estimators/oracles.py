"""Slow answers, by other routes than the estimators take."""

from fractions import Fraction
from itertools import pairwise

import numpy as np
from scipy import integrate, optimize, special, stats


def dirichlet_2013(records, weight, mean, at):
    """Reliability of a and b in series(a, parallel(b, c)), by eqs. 18 and 19 of Polpo, Sinha and Pereira (2013).

    Every guess is exponential with this mean, and every unit has failed.
    """
    times, causes = np.sort(records.time), np.asarray(records.cause)[np.argsort(records.time)]
    total = len(times) + weight

    def system(t, passed):
        y = np.exp(-t / mean)
        return (len(times) - passed + weight * y * (2 * y - y * y)) / total

    def density(t, part):
        y = np.exp(-t / mean)
        return weight / total * y / mean * (2 * y - y * y if part == 0 else y * (1 - y))

    def a_up(t, passed):
        edges = [0, *times[:passed], t]
        hazard = sum(
            integrate.fixed_quad(lambda s, i=i: density(s, 0) / system(s, i), *pair, n=30)[0]
            for i, pair in enumerate(pairwise(edges))
        )
        jumps = [system(times[i], i + 1) / system(times[i], i) for i in range(passed) if causes[i] == 0]
        return np.exp(-hazard) * np.prod(jumps)

    def pair_failed(t, passed):  # F - F_a
        return a_up(t, passed) - system(t, passed)

    def b_up(t):
        first = np.searchsorted(times, t, side="right")
        edges = [t, *times[first:], times[-1] + 25 * mean]
        hazard = sum(
            integrate.quad(lambda s, i=i: density(s, 1) / pair_failed(s, i), *pair, epsabs=1e-8)[0]
            for i, pair in enumerate(pairwise(edges), first)
        )
        later = [i for i in range(first, len(times)) if causes[i] == 1]
        return 1 - np.exp(-hazard) * np.prod([pair_failed(times[i], i) / pair_failed(times[i], i + 1) for i in later])

    return {0: [a_up(t, np.searchsorted(times, t, side="right")) for t in at], 1: [b_up(t) for t in at]}


def beta_stacy_moments(rows, steps):
    """E[S] and E[S^2] after each step, by Theorems 1 and 2 of Warr, Meyer and Curtis, in exact fractions.

    ``rows`` holds (time, failed); ``steps`` holds (time, prior F, precision).
    """
    first, second, before, found = Fraction(1), Fraction(1), 0, []
    for t, cdf, precision in steps:
        fails = precision * (cdf - before) + sum(time == t and failed for time, failed in rows)
        total = precision * (1 - before) + sum(time >= t for time, _ in rows)
        if total:
            first *= Fraction(total - fails) / total
            second *= Fraction((total - fails) * (total - fails + 1)) / (total * (total + 1))
        before = cdf
        found.append((first, second))
    return found


def beta_stacy_series(records, weight, mean, at):
    """Reliability of a, b and their series from tests of the two, by the formula of Susarla and Van Ryzin (1976)."""
    found = {}
    for part in (0, 1):
        times, failed = records.time[records.item == part], records.failed[records.item == part]
        values = []
        for t in at:
            value = (weight * np.exp(-t / mean) + np.sum(times > t)) / (weight + len(times))
            for c in times[~failed & (times <= t)]:
                left = weight * np.exp(-c / mean) + np.sum(times > c)
                value *= (left + 1) / left
            values.append(value)
        found[part] = np.array(values)
    return found | {2: found[0] * found[1]}


def exponential_two_of_three(records, shape, rate, at):
    posterior = stats.gamma(shape + records.failed.sum(), scale=1 / (rate + records.time.sum()))
    return {-1: [posterior.expect(lambda x, t=t: stats.binom.sf(1, 3, np.exp(-x * t))) for t in at]}


def weibull_em(time, kind, at, count=None, weight=1.0, variance=None, means=None):
    """The EM fixed point and posterior on a dense, plain grid. ``kind`` is 0 exact, 1 right or 2 left censored."""
    count = np.ones(len(time)) if count is None else count
    unit, spread = np.exp(np.log(time).mean()), np.log(time).std()
    a, b = np.meshgrid(
        np.linspace(-5, 3, 121) - np.log(spread),
        np.log(unit) + np.linspace(-8 * spread, 30 * spread + 2 * np.log(count.sum() / count[kind != 1].sum()), 121),
        indexing="ij",
    )
    u = np.log([1 / spread, unit] if means is None else means)

    def log_prior(u):
        m = np.exp(u)
        k = np.full(2, weight) if variance is None else m * m / variance
        return sum(
            k[i] * (np.log(k[i] / m[i]) + y - np.exp(y) / m[i]) - special.gammaln(k[i]) for i, y in enumerate((a, b))
        )

    for size in (201, 301, 501, 0):  # zoom in on the posterior
        z = np.minimum(np.exp(a)[..., None] * (np.log(time) - b[..., None]), 50)
        terms = [a[..., None] + z - np.exp(z), -np.exp(z), np.log(-np.expm1(-np.exp(z)) + 1e-300)]
        likelihood = np.choose(kind, terms) @ count
        if means is None and size < 301:
            start = np.array([grid.flat[likelihood.argmax()] for grid in (a, b)]) if size else u
            objective = lambda u, likelihood=likelihood: -special.logsumexp(likelihood + log_prior(u))  # noqa: E731
            u = optimize.minimize(objective, start, method="Nelder-Mead", options={"xatol": 1e-8, "fatol": 1e-13}).x
        p = special.softmax(likelihood + log_prior(u))
        if size:
            spans = [(grid[p > 1e-16].min(), grid[p > 1e-16].max(), np.ptp(grid) / len(grid)) for grid in (a, b)]
            a, b = np.meshgrid(
                *(np.linspace(low - step, high + step, size) for low, high, step in spans), indexing="ij"
            )
    curves = [np.exp(-np.exp(np.minimum(np.exp(a) * (np.log(t) - b), 50))) for t in at]

    def quantiles(values, levels):
        return np.quantile(values, levels, weights=p, method="inverted_cdf")

    return {
        "m": np.exp(u),
        "R": [np.sum(p * curve) for curve in curves],
        "limits": np.array([quantiles(curve, [0.025, 0.975]) for curve in curves]).T,
        "mean": [np.sum(p * np.exp(a)), np.sum(p * np.exp(b))],
        "mttf": np.exp(quantiles(b + special.gammaln(1 + np.exp(-a)), 0.5)),
        "b10": np.exp(quantiles(b + np.log(-np.log(0.9)) * np.exp(-a), 0.5)),
    }


STRESS_LAWS = {"weibull": stats.gumbel_l, "lognormal": stats.norm, "loglogistic": stats.logistic}


class CalibratedGrid:
    """One part's calibrated posterior by brute force, on a grid over -log sigma and the standardised last age.

    A row is (start, end, count): equal ends are an exact failure, and an infinite end is a running unit.
    """

    def __init__(self, rows, family="weibull", share=1.0, weight=1.0):
        start, end, count = np.array(rows, float).T
        running, self.law = np.isinf(end), STRESS_LAWS[family]
        last = np.where(running, start, end)
        self.top = np.log(last.max())
        a, level = np.meshgrid(np.linspace(-6, 6, 481), np.linspace(-22, 8, 901))
        self.sharpness, self.level = np.exp(a.ravel()), level.ravel()
        with np.errstate(all="ignore"):
            z, first = self.standardised(last), self.standardised(start)
            between = np.log(self.law.cdf(z) - self.law.cdf(first))
            exact = self.law.logpdf(z) + np.log(self.sharpness)[:, None]
            likelihood = np.where(running, self.law.logsf(z), np.where(start == end, exact, between)) @ count
            hazard = -self.law.logsf(z) @ count / count.sum()
            slope = self.sharpness * (np.exp(self.law.logpdf(z) - self.law.logsf(z)) @ count) / count.sum() / hazard
            d = count[~running].sum() / count.sum()
            c = share * ((1 - d) / 2 if d else 1)
            prior = c * np.log(hazard) - (c + 0.5) * np.log1p(hazard / 20) + (1 - d) * np.log(slope)
            logs = np.nan_to_num(
                likelihood + prior - weight * a.ravel() ** 2 / 8 - a.ravel(), nan=-np.inf, posinf=-np.inf
            )
        self.weights = np.exp(logs - logs.max()) / np.exp(logs - logs.max()).sum()

    def standardised(self, ages):
        return np.minimum(self.level[:, None] + self.sharpness[:, None] * (np.log(ages) - self.top), 300)

    def reliability(self, age):
        return self.law.sf(self.standardised(np.array([age]))[:, 0])

    def life(self, share):
        with np.errstate(over="ignore"):
            return np.exp(self.top + (self.law.ppf(share) - self.level) / self.sharpness)

    def share_below(self, values, limit):
        return self.weights @ (values < limit)
