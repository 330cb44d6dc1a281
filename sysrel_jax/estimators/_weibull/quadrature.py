"""Trapezoid nodes that follow one component's posterior, however it bends."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax

from sysrel_jax.estimators._weibull.likelihood import Sample
from sysrel_jax.inference.inversion import stretched
from sysrel_jax.numerics.elementary import log

if TYPE_CHECKING:
    from jaxtyping import Array, Float

#: The most row-by-node terms held at once.
BLOCK = 2**22


class Grid(NamedTuple):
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


def grid_around(sample: Sample, centre: Array, sd: Array, log_mean: Array, k: Array, size: int) -> Grid:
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
            survivors = shape * jnp.exp(jnp.minimum(exposure - shape * b, 300))
            prior = k * jnp.exp(jnp.clip(b - log_mean, -300, 300))
            first, second = sample.left_slopes(shape, b)
            rising, falling, bend = survivors + k, shape * (exact + first) + prior, shape**2 * second + prior
            step = log(rising / falling) / (shape * survivors / rising + bend / falling + 1e-12)
            low, high = jnp.where(step > 0, b, low), jnp.where(step > 0, high, b)
            moved = b + jnp.clip(step, -20, 20)
            return (
                jnp.where((moved < low) | (moved > high), (low + high) / 2, moved),
                low,
                high,
                shape * survivors + bend,
            )

        whole = exposure if sample.left is None else everyone.log_exposure(shape)
        start = (failures * shape * (whole - jnp.log(jnp.maximum(failures, 1.0))) + k * log_mean) / (
            failures * shape**2 + k
        )
        mode, _, _, curvature = lax.fori_loop(0, 8, newton, (start, start - 1e3, start + 1e3, start))
        width = lax.rsqrt(curvature)
        b = mode[..., None] + width[..., None] * across
        return mode, width, sample.log_likelihood(a[..., None], b, exposure[..., None]) + log(width)[..., None]

    a = centre + sd * offsets
    per_row = len(sample.x) + (0 if sample.left_terms is None else size * len(sample.left_terms[0]))
    mode, width, mass = rows(jnp.clip(a, -60, 12)) if per_row * size <= BLOCK else lax.map(rows, jnp.clip(a, -60, 12))
    return Grid(jnp.clip(a, -60, 12), mode, width, mass + np.log(spacings[:, None] * steps) - 1e3 * (a > 12)[:, None])
