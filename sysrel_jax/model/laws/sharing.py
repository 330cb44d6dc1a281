"""The first member of a group whose beta factor or correlation is unknown. It carries that unknown for the group."""

from dataclasses import dataclass

from sysrel_jax.lifetimes.distributions import Distribution
from sysrel_jax.model.exposure import Exposure
from sysrel_jax.model.law import Ages, Beliefs
from sysrel_jax.model.laws.wrapper import Wrapper
from sysrel_jax.model.parameters import Named, Parameter
from sysrel_jax.numerics.arrays import Values
from sysrel_jax.structure.reliability import State

#: The name of the parameter: the log odds of the factor.
SHARED = "shared"
#: Without a prior, a search starts from these log odds: a factor of about 0.1.
_START = -2.0


@dataclass(frozen=True)
class Sharing(Wrapper):
    """The part's own curve is the base law's. The prior is normal, with ``shared_centre`` and ``shared_spread``."""

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return *self.base.parameters, Parameter(SHARED)

    @property
    def known_curve(self) -> Distribution | None:
        return self.base.known_curve

    def state(self, own: Named, at: Ages) -> State:
        return self.base.state(own, at)

    def log_prior(self, own: Named, seen: Exposure, beliefs: Beliefs) -> Values:
        score = (own[SHARED] - beliefs["shared_centre"]) / beliefs["shared_spread"]
        return self.base.log_prior(own, seen, beliefs) - score**2 / 2

    def from_coordinates(self, point: Named, seen: Exposure, beliefs: Beliefs | None) -> tuple[Named, Values]:
        own, log_jacobian = self.base.from_coordinates(point, seen, beliefs)
        centre, spread = (beliefs["shared_centre"], beliefs["shared_spread"]) if beliefs else (_START, 1.0)
        return own | {SHARED: centre + spread * point[SHARED]}, log_jacobian
