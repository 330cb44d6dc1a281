"""A part under stress: its log life is that of another law, plus a term that is linear in the stresses."""

from dataclasses import dataclass

import numpy as np

from sysrel_jax.evidence.pace import DutyTerms, log_duty_pace, paces
from sysrel_jax.model.exposure import Exposure
from sysrel_jax.model.law import Ages, Beliefs
from sysrel_jax.model.laws.wrapper import Wrapper
from sysrel_jax.model.parameters import Named, Parameter
from sysrel_jax.numerics.arrays import Values, namespace
from sysrel_jax.structure.reliability import State

#: The prior sd of the change in log life over the tested range of a stress. It is wide enough to say nothing.
SLOPE_SD = 20.0
#: The power of the prior's factor under rising steps. At 1 it is flat in the slope times the shape, and at this value
#: the limits on B10 miss about equally often on each side.
QUICKENING_POWER = 1.5


@dataclass(frozen=True)
class Stressed(Wrapper):
    """It adds a slope for each of so many ``stresses``. The base law holds at the conditions of use.

    A slope rests on the units that ran far from the stress at which most failed. Under a flat prior, nothing stops it
    from growing while those have not failed, and the life in use grows with it. So the calibrated prior adds failures
    to them, as it does to a whole part. For two levels with few failures that is Jeffreys' prior.

    Under rising steps a steeper slope with a smaller shape fits nearly as well, which skews the life in use upwards.
    So that prior also falls with the units' last pace over their mean pace.

    A pooled prior holds at the stress ``pooled_at``, among those tested, where the lives hardly depend on the slopes.
    With a ``duty`` cycle, the base law holds over that cycle.
    """

    stresses: int
    pooled_at: tuple[float, ...] = ()
    duty: DutyTerms = ()

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return *self.base.parameters, Parameter("slopes", "stress", np.asarray, size=self.stresses)

    def log_age_in_use(self, own: Named, at: Ages) -> Values:
        return at.log_ages if at.stress is None else self._aged(own["slopes"], at)[0]

    def state(self, own: Named, at: Ages) -> State:
        if at.stress is None:
            return self.base.state(own, at)
        log_ages, relative_pace = self._aged(own["slopes"], at)
        state = self.base.state(own, Ages(log_ages, None, at.onset))
        return state if at.steps is None else state._replace(change=state.change * relative_pace)

    def log_prior(self, own: Named, seen: Exposure, beliefs: Beliefs) -> Values:
        of_slopes = -((own["slopes"] * seen.stress_range / SLOPE_SD) ** 2).sum(axis=-1) / 2
        in_use = self._in_use(seen, own["slopes"])
        if self.traits.prior in ("calibrated", "pooled"):
            of_all = self.base.log_level(own, in_use)
            for i in range(self.stresses):
                of_remote = self.base.log_level(own, in_use._replace(weights=seen.remote_weights[:, i]))
                of_slopes = of_slopes + seen.remote_failures[:, i] * (of_remote - of_all)
            if seen.steps is not None and self.traits.open_shape:
                xp, quickening = namespace(own, seen), self._aged(own["slopes"], seen)[1]
                of_slopes = of_slopes - QUICKENING_POWER * (seen.weights * xp.log(xp.maximum(quickening, 1))).sum(-1)
        if self.pooled_at:
            own = own | {"log_scale": own["log_scale"] + own["slopes"] @ np.array(self.pooled_at)}
        return self.base.log_prior(own, in_use, beliefs) + of_slopes

    def from_coordinates(self, point: Named, seen: Exposure, beliefs: Beliefs | None) -> tuple[Named, Values]:
        slopes = point["slopes"] / seen.stress_range
        if self.pooled_at:
            seen = seen._replace(stress=seen.stress - np.array(self.pooled_at))
        own, log_jacobian = self.base.from_coordinates(point, self._in_use(seen, slopes), beliefs)
        if self.pooled_at:
            own = own | {"log_scale": own["log_scale"] - slopes @ np.array(self.pooled_at)}
        return own | {"slopes": slopes}, log_jacobian

    def log_level(self, own: Named, seen: Exposure) -> Values:
        return self.base.log_level(own, self._in_use(seen, own["slopes"]))

    def _aged(self, slopes: Values, at: Ages | Exposure) -> tuple[Values, Values]:
        """The log ages in use that wear as much, and their derivatives in the log ages on test."""
        pace = paces(slopes, at.log_ages, at.stress, at.steps)
        log_ages = at.log_ages + pace.log_mean
        return log_ages - log_duty_pace(slopes, self.duty) if self.duty else log_ages, pace.relative

    def _in_use(self, seen: Exposure, slopes: Values) -> Exposure:
        """The ages that the units would have had to reach at the conditions of use, to wear as much."""
        return seen._replace(log_ages=self._aged(slopes, seen)[0])
