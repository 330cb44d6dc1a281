"""A part that works or fails on demand, at any age."""

from dataclasses import dataclass

import numpy as np

from sysrel_jax.evidence.causes import Tally
from sysrel_jax.lifetimes.prior import PartPrior
from sysrel_jax.model.exposure import Exposure
from sysrel_jax.model.law import Ages, Beliefs, Law, Traits
from sysrel_jax.model.parameters import Named, Parameter
from sysrel_jax.numerics.arrays import Values, namespace, special_functions
from sysrel_jax.structure.reliability import State

ONE_SHOT = "one-shot"
#: The failures added to a one-shot part that has failed. Jeffreys' 1/2 lets a 95% lower limit cover only 90%.
ADDED_FAILURES = 2 / 3


@dataclass(frozen=True)
class OneShot(Law):
    """The one unknown is the log odds of failure. Its beta prior is ``stated``, or else calibrated."""

    stated: bool = False

    @property
    def traits(self) -> Traits:
        return Traits(ONE_SHOT, "stated" if self.stated else "calibrated", ageless=True)

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return (Parameter("log_odds"),)

    def state(self, own: Named, at: Ages) -> State:
        return ageless_state(*shares(own["log_odds"]), own, at)

    def beliefs(self, part: PartPrior, mean_log_age: Values) -> Beliefs:
        return beta_beliefs(part)

    def log_prior(self, own: Named, seen: Exposure, beliefs: Beliefs) -> Values:
        failures = beliefs["failures" if self.stated else "added_failures"]
        return log_beta_prior(own["log_odds"], beliefs["successes"], failures)

    def from_coordinates(self, point: Named, seen: Exposure, beliefs: Beliefs | None) -> tuple[Named, Values]:
        return {"log_odds": point["log_odds"] + observed_log_odds(seen.counts)}, 0.0 * point["log_odds"]

    def failures_added(self, counts: Tally, order: Values) -> Values:
        return 1 - (1 - ADDED_FAILURES) / order

    def log_level(self, own: Named, seen: Exposure) -> Values:
        return log_beta_prior(own["log_odds"], 0.0, 1.0)

    def left_to_prior(self, draws: Named, counts: Tally, beliefs: Beliefs) -> Values:
        return (counts.units == 0) & (not self.stated)


def one_shot_law(name: str, part: PartPrior, base_prior: str) -> Law:
    return OneShot(stated=part.beta is not None)


def ageless_state(up: Values, down: Values, own: Named, at: Ages) -> State:
    """The state at some ages of a part whose reliability does not depend on age."""
    xp = namespace(own, at)
    state = State(up, down, 0.0)
    if at.onset is not None:
        state = State(up + down * (1 - at.onset), down * at.onset, down * ((at.onset > 0) & (at.onset < 1)))
    zeros = xp.zeros(np.broadcast_shapes(own["log_scale"].shape, np.shape(at.log_ages)))
    return State(*(zeros + values for values in state))


def shares(log_odds: Values) -> tuple[Values, Values]:
    """The share that does not fail and the share that does."""
    expit = special_functions(log_odds).expit
    return expit(-log_odds), expit(log_odds)


def beta_beliefs(part: PartPrior) -> Beliefs:
    """The stated beta prior on a share, or else Jeffreys'."""
    return dict(zip(("successes", "failures"), part.beta or (0.5, 0.5), strict=True))


def log_beta_prior(log_odds: Values, successes: Values, failures: Values) -> Values:
    """The log density of the log odds of failure under a beta prior, less a constant."""
    xp = namespace(log_odds, successes, failures)
    return -successes * xp.logaddexp(0.0, log_odds) - failures * xp.logaddexp(0.0, -log_odds)


def observed_log_odds(counts: Tally) -> Values:
    """The log odds of the failures seen, with half a failure in place of none."""
    xp = namespace(counts)
    failures = xp.maximum(counts.possible_failures, 0.5)
    return xp.log(failures / xp.maximum(counts.units + 1 - failures, 1.0))
