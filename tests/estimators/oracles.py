"""Slow answers, by other routes than the estimators take."""

from itertools import pairwise

import numpy as np
from scipy import integrate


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
