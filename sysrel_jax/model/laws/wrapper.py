"""The base of a law that alters another."""

from dataclasses import dataclass
from typing import Any

from sysrel_jax.evidence.causes import Tally
from sysrel_jax.lifetimes.prior import PartPrior
from sysrel_jax.model.exposure import Exposure
from sysrel_jax.model.law import Ages, Beliefs, Law, Traits
from sysrel_jax.model.parameters import Named
from sysrel_jax.numerics.arrays import Values


@dataclass(frozen=True)
class Wrapper(Law):
    """Whatever a subclass does not override is left to the ``base`` law."""

    base: Law

    @property
    def traits(self) -> Traits:
        return self.base.traits

    def beliefs(self, part: PartPrior, mean_log_age: Values) -> Beliefs:
        return self.base.beliefs(part, mean_log_age)

    def log_age_in_use(self, own: Named, at: Ages) -> Values:
        return self.base.log_age_in_use(own, at)

    def log_life(self, own: Named, share: Any) -> Values | None:
        return self.base.log_life(own, share)

    def log_mean_life(self, own: Named) -> Values | None:
        return self.base.log_mean_life(own)

    def failures_added(self, counts: Tally, order: Values) -> Values:
        return self.base.failures_added(counts, order)

    def log_level(self, own: Named, seen: Exposure) -> Values:
        return self.base.log_level(own, seen)

    def left_to_prior(self, draws: Named, counts: Tally, beliefs: Beliefs) -> Values:
        return self.base.left_to_prior(draws, counts, beliefs)
