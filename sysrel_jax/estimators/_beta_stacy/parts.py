"""The components' own posteriors, and the records that they and the blocks are updated by."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from sysrel_jax.estimators._beta_stacy.process import CurveMoments, Guess, from_guess, known_moments, posterior
from sysrel_jax.lifetimes.distributions import Distribution, Fixed, Steps
from sysrel_jax.lifetimes.prior import PartPrior, Prior
from sysrel_jax.numerics.rows import LISTED
from sysrel_jax.numerics.scans import previous
from sysrel_jax.structure.graph import Structure

if TYPE_CHECKING:
    from jaxtyping import Array, Bool, Float

#: A continuous guess, or a known curve, adds this many of its quantiles to the grid.
QUANTILES = 64


class Tests(NamedTuple):
    """The records of the tested ``vertices`` by step: withdrawals in row 2 i of ``counts``, failures in the next."""

    vertices: tuple[int, ...]
    counts: Float[Array, "labels steps"]

    def of(self, test: Any) -> tuple[Array, Array]:
        """The failures and withdrawals of the vertex with this index, which may be traced."""
        return self.counts[2 * test + 1], self.counts[2 * test]

    def has_rows(self, test: Any) -> Bool[Array, ""]:
        """False for the index -1, and for an item that this data set happens to lack."""
        failures, withdrawn = self.of(test)
        return jnp.any(failures + withdrawn > 0) & (test >= 0)


class Beliefs(NamedTuple):
    """The distinct priors of the components, and the index of each component's, so that none is evaluated twice."""

    distinct: list[PartPrior]
    of_part: list[int]

    @staticmethod
    def of(structure: Structure, prior: Prior, removed: Sequence[int]) -> Beliefs:
        """A ``removed`` component is known never to fail."""
        owners = [name if name in prior.parts or j in removed else None for j, name in enumerate(structure.components)]
        distinct = {
            owner: PartPrior(known=Fixed(1.0)) if j in removed else prior.of(name)
            for j, (owner, name) in enumerate(zip(owners, structure.components, strict=True))
        }
        return Beliefs(list(distinct.values()), list(map(list(distinct).index, owners)))

    def times(self) -> Array:
        """The times that they add to the grid."""
        found = [part.stretch * _support(part.guess) for part in self.distinct if part.guess is not None]
        known = [_support(part.known) for part in self.distinct if part.known is not None]
        return jnp.concatenate([jnp.zeros(0), *found, *(jnp.where(jnp.isfinite(t), t, 0.0) for t in known)])

    def atoms(self, times: Array) -> Bool[Array, " steps"]:
        """The steps at which one that is a step function falls."""
        found = jnp.zeros(times.shape, bool)
        for part in self.distinct:
            if isinstance(curve := part.known or part.guess, Steps):
                down = curve.tails(times / part.stretch)[1]
                found |= down > previous(down, 0.0)
        return found


def _support(curve: Distribution) -> Array:
    if isinstance(curve, Steps):
        return jnp.asarray(curve.times, float)
    return curve.quantile(jnp.arange(1, QUANTILES + 1) / (QUANTILES + 1))


def _guess(part: PartPrior, times: Array) -> Guess | None:
    if part.guess is None:
        return None
    return from_guess(*part.guess.tails(times / part.stretch), jnp.asarray(1.0 if part.weight is None else part.weight))


def part_moments(beliefs: Beliefs, tests: Tests, times: Array) -> CurveMoments:
    """The components' posteriors. Many are stacked, so that compilation does not grow with them."""
    guesses = [_guess(part, times) for part in beliefs.distinct]
    curves = [part.known and known_moments(*part.known.tails(times)) for part in beliefs.distinct]
    test_of = [tests.vertices.index(unit) if unit in tests.vertices else -1 for unit in range(len(beliefs.of_part))]
    none = jnp.zeros_like(times)
    if len(test_of) <= LISTED:
        found = [
            curves[own] or posterior(guesses[own], *(tests.of(test) if test >= 0 else (none, none)))
            for own, test in zip(beliefs.of_part, test_of, strict=True)
        ]
        return CurveMoments(*map(list, zip(*found, strict=True)))

    def stacked(values: list[Any], index: Sequence[int]) -> Any:
        return jax.tree.map(lambda *rows: jnp.stack(rows)[np.array(index)], *values)

    prior = stacked([guess or Guess(none, none) for guess in guesses], beliefs.of_part) if any(guesses) else None
    is_tested = np.array(test_of)[:, None] >= 0
    estimated = posterior(prior, *(jnp.where(is_tested, counts, 0.0) for counts in tests.of(np.array(test_of))))
    known = {unit: curves[own] for unit, own in enumerate(beliefs.of_part) if curves[own]}
    if not known:
        return estimated
    exact = stacked(list(known.values()), range(len(known)))
    return CurveMoments(
        *(field.at[np.array(list(known))].set(rows) for field, rows in zip(estimated, exact, strict=True))
    )
