"""The part of a mean life that lies beyond the last quantile that can be integrated to."""

from collections.abc import Callable

import numpy as np

from sysrel_jax.numerics.arrays import Values, namespace
from sysrel_jax.numerics.elementary import log
from sysrel_jax.numerics.tolerances import EDGE, TINY

#: The tail's power is measured over a stretch in which a power law would lose this much log reliability.
_FALL = 100.0
#: A power this close to 1 is 1, but for rounding.
_LEAST_EXCESS = 1e-9


def area_beyond(reliability: Callable[[Values], Values], log_age: Values) -> Values:
    """The area under a reliability curve, given as a function of log age, past an age that few units reach.

    A tail t^-p leaves t R(t) / (p - 1) there, which is infinite up to p = 1. A tail that falls faster than any power
    leaves next to nothing, and gets a large p.
    """
    xp = namespace(log_age)

    def log_reliability(x: Values) -> Values:
        return log(xp.maximum(reliability(x), TINY))

    here = log_reliability(log_age)
    stretch = _FALL / xp.maximum(log_reliability(log_age - 1) - here, EDGE)
    farther = reliability(log_age + stretch)
    excess = (here - log(xp.maximum(farther, TINY))) / stretch - 1
    area = xp.exp(log_age + here) / xp.maximum(excess, _LEAST_EXCESS)
    return xp.where(farther > TINY, xp.where(excess > _LEAST_EXCESS, area, np.inf), 0.0)
