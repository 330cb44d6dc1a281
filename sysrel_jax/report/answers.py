"""The answers to the engineer's questions, in sentences."""

from typing import Any

from sysrel_jax.report import wording
from sysrel_jax.report.wording import percent, probability, time_label


def ranking(summary: dict[str, Any]) -> tuple[float, list[tuple[str, float, bool]]]:
    """A time, and each component with its gain and whether it is identified there, greatest gain first.

    The time is the requirement's; or else the last reported at which the system is identified and mostly works.
    """
    system, at = summary["nodes"]["system"], summary["at"]
    parts = {name: node for name, node in summary["nodes"].items() if "importance" in node and name != "system"}
    if "requirement" in summary:
        time = summary["requirement"]["time"]
        found = [
            (name, part["gain_if_doubled"], part["identified"])
            for name, part in summary["requirement"]["components"].items()
        ]
    else:
        useful = [i for i, time in enumerate(at) if system["identified"][i] and system["reliability"][i] >= 0.5]
        i = max(useful, key=at.__getitem__) if useful else min(range(len(at)), key=at.__getitem__)
        time, found = (
            at[i],
            [(name, node["importance"]["gain_if_doubled"][i], node["identified"][i]) for name, node in parts.items()],
        )
    return time, sorted(found, key=lambda part: -part[1])


def ranking_table(summary: dict[str, Any]) -> tuple[str, list[str], list[list[str]]]:
    """A title, headers and rows; no rows for a system of one part."""
    time, parts = ranking(summary)
    rows = [[name, f"+{gain:.3g}", "" if identified else "*"] for name, gain, identified in parts]
    title = f"System reliability gained at {_age(summary, time)} if one part lasted twice as long"
    return title, ["", "Gain", ""], rows if len(rows) > 1 else []


def forecast_table(summary: dict[str, Any]) -> tuple[str, list[str], list[list[str]]]:
    """A title, headers and rows; no rows without a forecast, or for a system of one part."""
    if "forecast" not in summary or len(summary["nodes"]) < 3:
        return "", [], []
    found = {name: node["forecast"] for name, node in summary["nodes"].items()}
    rows = [[name, _count(f["expected"]), f"{f['lower']:,}", f"{f['upper']:,}"] for name, f in found.items()]
    horizon, level = _age(summary, summary["forecast"]["horizon"]), percent(summary["level"])
    title = f"Failures in the next {horizon}, by cause, with {level} limits"
    return title, ["", "Expected", "Lower", "Upper"], rows[-1:] + rows[:-1]


def tables(summary: dict[str, Any]) -> list[tuple[str, list[str], list[list[str]]]]:
    """Every table that has rows, as (title, headers, rows)."""
    level = percent(summary["level"])
    found = [
        (f"Reliability, with two-sided {level} limits", *wording.reliability_table(summary)),
        (f"Life, with {level} limits", *wording.life_table(summary)),
        (f"Parameters: posterior means, with {level} limits", *wording.parameter_table(summary)),
        ranking_table(summary),
        forecast_table(summary),
        ("Derivatives of reliability in the prior", *wording.sensitivity_table(summary)),
    ]
    return [table for table in found if table[2]]


def _age(summary: dict[str, Any], time: float) -> str:
    unit = time_label(summary)
    return f"{time:,.10g}" + ("" if unit.lower() in ("time", "t", "age", "life") else f" {unit}")


def _count(expected: float) -> str:
    return f"{expected:,.0f}" if expected >= 100 else f"{expected:.1f}" if expected >= 1 else f"{expected:.2g}"


def answers(summary: dict[str, Any]) -> list[tuple[str, str]]:
    """Each answer as (headline, explanation)."""
    system, level = summary["nodes"]["system"], percent(summary["level"])
    time, parts = ranking(summary)
    if "requirement" in summary:
        found = [_requirement(summary)]
    else:
        i = summary["at"].index(time)
        limits = f"The {level} limits are {probability(system['lower'][i])} and {probability(system['upper'][i])}."
        doubt = "" if system["identified"][i] else " The records do not determine this value."
        found = [(f"Reliability at {_age(summary, time)} is {probability(system['reliability'][i])}.", limits + doubt)]
    if len(parts) > 1 and parts[0][1] > 0:
        (first, gain, _), (second, other, _) = parts[:2]
        why = f"If {first} lasted twice as long, the system would gain {gain:.3g} in reliability "
        why += f"at {_age(summary, time)}; with {second}, {other:.3g}."
        if not all(identified for _, _, identified in parts):
            found.append(
                (f"The part to improve first may be {first}.", f"{why} The records do not determine every part there.")
            )
        elif other > 0.8 * gain:
            found.append((f"{first} and {second} are about equally worth improving.", why))
        else:
            found.append((f"The part to improve first is {first}.", why))
    if "forecast" in summary:
        coming, plan = system["forecast"], summary["forecast"]
        headline = f"Expect {_count(coming['expected'])} failures in the next {_age(summary, plan['horizon'])}."
        why = f"That is among the {plan['units']:,} units still running, given their ages. "
        why += f"The {level} range is {coming['lower']:,} to {coming['upper']:,}."
        found.append((headline, why))
    return found


def _requirement(summary: dict[str, Any]) -> tuple[str, str]:
    asked = summary["requirement"]
    age = _age(summary, asked["time"])
    verdict = "is met" if asked["met"] else "is not met" if asked["identified"] else "cannot be judged"
    why = f"The one-sided {percent(asked['level'])} lower bound is {probability(asked['lower'])}, "
    why += f"and the estimate {probability(asked['estimate'])}."
    if not asked["identified"]:
        why += " The records do not determine the system at that age."
    if asked["more_units"]:
        why += f" It would take {asked['more_units']:,} more systems tested to {age} without a failure."
        if asked["estimate"] < asked["reliability"]:
            why += " The estimate itself falls short, so testing alone is unlikely to get there."
    return f"The requirement of {asked['reliability']:.10g} at {age} {verdict}.", why
