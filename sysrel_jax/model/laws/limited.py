"""A limited population: only a defective share of the units can fail, and those follow another law."""

from dataclasses import dataclass
from typing import Any

from sysrel_jax.evidence.causes import Tally
from sysrel_jax.lifetimes.prior import PartPrior
from sysrel_jax.model.exposure import Exposure
from sysrel_jax.model.law import Ages, Beliefs, Traits
from sysrel_jax.model.laws.one_shot import beta_beliefs, log_beta_prior, observed_log_odds, shares
from sysrel_jax.model.laws.wrapper import Wrapper
from sysrel_jax.model.parameters import Named, Parameter
from sysrel_jax.numerics.arrays import Values, namespace
from sysrel_jax.structure.reliability import State

#: The defective units that the default prior adds. With Jeffreys' 1/2, the bound past the records of a few failures
#: that have not levelled off is too high 15% of the time.
ADDED_DEFECTIVES = 1.0


def _defective_share(log_odds: Values) -> Values:
    return shares(log_odds)[1]


@dataclass(frozen=True)
class Limited(Wrapper):
    """A law with the log odds of being defective added. The base law's prior measures the hazard at the failures."""

    @property
    def traits(self) -> Traits:
        return self.base.traits._replace(limited=True)

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return *self.base.parameters, Parameter("log_odds", "defective", _defective_share)

    def state(self, own: Named, at: Ages) -> State:
        (sound, defective), state = shares(own["log_odds"]), self.base.state(own, at)
        return State(sound + defective * state.up, defective * state.down, defective * state.change)

    def log_life(self, own: Named, share: Any) -> None:
        """The share asked for may never fail, which the search finds out."""

    def log_mean_life(self, own: Named) -> None:
        """The mean life is infinite, which the integral finds out."""

    def beliefs(self, part: PartPrior, mean_log_age: Values) -> Beliefs:
        of_share = beta_beliefs(part) if part.beta else {"successes": 0.5, "failures": ADDED_DEFECTIVES}
        return self.base.beliefs(part, mean_log_age) | of_share

    def log_prior(self, own: Named, seen: Exposure, beliefs: Beliefs) -> Values:
        of_share = log_beta_prior(own["log_odds"], beliefs["successes"], beliefs["failures"])
        return self.base.log_prior(own, seen._replace(counts=_complete(seen.counts)), beliefs) + of_share

    def from_coordinates(self, point: Named, seen: Exposure, beliefs: Beliefs | None) -> tuple[Named, Values]:
        own, log_jacobian = self.base.from_coordinates(point, seen._replace(counts=_complete(seen.counts)), beliefs)
        return own | {"log_odds": point["log_odds"] + observed_log_odds(seen.counts)}, log_jacobian

    def failures_added(self, counts: Tally, order: Values) -> Values:
        """Half a failure, as under heavy censoring: until the failures level off, they fix only share times hazard.

        The defective share, and not the curve, says how many fail in the end, so redundancy adds nothing here.
        """
        return 0.5 + 0.0 * order


def _complete(counts: Tally) -> Tally:
    """The counts of a part that has failed, as if its failures were all its units."""
    xp, failures = namespace(counts), counts.possible_failures
    return counts._replace(units=xp.where(failures > 0, failures, counts.units), own_failures=failures)
