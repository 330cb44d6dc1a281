"""A part under stress: its log life is that of another law, plus a term that is linear in the stresses."""

from dataclasses import dataclass

import numpy as np

from sysrel_jax.model.exposure import Exposure
from sysrel_jax.model.law import Ages, Beliefs
from sysrel_jax.model.laws.wrapper import Wrapper
from sysrel_jax.model.parameters import Named, Parameter
from sysrel_jax.numerics.arrays import Values
from sysrel_jax.structure.reliability import State

#: The prior sd of the change in log life over the tested range of a stress. It is wide enough to say nothing.
SLOPE_SD = 20.0


@dataclass(frozen=True)
class Stressed(Wrapper):
    """It adds a slope for each of so many ``stresses``. The base law holds at the conditions of use."""

    stresses: int

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return *self.base.parameters, Parameter("slopes", "stress", np.asarray, size=self.stresses)

    def state(self, own: Named, at: Ages) -> State:
        if at.stress is not None:
            at = Ages(at.log_ages - own["slopes"] @ at.stress.T, None, at.onset)
        return self.base.state(own, at)

    def log_prior(self, own: Named, seen: Exposure, beliefs: Beliefs) -> Values:
        of_slopes = -((own["slopes"] * seen.stress_range / SLOPE_SD) ** 2).sum(axis=-1) / 2
        return self.base.log_prior(own, _in_use(seen, own["slopes"]), beliefs) + of_slopes

    def from_coordinates(self, point: Named, seen: Exposure, beliefs: Beliefs | None) -> tuple[Named, Values]:
        slopes = point["slopes"] / seen.stress_range
        own, log_jacobian = self.base.from_coordinates(point, _in_use(seen, slopes), beliefs)
        return own | {"slopes": slopes}, log_jacobian

    def log_level(self, own: Named, seen: Exposure) -> Values:
        return self.base.log_level(own, _in_use(seen, own["slopes"]))


def _in_use(seen: Exposure, slopes: Values) -> Exposure:
    """The ages that the units would have had to reach at the conditions of use, to wear as much."""
    return seen._replace(log_ages=seen.log_ages - slopes @ seen.stress.T)
