"""Student's t, from which the samplers propose. Points are columns, so that they lie innermost in memory."""

import math
from typing import NamedTuple

import numpy as np

from sysrel_jax.numerics.arrays import Values, namespace, special_functions
from sysrel_jax.numerics.elementary import log
from sysrel_jax.numerics.matrices import cholesky, inverse
from sysrel_jax.numerics.scans import computed_once

#: In more dimensions than this, heavy tails waste most of the points.
FEW_UNKNOWNS = 12
#: Uniform numbers are kept this far from 0 and 1, which 32 bits can still tell apart.
_EDGE = 1e-7


class StandardT(NamedTuple):
    """A t in ``size`` unknowns. Its ``freedom`` is an even number, since each two degrees take one uniform number.

    To cover a posterior, its scale matrix is ``widening`` times the covariance. That errs wide, for skewed tails.
    """

    size: int
    freedom: int
    widening: float

    @staticmethod
    def of(size: int, brief: bool = False) -> "StandardT":
        """A ``brief`` run cannot afford points far out. A wider body makes up for its lighter tails."""
        if size > FEW_UNKNOWNS:
            return StandardT(size, 12, 1.0)
        return StandardT(size, 8, 1.05) if brief else StandardT(size, 4, 0.8)

    @property
    def rows(self) -> int:
        """How many uniform numbers a point takes."""
        return self.size + self.freedom // 2

    def points(self, cube: Values) -> Values:
        """Points (unknowns, count), from uniform numbers (rows, count)."""
        xp = namespace(cube)
        cube = xp.clip(cube, _EDGE, 1 - _EDGE)
        half_chi_squared = -log(math.prod(cube[row] for row in range(self.size, self.rows)))
        return special_functions(cube).erfinv(2 * cube[: self.size] - 1) * xp.sqrt(self.freedom / half_chi_squared)

    def log_density(self, points: Values) -> Values:
        """The log density at points (..., unknowns, count), less a constant."""
        squares = sum(points[..., i, :] ** 2 for i in range(self.size))
        return computed_once(-(self.freedom + self.size) / 2 * log(1 + squares / self.freedom))


def log_volume(roots: Values) -> Values:
    """The log determinants of triangular matrices."""
    xp = namespace(roots)
    return computed_once(xp.log(xp.diagonal(roots, 0, -2, -1)).sum(axis=-1))


class StudentMixture(NamedTuple):
    """Some t's of equal weight, each with a centre, a scale matrix, its lower root, and that root's inverse."""

    centres: Values
    scales: Values
    roots: Values
    whitenings: Values

    @staticmethod
    def of(centres: Values, scales: Values) -> "StudentMixture":
        roots = cholesky(scales)
        return StudentMixture(centres, scales, roots, inverse(roots))

    def densities(self, points: Values) -> Values:
        """Each member's density (members, count) at some points, times a constant that keeps it within 32 bits."""
        xp, (members, size), middle = namespace(self, points), self.centres.shape, self.centres[0]
        turned = (self.whitenings.reshape(-1, size) @ (points - middle[:, None])).reshape(members, size, -1)
        standard = turned - self.whitenings @ (self.centres - middle)[..., None]
        volumes = log_volume(self.roots)
        return xp.exp(StandardT.of(size).log_density(standard) - computed_once(volumes - volumes.mean())[:, None])

    def points(self, standard: Values) -> Values:
        """Standard points, moved to each member in turn. The members must divide their number."""
        members, size = self.centres.shape
        blocks = standard.reshape(size, members, -1).swapaxes(0, 1)
        return (self.roots @ blocks + self.centres[..., None]).swapaxes(0, 1).reshape(size, -1)

    def refitted(self, points: Values, weights: Values, pace: Values) -> "StudentMixture":
        """The mixture after a step of EM on weighted points, of which it takes the share ``pace``.

        Each member also gets two points' worth of the whole cloud, so that it cannot collapse.
        """
        xp, (members, size) = namespace(self, points), self.centres.shape
        densities = self.densities(points) + np.finfo(np.float32).tiny
        shares = (densities / sum(densities) + 2 / len(weights)) * weights
        middle = points @ weights
        offsets = xp.vstack([points - middle[:, None], xp.ones_like(weights)])
        sums = ((shares[:, None] * offsets).reshape(-1, len(weights)) @ offsets.T).reshape(members, size + 1, size + 1)
        moments = sums / sums[:, -1:, -1:]
        means = moments[:, :-1, -1]
        scales = StandardT.of(size).widening * (moments[:, :-1, :-1] - means[:, None] * means[..., None])
        centres = self.centres + pace * (middle + means - self.centres)
        return StudentMixture.of(centres, self.scales + pace * (scales - self.scales))
