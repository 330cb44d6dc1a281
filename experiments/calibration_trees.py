"""How often the Dirichlet method's 95% limits miss the truth without a star, on nested trees drawn at random.

Each tree has 3 to 7 parts. Each of its settings draws Weibull shapes from 0.6 to 4, scales, from 10 to 1000 records,
and whether they are censored. Every node is scored from the age at which 1% of systems have failed to that at which 97%
have. A setting's figure is that of its worst node and age. The records and the truth are made in NumPy.
"""

import math
from collections.abc import Callable, Iterator
from functools import reduce
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from experiments.common import Experiment

#: The shares of systems that have failed at the ages scored.
FAILED = np.array([0.01, 0.03, 0.1, 0.25, 0.5, 0.75, 0.9, 0.97])
#: The ranges of sample sizes. A tree's settings share one range, and so one compilation.
SIZES = [(10, 32), (32, 100), (100, 320), (320, 1000)]
TREES, SETTINGS_PER_TREE, SEED = 16, 6, 1
#: The share of data sets in which an unstarred value may miss.
MOST_MISSES = 0.10
#: Data sets side by side.
LANES = 25


class Block(NamedTuple):
    """A series or parallel block. A child that is a number is the part of that number."""

    is_series: bool
    children: list[Any]

    def __str__(self) -> str:
        names = (f"p{child}" if isinstance(child, int) else str(child) for child in self.children)
        return f"{'series' if self.is_series else 'parallel'}({', '.join(names)})"

    def fold(self, parts: np.ndarray, in_series: Callable[..., Any], in_parallel: Callable[..., Any]) -> np.ndarray:
        """The block's value, from its parts' and a rule for each kind of block."""
        values = (parts[c] if isinstance(c, int) else c.fold(parts, in_series, in_parallel) for c in self.children)
        return reduce(in_series if self.is_series else in_parallel, values)


class Setting(NamedTuple):
    """One truth and test plan. Units are withdrawn at exponential ages, with a mean of twice the median life."""

    tree: Block
    shapes: np.ndarray
    scales: np.ndarray
    units: int
    censored: bool

    def reliability(self, ages: np.ndarray) -> np.ndarray:
        """By node and age: the parts, then the system."""
        parts = np.exp(-((ages / self.scales[:, None]) ** self.shapes[:, None]))
        return np.vstack([parts, self.tree.fold(parts, np.multiply, lambda a, b: a + b - a * b)])

    def ages(self, failed: np.ndarray) -> np.ndarray:
        """The ages at which these shares of systems have failed."""
        grid = np.geomspace(1e-6, 1e3, 20_000)
        return np.interp(failed, 1 - self.reliability(grid)[-1], grid)

    def records(self, rng: np.random.Generator, sets: int, rows: int) -> tuple[np.ndarray, ...]:
        """The fields of ``Records`` for some data sets, padded to so many rows."""
        parts = len(self.shapes)
        lives = (rng.weibull(self.shapes, (rows, sets, parts)) * self.scales).T
        life = self.tree.fold(lives, np.minimum, np.maximum)
        stop = rng.exponential(2 * self.ages(np.array(0.5)), life.shape) if self.censored else np.inf
        cause = np.where(life <= stop, (lives == life).argmax(axis=0), -1)
        counts = np.broadcast_to(np.arange(rows) < self.units, life.shape).astype(float)
        return np.minimum(life, stop), life <= stop, cause, np.full(life.shape, parts), counts


class Score(NamedTuple):
    """By node and age: the share of data sets that miss unstarred, the share unstarred, and the band's mean width."""

    setting: Setting
    misses: np.ndarray
    unstarred: np.ndarray
    width: np.ndarray


