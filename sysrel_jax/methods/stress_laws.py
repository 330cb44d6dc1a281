"""The registry of laws that turn a stress into a term in which log life is linear."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

#: The inverse of Boltzmann's constant, in kelvin per electronvolt, and 0 degrees Celsius in kelvin.
KELVIN_PER_EV, FREEZING = 11604.518, 273.15


class StressLaw(NamedTuple):
    """A stress's term and its inverse, the value that a stress must exceed, and what the slope is called.

    ``unit`` is the unit that the stress must be in, if the law depends on one.
    """

    term: Callable[[Any], Any]
    stress: Callable[[Any], Any]
    above: float
    slope: str
    unit: str | None = None


def _arrhenius(unit: str, absolute_zero: float, degree: float) -> StressLaw:
    """The Arrhenius law for temperatures in a unit whose degree is ``degree`` kelvin."""
    return StressLaw(
        lambda level: KELVIN_PER_EV / degree / (level - absolute_zero),
        lambda term: KELVIN_PER_EV / degree / term + absolute_zero,
        absolute_zero,
        "activation energy, eV",
        unit,
    )


STRESS_LAWS = {
    "arrhenius": _arrhenius("Celsius", -FREEZING, 1.0),
    "power": StressLaw(lambda v: -np.log(v), lambda x: np.exp(-x), 0.0, "exponent"),
    "linear": StressLaw(lambda v: v, lambda x: x, -math.inf, "change in log life per unit"),
    "arrhenius-celsius": _arrhenius("Celsius", -FREEZING, 1.0),
    "arrhenius-kelvin": _arrhenius("kelvin", 0.0, 1.0),
    "arrhenius-fahrenheit": _arrhenius("Fahrenheit", -459.67, 5 / 9),
    "arrhenius-rankine": _arrhenius("Rankine", 0.0, 5 / 9),
}


def describe_law(name: str) -> dict[str, str | None]:
    """A law as a summary holds it: its name without a unit, and the unit."""
    unit = STRESS_LAWS[name].unit
    return {"law": name.removesuffix(f"-{unit}".lower()), "unit": unit}
