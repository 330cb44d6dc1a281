"""The prior that many groups share, by EM (after Bhering, Pereira and Polpo 2014).

Each group's log shape, and its standardised log life at one common age, are drawn from two normals. The E-step is each
group's quadrature, in one batch. The M-step fits both means and both spreads.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from sysrel_jax.evidence.condense import Capacity, condense
from sysrel_jax.evidence.records import Records
from sysrel_jax.evidence.terms import Evidence, evidence_of
from sysrel_jax.model.laws.lifetime import CALIBRATED_SD, Lifetime
from sysrel_jax.model.likelihood import log_likelihood
from sysrel_jax.model.model import Model
from sysrel_jax.model.parameters import from_theta
from sysrel_jax.numerics.matrices import cholesky

#: Each group's grid has this many nodes along each axis, and reaches this many of its posterior's sds.
NODES, REACH = 13, 4.8
#: The grids are laid this many times, with this many EM steps on each. EM is slow where a spread is near 0.
GRIDS, EM_STEPS, M_STEPS = 24, 20, 12
#: The first grids only find the groups' posteriors. On each later one a spread may narrow by this factor at most,
#: since a prior narrower than the grid's spacing would collapse onto one node.
SETTLING, NARROWING = 4, 0.7
#: A posterior narrower than its grid's spacing seems to have no width, so a grid keeps this share of its variance.
_KEPT = 0.04
#: The spreads at the start: wide, so that no group lies outside its first grid.
FIRST_SPREADS = (0.7, 1.5)
#: The modes of the spreads' own Rayleigh priors. Without them, failures in one group alone send a spread to infinity.
LIKELY_SPREADS = np.array([0.4, 1.0])


class Pool(NamedTuple):
    """Pairs are (log shape, standardised log life). ``spreads`` include the doubt about the ``means``.

    ``gaps`` is how far each group's standardised log life lies above the typical group's, at its own age.
    """

    means: Array
    spreads: Array
    gaps: Array
    gap_sds: Array


def pool_groups(
    model: Model, capacity: Capacity, buckets: Sequence[Records], log_age: Array, own_log_ages: Array, start: Array
) -> Pool:
    """The prior that groups share, for a model of one part. Their records are stacked in buckets of like length."""
    evidence = [
        jax.vmap(lambda rows: condense(evidence_of(model.structure, rows), capacity)[0])(rows) for rows in buckets
    ]
    ends = np.cumsum([len(rows.time) for rows in buckets])
    axis = np.linspace(-REACH, REACH, NODES)
    grid = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)

    def grids_about(centres: Array, covariances: Array) -> Array:
        return centres[:, None] + grid @ cholesky(covariances).swapaxes(1, 2)

    def sharpness(pairs: Array) -> Array:
        return Lifetime(model.laws[0].traits.family).sharpness(from_theta(pairs[..., None, :]))

    def likelihood(one: Evidence, nodes: Array) -> Array:
        values = {"log_shape": nodes[:, :1], "log_scale": log_age - nodes[:, 1:] / sharpness(nodes)}
        return log_likelihood(model, one, [0])(values)

    def at_own_ages(pairs: Array) -> Array:
        """From pairs (groups, ..., 2) to each group's standardised log life."""
        return pairs[..., 1] + (sharpness(pairs)[..., 0].T * (own_log_ages - log_age)).T

    def on_new_grids(round: Array, state: tuple[Array, ...]) -> tuple[Array, ...]:
        means, spreads, centres, covariances = state
        nodes = grids_about(centres, covariances)
        pieces = zip(evidence, jnp.split(nodes, ends[:-1]), strict=True)
        logs = jnp.concatenate([lax.map(lambda pair: likelihood(*pair), piece, batch_size=16) for piece in pieces])

        def e_step(means: Array, spreads: Array) -> Array:
            return jax.nn.softmax(logs - jnp.sum(((nodes - means) / spreads) ** 2, axis=-1) / 2)

        def em_step(_: int, prior: tuple[Array, Array]) -> tuple[Array, Array]:
            weights = e_step(*prior) / len(nodes)
            mean = jnp.einsum("gn,gni->i", weights, nodes)
            found = m_step(mean, jnp.einsum("gn,gni->i", weights, (nodes - mean) ** 2), len(nodes), *prior)
            return found[0], jnp.maximum(found[1], NARROWING * spreads)

        means, spreads = lax.fori_loop(0, jnp.where(round < SETTLING, 0, EM_STEPS), em_step, (means, spreads))
        weights = e_step(means, spreads)
        centres = jnp.einsum("gn,gni->gi", weights, nodes)
        offsets = nodes - centres[:, None]
        return means, spreads, centres, jnp.einsum("gn,gni,gnj->gij", weights, offsets, offsets) + _KEPT * covariances

    spreads = jnp.array(FIRST_SPREADS)
    first = start, spreads, jnp.tile(start, (ends[-1], 1)), jnp.tile(jnp.diag(spreads**2), (ends[-1], 1, 1))
    means, spreads, centres, covariances = lax.fori_loop(0, GRIDS, on_new_grids, first)
    # Each group tells of the means as much as its records have narrowed its prior (Louis 1982).
    # If they tell nothing, the doubt is that of the calibrated prior.
    narrowed = spreads**2 - jnp.diagonal(covariances, axis1=1, axis2=2) * (1 - _KEPT)
    doubts = 1 / (jnp.maximum(narrowed.sum(axis=0), 0.0) / spreads**4 + CALIBRATED_SD**-2)

    weights = jax.nn.softmax(-jnp.sum(grid**2, axis=-1) / 2)
    own = at_own_ages(grids_about(centres, covariances))
    typical = at_own_ages(jnp.tile(means + grid * jnp.sqrt(doubts), (ends[-1], 1, 1)))
    variances = sum((lives - (lives @ weights)[:, None]) ** 2 @ weights for lives in (own, typical))
    gaps = at_own_ages(centres) - at_own_ages(jnp.tile(means, (ends[-1], 1)))
    return Pool(means, jnp.sqrt(spreads**2 + doubts), gaps, jnp.sqrt(variances))


def m_step(mean: Array, variance: Array, groups: int, means: Array, spreads: Array) -> tuple[Array, Array]:
    """Maximise the expected log prior, given the groups' posterior mean and variance about it.

    The likelihood alone often puts a spread at 0, which would make every group as sure as the whole. A Rayleigh prior
    rises from 0 in proportion to the spread, which avoids that boundary (Chung et al. 2013), and then falls away.
    """
    import optax

    def loss(moves: Array) -> Array:
        spread = spreads * jnp.exp(moves[1] / math.sqrt(2))
        misses = variance + (mean - means - spreads * moves[0]) ** 2
        rayleigh = jnp.log(spread) - (spread / LIKELY_SPREADS) ** 2 / 2
        return jnp.sum(misses / spread**2 / 2 + jnp.log(spread) - rayleigh / groups)

    optimiser = optax.chain(optax.clip(1.0), optax.sgd(0.5))  # in these units the curvature is 1 to 3

    def step(_: int, state: tuple[Array, Any]) -> tuple[Array, Any]:
        update, memory = optimiser.update(jax.grad(loss)(state[0]), state[1])
        return optax.apply_updates(state[0], update), memory

    moves = lax.fori_loop(0, M_STEPS, step, (jnp.zeros((2, 2)), optimiser.init(jnp.zeros((2, 2)))))[0]
    return means + spreads * moves[0], spreads * jnp.exp(moves[1] / math.sqrt(2))
