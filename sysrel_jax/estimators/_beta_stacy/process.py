"""One beta-Stacy process on a grid: its update by records, its moments, and its match to given moments."""

from functools import reduce
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from sysrel_jax.estimators.curve_limits import EXACT
from sysrel_jax.estimators.timeline import first_true
from sysrel_jax.numerics.elementary import ratio
from sysrel_jax.numerics.scans import latest, previous, sweep
from sysrel_jax.numerics.tolerances import TINY
from sysrel_jax.structure.reliability import drop

#: Redundancy can make a matched spread negative. The nearest valid one is 0, and this keeps its inverse finite.
_LEAST_SPREAD = 1e-100


class Process(NamedTuple):
    """Independent hazards by step, with mean ``h``, ``q = 1 - h`` and variance ``h q c``.

    ``mass`` is the mass at risk, which weighs the process against records.
    """

    h: Array
    q: Array
    c: Array
    mass: Array
    informed: Array


class CurveMoments(NamedTuple):
    """The mean reliability and unreliability by step, their variance, and the jumps of the last two.

    For several curves, each field has a row for each, listed or stacked.
    """

    up: Any
    down: Any
    variance: Any
    jump: Any
    variance_jump: Any
    mass: Any
    informed: Any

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


def posterior(prior: Process | Guess | None, failures: Array, withdrawn: Array) -> CurveMoments:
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
        (up, down, variance), (then_up, then_down, then_variance) = a, b
        return up * then_up, down + up * then_down, variance * (then_up**2 + then_variance) + up**2 * then_variance

    at_risk = sweep(
        lambda now: (now[0] + now[1], None), jnp.add, 0, lambda _, total, __: total, (failures, withdrawn), True
    )
    h, q, c, mass, informed = _update(prior, failures, at_risk)
    inputs = (failures, at_risk) if prior is None else (q, h, h * q * c)
    up, down, variance = sweep(step, product, (1, 0, 0), lambda _, after, __: after, inputs)
    s, v = previous(up, 1.0), previous(variance, 0.0)
    return CurveMoments(up, down, variance, s * h, (s**2 + v) * h * q * c - v * h * (1 + q), mass, informed)


def known_moments(up: Array, down: Array) -> CurveMoments:
    """A curve that is known exactly."""
    zero, jump = jnp.zeros_like(up), drop(previous(up, 1.0), previous(down, 0.0), up, down)
    return CurveMoments(up, down, zero, jump, zero, zero + EXACT, jnp.ones(up.shape, bool))


def _implied_mass(up: Array, down: Array, variance: Array) -> Array:
    """The mass at risk of the Dirichlet process that has these moments; 0 if there is none."""
    return up * jnp.maximum(ratio(up * down, variance) - 1, 0.0)


class Weakest(NamedTuple):
    """Minima by step over the children of a block that are still alive.

    ``kept`` is a child's mass over the mass that its moments imply, which is below 1 once it has lost running units.
    ``unfailed_mass`` is over the children that have not failed yet.
    """

    informed: Array
    mass: Array
    kept: Array
    unfailed_mass: Array


def weakest(children: CurveMoments) -> Weakest:
    """The least mass at risk, and the other minima of :class:`Weakest`, over a block's listed or stacked children."""

    def of_child(child: CurveMoments) -> Weakest:
        up, down, variance = child.before
        kept = ratio(child.mass, _implied_mass(up, down, variance), 1.0)
        values = child.informed, child.mass, kept, jnp.where(down <= 0, child.mass, EXACT)
        return Weakest(*(jnp.where(up > 0, value, EXACT) for value in values))

    if isinstance(children.up, list):
        each_child = [of_child(CurveMoments(*child)) for child in zip(*children, strict=True)]
        return Weakest(*(reduce(jnp.minimum, values) for values in zip(*each_child, strict=True)))
    return Weakest(*(values.min(axis=0) for values in of_child(children)))


def match(merged: tuple[Array, ...], least: Weakest, rule: str) -> Process:
    """The process with a block's exact moments (Theorem 3, in the form of jumps).

    The ``paper`` rule takes the mass from the spread at each jump. The ``balanced`` rule takes it from what
    is known just before the step, so that it does not depend on whose failure the step is. A child with no failure
    yet adds no variance, so the block's mass is at most that child's.
    """
    up, down, variance, jump, variance_jump = merged
    up_before, down_before, variance_before = previous(up, 1.0), previous(down, 0.0), previous(variance, 0.0)
    h, q = ratio(jump, up_before), ratio(up, up_before, 1.0)
    added_variance = variance_jump + variance_before * h * (1 + q)
    c = jnp.clip(ratio(added_variance, (up_before**2 + variance_before) * h * q, 1.0), _LEAST_SPREAD, 1.0)

    informed = jnp.arange(len(up)) < first_true((up_before <= 0) | (least.informed == 0))
    jumps = informed & (h * q > 0)
    if rule == "paper":
        matched = ratio(1.0, c) - 1
        between = jnp.where((down_before <= 0) | (q <= 0), least.mass, latest(matched * q, jumps))
        mass = jnp.where(jumps, matched, between)
    else:
        implied = _implied_mass(up_before, down_before, variance_before) * least.kept
        mass = jnp.where(variance_before <= TINY, least.mass, implied)
        mass = jnp.minimum(mass, least.unfailed_mass)
    mass = jnp.where(informed, mass, 0.0)
    return Process(h, q, jnp.where(jumps, c, 1 / (mass + 1)), mass, informed)
