"""Student's t, from which the samplers propose. Points are columns, so that they lie innermost in memory."""

import math
from typing import NamedTuple

import numpy as np

from sysrel_jax.numerics.arrays import Values, namespace, special_functions
from sysrel_jax.numerics.elementary import log
from sysrel_jax.numerics.matrices import cholesky, inverse
from sysrel_jax.numerics.scans import computed_once

#: The degrees of freedom up to so many unknowns, and beyond. In many dimensions heavy tails waste most of the points.
#: They are even numbers, since each two take one uniform number.
FEW_UNKNOWNS, FREEDOMS = 12, (4, 12)
#: The scale matrix over the posterior's covariance, in the same two cases. It errs wide, to guard skewed tails.
SCALES = 0.8, 1.0
#: Uniform numbers are kept this far from 0 and 1, which 32 bits can still tell apart.
_EDGE = 1e-7


def rows_for(size: int) -> int:
    """How many uniform numbers a point of so many unknowns takes."""
    return size + FREEDOMS[size > FEW_UNKNOWNS] // 2


def scale_for(covariance: Values) -> Values:
    """The scale matrix of a t that covers a posterior with this covariance."""
    return SCALES[covariance.shape[-1] > FEW_UNKNOWNS] * covariance


def standard_points(cube: Values, size: int) -> Values:
    """Points (unknowns, count) of the standard t, from :func:`rows_for` rows of uniform numbers."""
    xp, freedom = namespace(cube), 2 * (len(cube) - size)
    cube = xp.clip(cube, _EDGE, 1 - _EDGE)
    half_chi_squared = -log(math.prod(cube[row] for row in range(size, len(cube))))
    return special_functions(cube).erfinv(2 * cube[:size] - 1) / xp.sqrt(half_chi_squared / freedom)


def standard_log_density(points: Values) -> Values:
    """The log density of the standard t at points (..., unknowns, count), less a constant."""
    size = points.shape[-2]
    freedom, squares = FREEDOMS[size > FEW_UNKNOWNS], sum(points[..., i, :] ** 2 for i in range(size))
    return computed_once(-(freedom + size) / 2 * log(1 + squares / freedom))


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
        return xp.exp(standard_log_density(standard) - computed_once(volumes - volumes.mean())[:, None])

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
        scales = scale_for(moments[:, :-1, :-1] - means[:, None] * means[..., None])
        centres = self.centres + pace * (middle + means - self.centres)
        return StudentMixture.of(centres, self.scales + pace * (scales - self.scales))
