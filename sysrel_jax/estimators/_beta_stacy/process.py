"""One beta-Stacy process on a grid: its update by records, its moments, and its match to given moments."""

from __future__ import annotations

from collections.abc import Callable
from functools import reduce
from typing import TYPE_CHECKING, NamedTuple

import jax.numpy as jnp

from sysrel_jax.estimators.timeline import first_true
from sysrel_jax.numerics.elementary import ratio
from sysrel_jax.numerics.rows import LISTED
from sysrel_jax.numerics.scans import latest, previous, sweep
from sysrel_jax.structure.reliability import drop

if TYPE_CHECKING:
    from jaxtyping import Array


class Process(NamedTuple):
    """Independent hazards by step, with mean ``h``, ``q = 1 - h`` and variance ``h q c``.

    ``mass`` is the mass at risk, which weighs the process against records.
    """

    h: Array
    q: Array
    c: Array
    mass: Array
    informed: Array


class Moments(NamedTuple):
    """The mean reliability and unreliability by step, their variance, and the jumps of the last two."""

    up: Array
    down: Array
    variance: Array
    jump: Array
    variance_jump: Array
    mass: Array
    informed: Array

    @property
    def before(self) -> tuple[Array, Array, Array]:
        """The first three, just before each step."""
        return previous(self.up, 1.0), previous(self.down, 0.0), previous(self.variance, 0.0)


class Guess(NamedTuple):
    """A Dirichlet process by step: the mass that fails in it, and the mass that outlasts it."""

    leaving: Array
    staying: Array


def from_guess(up: Array, down: Array, weight: Array) -> Guess:
    """The Dirichlet process of this weight around a guess. Weight 0 is no prior."""
    return Guess(weight * drop(previous(up, 1.0), previous(down, 0.0), up, down), weight * up)


def _update(prior: Process | Guess | None, failures: Array, at_risk: Array) -> Process:
    """One step's posterior (eqs. 1 and 2)."""
    if prior is None:
        share = 1 / jnp.maximum(at_risk, 1.0)
        return Process(
            failures * share,
            jnp.where(failures > 0, (at_risk - failures) * share, 1.0),
            1 / (at_risk + 1),
            at_risk,
            at_risk > 0,
        )
    if isinstance(prior, Guess):
        leaving, staying = prior.leaving + failures, prior.staying + (at_risk - failures)
        mass = leaving + staying
        return Process(ratio(leaving, mass), ratio(staying, mass, 1.0), 1 / (mass + 1), mass, mass > 0)
    mass, expected = prior.mass + at_risk, prior.mass * prior.h
    return Process(
        ratio(expected + failures, mass, prior.h),
        ratio(prior.mass * prior.q + (at_risk - failures), mass, prior.q),
        ratio((prior.mass + 1) * prior.c * expected + failures, (expected + failures) * (mass + 1), prior.c),
        mass,
        prior.informed | (at_risk > 0),
    )


def posterior(prior: Process | Guess | None, failures: Array, withdrawn: Array) -> Moments:
    """Update by the units that failed and were withdrawn at each step, and multiply the steps out.

    These are Theorems 1 and 2, carrying the variance itself rather than a second moment.
    """

    def step(now: tuple[Array, ...]) -> tuple[tuple[Array, ...], None]:
        """With no prior, updating again here is cheaper than storing the terms."""
        if prior is not None:
            return now, None
        h, q, c = _update(None, *now)[:3]
        return (q, h, h * q * c), None

    def product(a: tuple[Array, ...], b: tuple[Array, ...]) -> tuple[Array, ...]:
        return a[0] * b[0], a[1] + a[0] * b[1], a[2] * (b[0] ** 2 + b[2]) + a[0] ** 2 * b[2]

    at_risk = sweep(
        lambda now: (now[0] + now[1], None), jnp.add, 0, lambda _, total, __: total, (failures, withdrawn), True
    )
    h, q, c, mass, informed = _update(prior, failures, at_risk)
    inputs = (failures, at_risk) if prior is None else (q, h, h * q * c)
    up, down, variance = sweep(step, product, (1, 0, 0), lambda _, after, __: after, inputs)
    s, v = previous(up, 1.0), previous(variance, 0.0)
    return Moments(up, down, variance, s * h, (s**2 + v) * h * q * c - v * h * (1 + q), mass, informed)


def _implied_mass(up: Array, down: Array, variance: Array) -> Array:
    """The mass at risk of the Dirichlet process that has these moments; 0 if there is none."""
    return up * jnp.maximum(ratio(up * down, variance) - 1, 0.0)


def match(merged: tuple[Array, ...], children: list[Moments], rule: str) -> Process:
    """The process with a block's exact moments (Theorem 3, in the form of jumps).

    The ``paper`` rule takes the mass from the spread at each jump. The ``balanced`` rule takes it from what
    is known just before the step, so that it does not depend on whose failure the step is.
    """
    up, down, variance, jump, variance_jump = merged
    s, f, v = previous(up, 1.0), previous(down, 0.0), previous(variance, 0.0)
    h, q = ratio(jump, s), ratio(up, s, 1.0)
    c = jnp.clip(ratio(variance_jump + v * h * (1 + q), (s**2 + v) * h * q, 1.0), 1e-100, 1.0)
    groups = children if len(children) <= LISTED else [Moments(*map(jnp.stack, zip(*children, strict=True)))]

    def least(value: Callable[[Moments], Array]) -> Array:
        """The minimum over the children that are still alive."""
        found = (jnp.where(previous(group.up, 1.0) > 0, value(group), 1e100) for group in groups)
        return reduce(jnp.minimum, (values.min(axis=0) if values.ndim > 1 else values for values in found))

    informed = jnp.arange(len(up)) < first_true((s <= 0) | (least(lambda child: child.informed) == 0))
    jumps, weakest = informed & (h * q > 0), least(lambda child: child.mass)
    if rule == "paper":
        matched = ratio(1.0, c) - 1
        between = jnp.where((f <= 0) | (q <= 0), weakest, latest(matched * q, jumps))
        mass = jnp.where(jumps, matched, between)
    else:
        kept = least(lambda child: ratio(child.mass, _implied_mass(*child.before), 1.0))
        mass = jnp.where(v <= 1e-280, weakest, _implied_mass(s, f, v) * kept)
    mass = jnp.where(informed, mass, 0.0)
    return Process(h, q, jnp.where(jumps, c, 1 / (mass + 1)), mass, informed)
