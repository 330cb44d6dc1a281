"""The likelihood of records about any nodes of a coherent system."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import jax.numpy as jnp
import numpy as np

from sysrel_jax.estimators.families import Families, log_time, part_states
from sysrel_jax.evidence.records import Records
from sysrel_jax.numerics.elementary import log, ratio
from sysrel_jax.numerics.rows import each, pack
from sysrel_jax.structure.graph import Structure
from sysrel_jax.structure.reliability import State, drop, evaluate

if TYPE_CHECKING:
    from jaxtyping import Array

#: Gauss-Legendre nodes for the share of an interval's failures that is due to some causes.
NODES = 20
_LEAST = 1e-300


def suspects(structure: Structure, records: Records) -> tuple[Array, Array]:
    """Whether each component may be each row's cause, and whether that rules any part of the item out."""
    inside = jnp.asarray(np.array(structure.membership).T)[:, records.item]
    others = inside if records.candidates is None else inside & records.candidates.T
    found = jnp.where(records.cause >= 0, records.cause == jnp.arange(len(inside))[:, None], others)
    return found, (found != inside).any(axis=0)


def log_likelihood(
    structure: Structure, families: Families, records: Records, items: Sequence[int], integrals: int
) -> Callable[[Array], Array]:
    """The log likelihood as a function of theta, up to a constant.

    A failure at t adds the sum of ``f_j(t) B_j(t)`` over its possible causes, a running unit ``R(t)``, and an
    interval the drop in R, times its causes' share. Late entry divides by R at entry. At most ``integrals``
    rows are intervals that narrow the cause.
    """
    real = (records.count > 0) & (records.last > 0)
    count = jnp.where(real, records.count, 0.0)
    mask, narrowed = suspects(structure, records)
    entry = jnp.zeros_like(count) if records.entry is None else jnp.where(real, records.entry, 0.0)
    start, end = jnp.where(real, jnp.maximum(records.time, entry), 0.0), jnp.where(real, records.last, 1.0)
    x_entry, x_start, x_end = log_time(entry), log_time(start), jnp.log(end)
    weights = pack(mask.astype(float))

    def state(theta: Array, x: Array, item: Array, weights: Array | None = None) -> State:
        """The state of each row's own item, with the density due to the weighted components."""
        up, down, density = part_states(families, theta, x)
        found = evaluate(
            structure, up, down, density if weights is None else each(jnp.multiply, density, weights), items
        )
        return State(
            *(
                jnp.select([item == node for node in items[1:]], list(v[1:]), v[0]) if len(items) > 1 else v[0]
                for v in found
            )
        )

    if integrals:
        chosen = jnp.nonzero(real & records.interval & narrowed, size=integrals, fill_value=len(count))[0]
        times, low, high = (
            v.at[chosen].get(mode="fill", fill_value=fill) for v, fill in ((count, 0), (start, 0), (end, 1))
        )
        x_inside, steps = _quadrature(low, high)
        inner_item, inner_weights = (
            records.item.at[chosen].get(mode="clip"),
            pack(mask.at[:, chosen].get(mode="clip")[:, None] * 1.0),
        )

    def total(theta: Array) -> Array:
        last = state(theta, x_end, records.item, weights)
        chance = jnp.where(records.failed, last.change, last.up)
        if records.time_end is not None:
            first = state(theta, x_start, records.item)
            chance = jnp.where(records.interval, drop(first.up, first.down, last.up, last.down), chance)
        terms = _log(chance)
        if records.entry is not None:
            alive = state(theta, x_entry, records.item).up
            terms = jnp.where(alive > 1e-200, terms - _log(alive), np.log(_LEAST))
        value = count @ terms
        if integrals:
            part, whole = (
                jnp.sum(steps * state(theta, x_inside, inner_item, w).change, axis=0) for w in (inner_weights, None)
            )
            value += times @ _log(ratio(part, whole))
        return value

    return total


def _log(chance: Array) -> Array:
    return log(jnp.where(chance > _LEAST, chance, _LEAST))


def _quadrature(start: Array, end: Array) -> tuple[Array, Array]:
    """Nodes in log time and their weights. An interval from 0 takes ``t = end * u^3``, which tames its pole."""
    u, weights = (values[:, None] for values in np.polynomial.legendre.leggauss(NODES))
    u, width = (u + 1) / 2, jnp.log(end / jnp.where(start > 0, start, end))
    return jnp.log(end) + jnp.where(start > 0, (u - 1) * width, 3 * np.log(u)), jnp.where(
        start > 0, weights, weights / u
    )
