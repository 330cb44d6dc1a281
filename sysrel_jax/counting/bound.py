"""A system's one-sided limits from rows of any kind, with no family of lifetimes.

Each tested part or block has its beta product limits. Draws of those go through the structure. A block that has tests
of its own as well adds the two kinds of evidence, each as the pass/fail test that would give the same limit.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache, partial
from typing import NamedTuple

import jax
import numpy as np

from sysrel_jax.counting.blocks import CELLS, unreliability, waiting_parts
from sysrel_jax.counting.checkpoints import checkpoints
from sysrel_jax.counting.further_failure import worst_charge
from sysrel_jax.counting.own_rows import Sides, own_limits, rows_of
from sysrel_jax.counting.pieces import Piece
from sysrel_jax.counting.product_limit import ALL_UNITS, NO_UNITS, ProductLimit, equivalent_test
from sysrel_jax.counting.slopes import StressSlopes, has_ranks
from sysrel_jax.evidence.records import Records
from sysrel_jax.numerics.arrays import Values, in_turn, namespace, on_device, special_functions
from sysrel_jax.numerics.elementary import ratio
from sysrel_jax.numerics.tolerances import EDGE
from sysrel_jax.structure.graph import Structure

#: The draws of a block, and how many of them must lie beyond its limit: a higher level takes more, up to the last.
DRAWS, IN_TAIL, MOST_DRAWS = 2048, 32, 2**16
#: The cumulative hazard of a part that counts as failed.
FAILED = 100.0
#: On the host, about this many values are drawn at once.
_VALUES_AT_ONCE = 2**19


class Limits(NamedTuple):
    """One-sided limits. The lower is 0 if the system rests on an age through which nobody was watched."""

    lower: Values
    upper: Values


@dataclass(frozen=True)
class Assumed:
    """What the limits take from a fit. Under ``jit`` the arrays may be traced.

    Attributes
    ----------
    hazard
        ``hazard(component, ages)`` gives draws (draws, ages) of the cumulative hazard of a part with a stated curve.
    trusted
        By component, whether those draws may be used. If not, the part's rows are counted like any other's.
    factors
        By name, each shared group's beta factor or correlation: a number, or draws.
    slopes
        The slopes in stress, if there is any stress.
    """

    hazard: Callable[[int, Values], Values] | None = None
    trusted: Values = None
    factors: Mapping[str, Values] = field(default_factory=dict)
    slopes: StressSlopes | None = None


class _Ages(NamedTuple):
    """By case and cell: the ages at which stated curves are read, and those, no earlier, at which rows are counted."""

    stated: Values
    counted: Values


@dataclass(frozen=True, eq=False)
class Counting:
    """The limits on a ``system`` from some ``records``, in NumPy or JAX, for systems that have ``survived`` an age."""

    structure: Structure
    system: Piece
    records: Records
    level: float
    survived: float | None = None
    assumed: Assumed = Assumed()

    def limits(self, age: Values) -> Limits:
        """The limits at one age. Neither rises with the age.

        The limits of a single curve cannot. Those that weigh several can, so they are the least over earlier ages.
        """
        xp = namespace(self.records, age)
        if self.system.block is None:
            return Limits(*(limit[0] for limit in self.at_age_alone(age)))
        is_smooth = bool(self.structure.standby) or self.assumed.slopes is not None
        counted = checkpoints(self.records, len(self.structure.nodes), age, self.survived or 0.0, is_smooth)
        found = self._limits(_Ages(xp.minimum(counted, age)[:, None], counted[:, None]))
        # The last checkpoint may lie past the age, which is safe for the lower limit only.
        upper = xp.where(counted <= age, found.upper, 1.0).min()
        return Limits(found.lower.min(), xp.minimum(upper, self.at_age_alone(age).upper[0]))

    def at_age_alone(self, age: Values) -> Limits:
        """The limits with no regard to earlier ages, for searches: at several ages, or by row of ``records.count``."""
        ages = namespace(self.records, age).reshape(age + 0.0, (-1, 1))
        return self._limits(_Ages(ages, ages))

    def lacks_ranks(self, piece: Piece) -> bool:
        """Whether a piece, or one inside it, has rows that give no slope in stress without a family."""
        is_lacking = bool(piece.sources) and not has_ranks(piece, rows_of(self.structure, piece, self.records))
        return (is_lacking and not piece.stated) or any(map(self.lacks_ranks, piece.inner))

    def _limits(self, ages: _Ages) -> Limits:
        if self.system.block is not None and not self.system.sources:
            return self._of_block(self.system, ages)[0]
        if self.system.perfect:
            return Limits(1.0 + 0 * ages.stated[:, 0], 1.0 + 0 * ages.stated[:, 0])
        cautious, hopeful = self._sides(self.system, ages)
        return Limits(cautious.lower(self.level)[:, 0], hopeful.upper(self.level)[:, 0])

    def _sides(self, piece: Piece, ages: _Ages) -> Sides:
        """All that the rows show of a piece, by case and cell."""
        xp, rows = namespace(self.records, ages), rows_of(self.structure, piece, self.records)
        own = own_limits(rows, piece, ages.counted, self.survived, self.level, self.assumed.slopes)
        if self.survived is not None and not piece.in_series:  # it may have failed before, unseen
            own = own._replace(
                cautious=own_limits(rows, piece, ages.counted, None, self.level, self.assumed.slopes).cautious
            )
        if piece.is_improved:
            own = own._replace(hopeful=own.hopeful._replace(loss=0 * own.hopeful.loss, spread=0 * own.hopeful.spread))
        own = jax.tree.map(lambda values: values.reshape(-1, ages.counted.shape[1]), own)
        if piece.block is None:
            return own
        limits, losses = self._of_block(piece, ages)
        tests = [
            equivalent_test(own.cautious.loss, own.cautious.lower(self.level), self.level),
            equivalent_test(losses.lower[:, None], limits.lower[:, None], self.level),
        ]
        hopeful = [own.hopeful, ProductLimit(losses.upper[:, None], 0.0, 0.0)]
        is_own_more = tests[0].watched >= tests[1].watched
        weights = [1.0, 1.0] if piece.pools else [is_own_more, ~is_own_more]
        passes = sum(weight * test.watched for weight, test in zip(weights, tests, strict=True))

        def pooled(means: list[ProductLimit]) -> ProductLimit:
            terms = zip(weights, means, tests, strict=True)
            return ProductLimit.of_test(passes, sum(w * mean.failures_for(test.watched) for w, mean, test in terms))

        return Sides(pooled(tests), pooled(hopeful)._replace(watched=xp.full_like(passes, ALL_UNITS)))

    def _of_block(self, piece: Piece, ages: _Ages) -> tuple[Limits, Limits]:
        """By case, the limits that a piece's inner pieces give it, and the loss of each side's mean."""
        assert piece.block is not None
        xp, waiting = namespace(self.records, ages), waiting_parts(piece.block)
        in_cells = _Ages(*(own * (np.arange(1, CELLS + 1) / CELLS) for own in ages))
        inner_ages = [in_cells if i in waiting else ages for i in range(len(piece.inner))]
        sides = [self._sides(inner, own) for inner, own in zip(piece.inner, inner_ages, strict=True)]
        cases = len(sides[0].cautious.loss)
        stated = [xp.broadcast_to(own.stated, (cases, own.stated.shape[1])) for own in inner_ages]
        if on_device(sides):
            one = in_turn(lambda *case: self._drawn(piece, *jax.tree.map(lambda v: v[None], case)), sides, stated)
            return jax.tree.map(lambda values: values[:, 0], one)
        size = max(_VALUES_AT_ONCE // (self._draws * sum(own.shape[1] for own in stated)), 1)
        runs = [slice(first, first + size) for first in range(0, cases, size)]
        found = [self._drawn(piece, *jax.tree.map(lambda v, run=run: v[run], (sides, stated))) for run in runs]
        return jax.tree.map(lambda *values: np.concatenate(values), *found)

    def _drawn(self, piece: Piece, sides: list[Sides], ages: list[Values]) -> tuple[Limits, Limits]:
        """:meth:`_of_block` for some cases. Hazards are (cases, draws, cells)."""
        assert piece.block is not None
        xp, block = namespace(sides), piece.block
        exponential, scores = _variates(len(piece.inner), self._draws)
        inner = list(zip(piece.inner, sides, ages, scores, strict=True))
        hazards, per_failure = zip(
            *(self._hazards(part, own.cautious, at, z, part.in_series) for part, own, at, z in inner), strict=True
        )
        factors = {name: _resampled(xp.asarray(value), self._draws) for name, value in self.assumed.factors.items()}
        typical = {name: value.mean() for name, value in factors.items()}
        means = [hazard.mean(axis=1, keepdims=True) for hazard in hazards]

        def failing(hazards: Sequence[Values], factors: Mapping[str, Values], added: Values) -> Values:
            charged = [own + added[..., j, None] * per_failure[j] for j, own in enumerate(hazards)]
            return unreliability(block, charged, factors, cautious=True)

        def when_last_watched(by_part: Sequence[Values]) -> Values:
            """Spares can carry a block past the oldest age of its parts, whose earlier cells then decide."""
            watched = [xp.where(mean < FAILED, own, 0.0) for mean, own in zip(means, by_part, strict=True)]
            return xp.stack([values[:, 0].max(axis=-1) for values in watched], axis=-1)

        trying = partial(failing, means, typical)
        charge = worst_charge(block, when_last_watched(means), when_last_watched(per_failure), trying, self.level)
        worst = failing(hazards, factors, charge.shares * exponential[:, None] + charge.fixed)
        hopeful = [self._hazards(part, own.hopeful, at, z, True)[0] for part, own, at, z in inner]
        best = unreliability(block, hopeful, factors, cautious=False) + 0 * worst

        # The mean is that of the failures seen, even of a part that counts as failed.
        seen = [
            xp.where(mean < FAILED, mean, own.cautious.loss[:, None]) for mean, own in zip(means, sides, strict=True)
        ]
        chances = unreliability(block, seen, typical, cautious=True), best
        losses = Limits(*(-xp.log1p(-xp.minimum(down.mean(axis=1), 1 - EDGE)) for down in chances))
        return Limits(1 - _upper_limit(worst, self.level), _upper_limit(1 - best, self.level)), losses

    def _hazards(
        self, piece: Piece, limit: ProductLimit, ages: Values, scores: np.ndarray, is_conditional: bool
    ) -> tuple[Values, Values]:
        """Draws of a piece's cumulative hazard, and what one more failure would add to it."""
        xp, limit = namespace(limit), ProductLimit(*(values[:, None] for values in limit))
        if piece.perfect:
            return 0 * limit.loss, 0 * limit.loss
        is_watched = limit.watched > NO_UNITS
        drawn = xp.where(is_watched, _gamma_draws(limit, scores[:, None]), FAILED)
        per_failure = xp.where(is_watched, ratio(1.0, limit.watched), 0.0)
        if not piece.stated:
            return drawn, per_failure
        assert self.assumed.hazard is not None
        (j,) = piece.members
        stated = self.assumed.hazard(j, ages.ravel())
        if is_conditional and self.survived is not None:
            stated = xp.maximum(stated - self.assumed.hazard(j, np.array([self.survived])), 0.0)
        stated = xp.moveaxis(_resampled(stated, len(scores)).reshape(-1, *ages.shape), 0, 1)
        trusted = self.assumed.trusted[j]
        return xp.where(trusted, xp.minimum(stated, FAILED / 2), drawn), xp.where(trusted, 0.0, per_failure)

    @property
    def _draws(self) -> int:
        return min(max(DRAWS, 2 ** math.ceil(math.log2(IN_TAIL / (1 - self.level)))), MOST_DRAWS)


