"""A part whose life may have any shape.

With x the log age, the local Weibull shape s is piecewise linear between knots, and flat outside them:

    log H(x) = b + the integral of s from the mean log age of the failures to x

The prior keeps the calibrated factor in the mean cumulative hazard H. With l = log s at the K inner knots, a their
mean, and H1 the cumulative hazard at the first failure, the log density is

    c log H - (c + 1/2) log(1 + H/20) - d a - a^2/8 - 2 sum sqrt(1 + (step in l / 0.7)^2) + log(H1 / H) / 4

Small steps are smoothed as by a normal prior, and large ones, as in a bathtub, cost only in proportion. One more knot
at each end lets the shape drift outside the records.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sysrel_jax.errors import Obstacle, quote
from sysrel_jax.evidence.causes import Tally
from sysrel_jax.evidence.records import Records
from sysrel_jax.lifetimes.gamma_prior import weight_of
from sysrel_jax.lifetimes.prior import PartPrior
from sysrel_jax.model.exposure import Exposure
from sysrel_jax.model.knots import lay_knots
from sysrel_jax.model.law import Ages, Beliefs, Law, Traits
from sysrel_jax.model.laws.lifetime import (
    CALIBRATED_SD,
    PRIOR_SHARE,
    Lifetime,
    bounded_shape,
    failed_share,
    log_hazard_prior,
    log_level_of,
)
from sysrel_jax.model.parameters import Named, Parameter
from sysrel_jax.numerics.arrays import Values, namespace
from sysrel_jax.numerics.elementary import from_hazard, log_sum_exp
from sysrel_jax.structure.reliability import State

SPLINE = "spline"
MOST_KNOTS = 40
#: The scale of a step in the log shape between inner knots, and the sds of the steps to the early and the late knot.
STEP, EARLY_STEP, LATE_STEP = 0.7, 2.0, 0.7
#: The power of H1 / H in the prior. Without it, too much of the hazard could be put off until after the first failure.
FIRST_FAILURE_POWER = 0.25
#: exp(-exp(7)) underflows, so a larger log hazard changes nothing but could overflow.
_LOG_HAZARDS = -800, 7
#: A mean life is integrated piecewise, between the knots and these values of log H, by Gauss's rule.
_MEAN_GRID = np.concatenate([[-12, -8, -5, -3.5, -2.5, -1.75], np.arange(-1, 7.5, 0.5)])
_GAUSS_POINTS, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(4)


@dataclass(frozen=True)
class Spline(Law):
    """A spline with so many inner ``knots``.

    Its parameters are b (``log_hazard``), the inner ``log_shapes``, and the two standardised ``outer_steps``. The
    ``fixed_knots`` follow the records and are not sampled; the last of them is the age that b belongs to. Under
    stress the curve ``moves``: its knots are measured from ``log_scale``, the units' mean log age in use.
    """

    knots: int = 8
    moves: bool = False
    redundant: bool = False

    @property
    def traits(self) -> Traits:
        return Traits(SPLINE, "calibrated", has_life=True, open_shape=True, flexible=True)

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        return (
            Parameter("log_hazard"),
            Parameter("log_shapes", size=self.knots),
            Parameter("outer_steps", size=2),
            Parameter("fixed_knots", size=self.knots + 3, sampled=False),
            *([Parameter("log_scale", sampled=False)] if self.moves else []),
        )

    def sized(self, failures: float, stressed: bool, redundant: bool) -> Law:
        """The knots grow with the cube root of the failures, so that the bias stays within the limits."""
        return Spline(min(4 * math.ceil((1 + failures ** (1 / 3)) / 2), MOST_KNOTS), stressed, redundant)

    def with_family(self, family: str) -> Law:
        return Lifetime(family)

    def beliefs(self, part: PartPrior, mean_log_age: Values) -> Beliefs:
        return {"shape_strength": weight_of(part) / CALIBRATED_SD**2}

    def layout(self, records: Records, units: Values, failures: Values) -> Beliefs:
        return {"knots": lay_knots(records, units, failures, self.knots)}

    def state(self, own: Named, at: Ages) -> State:
        xp = namespace(own, at)
        log_hazard, shape = _curve(
            own, own["log_hazard"], at.log_ages - own["log_scale"] if self.moves else at.log_ages
        )
        hazard = xp.exp(xp.clip(log_hazard, *_LOG_HAZARDS))
        up, down = from_hazard(hazard)
        return State(up, down, shape * hazard * up)

    def log_life(self, own: Named, share: Any) -> Values:
        xp = namespace(own, share)
        return own["log_scale"] + _log_ages(own, xp.log(-xp.log1p(-share)) + 0.0 * own["log_hazard"])

    def log_mean_life(self, own: Named) -> Values:
        """The area under the curve. The knots follow a plateau, and the grid of hazards follows a cliff or a tail."""
        xp, at_grid = namespace(own), _log_ages(own, _MEAN_GRID + 0.0 * own["log_hazard"])
        knots = own["fixed_knots"][..., :-1] + 0.0 * own["log_hazard"]
        ends = xp.sort(xp.concatenate([knots, at_grid], axis=-1), axis=-1)
        halves = xp.diff(ends, axis=-1) / 2
        middles = ends[..., :-1] + halves
        start, height, shape, slope = (v[..., None] for v in _quadratics(own, middles, by_hazard=False))
        x = middles[..., None] + halves[..., None] * _GAUSS_POINTS
        log_hazard = height + (x - start) * (shape + slope * xp.maximum(x - start, 0.0) / 2)
        log_terms, weights = x - xp.exp(xp.clip(log_hazard, *_LOG_HAZARDS)), halves[..., None] * _GAUSS_WEIGHTS
        log_area = log_sum_exp(
            *(v.reshape(*v.shape[:-2], -1) for v in (log_terms, weights * (log_hazard < _LOG_HAZARDS[1])))
        )
        return own["log_scale"] + xp.logaddexp(ends[..., :1], log_area[..., None])

    def from_coordinates(self, point: Named, seen: Exposure, beliefs: Beliefs | None) -> tuple[Named, Values]:
        """The level is measured by the log of the mean cumulative hazard, which the records fix whatever the shapes.

        A ``redundant`` part may have failed unseen, so its records do not fix that mean, and its level is b itself.
        """
        assert beliefs is not None, "a spline has no maximum likelihood"
        xp, counts = namespace(point), seen.counts
        log_shapes, beyond = bounded_shape(point["log_shapes"])
        own = {"log_shapes": log_shapes, "outer_steps": point["outer_steps"], "log_scale": point["log_scale"]}
        if self.moves:
            own["log_scale"] = (seen.weights * seen.log_ages).sum(axis=-1) + point["log_scale"]
        wanted = xp.log(xp.maximum(counts.possible_failures, 0.5) / xp.maximum(counts.units, 1.0))
        own["log_hazard"] = point["log_hazard"] + wanted
        if not self.redundant:
            own["log_hazard"] -= self._log_mean_hazard(own | {"log_hazard": 0.0 * own["log_hazard"]}, seen, beliefs)[0]
        own["fixed_knots"] = xp.broadcast_to(beliefs["knots"], (*own["log_hazard"].shape, self.knots + 3))
        return own, beyond.sum(axis=-1)

    def log_prior(self, own: Named, seen: Exposure, beliefs: Beliefs) -> Values:
        log_hazard, at_first_failure = self._log_mean_hazard(own, seen, beliefs)
        of_level = log_hazard_prior(log_hazard, beliefs["added_failures"])
        of_level = of_level + FIRST_FAILURE_POWER * (at_first_failure - log_hazard)
        mean = own["log_shapes"].mean(axis=-1)
        return of_level - failed_share(seen.counts) * mean - beliefs["shape_strength"] * mean**2 / 2 - roughness(own)

    def log_level(self, own: Named, seen: Exposure) -> Values:
        knots = own["fixed_knots"].reshape(-1, *own["fixed_knots"].shape[-2:])[0]  # all draws, if any, share them
        return log_level_of(self._log_mean_hazard(own, seen, {"knots": knots})[0])

    def failures_added(self, counts: Tally, order: Values) -> Values:
        return Lifetime("weibull").failures_added(counts, order)

    def left_to_prior(self, draws: Named, counts: Tally, beliefs: Beliefs) -> Values:
        kept = draws["log_shapes"].mean(axis=-1).var(axis=0) / CALIBRATED_SD**2
        return (counts.possible_failures == 0) | counts.unbounded | (kept > PRIOR_SHARE)

    def _log_mean_hazard(self, own: Named, seen: Exposure, beliefs: Beliefs) -> tuple[Values, Values]:
        """log H, and the log cumulative hazard at the first inner knot, which is the first failure."""
        own, level = own | {"fixed_knots": beliefs["knots"]}, own["log_hazard"][..., None]
        log_ages = seen.log_ages - own["log_scale"][..., None] if self.moves else seen.log_ages
        at_ages, at_first = (_curve(own, level, ages)[0] for ages in (log_ages, beliefs["knots"][:, 1:2]))
        return log_sum_exp(at_ages, seen.weights), at_first[..., 0]


def spline_law(name: str, part: PartPrior, base_prior: str) -> Law:
    """A spline has its own prior, and takes no other."""
    stated = {"a guess": part.guess, "a range for the shape": part.shape, "a pooled prior": part.pooled}
    for what in (what for what, given in stated.items() if given is not None):
        raise Obstacle(f"{quote(name)} is a spline, which cannot take {what}", "Remove it, or give the part a family.")
    if base_prior != "calibrated":
        raise Obstacle(f"{quote(name)} is a spline, which cannot take the fitted prior", "Leave --base-prior out.")
    return Spline()


def roughness(own: Named) -> Values:
    """Minus the log prior density of the steps between the knots. It is 0 for a Weibull curve."""
    xp = namespace(own)
    inner = xp.sqrt(1 + (xp.diff(own["log_shapes"], axis=-1) / STEP) ** 2) - 1
    return 2 * inner.sum(axis=-1) + (own["outer_steps"] ** 2).sum(axis=-1) / 2


def _shapes(own: Named) -> Values:
    """The local shape at every knot, the outer two included."""
    xp, inner, steps = namespace(own), own["log_shapes"], own["outer_steps"]
    early, late = inner[..., :1] + EARLY_STEP * steps[..., :1], inner[..., -1:] + LATE_STEP * steps[..., 1:]
    return xp.exp(bounded_shape(xp.concatenate([early, inner, late], axis=-1))[0])


def _curve(own: Named, level: Values, log_ages: Values) -> tuple[Values, Values]:
    """log H and the local shape at some log ages (..., n).

    The shape is its first value plus a ramp for each rise, and log H sums their integrals. Those of the ramps depend
    only on the ages and the knots, so all the draws share them.
    """
    xp, shapes = namespace(own, log_ages), _shapes(own)
    knots, centre = own["fixed_knots"][..., :-1], own["fixed_knots"][..., -1:]
    starts, gaps, rises = knots[..., :-1, None], xp.diff(knots, axis=-1)[..., None], xp.diff(shapes, axis=-1)

    def ramps_and_areas(ages: Values) -> tuple[Values, Values]:
        past = xp.maximum(ages[..., None, :] - starts, 0.0)
        ramps = xp.minimum(past / gaps, 1.0)
        return ramps, ramps * (past - gaps * ramps / 2)

    def summed(terms: Values) -> Values:
        return (rises[..., None, :] @ terms)[..., 0, :]

    ramps, areas = ramps_and_areas(log_ages)
    from_centre = shapes[..., :1] * (log_ages - centre) + summed(areas) - summed(ramps_and_areas(centre)[1])
    # Rounding could take a shape below 0. A floor at the least one itself would put a kink in every Weibull curve.
    return level + from_centre, xp.maximum(shapes[..., :1] + summed(ramps), shapes.min(axis=-1, keepdims=True) / 2)


def _quadratics(own: Named, places: Values, by_hazard: bool) -> tuple[Values, ...]:
    """For some log ages, or values of log H: the knot before each, and there log H, the shape and the shape's slope.

    Between two knots log H is a quadratic. Before the first knot it is a line, though that knot's slope is given.
    """
    xp, shapes = namespace(own, places), _shapes(own)
    knots = own["fixed_knots"][..., :-1]
    at_knots = _curve(own, own["log_hazard"], knots)[0]
    slopes = xp.concatenate([xp.diff(shapes, axis=-1) / xp.diff(knots, axis=-1), 0.0 * shapes[..., :1]], axis=-1)
    piece = (places[..., None] > (at_knots if by_hazard else knots)[..., None, 1:]).sum(axis=-1)
    return tuple(xp.take_along_axis(v + 0.0 * shapes, piece, -1) for v in (knots, at_knots, shapes, slopes))


def _log_ages(own: Named, log_hazards: Values) -> Values:
    """The inverse of :func:`_curve`."""
    xp, (start, height, shape, slope) = namespace(own, log_hazards), _quadratics(own, log_hazards, by_hazard=True)
    rise = log_hazards - height
    return start + 2 * rise / (shape + xp.sqrt(xp.maximum(shape**2 + 2 * slope * xp.maximum(rise, 0.0), 0.0)))
