"""Which of two groups lasts longer, and how sure is that?"""

import itertools
from collections.abc import Mapping
from typing import TypedDict

import numpy as np

from sysrel_jax.methods.base import Drawing, Posterior
from sysrel_jax.questions.base import Estimate, plain

#: Pairs are compared among at most this many groups.
MOST_COMPARED = 8
#: Each group's draws are cut or repeated to make this many pairs.
PAIRS = 8000


class Comparison(TypedDict):
    """Of the system: a's B10 over b's, and at each time the probability that a is the more reliable."""

    a: str
    b: str
    b10_ratio: Estimate
    a_is_better: list[float]


def compare(posteriors: Mapping[str, Posterior]) -> list[Comparison]:
    """Groups are independent, so their draws are paired. Evenly spread draws must be shuffled first."""
    if not 1 < len(posteriors) <= MOST_COMPARED:
        return []
    first = next(iter(posteriors.values()))
    rng, at = np.random.default_rng([first.options.seed, 2]), first.job.times

    def for_pairing(draws: np.ndarray) -> np.ndarray:
        return draws[rng.permutation(max(len(draws), PAIRS)) % len(draws)][:PAIRS]

    curves = {name: for_pairing(fit.comparable_curves(at)) for name, fit in posteriors.items()}
    lives = {name: for_pairing(fit.life_draws(0.1)) for name, fit in posteriors.items()}
    found: list[Comparison] = []
    for a, b in itertools.combinations(posteriors, 2):
        better = (1 + np.sign(curves[a] - curves[b]).mean(axis=0)) / 2
        ends = [
            np.inf if isinstance(posteriors[name].method, Drawing) else posteriors[name].job.table.end
            for name in (a, b)
        ]
        b10_ratio = _ratio(lives[a], lives[b], ends[0], ends[1], first.options.level)
        found.append({"a": a, "b": b, "b10_ratio": b10_ratio, "a_is_better": better.tolist()})
    return found


def _ratio(a: np.ndarray, b: np.ndarray, a_end: float, b_end: float, level: float) -> Estimate:
    """A life that is only known to pass the end of its records leaves a range of ratios, and the limits take it in."""
    with np.errstate(all="ignore"):
        least, most = np.nan_to_num(np.minimum(a, a_end) / b, posinf=np.inf), a / np.minimum(b, b_end)
    most = np.where(np.isnan(most), np.inf, most)
    tail = (1 - level) / 2
    (lower, low_median), (high_median, upper) = (
        np.quantile(draws, shares, method="inverted_cdf")
        for draws, shares in ((least, [tail, 0.5]), (most, [0.5, 1 - tail]))
    )
    settled = high_median <= 1.05 * low_median
    return plain({"estimate": (low_median + high_median) / 2 if settled else None, "lower": lower, "upper": upper})
