"""The priors of a parametric model.

The calibrated prior is put on what the records measure. With H a part's mean cumulative hazard over its units' last
ages, d the share of them that it is known to have failed, and c the failures that the prior adds:

    prior(log shape, log scale) = N(log shape; 0, 2^2) H^c (1 + H/20)^-(c + 1/2) |d log H / d log scale|^(1 - d)

With complete data that is flat, whose intervals are exact. Under heavy censoring it is Jeffreys' prior for a count.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from sysrel_jax.estimators._parametric.hazards import Ages, mean_hazard, sharpness_of
from sysrel_jax.estimators._parametric.model import KNOWN, ONE_SHOT, Model, Parameters, PartModel
from sysrel_jax.estimators.gamma_prior import log_kernel, stated, weight_of
from sysrel_jax.estimators.status import Status
from sysrel_jax.evidence.causes import Tally
from sysrel_jax.evidence.records import Records
from sysrel_jax.lifetimes.prior import PartPrior, Prior
from sysrel_jax.numerics.arrays import Values, namespace
from sysrel_jax.numerics.elementary import log, ratio
from sysrel_jax.numerics.tolerances import TIE
from sysrel_jax.structure.cut_sets import redundancy_orders

#: The sd of the log shape under the calibrated prior; and of the log shape and log scale under the fitted one.
CALIBRATED_SD, FITTED_SD = 2.0, (1.0, 2.0)
#: Past this mean cumulative hazard the calibrated prior falls away, which makes it proper.
HAZARD_KNEE = 20.0
#: The sd of the change in log life over the tested range of a stress.
SLOPE_SD = 20.0
#: The failures added to a one-shot part that has failed. Jeffreys' 1/2 lets a 95% lower limit cover only 90%.
ONE_SHOT_FAILURES = 2 / 3


class Belief(NamedTuple):
    """The numbers in each component's prior. ``strength`` is a normal's precision or a gamma's shape.

    Under a pooled prior ``scale_centre`` is the common log age, and ``scale_strength`` the precision of the
    standardised log life there, whose mean is ``level``.
    """

    shape_centre: Any
    shape_strength: Any
    scale_centre: Any
    scale_strength: Any
    level: Any
    successes: Any
    failures: Any
    added_failures: Any


def added_failures(model: Model, counts: Tally, default_prior: Any = True) -> Values:
    """c, the failures that the default prior adds to each part: one while none can be its own, and then a half.

    The chances of failure of parts in series add up, so B of them share the added failure, as 1 / sqrt(B) each. Those
    of k redundant parts multiply, and so does their bias, so after a failure each gets 1 - 1 / (2k) in place of a half.
    """
    xp = namespace(counts)
    one_shot = model.flags(lambda part: part.family == ONE_SHOT)
    calibrated = model.flags(lambda part: part.has_scale and part.scale_prior == "calibrated")
    takes_default = (calibrated | one_shot) & default_prior
    order = np.array(redundancy_orders(model.structure, tuple(part.family != KNOWN for part in model.parts)))

    # The k parts of a redundant block together count as one thing in series.
    no_better_tested = counts.units[..., None, :] <= counts.units[..., :, None] * (1 + TIE)
    rivals = no_better_tested & (takes_default & (counts.units > 0))[..., None, :]
    in_series = xp.maximum(xp.floor(xp.sum(rivals / order, axis=-1) * (1 + TIE)), 1)

    of_one_shot = 1 - (1 - ONE_SHOT_FAILURES) / order
    after_failure = xp.where(one_shot, of_one_shot, (1 - own_share(model, counts)) * (1 - 0.5 / order))
    return xp.where(counts.possible_failures > 0, after_failure, 1.0) / xp.sqrt(in_series)


def own_share(model: Model, counts: Tally) -> Values:
    """d. In a limited population the prior looks at the failures alone, so that is all of them."""
    if model.limited:
        return (counts.possible_failures > 0) * 1.0
    return ratio(counts.own_failures, counts.units)


def takes_added_failures(model: Model, prior: Prior) -> np.ndarray:
    """False for the one-shot parts whose beta prior is stated."""
    return np.array([prior.of(name).beta is None for name in model.structure.components])


def belief_of(model: Model, prior: Prior, records: Records, counts: Tally) -> Belief:
    """The numbers of a traced prior, as arrays by component."""
    xp = namespace(records, prior)
    real = (records.count > 0) & (records.last > 0)
    weights = xp.where(real, records.count, 0.0)
    mean_log_age = ratio(weights @ xp.log(xp.where(real, records.last, 1.0)), weights.sum())
    # Parts without a prior of their own share one row of numbers, so that compilation does not grow with them.
    names = model.structure.components
    keys = [(name if name in prior.parts else None, part) for name, part in zip(names, model.parts, strict=True)]
    owners = dict(zip(keys, names, strict=True))
    rows = xp.array([_numbers(part, prior.of(name), mean_log_age) for (_, part), name in owners.items()], float)
    belief = Belief(*rows[np.array([list(owners).index(key) for key in keys])].T, None)  # type: ignore[call-arg]
    default = takes_added_failures(model, prior)
    added = added_failures(model, counts, default)
    one_shot = model.flags(lambda part: part.family == ONE_SHOT)
    return belief._replace(failures=xp.where(one_shot & default, added, belief.failures), added_failures=added)


def _numbers(model: PartModel, part: PartPrior, mean_log_age: Values) -> tuple[Any, ...]:
    xp = namespace(part)
    weight, beta = weight_of(part), part.beta or (0.5, 0.5)
    if not model.has_scale:
        return 0.0, 0.0, 0.0, 0.0, 0.0, *beta
    if (pooled := part.pooled) is not None and model.scale_prior == "pooled":
        shape = xp.log(pooled.shape_median), pooled.shape_spread**-2
        return *shape, xp.log(pooled.age), pooled.hazard_spread**-2, xp.log(pooled.hazard_median), *beta
    stated_shape, stated_scale = stated(part)
    calibrated = model.scale_prior == "calibrated"
    shape = stated_shape or (0.0, weight / (CALIBRATED_SD if calibrated else FITTED_SD[0]) ** 2)
    scale = stated_scale or (mean_log_age, 0.0 if calibrated else weight / FITTED_SD[1] ** 2)
    return *shape, *scale, 0.0, *beta


def log_shape_prior(stated_shape: Any, belief: Belief, log_shape: Any) -> Values:
    """A gamma on a stated shape, and otherwise a normal on its log."""
    offset = log_shape - belief.shape_centre
    return belief.shape_strength * namespace(offset).where(stated_shape, log_kernel(offset), -(offset**2) / 2)


def log_level_prior(log_hazard: Any, added: Any) -> Values:
    """The calibrated prior's factor in H."""
    xp = namespace(log_hazard)
    return added * log_hazard - (added + 0.5) * xp.logaddexp(0.0, log_hazard - math.log(HAZARD_KNEE))


