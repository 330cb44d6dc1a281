"""Parametric lifetimes in common coordinates: ``theta[..., component, :]`` is (log shape, log scale).

A lognormal's shape is sigma, the sd of log life, and its scale is the median. An exponential has no shape.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.scipy import special

from sysrel_jax.numerics.elementary import from_hazard
from sysrel_jax.numerics.incomplete_gamma import gamma_density, gamma_tails
from sysrel_jax.numerics.rows import LISTED, Rows
from sysrel_jax.structure.graph import Structure
from sysrel_jax.structure.reliability import State, evaluate

if TYPE_CHECKING:
    from jaxtyping import Array, Float

Families = tuple[str, ...]
#: Stands for the log of time 0, in a form that keeps gradients finite.
LOG_ZERO = -1e30
#: A block's mean life is integrated piecewise between these quantiles.
_PIECES = np.array([1e-7, 1e-3, 0.05, 0.25, 0.5, 0.75, 0.95, 1 - 1e-3, 1 - 1e-6, 1 - 1e-14])


def log_time(t: Array) -> Array:
    return jnp.where(t > 0, jnp.log(jnp.where(t > 0, t, 1.0)), LOG_ZERO)


def family_state(family: str, a: Array, b: Array, x: Array) -> State:
    """Reliability, unreliability and the density of log life, at the log time ``x``."""
    shape = jnp.exp(a)
    if family == "lognormal":
        z = jnp.clip((x - b) / shape, -40, 40)
        tail = 0.5 * special.erfc(jnp.where(z > 0, z, -z) / math.sqrt(2))
        density = jnp.exp(-z * z / 2 - a) / math.sqrt(2 * math.pi)
        return State(jnp.where(z > 0, tail, 1 - tail), jnp.where(z > 0, 1 - tail, tail), density)
    if family == "gamma":
        z, shape = jnp.minimum(x - b, 12), jnp.minimum(shape, 1e4)
        return State(*gamma_tails(shape, z), gamma_density(shape, z))
    shape = jnp.ones_like(shape) if family == "exponential" else shape
    hazard = jnp.exp(jnp.clip(shape * (x - b), -800, 7))
    up, down = from_hazard(hazard)
    return State(up, down, shape * hazard * up)


def part_states(families: Families, theta: Float[Array, "... components 2"], x: Rows, own: bool = False) -> State:
    """Every component's state, as rows. ``theta``'s leading axes broadcast against ``x``; with ``own``, ``x[j]``."""
    if len(families) <= LISTED or len(set(families)) > 1:
        states = [
            family_state(f, theta[..., j, 0], theta[..., j, 1], x[j] if own else x) for j, f in enumerate(families)
        ]
        return State(*(list(v) if len(families) <= LISTED else jnp.stack(v) for v in zip(*states, strict=True)))  # type: ignore[arg-type]
    spare = (jnp.ndim(x) - own) - (theta.ndim - 2)
    a, b = (jnp.expand_dims(jnp.moveaxis(theta[..., i], -1, 0), range(1, 1 + max(spare, 0))) for i in (0, 1))
    return family_state(families[0], a, b, x)


def reliability(structure: Structure, families: Families, theta: Array, at: Array) -> Float[Array, "draws nodes times"]:
    """Every node's reliability for each of the draws ``theta``."""
    up, down, _ = part_states(families, theta[:, None], log_time(at))
    return jnp.moveaxis(jnp.minimum(evaluate(structure, up, down).up, 1.0), 0, 1)


def _log_quantile(failed: Callable[[Array], Array], share: Array, shape: tuple[int, ...], steps: int) -> Array:
    def halve(i: Array, x: Array) -> Array:
        return x + jnp.where(failed(x) < share, 350.0, -350.0) * 0.5**i

    return lax.fori_loop(0, steps, halve, jnp.zeros(shape))


def _block_state(structure: Structure, families: Families, theta: Array, node: int, x: Array) -> State:
    up, down, _ = part_states(families, theta, x)
    return State(*(values[0] for values in evaluate(structure, up, down, nodes=[node])))


def life(structure: Structure, families: Families, theta: Array, share: Array) -> Float[Array, "nodes draws"]:
    """The age by which ``share`` of each node has failed, for each draw."""
    count, draws = len(families), len(theta)

    def failed(x: Array) -> Array:
        parts = jnp.asarray(part_states(families, theta, x[:count], own=True).down)
        blocks = [_block_state(structure, families, theta, node, x[node]).down for node in range(count, len(x))]
        return jnp.vstack([parts, *blocks])

    return jnp.exp(_log_quantile(failed, share, (len(structure.nodes), draws), 48))


def log_mean_life(family: str, a: Array, b: Array) -> Array:
    if family == "weibull":
        return b + special.gammaln(1 + jnp.exp(-a))
    if family == "lognormal":
        return b + jnp.exp(2 * a) / 2
    return b + a if family == "gamma" else b


def mean_life(structure: Structure, families: Families, theta: Array) -> Float[Array, "nodes draws"]:
    """Each node's mean time to failure, for each draw."""
    found = [jnp.exp(jnp.minimum(log_mean_life(f, *theta[:, j].T), 700)) for j, f in enumerate(families)]
    points, weights = np.polynomial.legendre.leggauss(8)

    def of_block(node: int) -> Array:
        state = partial(_block_state, structure, families, theta, node)
        ends = _log_quantile(lambda x: state(x).down, jnp.array(_PIECES)[:, None], (len(_PIECES), len(theta)), 22)
        half = jnp.diff(ends, axis=0) / 2
        x = ends[:-1] + half * (points[:, None, None] + 1)
        return jnp.exp(ends[0]) + jnp.sum(half * weights[:, None, None] * state(x).up * jnp.exp(x), axis=(0, 1))

    return jnp.stack([*found, *map(of_block, range(len(families), len(structure.nodes)))])
