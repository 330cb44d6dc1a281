"""Posterior draws of the beta-Stacy estimator."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from sysrel_jax.estimators._beta_stacy.blocks import fold_blocks
from sysrel_jax.estimators._beta_stacy.parts import Tests
from sysrel_jax.estimators._beta_stacy.process import CurveMoments
from sysrel_jax.estimators.timeline import at_steps, chosen
from sysrel_jax.numerics import variates
from sysrel_jax.numerics.elementary import ratio
from sysrel_jax.numerics.rows import each
from sysrel_jax.numerics.scans import accumulate, previous
from sysrel_jax.structure.graph import Structure
from sysrel_jax.structure.reliability import drop, evaluate

if TYPE_CHECKING:
    from jaxtyping import Array, Float, PRNGKeyArray

#: The most values of curves that are drawn at once, which keeps the working arrays to a few hundred megabytes.
_AT_ONCE = 2**22
#: A factor's spread is kept in this range, so that both of its beta shapes are positive and finite.
_SPREADS = 1e-14, 1 - 1e-9


class _Drawn(NamedTuple):
    up: Any


def draw(
    key: PRNGKeyArray, structure: Structure, nodes: CurveMoments, tests: Tests, slots: Array, count: int
) -> Float[Array, "draws nodes times"]:
    """Between the times asked for, a curve falls by an independent beta factor that has the exact two moments.

    A block without records of its own applies its structure to its children's draws.
    """
    parts, order = len(structure.components), jnp.argsort(slots)
    blocks = sorted(vertex for vertex in tests.vertices if vertex >= parts)
    has_rows = jax.vmap(tests.has_rows)(jnp.array([tests.vertices.index(vertex) for vertex in blocks], int))
    own = [*range(parts), *map(structure.vertices.index, blocks)]
    up, down, variance = (chosen(at_steps(field, slots[order]), own) for field in nodes[:3])
    up_before, variance_before = previous(up, 1.0), previous(variance, 0.0)
    h, q = ratio(drop(up_before, previous(down, 0.0), up, down), up_before), ratio(up, up_before, 1.0)
    spread = jnp.clip(ratio(variance - variance_before * q**2, (variance_before + up_before**2) * h * q), *_SPREADS)
    chunks = -(-count * up.size // _AT_ONCE)

    def combine(block: Structure, children: _Drawn) -> _Drawn:
        down = each(lambda up: 1 - up, children.up)
        return _Drawn(evaluate(block, children.up, down, nodes=[block.system]).up[0])

    def chunk(key: PRNGKeyArray) -> Array:
        body, tail = variates.gamma_factors(key, jnp.stack([q, h]) * (1 / spread - 1), -(-count // chunks))
        log_odds = jnp.log(body[0] / body[1]) + tail[0] - tail[1]
        factors = jnp.where(((h * q > 0) & (variance > 0))[..., None], jax.nn.sigmoid(log_odds), q[..., None])
        drawn = accumulate(jnp.multiply, 1, factors.swapaxes(1, 2)).swapaxes(1, 2)[:, jnp.argsort(order)]

        def settle(merged: _Drawn, test: Any) -> _Drawn:
            if test is None:
                return merged
            return _Drawn(jnp.where(has_rows[test] & (test >= 0), drawn[parts + test], merged.up))

        return jnp.moveaxis(
            jnp.asarray(fold_blocks(structure, blocks, _Drawn(drawn[:parts]), combine, settle).up), -1, 0
        )

    if chunks == 1:
        return chunk(key)
    return lax.map(chunk, jax.random.split(key, chunks)).reshape(-1, len(structure.nodes), len(slots))[:count]
