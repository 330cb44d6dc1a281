"""The classical demonstration test: how many units show a reliability, with no prior at all."""

import math
from bisect import bisect_left
from collections.abc import Callable
from typing import TypedDict, cast

import numpy as np

from sysrel_jax.errors import InputError
from sysrel_jax.numerics.tolerances import TIE

#: No more further tests than this are looked for.
MOST_UNITS = 2**30


class Demonstration(TypedDict):
    """``units`` tested for ``duration``, with at most ``failures``, show ``reliability`` at ``time``."""

    format: int
    reliability: float
    time: float
    level: float
    failures: int
    shape: float | None
    duration: float
    units: int


def demonstration(
    target: float, time: float, level: float, failures: int, shape: float | None, duration: float | None
) -> Demonstration:
    """The least n with ``P(Binomial(n, 1 - R^((D/T)^shape)) <= failures) <= 1 - level``."""
    from scipy.special import betaincc

    if (shape is None) != (duration is None) and duration != time:
        raise InputError(
            "--shape and --duration go together: a Weibull shape is what lets a longer test stand for more units."
        )
    with np.errstate(over="ignore"):
        chance = -np.expm1(math.log(target) * np.power((duration or time) / time, shape or 1.0))
    units = least_enough(
        lambda n: n > failures and betaincc(failures + 1, n - failures, chance) <= (1 - level) * (1 + TIE)
    )
    if units is None:
        raise InputError(f"That would take more than {MOST_UNITS:,} units. Test for longer, or lower the requirement.")
    asked = {"reliability": target, "time": time, "level": level, "failures": failures, "shape": shape}
    return cast(Demonstration, {"format": 1, **asked, "duration": duration or time, "units": units})


def least_enough(enough: Callable[[int], bool]) -> int | None:
    """The least positive number that is enough."""
    low, high = 0, 1
    while not enough(high):
        low, high = high, 4 * high
        if high > MOST_UNITS:
            return None
    return bisect_left(range(high), True, low + 1, key=enough)


def characteristic(test: Demonstration) -> tuple[np.ndarray, np.ndarray]:
    """Some true reliabilities at the requirement's age, and the chance of passing the test at each."""
    from scipy.special import betaincc

    reliability = test["reliability"] ** np.linspace(1.5, 0, 121)
    stretch = (test["duration"] / test["time"]) ** (test["shape"] or 1.0)
    failing = -np.expm1(stretch * np.log(reliability))
    return reliability, betaincc(test["failures"] + 1, test["units"] - test["failures"], failing)
