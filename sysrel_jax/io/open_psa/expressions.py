"""The probabilities of basic events, from numbers, parameters, arithmetic and lifetime laws."""

import math
import operator
from collections.abc import Callable
from functools import reduce
from graphlib import CycleError, TopologicalSorter
from typing import Any

from sysrel_jax import limits
from sysrel_jax.errors import InputError, listing, quote
from sysrel_jax.io.open_psa.definitions import Definitions
from sysrel_jax.io.open_psa.elements import Definition, arguments


def _exponential(rate: float, time: float) -> float:
    if rate < 0 or time < 0:
        raise ValueError
    return rate * time


def _weibull(scale: float, shape: float, shift: float, time: float) -> float:
    if scale <= 0 or shape <= 0 or time < 0:
        raise ValueError
    return math.pow(max(time - shift, 0.0) / scale, shape)


def _folded(operation: Callable[[float, float], float]) -> Callable[..., float]:
    return lambda *values: reduce(operation, values)


#: Lifetime laws, as their cumulative hazards.
_HAZARDS: dict[str, Callable[..., float]] = {"exponential": _exponential, "Weibull": _weibull}
_ARITHMETIC: dict[str, Callable[..., float]] = {
    "add": _folded(operator.add),
    "sub": _folded(operator.sub),
    "mul": _folded(operator.mul),
    "div": _folded(operator.truediv),
    "min": _folded(min),
    "max": _folded(max),
    "mean": lambda *values: math.fsum(values) / len(values),
    "neg": operator.neg,
    "abs": abs,
    "pow": math.pow,
    "sqrt": math.sqrt,
    "exp": math.exp,
    "log": lambda value: math.log(value),
    "log10": math.log10,
    "pi": lambda: math.pi,
}
_TIME_UNITS = ("hours", "years", "fit")


def _parameters_used(owner: Definition, definitions: Definitions) -> list[Definition]:
    references = (element for part in owner.body for element in part.iter("parameter"))
    found = (definitions.find(element.get("name", ""), owner, parameter=True) for element in references)
    return [parameter for parameter in found if parameter]


def parameter_order(definitions: Definitions) -> list[Definition]:
    """The parameters, each after those that it uses. A cycle is refused."""
    parameters = definitions.parameters
    graph = {name: [used.name for used in _parameters_used(found, definitions)] for name, found in parameters.items()}
    try:
        return [parameters[name] for name in TopologicalSorter(graph).static_order()]
    except CycleError as error:
        cycle = error.args[1]
        raise InputError(
            f"{parameters[cycle[0]].file}: the parameters {listing(cycle)} form a cycle. Break it."
        ) from None


class Evaluator:
    """Expressions at one mission time. Only the parameters that an event needs are evaluated.

    Attributes
    ----------
    units
        The units of time that those parameters state.
    """

    def __init__(self, definitions: Definitions, mission_time: float | None) -> None:
        self.definitions, self.mission_time = definitions, mission_time
        self.units: set[str] = set()
        self.used_time = False
        self._rank = {parameter.name: i for i, parameter in enumerate(parameter_order(definitions))}
        self._values: dict[str, float] = {}

    def tails(self, event: Definition) -> tuple[float, float]:
        """The chances that an event has not occurred, and that it has."""
        self._prepare(event)
        element = event.body[0]
        if element.tag in _HAZARDS:
            hazard = self._apply(_HAZARDS[element.tag], element, event, depth=0)
            return math.exp(-hazard), -math.expm1(-hazard)
        value = self._value(element, event, depth=0)
        if not 0 <= value <= 1:
            raise event.error(f"has the probability {quote(element.get('value', value))}. Give one from 0 to 1.")
        return 1 - value, value

    def number(self, element: Any, owner: Definition) -> float:
        """The value of an expression inside a definition."""
        self._prepare(owner._replace(body=[element]))
        return self._value(element, owner, depth=0)

    def _prepare(self, event: Definition) -> None:
        needed: dict[str, Definition] = {}
        pending = _parameters_used(event, self.definitions)
        while pending:
            parameter = pending.pop()
            if parameter.name not in needed and parameter.name not in self._values:
                needed[parameter.name] = parameter
                pending += _parameters_used(parameter, self.definitions)
        for name in sorted(needed, key=self._rank.__getitem__):
            self._values[name] = self._value(needed[name].body[0], needed[name], depth=0)
            self._note_unit(needed[name].unit)

    @staticmethod
    def _refuse_fit(rate: Definition | None) -> None:
        if rate and rate.unit == "fit":
            raise rate.error('is a rate in fit, and no unit is converted. Multiply it by 1e-9, with unit="hours-1".')

    def _note_unit(self, unit: str | None) -> None:
        if unit and (base := unit.removesuffix("-1")) in _TIME_UNITS:
            self.units.add(base)

    def _value(self, element: Any, owner: Definition, depth: int) -> float:
        tag = element.tag
        if tag in ("float", "int"):
            try:
                return float(element.get("value", ""))
            except ValueError:
                raise owner.error(f"has the number {quote(element.get('value'))}. Write it as 0.001 or 1e-3.") from None
        if tag == "parameter":
            if parameter := self.definitions.find(element.get("name", ""), owner, parameter=True):
                return self._values[parameter.name]
            raise owner.error(
                f"uses the parameter {quote(element.get('name'))}, which is undefined. Define it, or give its file too."
            )
        if tag in ("system-mission-time", "mission-time"):
            if self.mission_time is None:
                raise owner.error("depends on the mission time. Give it with --mission-time T.")
            self.used_time = True
            self._note_unit(element.get("unit"))
            return self.mission_time
        if tag in _HAZARDS:
            return -math.expm1(-self._apply(_HAZARDS[tag], element, owner, depth))
        if tag in _ARITHMETIC:
            return self._apply(_ARITHMETIC[tag], element, owner, depth)
        raise owner.error(
            f"uses <{tag}>, which is not supported. Use numbers, parameters, arithmetic, exponential and Weibull; "
            "or give the event's own value with --reliability NAME=R."
        )

    def _apply(self, function: Callable[..., float], element: Any, owner: Definition, depth: int) -> float:
        if depth > limits.NESTING:
            raise owner.error(f"is nested more than {limits.NESTING} deep. Split it into parameters.")
        values = [self._value(child, owner, depth + 1) for child in arguments(element)]
        if function is _exponential and values and (rate := arguments(element)[0]).tag == "parameter":
            self._refuse_fit(self.definitions.find(rate.get("name", ""), owner, parameter=True))
        try:
            result = function(*values)
        except (TypeError, ValueError, ArithmeticError):
            result = math.nan
        if math.isnan(result):
            raise owner.error(
                f"has <{element.tag}> of ({listing(f'{value:g}' for value in values)}), which has no value. "
                "Check the number, order and signs of its arguments."
            )
        return result