def _upper_limit(chances: Values, level: float) -> Values:
    """By case, the least of some draws (cases, draws) that has no more than ``1 - level`` of them beyond it."""
    xp, draws = namespace(chances), chances.shape[1]
    if (place := math.ceil(draws * level - 0.5)) >= draws:
        return xp.ones(len(chances))
    return xp.clip(xp.partition(chances, place, axis=1)[:, place], 0.0, 1.0)


def _gamma_draws(limit: ProductLimit, scores: np.ndarray) -> Values:
    """Minus the log of a product, as the gamma variate that is the cube of a normal (Wilson and Hilferty 1931).

    A gamma has the loss ``shape * log(1 + scale)``. Its scale is within a tenth of ``r / (1 - 1.5 r)``, where r is the
    spread over the loss, for any number at risk from 1 up.
    """
    xp = namespace(limit)
    relative = xp.minimum(ratio(limit.spread, limit.loss), 0.6)
    scale = relative / (1 - 1.5 * relative)
    shape = ratio(limit.loss, xp.log1p(scale))
    deviation = xp.sqrt(ratio(1.0, 9 * shape))
    root = xp.maximum(1 - deviation**2 + deviation * scores, 0.0)
    return xp.minimum(shape * scale * root * root * root, FAILED / 2)


@lru_cache(maxsize=16)
def _variates(parts: int, draws: int) -> tuple[np.ndarray, np.ndarray]:
    """Evenly spread draws of one standard exponential, and of a standard normal for each part. They never change."""
    from scipy.stats import qmc

    shares = (np.floor(qmc.Sobol(parts + 1, seed=0).random(draws).T * draws) + 0.5) / draws
    return -np.log1p(-shares[0]), special_functions().ndtri(shares[1:])


def _resampled(values: Values, draws: int) -> Values:
    """So many of a fit's draws, which lie along the first axis, evenly taken and in a fixed, unrelated order."""
    if np.ndim(values) == 0 or len(values) == 1:
        return values
    return values[np.random.default_rng(0).permutation(draws) * len(values) // draws]
