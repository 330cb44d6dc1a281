"""What the beta-Stacy estimator's limits rest on: effective sample sizes, and the mass known to outlive each time."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import jax.numpy as jnp

from sysrel_jax.estimators._beta_stacy.blocks import fold_blocks
from sysrel_jax.estimators._beta_stacy.parts import Tests
from sysrel_jax.estimators._beta_stacy.process import CurveMoments
from sysrel_jax.estimators.curve_limits import EXACT, LEAST_SIZE
from sysrel_jax.estimators.timeline import at_steps, chosen, failed_since, given_survival, last_true
from sysrel_jax.numerics.elementary import ratio
from sysrel_jax.numerics.rows import each
from sysrel_jax.numerics.scans import cumsum
from sysrel_jax.structure.graph import Structure
from sysrel_jax.structure.reliability import birnbaum, evaluate

if TYPE_CHECKING:
    from jaxtyping import Array, Float

#: A curve below this has reached 0: its variance, which goes as its square, would be too small to divide by.
_LEAST_ALIVE = 1e-130


def conditional(nodes: CurveMoments, age: Array) -> CurveMoments:
    """The means and variances given survival through the step ``age``, for a process with independent hazards."""

    def variance_since(up: Array, variance: Array, later_up: Array) -> Array:
        relative = ratio(variance, up**2)
        earlier = relative[..., age, None]
        added = jnp.where(jnp.arange(up.shape[-1]) > age, jnp.maximum(relative - earlier, 0.0), 0.0)
        return later_up**2 * added / (1 + earlier)

    up, down = given_survival(nodes.up, age), failed_since(nodes.up, nodes.down, age)
    return nodes._replace(up=up, down=down, variance=each(variance_since, nodes.up, nodes.variance, up))


def effective_size(nodes: CurveMoments, slots: Array) -> Float[Array, "nodes times"]:
    """``n = S F / V - 1``; the mass at risk while F is 0, and the last size once F is 1.

    Where only known parts have fallen, V is 0 and the size is ``EXACT``.
    """

    def of_node(node: CurveMoments) -> Array:
        steps = jnp.minimum(slots, jnp.maximum(last_true(node.up > _LEAST_ALIVE), 0))
        binomial = node.up[steps] * node.down[steps]
        without_variance = jnp.where((binomial > 0) & (steps == slots), EXACT, node.mass[steps])
        return jnp.clip(ratio(binomial, node.variance[steps], without_variance + 1) - 1, LEAST_SIZE, EXACT)

    if isinstance(nodes.up, list):
        return jnp.stack([of_node(CurveMoments(*node)) for node in zip(*nodes, strict=True)])
    return jax.vmap(of_node)(nodes)


class _Charged(NamedTuple):
    """A curve's mean once every part is charged one more failure, and the most that any one of those takes from it."""

    up: Any
    loss: Any

    @staticmethod
    def of(up: Array, outliving: Array) -> _Charged:
        loss = jnp.where(outliving < EXACT / 2, up / (outliving + 1), 0.0)
        return _Charged(up - loss, loss)

    @property
    def outliving(self) -> Array:
        """The number of units of a single part from which one more failure would take the same share."""
        return jnp.where(self.up > 0, jnp.minimum(ratio(self.up, self.loss, EXACT), EXACT), 0.0)


def outliving_mass(
    structure: Structure, nodes: CurveMoments, tests: Tests, slots: Array
) -> Float[Array, "nodes times"]:
    """The least ``m_j / k_j`` over a node's parts: their masses known to outlive a time, over their leverage on it.

    With ``S'_j = S_j m_j / (m_j + 1)`` and B the Birnbaum importance at S', that is the node's own S' over the
    greatest ``B_j (S_j - S'_j)``. Importances multiply along a chain of blocks, so one pass serves all nodes.
    A block with tests of its own adds their survivors, and then counts as a part of those above it.
    """
    count = len(structure.components)
    up, jump, mass = (at_steps(field, slots) for field in (nodes.up, nodes.jump, nodes.mass))
    exact = mass[:count] >= EXACT / 2
    of_parts = jnp.where(exact, EXACT, (mass * ratio(up, up + jump))[:count])
    blocks = [vertex for vertex in tests.vertices if vertex >= count]
    if blocks:
        failures, withdrawn = tests.of(jnp.array([tests.vertices.index(vertex) for vertex in blocks]))
        leaving = failures + withdrawn
        survivors, has_rows = cumsum(leaving, reverse=True)[:, slots] - failures[:, slots], leaving.any(axis=1)
        own_up = chosen(up, [structure.vertices.index(vertex) for vertex in blocks])

    def combine(block: Structure, children: _Charged) -> _Charged:
        up, down = children.up, each(lambda up: 1 - up, children.up)
        losses = jnp.asarray(each(jnp.multiply, birnbaum(block, up, down), children.loss))
        return _Charged(evaluate(block, up, down, nodes=[block.system]).up[0], losses.max(axis=0))

    def settle(merged: _Charged, test: Any) -> _Charged:
        if test is None:
            return merged
        updated = _Charged.of(own_up[test], merged.outliving + survivors[test])
        return _Charged(*(jnp.where(has_rows[test] & (test >= 0), *pair) for pair in zip(updated, merged, strict=True)))

    found = fold_blocks(structure, blocks, _Charged.of(up[:count], of_parts), combine, settle)
    return jnp.concatenate([of_parts, _Charged(*map(jnp.asarray, found)).outliving[count:]])
