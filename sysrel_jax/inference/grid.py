"""Draws from a smooth density of two numbers that is costly to evaluate. It runs on the host."""

from collections.abc import Callable

import numpy as np

from sysrel_jax.inference.draws import lattice
from sysrel_jax.inference.modes import by_stencil, descend

#: The density is evaluated at these standard deviations from its mode along each axis, and interpolated between them.
NODES, FINE = 1.9 * np.sinh(np.linspace(-2, 2, 17)), 512
#: The logs of the density are floored this far below the mode's, so that a steep edge does not bend the interpolant.
_DEPTH = 60.0


def draws_on_grid(
    evaluate: Callable[[np.ndarray], tuple[float, float]], start: np.ndarray, draws: int
) -> tuple[np.ndarray, np.ndarray]:
    """Evenly spread draws (draws, 2), and a further smooth function at each.

    ``evaluate(point)`` gives the log density and that function.
    """
    from scipy.interpolate import RectBivariateSpline

    def at(points: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            found = np.array([evaluate(point) for point in points.reshape(-1, 2)])
        return np.nan_to_num(found, nan=-1e30, neginf=-1e30).reshape(points.shape)

    mode = descend(by_stencil(lambda points: -at(points)[..., 0], 2), start)
    grid = np.stack(np.meshgrid(NODES, NODES, indexing="ij"), axis=-1)
    logs, further = np.moveaxis(at(mode.place + grid @ mode.axes.T), -1, 0)
    edges = np.linspace(NODES[0], NODES[-1], FINE + 1)
    middles = (edges[1:] + edges[:-1]) / 2
    mass = np.exp(RectBivariateSpline(NODES, NODES, np.maximum(logs - logs.max(), -_DEPTH))(middles, middles))
    first_shares, second_shares = lattice(draws)
    marginal, within = np.cumsum(mass.sum(axis=1)), np.cumsum(mass, axis=1)
    rows = np.searchsorted(marginal, first_shares * marginal[-1])
    columns = (within[rows] < second_shares[:, None] * within[rows, -1:]).sum(axis=1)
    found = middles[np.column_stack([rows, columns])]
    return mode.place + found @ mode.axes.T, RectBivariateSpline(NODES, NODES, further).ev(*found.T)
