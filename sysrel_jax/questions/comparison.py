"""Which of two groups is the more reliable, and how sure is that?"""

import itertools
from collections.abc import Mapping
from typing import NamedTuple, NotRequired, TypedDict

import numpy as np

from sysrel_jax.methods.drawn import Drawing
from sysrel_jax.methods.job import Job
from sysrel_jax.methods.posterior import Posterior
from sysrel_jax.numerics.tolerances import TIE
from sysrel_jax.questions.base import Estimate, plain
from sysrel_jax.questions.importance import telling_index

#: Pairs are compared among at most this many groups.
MOST_COMPARED = 8
#: Each group's draws are cut or repeated to make this many pairs.
PAIRS = 8000


class Comparison(TypedDict):
    """One node of the groups a and b: the system, or under ``parts`` each component.

    ``b10_ratio`` is a's B10 over b's, and ``a_is_better`` at each reported time the probability that a is the more
    reliable. ``chance`` is that probability at the age ``time``, where it is the most decisive of the ages compared.
    ``better`` names a group if its probability there reaches ``needed``, which allows for the number of comparisons
    made, unless the ``curves_cross``: each group is then clearly ahead at some age.
    """

    a: str
    b: str
    b10_ratio: Estimate
    a_is_better: list[float]
    better: str | None
    time: float
    chance: float
    needed: float
    curves_cross: bool
    parts: NotRequired[dict[str, "Comparison"]]


class _GroupDraws(NamedTuple):
    """One group's draws of one node, shuffled for pairing: curves (draws, ages), and B10 lives."""

    curves: np.ndarray
    lives: np.ndarray
    lives_known_to: float


def compare(posteriors: Mapping[str, Posterior], job: Job) -> list[Comparison]:
    """Every pair of groups. ``job`` is that of all the groups together, which says whether any ages were asked for."""
    if not 1 < len(posteriors) <= MOST_COMPARED:
        return []
    structure, level = job.structure, job.options.level
    pairs = {
        pair: _ages_compared(job, *map(posteriors.__getitem__, pair)) for pair in itertools.combinations(posteriors, 2)
    }
    ages = np.union1d(job.times, np.concatenate(list(pairs.values())))
    lives = {name: fit.life_draws(0.1) for name, fit in posteriors.items()}
    rng = np.random.default_rng([job.options.seed, 2])

    def drawn(name: str, node: int) -> _GroupDraws:
        """Groups are independent, so their draws can be paired. Evenly spread draws must be shuffled first."""
        fit = posteriors[name]
        both = fit.comparable_curves(ages, node), lives[name][node]
        curves, own_lives = (draws[rng.permutation(max(len(draws), PAIRS)) % len(draws)][:PAIRS] for draws in both)
        return _GroupDraws(curves, own_lives, np.inf if isinstance(fit.method, Drawing) else fit.job.table.end)

    def of_node(node: int, rivals: int) -> list[Comparison]:
        draws, found = {name: drawn(name, node) for name in posteriors}, list[Comparison]()
        for (a, b), compared in pairs.items():
            a_ahead = (1 + np.sign(draws[a].curves - draws[b].curves).mean(axis=0)) / 2
            chances = a_ahead[np.searchsorted(ages, compared)]
            needed = 1 - (1 - level) / 2 / (len(pairs) * rivals * len(compared))
            clear = [name for name, sure in ((a, chances.max()), (b, 1 - chances.min())) if sure >= needed]
            if job.options.stress and not all(posteriors[n].curves(compared).identified[node].all() for n in (a, b)):
                clear = []  # an open slope leaves the life in use to the prior
            decisive = len(chances) - 1 - np.argmax(np.abs(chances - 0.5)[::-1])
            found.append(
                {
                    "a": a,
                    "b": b,
                    "b10_ratio": _ratio(draws[a], draws[b], level),
                    "a_is_better": a_ahead[np.searchsorted(ages, job.times)].tolist(),
                    "better": clear[0] if len(clear) == 1 else None,
                    "time": float(compared[decisive]),
                    "chance": float(chances[decisive]),
                    "needed": needed,
                    "curves_cross": len(clear) == 2,
                }
            )
        return found

    found, count = of_node(structure.system, 1), len(structure.components)
    by_part = {name: of_node(j, count) for j, name in enumerate(structure.components) if len(structure.units) > 1}
    return [pair | {"parts": {name: own[i] for name, own in by_part.items()}} for i, pair in enumerate(found)]


def _ages_compared(job: Job, a: Posterior, b: Posterior) -> np.ndarray:
    """The ages asked for that both groups' records reach; or else one telling age that they do reach.

    Accelerated tests speak of ages far past their own, so there every age counts as reached.
    """
    reach = np.inf if job.options.stress else min(a.job.table.end, b.job.table.end) * (1 + TIE)
    asked = np.union1d(job.options.at or [], [time for question in job.questions for time in question.times])
    ages = asked if len(asked) else job.times
    ages = ages[ages <= reach]
    if not len(ages):
        return np.array([min(a.job.table.end, b.job.table.end)])
    if len(asked):
        return ages
    middle = (a.mean(ages)[-1] + b.mean(ages)[-1]) / 2
    return ages[[telling_index(ages, middle, [True] * len(ages), reach)]]


def _ratio(first: _GroupDraws, second: _GroupDraws, level: float) -> Estimate:
    """A life that is only known to pass the end of its records leaves a range of ratios, and the limits take it in."""
    (_, a, a_end), (_, b, b_end) = first, second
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
