"""Coordinates in which a posterior is nearly a product of bells around the origin.

In (log shape, log scale), thin records leave a long, bent ridge: what they fix is the cumulative hazard at their own
ages. So the scale is measured from the value at which that hazard matches the failures seen, and in the units of the
shape at hand. A prior on the scale pulls that value towards its own centre, by its precision.
"""

from typing import Any

import numpy as np

from sysrel_jax.estimators._parametric.hazards import Ages, log_mean_power, sharpness_of
from sysrel_jax.estimators._parametric.model import Model, Parameters
from sysrel_jax.estimators._parametric.priors import Belief
from sysrel_jax.evidence.causes import Tally
from sysrel_jax.numerics.arrays import Values, namespace
from sysrel_jax.numerics.elementary import log

#: Log shapes are kept within this distance of 0. Beyond it the density falls like a normal's.
WIDEST_LOG_SHAPE = 12.0
#: A part that has not failed is measured from the scale at which it would have had this many failures.
_UNSEEN_FAILURES = 0.5


def bounded_shape(log_shape: Any) -> tuple[Values, Values]:
    """The log shape within its bounds, and the log density that stands in for what lies beyond them."""
    inside = namespace(log_shape).clip(log_shape, -WIDEST_LOG_SHAPE, WIDEST_LOG_SHAPE)
    return inside, -((log_shape - inside) ** 2)


def _unpacked(model: Model, point: Any) -> Parameters:
    """A vector of the unknowns, spread over the parameters' arrays. The other entries are 0."""
    xp, used = namespace(point), 0
    padded = xp.concatenate([point, xp.zeros_like(point[..., :1])], axis=-1)
    fields: list[Values] = []
    for flags in model.free:
        if flags is None:
            fields.append(None)
            continue
        count = int(flags.sum())
        if flags.all():
            fields.append(point[..., used : used + count].reshape(*point.shape[:-1], *flags.shape))
        else:
            fields.append(padded[..., np.where(flags, used + np.cumsum(flags).reshape(flags.shape) - 1, -1)])
        used += count
    return Parameters(*fields)


def parameters_at(
    model: Model, ages: Ages, counts: Tally, belief: Belief | None, point: Any
) -> tuple[Parameters, Values]:
    """The parameters at points (..., unknowns), and the log of the Jacobian. Maximum likelihood has no belief."""
    xp, given = namespace(point), _unpacked(model, point)
    failures = xp.maximum(counts.possible_failures, _UNSEEN_FAILURES)
    failed_share = failures / xp.maximum(counts.units, 1.0)

    log_shape = given.log_shape
    if belief is not None:
        log_shape = model.free.log_shape * (belief.shape_centre + log_shape / xp.sqrt(1 + belief.shape_strength))
    log_shape, log_jacobian = bounded_shape(log_shape)
    slopes = None if given.slopes is None else given.slopes / ages.stress_range
    log_odds = given.log_odds
    if log_odds is not None:
        log_odds = log_odds + xp.log(failures / xp.maximum(counts.units + 1 - failures, 1.0))
    found = Parameters(log_shape, given.log_scale, slopes, log_odds)

    sharpness = sharpness_of(model, found)
    wanted_hazard = xp.where(model.limited & (counts.possible_failures > 0), 1.0, failed_share)
    centre = (log_mean_power(ages, found, sharpness) - xp.log(wanted_hazard)) / sharpness
    precision = sharpness**2
    if belief is not None and any(part.scale_prior != "calibrated" for part in model.parts):
        pooled = model.flags(lambda part: part.scale_prior == "pooled")
        prior_precision = belief.scale_strength * xp.where(pooled, precision, 1.0)
        prior_centre = belief.scale_centre - belief.level / sharpness
        own_precision = precision * xp.where(prior_precision > 0, counts.possible_failures, 1.0)
        pull = prior_precision / (prior_precision + own_precision)
        centre = centre + pull * (prior_centre - centre)
        precision = prior_precision + xp.minimum(own_precision, precision)
    log_scale = xp.where(model.free.log_scale, centre + given.log_scale / xp.sqrt(precision), 0.0)
    log_jacobian = log_jacobian - model.free.log_scale * log(precision) / 2
    return found._replace(log_scale=log_scale), log_jacobian.sum(axis=-1)
