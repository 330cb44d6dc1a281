"""One component's Weibull likelihood, in a = log shape and b = log scale, on centred log times."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from sysrel_jax.evidence.factors import own_records, separable
from sysrel_jax.evidence.records import Records
from sysrel_jax.numerics.elementary import from_hazard, log, ratio
from sysrel_jax.numerics.tolerances import LARGEST_EXPONENT, TIE, TINY
from sysrel_jax.structure.graph import Structure

if TYPE_CHECKING:
    from jaxtyping import Array, Float

#: The range of a left-censored unit's log hazard z. Below it log F is z, and above it F is 1, to rounding.
_LOW_Z, _HIGH_Z = -30, 5
#: Newton's steps for a rough fit.
_ROUGH_STEPS = 7


class Sample(NamedTuple):
    """Log times less ``centre``, and the numbers of units that are exact, right and left censored at each.

    ``left`` is None when no row can be left censored, which saves most of the work. ``merged`` may hold
    the left-censored units again, as fewer pairs of log time and number.
    """

    x: Float[Array, " rows"]
    exact: Float[Array, " rows"]
    right: Float[Array, " rows"]
    left: Float[Array, " rows"] | None
    centre: Float[Array, ""]
    merged: tuple[Array, Array] | None = None

    def merge_left(self, size: int) -> Sample:
        """With the left-censored units gathered at their first ``size`` distinct times. Any others are lost."""
        assert self.left is not None
        times = jnp.unique(jnp.where(self.left > 0, self.x, jnp.inf), size=size, fill_value=jnp.inf)
        units = jnp.zeros(size).at[jnp.searchsorted(times, self.x)].add(self.left, mode="drop")
        return self._replace(merged=(jnp.where(units > 0, times, 0.0), units))

    @property
    def loses_units(self) -> Array:
        """Whether :meth:`merge_left` had too little room."""
        assert self.left is not None and self.merged is not None
        return self.merged[1].sum() < self.left.sum() * (1 - TIE)

    @property
    def left_terms(self) -> tuple[Array, Array] | None:
        """The log times and numbers of the left-censored units. Each term costs a pass over all nodes."""
        return None if self.left is None else self.merged or (self.x, self.left)

    def log_exposure(self, shape: Array) -> Array:
        """log sum of t^shape over the units that are exact or right censored, for each shape."""
        weights = self.exact + self.right
        top = jnp.max(jnp.where(weights > 0, self.x, self.x.min()))
        powers = jnp.exp(shape[..., None] * jnp.minimum(self.x - top, 0.0))
        return shape * top + log(jnp.maximum(powers @ weights, TINY))

    def log_likelihood(self, a: Array, b: Array, log_exposure: Array) -> Array:
        shape = jnp.exp(a)
        value = self.exact.sum() * (a - shape * b) + shape * (self.exact @ self.x)
        value -= jnp.exp(jnp.minimum(log_exposure - shape * b, LARGEST_EXPONENT))
        if self.left_terms is None:
            return value
        x, units = self.left_terms
        z = shape[..., None] * (x - b[..., None])
        _, failed = from_hazard(jnp.exp(jnp.clip(z, _LOW_Z, _HIGH_Z)))
        return value + (jnp.minimum(z - _LOW_Z, 0.0) + log(failed)) @ units

    def left_slopes(self, shape: Array, b: Array) -> tuple[Array | float, Array | float]:
        """The first derivative of the left-censored terms in z = shape (x - b), and minus the second."""
        if self.left_terms is None:
            return 0.0, 0.0
        x, units = self.left_terms
        hazard = jnp.exp(jnp.clip(shape[..., None] * (x - b[..., None]), _LOW_Z, _HIGH_Z))
        up, down = from_hazard(hazard)
        first = hazard * up / down
        return first @ units, (first * (first + hazard - 1)) @ units

    @property
    def failures(self) -> Array:
        return self.exact if self.left is None else self.exact + self.left

    @property
    def one_time_explains(self) -> Array:
        """Whether no unit is known to outlive another's failure, so that the shape runs to infinity."""
        longest = jnp.max(jnp.where(self.exact + self.right > 0, self.x, -jnp.inf))
        return longest <= jnp.min(jnp.where(self.failures > 0, self.x, jnp.inf)) + TIE

    def rough_fit(self) -> tuple[Array, Array, Array]:
        """The maximum likelihood a and b, and the information in a, with left-censored rows taken as exact."""
        weights, count = self.failures + self.right, jnp.maximum(self.failures.sum(), 1.0)
        top = jnp.max(jnp.where(weights > 0, self.x, self.x.min()))
        x = jnp.minimum(self.x - top, 0.0)
        powers, gap = weights[:, None] * jnp.stack([jnp.ones_like(x), x, x * x], axis=1), -(self.failures @ x) / count

        def newton(_: int, state: tuple[Array, ...]) -> tuple[Array, ...]:
            shape = jnp.exp(state[0])
            total, first, second = jnp.exp(shape * x) @ powers + jnp.array([TINY, 0, 0])
            mean, variance = first / total, second / total - (first / total) ** 2
            spread = jnp.maximum(shape * (gap + mean), 1e-3)  # 1 at the maximum
            a = state[0] - jnp.clip(jnp.log(spread) / (1 + shape**2 * variance / spread), -1.5, 1.5)
            return a, top + jnp.log(total / count) / shape, count * (1 + shape**2 * variance)

        # The maximum likelihood shape is at least 1 / gap.
        start = -jnp.log(jnp.clip(gap, 1e-4, 50.0)) + 0.3
        a, b, information = lax.fori_loop(0, _ROUGH_STEPS, newton, (start, start, start))
        return a, b, information


def usable(structure: Structure, records: Records) -> Any:
    """The rows that give single components exact, right or left censored terms: all that EM takes."""
    censored_both_ways = records.interval & (records.time > 0)
    return separable(structure, records) & ~records.late & ~censored_both_ways & (~records.failed | (records.last > 0))


def samples(structure: Structure, records: Records, left: bool) -> Sample:
    """Each component's sample, stacked."""

    def of_part(component: Array) -> Sample:
        own = own_records(structure, records, component)
        real = (own.count > 0) & (own.last > 0)
        weights, x = jnp.where(real, own.count, 0.0), jnp.log(jnp.where(real, own.last, 1.0))
        centre = ratio(weights @ x, weights.sum())
        exact, before = own.failed & ~own.interval, own.interval
        return Sample(
            jnp.where(real, x - centre, 0.0),
            weights * exact,
            weights * ~own.failed,
            weights * before if left else None,
            centre,
        )

    return jax.vmap(of_part)(jnp.arange(len(structure.components)))
