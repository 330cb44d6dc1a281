"""Distributions from text, such as ``weibull(shape=2, scale=40)``."""

import math
from collections.abc import Callable
from dataclasses import fields
from typing import Any

import jax

from sysrel_jax import limits
from sysrel_jax.errors import InputError, listing, quote, suggest
from sysrel_jax.lifetimes.distributions import Clipped, Distribution, Mixture, Steps
from sysrel_jax.lifetimes.families import FAMILIES
from sysrel_jax.lifetimes.family import Family
from sysrel_jax.structure import syntax

_ANY_SIGN = ("mu", "meanlog")
_MAY_BE_ZERO = ("time", "low")


def distribution(text: str, **parameters: Any) -> Distribution:
    """The lifetime distribution that ``text`` describes. Parameters are always given by keyword.

    Given a family's name alone, it takes them as arguments instead, and they may then be traced.

    >>> distribution("gamma(mean=4, sd=2)")
    Gamma(shape=4.0, scale=1.0)
    >>> distribution("weibull", shape=2.0, scale=40.0)
    Weibull(shape=2.0, scale=40.0)
    """
    if parameters:
        return _by_keywords(text, parameters)
    term = syntax.parse(text, "distribution")
    try:
        return _build(term, _numbers(term))
    except InputError as error:
        raise InputError(f"The distribution {quote(text)}: {error}") from None


def _by_keywords(name: str, parameters: dict[str, Any]) -> Distribution:
    """Plain numbers are checked as text is. Traced ones cannot be, and suit only a family's own parameters."""
    if not any(isinstance(value, jax.Array) for value in parameters.values()):
        return distribution(f"{name}({', '.join(f'{key}={value}' for key, value in parameters.items())})")
    own, make = next(iter(_forms(name.lower()).items()))
    if set(own) != parameters.keys():
        raise InputError(f"With JAX values, the {name} family takes the keywords {listing(own)}, and no others.")
    return make(*map(parameters.get, own))


def _numbers(term: syntax.Term) -> dict[str, float]:
    found: dict[str, float] = {}
    for argument in term.arguments or ():
        if argument.arguments is not None:
            continue
        name = (argument.label or "").lower()
        if not name:
            raise InputError(f"{quote(argument.word)} has no keyword. Write, say, weibull(shape=2, scale=40).")
        try:
            value = float(argument.word)
        except ValueError:
            value = math.nan
        if name in found or argument.copies:
            raise InputError(f"give {quote(name)} once, as a plain number.")
        positive = limits.SMALLEST_TIME <= value <= limits.LARGEST_TIME
        if not (abs(value) <= 200 if name in _ANY_SIGN else positive or (value == 0 and name in _MAY_BE_ZERO)):
            wanted = "a number from -200 to 200" if name in _ANY_SIGN else "a positive, finite number"
            raise InputError(f"{name} is {quote(argument.word)}, but must be {wanted}.")
        found[name] = value
    return found


def _build(term: syntax.Term, numbers: dict[str, float]) -> Distribution:
    family = term.word.lower()
    inner = [argument for argument in term.arguments or () if argument.arguments is not None]
    if term.label or term.copies:
        raise InputError(f"remove the label or the '*' from {quote(term.word)}.")
    if family == "mixture":
        return _mixture(inner, numbers)
    if family == "clipped":
        low, high = numbers.get("low", 0.0), numbers.get("high", limits.LARGEST_TIME)
        if len(inner) != 1 or numbers.keys() - {"low", "high"} or low >= high:
            raise InputError("write clipped(DISTRIBUTION, low=..., high=...), with low below high.")
        return Clipped(_build(inner[0], _numbers(inner[0])), low, high)
    for names, make in _forms(family).items():
        if set(names) == numbers.keys() and not inner:
            return _checked(make, [numbers[name] for name in names])
    forms = " or ".join(f"{family}({', '.join(f'{name}=...' for name in names)})" for names in _forms(family))
    raise InputError(f"write {forms}.")


def _forms(name: str) -> dict[tuple[str, ...], Callable[..., Distribution]]:
    """The sets of keywords with which a family may be written."""
    if name == "atom":
        return {("time",): lambda time: Steps((time,), (1.0,))}
    if name not in FAMILIES:
        raise InputError(f"{quote(name)} is no family. {suggest(name, [*FAMILIES, 'atom', 'mixture', 'clipped'])}")
    family: Any = FAMILIES[name]
    return {tuple(parameter.name for parameter in fields(family)): family, **family.other_forms()}


def _checked(make: Callable[..., Distribution], values: list[float]) -> Distribution:
    try:
        made = make(*values)
    except (ValueError, OverflowError):
        made = None
    in_range = not isinstance(made, Family) or all(
        limits.SMALLEST_TIME <= v <= limits.LARGEST_TIME for v in (made.shape, made.scale)
    )
    if made is None or not in_range:
        raise InputError("these parameters are too extreme to compute with. Check their units.")
    return made


def _mixture(inner: list[syntax.Term], stray: dict[str, float]) -> Mixture:
    numbers = [_numbers(term) for term in inner]
    weights = tuple(given.pop("weight", math.nan) for given in numbers)
    if stray or not abs(sum(weights) - 1) < 1e-9:
        raise InputError(
            "each part of a mixture needs a weight, and the weights must sum to 1: "
            "mixture(exponential(mean=4, weight=0.6), atom(time=1, weight=0.4))."
        )
    return Mixture(weights, tuple(map(_build, inner, numbers)))
