"""An item's terms, moved to a few ages that they share, so that each part's curve is needed at those alone.

The terms of one *kind* add the same smooth function of log age. That function is interpolated on the Gauss nodes of
all the terms' ages (Golub and Welsch 1969), so the records become one small matrix of weights, by kind and age. Unlike
those of a Gauss rule, some weights may be negative. The oldest age is kept as it is, because it decides the likelihood
of a very large shape. With no more distinct ages than nodes, nothing is approximated.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from sysrel_jax.evidence.terms import Terms
from sysrel_jax.numerics.arrays import Values, namespace, scan
from sysrel_jax.numerics.elementary import ratio
from sysrel_jax.numerics.matrices import eigh

#: Lanczos has used up the distinct ages when its next vector is shorter than this, with ages scaled to [-1, 0].
_EXHAUSTED = 1e-7
#: Hazards bend most at the oldest ages. So the polynomials are in a power of the age that grows by e to this over the
#: records. On 12 ages that errs a tenth as much as polynomials in the log age do.
_WARP = 2.5


class Kind(NamedTuple):
    """A term but for its age: static. ``suspects`` flags the possible causes, as in ``Terms``."""

    item: int
    outcome: int
    suspects: tuple[bool, ...]


class SharedAges(NamedTuple):
    """The log ages of one item, of which the last is its oldest; and the units of each kind that each stands for."""

    log_ages: Values
    weights: Values


def kinds_in(points: Terms) -> set[Kind]:
    """The kinds of some host terms. Rows are told apart by one number, so they may have up to 40 possible causes."""
    flags = points.suspects @ 2 ** np.arange(points.suspects.shape[1])
    codes = np.where(points.count > 0, flags + ((points.item * 3 + points.outcome).astype(int) << 40), -1)
    rows = np.unique(codes, return_index=True)[1]
    return {
        Kind(int(points.item[i]), int(points.outcome[i]), tuple(points.suspects[i].tolist()))
        for i in rows[codes[rows] >= 0]
    }


def members_of(points: Terms, kinds: Sequence[Kind]) -> Values:
    """Whether each term is of each kind: (kinds, terms)."""
    items, outcomes, suspects = (np.array(field)[:, None] for field in zip(*kinds, strict=True))
    return (items == points.item) & (outcomes == points.outcome) & (suspects == points.suspects).all(axis=-1)


def on_shared_ages(points: Terms, kinds: Sequence[Kind], count: int) -> SharedAges:
    """The terms of some kinds, on ``count`` ages."""
    xp, units = namespace(points), members_of(points, kinds) * points.count
    real = (units > 0).any(axis=0)
    oldest = xp.where(real, points.end, xp.where(points.count > 0, points.end, points.end.max()).min()).max()
    below = xp.where(real, points.end - oldest, 0.0)
    span = -below.min()
    nodes, weights = _interpolating_weights(xp.expm1(_WARP * ratio(below, span)), units * (below < 0), count - 1)
    log_ages = span / _WARP * xp.log1p(xp.clip(nodes, math.expm1(-_WARP), 0))
    at_oldest = (units * (below >= 0)).sum(axis=1)
    return SharedAges(oldest + xp.append(log_ages, 0.0), xp.column_stack([weights, at_oldest]))


def _interpolating_weights(ages: Values, units: Values, order: int) -> tuple[Values, Values]:
    """Nodes among some ages in [-1, 0], and the weights (kinds, nodes) that stand for ``units`` (kinds, ages).

    Each kind has an equal say in the nodes, so that a dozen failures are not lost among thousands of running units.
    """
    xp = namespace(ages, units)
    shares = ratio(1.0, units.sum(axis=1)) @ units
    first = xp.sqrt(ratio(shares, shares.sum()))
    projection = units * ratio(1.0, first)

    def lanczos(state: tuple[Values, ...], _: Any) -> tuple[tuple[Values, ...], tuple[Values, ...]]:
        earlier, current, length = state
        diagonal = ages @ current**2
        residual = (ages - diagonal) * current - length * earlier
        length = xp.sqrt(residual @ residual)
        length = xp.where(length > _EXHAUSTED, length, 0.0)
        return (current, residual * ratio(1.0, length), length), (diagonal, length, projection @ current)

    diagonal, lengths, moments = scan(lanczos, (0 * first, first, xp.zeros(())), np.arange(order))
    beside = np.eye(order, k=-1) * lengths
    nodes, vectors = eigh(np.eye(order) * diagonal + beside + beside.T)
    return nodes, moments.T @ vectors * vectors[0]
