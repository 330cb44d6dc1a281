"""The effective sample size behind the Dirichlet estimator's default band."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import jax.numpy as jnp

from sysrel_jax.estimators._dirichlet.draws import Sampling, draw
from sysrel_jax.estimators._dirichlet.recursion import Masses, at_risk, by_node
from sysrel_jax.estimators._dirichlet.tree import Tree
from sysrel_jax.estimators.curve_limits import EXACT, LEAST_SIZE
from sysrel_jax.estimators.timeline import last_true
from sysrel_jax.numerics.elementary import ratio
from sysrel_jax.numerics.rows import total
from sysrel_jax.numerics.scans import cumsum

if TYPE_CHECKING:
    from jaxtyping import Array, Float, PRNGKeyArray

#: Draws cannot resolve the variance of a probability that is worth less than this many units.
RESOLUTION = 1e-3
#: A log relative variance is cut here, short of overflow. The size is 0 long before.
_MOST_SPREAD = 300.0


class Uncertainty(NamedTuple):
    """What ``curve_limits`` takes, and the draws behind it if any were needed."""

    size: Float[Array, "nodes times"]
    outliving: Float[Array, "nodes times"]
    draws: Float[Array, "nodes times draws"] | None


def uncertainty(
    key: PRNGKeyArray, tree: Tree, masses: Masses, sampling: Sampling, up: Array, down: Array, slots: Array, age: Any
) -> Uncertainty:
    """``n = F S / V - 1``: the size of the binomial sample that would leave the same variance V.

    ``up`` and ``down`` are the nodes' whole curves, given survival through the step ``age`` if that is not None.
    V is exact for the nodes in series with the system, whose hazards are beta processes. For the others it is the
    draws' mean squared distance from the estimate. Once a curve has all but reached 0, the last size is kept;
    before it leaves 1, the size is the mass at risk.
    """
    before_cell, before_atom, after_atom = at_risk(masses)
    whole = before_cell[0] if age is None else after_atom[age]
    last_alive = jnp.maximum(last_true(up * whole > RESOLUTION), 0)[:, None]
    own_slots = jnp.minimum(slots, last_alive)

    def pick(values: Array, steps: Array = own_slots) -> Array:
        return jnp.take_along_axis(values, steps, axis=1)

    counts = jnp.ones_like(masses.gone) if age is None else jnp.arange(len(masses.gone)) > age
    counts = counts * ~jnp.isin(jnp.arange(len(masses.cell)), jnp.array(tree.removed, int))[:, None]
    cell, atom = (by_node(tree.structure, jnp.asarray(own) * counts) for own in (masses.cell, masses.atom))
    over_cell = jnp.log1p(ratio(total(masses.cell), before_atom * (before_cell + 1)))
    over_atom = jnp.log1p(ratio(atom, (before_atom - atom) * (before_atom + 1)))
    spread, failures = map(pick, cumsum(jnp.stack([ratio(cell, total(masses.cell)) * over_cell + over_atom, atom])))
    survival, failure, risk = pick(up), pick(down), before_atom[own_slots]
    size = ratio(failure, survival * jnp.expm1(jnp.minimum(spread, _MOST_SPREAD)), risk + 1) - 1
    size = jnp.where((failures == 0) & (risk < size), risk, size)

    drawn = None
    if not tree.has_exact_variance.all():
        wanted = jnp.concatenate([jnp.broadcast_to(slots, own_slots.shape), last_alive], axis=1)
        estimate = pick(up, wanted)
        drawn = draw(key, tree, masses, sampling, wanted, estimate, age)
        variance = jnp.mean((drawn - estimate[..., None]) ** 2, axis=-1)
        variance, drawn = jnp.where(slots > last_alive, variance[:, -1:], variance[:, :-1]), drawn[:, :-1]
        most = jnp.where(failures > 0, whole, risk)
        resolved = (failure * whole > RESOLUTION) & (failure * survival < variance * (most + 1))
        sampled = jnp.where(resolved, ratio(failure * survival, variance) - 1, most)
        size = jnp.where(tree.has_exact_variance[:, None], size, sampled)

    certain = tree.never_fails[:, None] | (slots <= (-1 if age is None else age))
    return Uncertainty(
        jnp.where(certain, EXACT, jnp.maximum(size, LEAST_SIZE)), jnp.where(certain, EXACT, after_atom[slots]), drawn
    )