def random_block(rng: np.random.Generator, size: int, is_series: bool, numbers: Iterator[int]) -> Block:
    """A block of so many parts. Blocks of the two kinds alternate, and any of three or more parts holds another."""
    cuts = rng.choice(np.arange(1, size), rng.integers(1, max(min(size - 1, 3), 2)), replace=False)
    sizes = np.diff([0, *np.sort(cuts), size])
    children = [next(numbers) if n == 1 else random_block(rng, n, not is_series, numbers) for n in sizes]
    return Block(is_series, children)


def scores(number: int, replicates: int) -> Iterator[Score]:
    """The settings of the tree with this number."""
    import jax

    from sysrel_jax.estimators import Prior, Records, Structure, dirichlet
    from sysrel_jax.numerics.compilation import quick_compilation
    from sysrel_jax.numerics.platforms import tracing_for

    rng, data_rng = np.random.default_rng([SEED, number]).spawn(2)
    parts, (fewest, most) = int(rng.integers(3, 8)), SIZES[number % len(SIZES)]
    tree = random_block(rng, parts, bool(rng.integers(2)), count())
    structure = Structure.of(str(tree))

    def limits(records: Records, ages: np.ndarray) -> tuple[Any, ...]:
        found = dirichlet(structure, records, Prior(), ages, unroll=False)
        return *found.limits(0.95), found.identified

    batch = jax.jit(jax.vmap(limits, (0, None)), compiler_options=quick_compilation())
    for _ in range(SETTINGS_PER_TREE):
        shapes, scales = np.exp(rng.uniform(np.log(0.6), np.log(4), parts)), np.exp(rng.uniform(-0.5, 0.5, parts))
        units = round(math.exp(rng.uniform(math.log(fewest), math.log(most))))
        setting = Setting(tree, shapes, scales, units, bool(rng.integers(2)))
        ages = setting.ages(FAILED)
        sets = (Records(*setting.records(data_rng, LANES, most)) for _ in range(math.ceil(replicates / LANES)))
        with tracing_for(jax.default_backend()):
            found = [batch(records, ages) for records in sets]
        lower, upper, unstarred = (np.concatenate(column) for column in zip(*found, strict=True))
        truth = setting.reliability(ages)
        missed = unstarred & ~((lower <= truth) & (truth <= upper))
        yield Score(setting, missed.mean(axis=0), unstarred.mean(axis=0), (upper - lower).mean(axis=0))


def summary_row(name: str, found: list[Score]) -> list[Any]:
    worst = np.array([score.misses.max() for score in found])
    shares = np.median(worst), np.quantile(worst, 0.95), worst.max()
    unstarred, width = (np.mean([getattr(score, field).mean() for score in found]) for field in ("unstarred", "width"))
    over = f"{np.sum(worst > MOST_MISSES)} of {len(found)}"
    return [name, over, *(f"{share:.3f}" for share in shares), f"{unstarred:.2f}", f"{width:.3f}"]


def worst_row(score: Score) -> list[Any]:
    node, age = np.unravel_index(score.misses.argmax(), score.misses.shape)
    name = f"p{node}" if node < len(score.setting.shapes) else "system"
    return [score.setting.tree, score.setting.units, name, f"{FAILED[age]:.0%}", f"{score.misses.max():.3f}"]


def main() -> None:
    experiment = Experiment("calibration_trees", __doc__, replicates=1000)
    found = [score for number in range(TREES) for score in scores(number, experiment.replicates)]
    rows = [
        summary_row(f"{fewest} to {most}", [score for score in found if fewest <= score.setting.units <= most])
        for fewest, most in (*SIZES, (SIZES[0][0], SIZES[-1][1]))
    ]
    headers = ["records", f"settings over {MOST_MISSES}", "median", "19 in 20", "worst", "unstarred", "mean width"]
    experiment.table("Unstarred misses of 95% limits, at each setting's worst node and age", headers, rows)
    worst = sorted(found, key=lambda score: -score.misses.max())[:8]
    headers = ["tree", "records", "node", "systems failed", "misses"]
    experiment.table("The worst settings", headers, [worst_row(score) for score in worst])


if __name__ == "__main__":
    main()
