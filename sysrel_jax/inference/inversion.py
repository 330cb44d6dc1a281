"""Evenly spread draws from a one-dimensional density that is known on a quadrature grid."""

from typing import Any, NamedTuple

import numpy as np

from sysrel_jax.numerics.arrays import Values, namespace
from sysrel_jax.numerics.elementary import log1p
from sysrel_jax.numerics.tolerances import EDGE

#: The log density is floored this far below its peak, so that every cell has some mass to divide by.
_DEPTH = 200.0
#: A cell's log density rises or falls by at least this, since its mass is a quotient by that change.
_LEAST_RISE = 1e-6


class Inverted(NamedTuple):
    """The draws, each one's cell of the grid and its place in that cell from 0 to 1, and the cells' probabilities."""

    values: Values
    cell: Values
    place: Values
    masses: Values


def invert(nodes: Values, log_density: Values, shares: Any) -> Inverted:
    """The quantiles at ``shares``, with the log density taken as linear between the rising ``nodes``."""
    xp = namespace(log_density)
    logs = xp.maximum(log_density - log_density.max(), -_DEPTH)
    widths, rises = xp.diff(nodes), xp.diff(logs)
    rises = xp.where(xp.abs(rises) < _LEAST_RISE, _LEAST_RISE, rises)
    growth = xp.expm1(rises)
    masses = widths * xp.exp(logs[:-1]) * growth / rises
    masses /= masses.sum()
    before = xp.cumsum(masses) - masses
    cell = xp.searchsorted(before, shares, side="right") - 1
    within = xp.clip((shares - before[cell]) / masses[cell], 0.0, 1 - EDGE)
    place = log1p(within * growth[cell]) / rises[cell]
    return Inverted(nodes[cell] + place * widths[cell], cell, place, masses)


def hermite(nodes: Values, values: Values, slopes: Values, at: Inverted) -> Values:
    """Cubic interpolation of a function whose values and slopes are known at the nodes."""
    widths, rises = nodes[1:] - nodes[:-1], values[1:] - values[:-1]
    left, right = slopes[:-1] * widths - rises, slopes[1:] * widths - rises
    cell, t = at.cell, at.place
    return values[cell] + t * (rises[cell] + (1 - t) * ((1 - t) * left[cell] - t * right[cell]))


def stretched(low: Any, high: Any, count: int) -> tuple[Any, Any]:
    """Nodes from ``low`` to ``high`` standard deviations that thin out beyond about two, and their spacings."""
    xp, rate = namespace(low, high), 0.45
    first, last = xp.arcsinh(rate * low), xp.arcsinh(rate * high)
    even = first + (last - first) * np.linspace(0, 1, count)
    return xp.sinh(even) / rate, xp.cosh(even) / rate * (last - first) / (count - 1)