def log_prior(model: Model, ages: Ages, counts: Tally, belief: Belief, parameters: Parameters) -> Values:
    """Each component's log prior density, less a term that does not depend on the parameters: (..., components)."""
    xp, free = namespace(parameters, belief), model.free
    stated_shape = model.flags(lambda part: part.stated_shape)
    total = xp.where(free.log_shape, log_shape_prior(stated_shape, belief, parameters.log_shape), 0.0)
    offset = parameters.log_scale - belief.scale_centre

    def calibrated() -> Values:
        log_hazard, log_slope = mean_hazard(model, ages, parameters)
        return log_level_prior(log_hazard, belief.added_failures) + (1 - own_share(model, counts)) * log_slope

    def pooled() -> Values:
        sharpness = sharpness_of(model, parameters)
        return log(sharpness) - belief.scale_strength * (sharpness * offset + belief.level) ** 2 / 2

    densities: dict[str, Callable[[], Values]] = {
        "calibrated": calibrated,
        "pooled": pooled,
        "normal": lambda: -belief.scale_strength * offset**2 / 2,
        "gamma": lambda: belief.scale_strength * log_kernel(offset),
        "rate": lambda: belief.scale_strength * log_kernel(-offset),
    }
    for form, density in densities.items():
        if (chosen := free.log_scale & [part.scale_prior == form for part in model.parts]).any():
            total = total + xp.where(chosen, density(), 0.0)
    if free.slopes is not None:
        total = total - xp.sum((free.slopes * parameters.slopes * ages.stress_range / SLOPE_SD) ** 2, axis=-1) / 2
    if free.log_odds is not None:
        log_sound, log_defective = (-xp.logaddexp(0.0, sign * parameters.log_odds) for sign in (1, -1))
        total = total + xp.where(free.log_odds, belief.successes * log_sound + belief.failures * log_defective, 0.0)
    return total


def prior_centres(model: Model, belief: Belief, counts: Tally) -> Values:
    """Each part's (shape, scale) at the centre of its prior. The calibrated prior is centred on the last age."""
    xp = namespace(belief)
    calibrated = model.flags(lambda part: part.scale_prior == "calibrated")
    log_scale = belief.scale_centre - belief.level * xp.exp(-belief.shape_centre)
    return xp.stack([xp.exp(belief.shape_centre), xp.where(calibrated, counts.oldest, xp.exp(log_scale))], axis=-1)


def degeneracy(model: Model, counts: Tally) -> Values:
    """For each part, the status that says why the records cannot fix its shape, if nothing is stated of it."""
    xp = namespace(counts)
    open_shape = model.flags(lambda part: part.has_shape and not part.stated_shape and part.scale_prior != "pooled")
    unbounded = xp.where(counts.unbounded, Status.UNBOUNDED_SHAPE, Status.OK)
    return xp.where(open_shape, xp.where(counts.possible_failures > 0, unbounded, Status.NO_FAILURE), Status.OK)
