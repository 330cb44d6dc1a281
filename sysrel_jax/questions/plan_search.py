"""The search for the mix of tests with the highest assurance within a budget."""

import itertools
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from sysrel_jax import limits
from sysrel_jax.numerics.tolerances import TIE
from sysrel_jax.questions.assurance import Candidate, Scorer, Units

#: The search moves these shares of the budget from one test to another, for as long as that helps.
MOVES = (1 / 2, 1 / 4, 1 / 8, 1 / 16)
#: Assurance is a sawtooth in the units, so each test is also tried with these shares fewer.
TRIMS = np.array([0.02, 0.04, 0.07, 0.1, 0.14, 0.19, 0.25])
#: A move must add this much to the smoothed assurance.
LEAST_GAIN = 1e-3


class Budget:
    """What a budget buys, once the tests with fixed units are paid for."""

    def __init__(self, candidates: Sequence[Candidate], budget: float | None) -> None:
        self.budget = budget or 0.0
        self.fixed = tuple(candidate.units or 0 for candidate in candidates)
        self.costs = np.array([candidate.cost for candidate in candidates])
        self.spare = 0.0 if budget is None else budget - self.costs @ self.fixed
        self.affordable = [
            i
            for i, candidate in enumerate(candidates)
            if candidate.units is None and candidate.cost <= self.spare * (1 + TIE)
        ]

    def bought(self, shares: Mapping[int, float]) -> Units:
        """The plan that spends these shares of the spare budget on the candidates, rounded down."""
        more = (
            int(min(shares.get(i, 0.0) * self.spare / cost * (1 + TIE), limits.PLANNED_UNITS))
            for i, cost in enumerate(self.costs)
        )
        return tuple(units + added for units, added in zip(self.fixed, more, strict=True))

    def best_split(self, score: Scorer) -> Units:
        """The best plan that spends the budget. What rounding leaves goes to the tests in it, dearest first."""
        units = list(self.bought(_search(lambda shares: score(self.bought(shares)).smoothed, self.affordable)))
        for i in sorted((i for i in self.affordable if units[i]), key=lambda i: -self.costs[i]):
            left = self.budget * (1 + TIE) - self.costs @ units
            units[i] = min(units[i] + max(int(left / self.costs[i]), 0), limits.PLANNED_UNITS)
        return tuple(units)


def _search(merit: Callable[[dict[int, float]], float], tests: list[int]) -> dict[int, float]:
    """Shares of the budget: from the best of an even split and each test alone, by ever smaller transfers."""
    starts = [dict.fromkeys(tests, 1 / len(tests)), *({i: float(i == only) for i in tests} for only in tests)]
    best = max(starts, key=merit)
    for move in MOVES:
        while True:
            pairs = [(i, j, min(move, best[i])) for i, j in itertools.permutations(tests, 2) if best[i] > 0]
            better = max((best | {i: best[i] - x, j: best[j] + x} for i, j, x in pairs), key=merit, default=best)
            if merit(better) <= merit(best) + LEAST_GAIN:
                break
            best = better
    return best


def trimmed(score: Scorer, starts: list[Units], tests: list[int]) -> Units:
    """The best plan at or just below some that spend the budget. Of equals it takes the smallest."""

    def merit(plan: Units) -> tuple[float, int]:
        return score(plan).assurance, -sum(plan)

    best = max(starts, key=lambda plan: (score(plan).assurance, score(plan).smoothed))
    for i in tests if score(best).assurance > 0 else ():
        sizes = {best[i] - cut for cut in np.ceil(TRIMS * best[i]).astype(int).tolist()}
        best = max([best, *((*best[:i], size, *best[i + 1 :]) for size in sizes)], key=merit)
    return best
