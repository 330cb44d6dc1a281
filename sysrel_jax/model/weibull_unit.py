"""The likelihood of a single Weibull unit, in the sums that make it cheap on a grid. Quadrature and EM both use it.

Here a is the log shape, b the log scale, and x a log age, the last two less the sample's ``centre``.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import jax.numpy as jnp

from sysrel_jax.evidence.records import Records
from sysrel_jax.model.laws.lifetime import bounded_shape
from sysrel_jax.numerics.arrays import Values, namespace, repeat
from sysrel_jax.numerics.elementary import from_hazard, log, ratio
from sysrel_jax.numerics.tolerances import LARGEST_EXPONENT, TIE, TINY

if TYPE_CHECKING:
    from jaxtyping import Array, Float

#: The range of a left-censored unit's log hazard z. Below it log F is z, and above it F is 1, to rounding.
_LOW_Z, _HIGH_Z = -30, 5
#: Newton's steps towards the mode of the log shape.
_NEWTON_STEPS = 8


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
        """This sample with its left-censored units gathered at their first ``size`` distinct times. Others are lost."""
        assert self.left is not None
        times = jnp.unique(jnp.where(self.left > 0, self.x, jnp.inf), size=size, fill_value=jnp.inf)
        units = jnp.zeros(size).at[jnp.searchsorted(times, self.x)].add(self.left, mode="drop")
        return self._replace(merged=(jnp.where(units > 0, times, 0.0), units))

    @property
    def loses_units(self) -> Array:
        """Whether :meth:`merge_left` kept too few times."""
        assert self.left is not None and self.merged is not None
        return self.merged[1].sum() < self.left.sum() * (1 - TIE)

    @property
    def left_terms(self) -> tuple[Array, Array] | None:
        """The log times and numbers of the left-censored units. Each term costs a pass over all nodes."""
        return None if self.left is None else self.merged or (self.x, self.left)

    def exposure(self) -> Callable[[Values], tuple[Values, Values, Values]]:
        """The function from shapes to log E and its first two derivatives in the shape.

        E is the sum of age^shape over the units that are exact or right censored.
        """
        xp, weights = namespace(self), self.exact + self.right
        top = xp.where(weights > 0, self.x, self.x.min()).max()
        below = xp.minimum(self.x - top, 0.0)
        moments = weights, weights * below, weights * below**2

        def at_shapes(shape: Values) -> tuple[Values, Values, Values]:
            powers = xp.exp(shape[..., None] * below)
            total, first, second = (powers @ moment for moment in moments)
            total = xp.maximum(total, TINY)
            return shape * top + log(total), top + first / total, second / total - (first / total) ** 2

        return at_shapes

    def log_exposure(self, shape: Values) -> Values:
        return self.exposure()(shape)[0]

    def log_likelihood(self, a: Array, b: Array, log_exposure: Array) -> Array:
        """The log likelihood less a constant, given :meth:`log_exposure` at the same shapes."""
        xp = namespace(self, a)
        shape = xp.exp(a)
        value = self.exact.sum() * (a - shape * b) + shape * (self.exact @ self.x)
        value -= xp.exp(xp.minimum(log_exposure - shape * b, LARGEST_EXPONENT))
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

    def shape_mode(self, power: Any, centre: Any, strength: Any, gamma: bool = False) -> tuple[Values, Values]:
        """The mode of the log shape once the scale is eliminated, and the curvature there, by Newton's method.

        The log density is ``power * a + shape * (sum of the failures' x) - failures * log E``, plus a normal or a
        ``gamma`` prior with this centre and strength. The mode only places a grid, so it need not be exact.
        """
        xp, exposure, failures = namespace(self), self.exposure(), self.exact.sum()
        top = xp.where(self.exact + self.right > 0, self.x, self.x.min()).max()
        gaps = self.exact @ xp.maximum(top - self.x, 0.0)

        def newton(_: int, state: tuple[Values, Values]) -> tuple[Values, Values]:
            log_shape, shape, offset = state[0], xp.exp(state[0]), state[0] - centre
            _, mean, variance = exposure(shape)
            pull, bend = (xp.expm1(offset), xp.exp(offset)) if gamma else (offset, 1.0)
            fall = shape * (failures * (mean - top) + gaps)
            curvature = xp.maximum(fall, power * (gaps > 0)) + failures * shape**2 * variance + strength * bend
            step = xp.clip((power - fall - strength * pull) / curvature, -1.5, 1.5)
            return bounded_shape(log_shape + step)[0], curvature

        # The maximum likelihood shape is at least the failures' number over the sum of their log gaps to the last age.
        rough = xp.log(xp.clip(ratio(failures, gaps, 1.0), 0.02, 1e4)) + 0.3
        start = (failures * rough + strength * centre) / (failures + strength)
        return repeat(xp, _NEWTON_STEPS, newton, (start, start))


def sample_of(records: Records, left: bool = False) -> Sample:
    """One unit's own records, centred on their mean log age. Without ``left``, no row may be an interval."""
    xp, real = namespace(records), (records.count > 0) & (records.last > 0)
    weights, x = xp.where(real, records.count, 0.0), log(xp.where(real, records.last, 1.0))
    centre = ratio(weights @ x, weights.sum())
    exact, before = (records.failed & ~records.interval, weights * records.interval) if left else (records.failed, None)
    return Sample(xp.where(real, x - centre, 0.0), weights * exact, weights * ~records.failed, before, centre)
