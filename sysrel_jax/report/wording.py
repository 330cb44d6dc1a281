"""Numbers and sentences as people read them, shared by the terminal and the report."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, TypeVar

if TYPE_CHECKING:
    from sysrel_jax.questions.summary_types import Summary

T = TypeVar("T")


def probability(value: float | None) -> str:
    """Three decimals, and more near 1 so that 0.99996 is not shown as certainty."""
    if value is None:
        return "-"
    digits = min(7, max(3, 1 - math.floor(math.log10(1 - value)))) if 0.9 < value < 1 - 5e-8 else 3
    return f"{value:.{digits}f}"


def limit_against(value: float, required: float) -> str:
    """A limit, with the digits that it takes to see on which side of a requirement it lies, and that it is not 1."""
    for text in (probability(value), *(f"{value:.{digits}f}" for digits in range(4, 13))):
        if (float(text) >= required) == (value >= required) and (float(text) < 1 or value > 1 - 1e-12):
            break
    return text


def quantity(value: float | None) -> str:
    """About four significant digits, without an exponent at everyday sizes."""
    if value is None:
        return "-"
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e12 else f"{value:.4g}"


def span(values: Mapping[str, Any] | None, middle: str = "estimate") -> str:
    """An estimate with its limits. A missing limit lies beyond the records."""
    if not values or (values[middle] is None and not values["lower"]):
        return "not reached"
    if values[middle] is None:
        return f"not reached (over {quantity(values['lower'])})"
    estimate, lower, upper = values[middle], values["lower"], values["upper"]
    if quantity(lower) == quantity(upper):
        return quantity(estimate)
    doubt = min((abs(limit - estimate) for limit in (lower, upper) if limit not in (None, estimate)), default=0.0)
    estimate, lower, upper = (_rounded(value, doubt) for value in (estimate, lower, upper))
    if values["upper"] is None:
        return f"{estimate} (over {lower})" if values["lower"] else f"{estimate} (no limits)"
    return f"{estimate} ({lower} to {upper})"


def _rounded(value: float | None, doubt: float) -> str:
    """A number rounded to a thirtieth to a third of its ``doubt``, but to no fewer than two digits of its own."""
    if not value or not doubt:
        return quantity(value)
    digits = math.floor(math.log10(abs(value))) - math.floor(math.log10(doubt / 3)) + 1
    return quantity(float(f"{value:.{max(digits, 2)}g}"))


def band(estimate: float, lower: float, upper: float) -> str:
    """A probability with its limits, to two decimals where they lie too far apart for a third to mean anything."""
    if lower == upper:
        return probability(estimate)
    is_rough = upper - lower > 0.1 and upper < 0.99 and lower > 0.01
    texts = [f"{value:.2f}" if is_rough else probability(value) for value in (estimate, lower, upper)]
    return "{} ({} to {})".format(*texts)


def with_error(value: float | None, error: float | None, form: str) -> str:
    """A value with its Monte Carlo error in brackets."""
    return "-" if value is None else f"{value:{form}}" + ("" if error is None else f" ({error:.1g})")


def percent(level: float) -> str:
    return f"{100 * level:.6g}%"


def time_label(summary: Summary) -> str:
    """What the times are called: the header of their column."""
    columns = summary["data"]["columns"]
    return "days" if "start" in columns else columns.get("time") or "time"


def age(summary: Summary, time: float) -> str:
    """A time with its unit, if the column's header gives one."""
    return f"{time:,.10g}{unit_after(summary)}"


def unit_after(summary: Summary) -> str:
    """What follows a time: a space and its unit, or nothing if the column's header names none."""
    unit = time_label(summary)
    return "" if unit.lower() in ("time", "t", "age", "life") else f" {unit}"


def per_time(summary: Summary) -> str:
    """How a rate's unit is named: ``per hour``, or by the column's header if that is no plural word."""
    unit = time_label(summary)
    return f"per {unit[:-1]}" if unit.isalpha() and unit.endswith("s") and len(unit) > 2 else f"per unit of {unit!r}"


def at_age(summary: Summary, time: float) -> str:
    """The words that place a reliability in time; none for pass/fail tests, which have no age."""
    return "" if summary["data"].get("ageless") else f" at {age(summary, time)}"


def system_first(nodes: Mapping[str, T]) -> list[tuple[str, T]]:
    items = list(nodes.items())
    return items[-1:] + items[:-1]


def chance_of(value: float) -> str:
    """A probability found from draws, which cannot tell very small chances apart."""
    return "above 99.9%" if value > 0.999 else "below 0.1%" if value < 0.001 else f"{value:.1%}"


def is_unfailed(summary: Summary) -> bool:
    """Whether nothing failed and no guess or curve was stated, so that only a lower limit comes from the records."""
    return not summary["data"]["failed"] and not summary.get("prior_sources")


def is_mended(summary: Summary) -> bool:
    """Whether repairs are minimal: a failed part is mended, and its age runs on."""
    return "repair" in summary and summary["repair"]["kind"] == "minimal"
