"""A part whose life follows one registered family.

Its default prior is *calibrated*: it is put on what the records measure. With H the part's mean cumulative hazard over
its units' last ages, d the share of them that it is known to have failed, and c the failures that the prior adds:

    prior(log shape, log scale) = N(log shape; 0, 2^2) H^c (1 + H/20)^-(c + 1/2) |d log H / d log scale|^(1 - d)

With complete data that is flat, whose intervals are exact. Under heavy censoring it is Jeffreys' prior for a count.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

from sysrel_jax.errors import Obstacle, quote
from sysrel_jax.evidence.causes import Tally
from sysrel_jax.lifetimes.families import FAMILIES
from sysrel_jax.lifetimes.family import Family
from sysrel_jax.lifetimes.gamma_prior import log_kernel, stated, weight_of
from sysrel_jax.lifetimes.prior import PartPrior
from sysrel_jax.model.exposure import Exposure
from sysrel_jax.model.law import Ages, Beliefs, Law, Traits
from sysrel_jax.model.parameters import Named, Parameter
from sysrel_jax.numerics.arrays import Values, namespace
from sysrel_jax.numerics.elementary import log, ratio
from sysrel_jax.numerics.scans import computed_once
from sysrel_jax.numerics.tolerances import TINY, floor_for
from sysrel_jax.structure.reliability import State, log_chance, log_survival

#: The sd of the log shape under the calibrated prior; and of the log shape and log scale under the fitted one.
CALIBRATED_SD, FITTED_SD = 2.0, (1.0, 2.0)
#: The sd of the log of each further parameter of a family. Records seldom say much of one, so it is narrower.
FURTHER_SD = 1.0
#: Past this mean cumulative hazard the calibrated prior falls away, which makes it proper.
HAZARD_KNEE = 20.0
#: Log shapes are kept within this distance of 0. Beyond it the density falls like a normal's.
WIDEST_LOG_SHAPE = 12.0
#: The prior decides a parameter if the posterior keeps more than this share of its variance.
PRIOR_SHARE = 0.5
#: A part that has not failed is measured from the scale at which it would have had this many failures.
_UNSEEN_FAILURES = 0.5
#: A log hazard is cut here, so that sums of hazards stay within 32 bits.
_MOST_LOG_HAZARD = 50.0

PriorForm = Literal["calibrated", "fitted", "stated", "rate", "pooled"]


@dataclass(frozen=True)
class Lifetime(Law):
    """``stated_shape`` says that a guess or a range gives the shape a gamma prior. See ``Traits`` for ``prior``.

    The beliefs are a ``centre`` and a ``strength`` for each parameter's log: a normal's precision or a gamma's shape.
    Under a pooled prior those of the scale are the common log age and the precision of the standardised log life
    there, whose mean is ``level``.
    """

    family: str
    stated_shape: bool = False
    prior: PriorForm = "calibrated"

    @staticmethod
    def of(name: str, family: str, part: PartPrior, base_prior: str) -> "Lifetime":
        """The law of the component ``name``. A prior that does not suit the family is refused."""
        guessed = getattr(part.guess, "name", None)
        if part.guess is not None and guessed != family and guessed not in FAMILIES[family].includes:
            raise Obstacle(
                f"the component {quote(name)} is {family}", f"So its guess must be written {family}(...) too."
            )
        if part.shape is not None and family != "weibull":
            raise Obstacle(f"the component {quote(name)} is {family}", "A range for the shape is for Weibull only.")
        form: PriorForm = "calibrated" if base_prior == "calibrated" else "fitted"
        if part.guess is not None:
            form = "rate" if (family, base_prior) == ("exponential", "calibrated") else "stated"
        elif part.pooled is not None:
            form = "pooled"
        return Lifetime(family, part.guess is not None or part.shape is not None, form)

    @property
    def _example(self) -> type[Family]:
        """The family whose class says which parameters there are."""
        return FAMILIES[self.family]

    @cached_property
    def traits(self) -> Traits:
        open_shape = self._example.has_shape and not self.stated_shape
        plain = self.family in FAMILIES and self._example.suits_32_bits
        return Traits(self.family, self.prior, has_life=True, open_shape=open_shape, plain=plain)

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        labels = [*(["shape"] if self._example.has_shape else []), "scale", *self._example.further_names()]
        return tuple(Parameter(f"log_{label}", label) for label in labels)

    def with_family(self, family: str) -> Law:
        return replace(self, family=family)

    def _by_family(self, own: Named, function: Callable[[type[Family], Values], Any]) -> Any:
        """``function(family, shape)``, where the family holds the values of any further parameters."""
        xp, family = namespace(own), FAMILIES[self.family]
        shape = xp.exp(own["log_shape"]) if family.has_shape else xp.ones_like(own["log_scale"])
        return function(family.given({name: xp.exp(own[f"log_{name}"]) for name in family.further_names()}), shape)

    def state(self, own: Named, at: Ages) -> State:
        return self._by_family(own, lambda family, shape: family.state(shape, at.log_ages - own["log_scale"]))

    def hazards(self, own: Named, at: Ages) -> tuple[Values, Values]:
        """The cumulative hazard, and its derivative in the log age."""
        if self._has_power_hazard:
            xp, shape = namespace(own, at), self.sharpness(own)
            hazard = xp.exp(xp.minimum(shape * (at.log_ages - own["log_scale"]), _MOST_LOG_HAZARD))
            return hazard, shape * hazard
        state = self.state(own, at)
        return -log_survival(state), ratio(state.change, state.up)

    def log_rate(self, own: Named, at: Ages) -> Values:
        """The log of the second of :meth:`hazards`. For a power of the age it takes no log at each age."""
        if not self._has_power_hazard:
            return log_chance(self.hazards(own, at)[1])
        shape = self.sharpness(own)
        return computed_once(log(shape)) + shape * (at.log_ages - own["log_scale"])

    @property
    def _has_power_hazard(self) -> bool:
        return self.family in FAMILIES and self._example.power_hazard

    def log_life(self, own: Named, share: Any) -> Values:
        return own["log_scale"] + self._by_family(own, lambda family, shape: family.log_quantile(shape, share))

    def log_mean_life(self, own: Named) -> Values:
        return own["log_scale"] + self._by_family(own, lambda family, shape: family.log_mean(shape))

    def sharpness(self, own: Named) -> Values:
        """Roughly the inverse of the spread of log life. A Weibull's is its shape."""
        return self._by_family(own, lambda family, shape: family.sharpness(shape))

    def beliefs(self, part: PartPrior, mean_log_age: Values) -> Beliefs:
        xp, weight, pooled = namespace(part), weight_of(part), part.pooled
        shape: Any
        scale: Any
        shape, scale = stated(part)
        found: Beliefs = {"level": 0.0}
        if pooled is not None and self.prior == "pooled":
            shape = xp.log(pooled.shape_median), pooled.shape_spread**-2
            scale, found["level"] = (xp.log(pooled.age), pooled.hazard_spread**-2), xp.log(pooled.hazard_median)
        elif self.prior == "calibrated":
            shape, scale = shape or (0.0, weight / CALIBRATED_SD**2), (mean_log_age, 0.0)
        else:
            shape = shape or (0.0, weight / FITTED_SD[0] ** 2)
            scale = scale or (mean_log_age, weight / FITTED_SD[1] ** 2)
        pairs = {"shape": shape, "scale": scale}
        for name in self._example.further_names():
            guessed = getattr(part.guess, name, None)
            pairs[name] = (0.0, weight / FURTHER_SD**2) if guessed is None else (xp.log(guessed), weight)
        for name, (centre, strength) in pairs.items():
            found |= {f"{name}_centre": centre, f"{name}_strength": strength}
        return found

    def log_prior(self, own: Named, seen: Exposure, beliefs: Beliefs) -> Values:
        total = self._log_scale_prior(own, seen, beliefs)
        if self._example.has_shape:
            total = total + self.log_shape_prior(own["log_shape"], beliefs)
        for name in self._example.further_names():
            total = total - beliefs[f"{name}_strength"] * (own[f"log_{name}"] - beliefs[f"{name}_centre"]) ** 2 / 2
        return total

    def log_shape_prior(self, log_shape: Values, beliefs: Beliefs) -> Values:
        """A gamma on a stated shape, and otherwise a normal on its log."""
        offset = log_shape - beliefs["shape_centre"]
        return beliefs["shape_strength"] * (log_kernel(offset) if self.stated_shape else -(offset**2) / 2)

    def _log_scale_prior(self, own: Named, seen: Exposure, beliefs: Beliefs) -> Values:
        offset, strength = own["log_scale"] - beliefs["scale_centre"], beliefs["scale_strength"]
        if self.prior == "calibrated":
            log_hazard, log_slope = self._mean_hazard(own, seen)
            return log_hazard_prior(log_hazard, beliefs["added_failures"]) + (1 - failed_share(seen.counts)) * log_slope
        if self.prior == "pooled":
            sharpness = self.sharpness(own)
            return log(sharpness) - strength * (sharpness * offset + beliefs["level"]) ** 2 / 2
        if self.prior == "fitted":
            return -strength * offset**2 / 2
        return strength * log_kernel(-offset if self.prior == "rate" else offset)

    def _mean_hazard(self, own: Named, seen: Exposure) -> tuple[Values, Values]:
        """log H, and the log of the size of its derivative in the log scale."""
        if self._has_power_hazard:
            shape = self.sharpness(own)
            return seen.log_mean_power(shape) - shape * own["log_scale"], log(shape)

        scalars = {parameter.name: own[parameter.name] for parameter in self.parameters}
        means = seen.mean(lambda values, log_ages: self.hazards(values, Ages(log_ages)), scalars)
        least = floor_for(means[0], TINY)
        log_hazard, log_rate = (log(mean + least) for mean in means)
        underflowed = log_hazard <= math.log(least) + 10
        return log_hazard, namespace(own, seen).where(underflowed, math.log(least), log_rate - log_hazard)

    def log_level(self, own: Named, seen: Exposure) -> Values:
        return log_level_of(self._mean_hazard(own, seen)[0])

    def failures_added(self, counts: Tally, order: Values) -> Values:
        """Up to a half for censoring, and more for redundancy.

        The more of a redundant block's parts have failed, the nearer its reliability is to the sum of theirs. That sum
        collects each part's long upper tail, so the failures added for redundancy grow with the share that has failed.
        """
        failed = failed_share(counts)
        return (1 - failed) / 2 + (1 - 1 / order) * (0.5 + failed)

    def from_coordinates(self, point: Named, seen: Exposure, beliefs: Beliefs | None) -> tuple[Named, Values]:
        """In (log shape, log scale), thin records leave a long, bent ridge: they fix the hazard at their own ages.

        So the scale is measured from the value at which that hazard matches the failures seen, and in the units of the
        shape at hand. A prior on the scale pulls that value towards its own centre, by its precision.
        """
        xp, counts, own, log_jacobian = namespace(point), seen.counts, dict(point), 0.0
        for name in (parameter.name for parameter in self.parameters if parameter.name != "log_scale"):
            value, label = point[name], name.removeprefix("log_")
            if beliefs is not None:
                value = beliefs[f"{label}_centre"] + value / xp.sqrt(1 + beliefs[f"{label}_strength"])
            own[name], beyond = bounded_shape(value)
            log_jacobian = log_jacobian + beyond

        sharpness = self.sharpness(own)
        hazard = xp.maximum(counts.possible_failures, _UNSEEN_FAILURES) / xp.maximum(counts.units, 1.0)
        centre, precision = (seen.log_mean_power(sharpness) - xp.log(hazard)) / sharpness, sharpness**2
        if beliefs is not None and self.prior != "calibrated":
            of_prior = beliefs["scale_strength"] * (precision if self.prior == "pooled" else 1.0)
            of_records = precision * counts.possible_failures
            prior_centre = beliefs["scale_centre"] - beliefs["level"] / sharpness
            centre = centre + of_prior / (of_prior + of_records) * (prior_centre - centre)
            precision = of_prior + xp.minimum(of_records, precision)
        own["log_scale"] = centre + point["log_scale"] / xp.sqrt(precision)
        return own, log_jacobian - log(precision) / 2

    def left_to_prior(self, draws: Named, counts: Tally, beliefs: Beliefs) -> Values:
        """A part without a guess that never failed, or whose posterior is hardly narrower than the default prior."""
        xp = namespace(draws, counts)
        if self.prior not in ("calibrated", "fitted"):
            return super().left_to_prior(draws, counts, beliefs)
        unfailed = counts.possible_failures == 0
        if self.prior == "calibrated":
            kept = draws["log_shape"].var(axis=0) * xp.minimum(beliefs["shape_strength"], CALIBRATED_SD**-2)
            return unfailed | (self.traits.open_shape & ((kept > PRIOR_SHARE) | counts.unbounded))
        shape, scale = (draws[f"log_{name}"] * xp.sqrt(beliefs[f"{name}_strength"]) for name in ("shape", "scale"))
        kept = scale.var(axis=0)
        if self.traits.open_shape:  # the variance in the narrowest direction
            covariance = ((shape - shape.mean(axis=0)) * scale).mean(axis=0)
            kept = (shape.var(axis=0) + kept) / 2 - xp.hypot((shape.var(axis=0) - kept) / 2, covariance)
        return unfailed | (kept > PRIOR_SHARE)


def failed_share(counts: Tally) -> Values:
    """d in the calibrated prior: the share of a part's units whose failure is known to be its own."""
    return ratio(counts.own_failures, counts.units)


def log_hazard_prior(log_hazard: Values, added_failures: Values) -> Values:
    """The calibrated prior's factor in H."""
    past_knee = namespace(log_hazard).logaddexp(0.0, log_hazard - math.log(HAZARD_KNEE))
    return added_failures * log_hazard - (added_failures + 0.5) * past_knee


def log_level_of(log_hazard: Values) -> Values:
    """The derivative of :func:`log_hazard_prior` in the added failures."""
    return log_hazard - namespace(log_hazard).logaddexp(0.0, log_hazard - math.log(HAZARD_KNEE))


def bounded_shape(log_shape: Values) -> tuple[Values, Values]:
    """A log shape held within its bounds, and the log density that stands in for what lies beyond them."""
    inside = namespace(log_shape).clip(log_shape, -WIDEST_LOG_SHAPE, WIDEST_LOG_SHAPE)
    return inside, -((log_shape - inside) ** 2)
