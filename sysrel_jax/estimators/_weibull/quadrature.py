"""Trapezoid nodes that follow one component's posterior, however it bends."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax

from sysrel_jax.inference.inversion import stretched
from sysrel_jax.model.weibull_unit import Sample
from sysrel_jax.numerics.elementary import log
from sysrel_jax.numerics.tolerances import LARGEST_EXPONENT

if TYPE_CHECKING:
    from jaxtyping import Array, Float

#: The most row-by-node terms held at once.
BLOCK = 2**22
#: Rows are held to this range of log shapes. One that lay above it loses this much log mass, which is all of it.
LOWEST, HIGHEST, PENALTY = -60, 12, 1e3
#: A row's mode is sought within this distance of its start, by this many steps of at most this length.
BRACKET, NEWTON_STEPS, LONGEST_STEP = 1e3, 8, 20
#: Added to the slope by which such a step is divided, which can underflow to 0.
LEAST_SLOPE = 1e-12


class NodeGrid(NamedTuple):
    """Rows of equal a. Each has its own nodes in b, about its ``mode`` and in units of its ``width``.

    ``log_mass`` is the log likelihood plus the log of the node's area.
    """

    a: Float[Array, " size"]
    mode: Float[Array, " size"]
    width: Float[Array, " size"]
    log_mass: Float[Array, "size size"]

    @property
    def b(self) -> Array:
        return self.mode[:, None] + self.width[:, None] * _across(len(self.a))[0]

    @property
    def spacing(self) -> Array:
        return self.width[:, None] * _across(len(self.a))[1]


def _across(size: int) -> tuple[np.ndarray, np.ndarray]:
    return stretched(-9, 14, size)


def grid_around(sample: Sample, centre: Array, sd: Array, log_mean: Array, k: Array, size: int) -> NodeGrid:
    """The grid about ``centre`` in a, under a gamma prior on the scale with this ``log_mean`` and ``k``."""
    (offsets, spacings), (across, steps) = stretched(-14, 7, size), _across(size)
    failures, exact = sample.failures.sum(), sample.exact.sum()
    everyone = sample._replace(exact=sample.failures)

    def rows(a: Array) -> tuple[Array, Array, Array]:
        shape = jnp.exp(a)
        exposure = sample.log_exposure(shape)

        def newton(_: int, state: tuple[Array, ...]) -> tuple[Array, ...]:
            """Balance the logs of the slope's rising and falling parts: they are nearly linear in b."""
            b, low, high, _curvature = state
            survivors = shape * jnp.exp(jnp.minimum(exposure - shape * b, LARGEST_EXPONENT))
            prior = k * jnp.exp(jnp.clip(b - log_mean, -LARGEST_EXPONENT, LARGEST_EXPONENT))
            first, second = sample.left_slopes(shape, b)
            rising, falling, bend = survivors + k, shape * (exact + first) + prior, shape**2 * second + prior
            step = log(rising / falling) / (shape * survivors / rising + bend / falling + LEAST_SLOPE)
            low, high = jnp.where(step > 0, b, low), jnp.where(step > 0, high, b)
            moved = b + jnp.clip(step, -LONGEST_STEP, LONGEST_STEP)
            overshot = (moved < low) | (moved > high)
            return jnp.where(overshot, (low + high) / 2, moved), low, high, shape * survivors + bend

        whole = exposure if sample.left is None else everyone.log_exposure(shape)
        # The start is the mean of the records' best b and the prior's, weighted by their curvatures.
        from_records = failures * shape * (whole - jnp.log(jnp.maximum(failures, 1.0)))
        start = (from_records + k * log_mean) / (failures * shape**2 + k)
        bracket = start - BRACKET, start + BRACKET
        mode, _, _, curvature = lax.fori_loop(0, NEWTON_STEPS, newton, (start, *bracket, start))
        width = lax.rsqrt(curvature)
        b = mode[..., None] + width[..., None] * across
        return mode, width, sample.log_likelihood(a[..., None], b, exposure[..., None]) + log(width)[..., None]

    a = centre + sd * offsets
    per_row = len(sample.x) + (0 if sample.left_terms is None else size * len(sample.left_terms[0]))
    inside = jnp.clip(a, LOWEST, HIGHEST)
    mode, width, mass = rows(inside) if per_row * size <= BLOCK else lax.map(rows, inside)
    return NodeGrid(inside, mode, width, mass + np.log(spacings[:, None] * steps) - PENALTY * (a > HIGHEST)[:, None])
