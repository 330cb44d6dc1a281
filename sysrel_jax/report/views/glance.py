"""The short tables that follow the answers, and the lines on what was read."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from sysrel_jax.questions.summary_types import Summary
from sysrel_jax.report.views.base import Grid
from sysrel_jax.report.views.importance import ranking
from sysrel_jax.report.views.provenance import provenance
from sysrel_jax.report.wording import at_age, band, is_unfailed, percent, probability, span, time_label

#: The most ages at which the system is shown, and the most letters of its block diagram.
AGES, LETTERS = 8, 190
UNKNOWN = "not determined"
#: A note with these words is about a column that only the details have.
_OF_THE_DETAILS = "chance of being the cause"


def what_was_read(summary: Summary) -> list[tuple[str, str]]:
    """Enough for a misread table to show, and the conditions under which the answers hold."""
    lines = provenance(summary)
    first, system = dict(reversed(lines)), summary["system"]
    found = [("Read", f"{first['Records']}; {first['Columns']}")]
    if len(summary["nodes"]) > 2:
        found.append(("System", system if len(system) <= LETTERS else f"{system[:LETTERS]}..."))
    kept = ("Beyond", "Repair", "Given", "Without", "Note")
    return found + [(label, text) for label, text in lines if label in kept and _OF_THE_DETAILS not in text]


def tables(summary: Summary) -> Iterator[Grid]:
    """The system by age; and the system and its parts at one age, those most worth improving first."""
    system, level = summary["nodes"]["system"], percent(summary["level"])
    if len(summary["at"]) > 1 and not (system.get("ageless") or summary["data"].get("ageless")):
        places = np.unique(np.linspace(0, len(summary["at"]) - 1, AGES).round().astype(int))
        rows = [[f"{summary['at'][i]:,.6g}", _reliability(summary, "system", summary["at"][i])] for i in places]
        unrepaired = " if nothing were repaired" if summary.get("requirement", {}).get("repairs_credited") else ""
        yield Grid(f"The system{unrepaired}, with {level} limits", [time_label(summary), "Reliability"], rows)
    time, parts = ranking(summary)
    lives = {f"{key.upper()} life": key for key in system if key[0] == "b" and key[1].isdigit()}
    reliability = f"Reliability{at_age(summary, time)}"
    first = next(iter(summary["nodes"].values()))
    if len(summary["nodes"]) <= 2 and first["reliability"] == system["reliability"]:  # the one part is the system
        keys = lives | {"Mean life": "mttf", "Shape": "shape", "Scale": "scale", "Time to repair": "repair_time"}
        rows = [[header, cell] for header, key in keys.items() if (cell := figure(first | system, key))]
        rows.insert(0, [reliability, _reliability(summary, "system", time)])
        yield Grid(f"Life, with {level} limits", ["", "Estimate"], rows)
        return
    names = ["system", *(part.name for part in parts)]
    columns = {reliability: [_reliability(summary, name, time) for name in names]}
    for header, key in (lives | {"Shape": "shape", "Failures to come": "forecast"}).items():
        if any(cells := [figure(summary["nodes"][name], key) for name in names]):
            columns[header] = [cell or "-" for cell in cells]
    title = f"The system and its parts, the one most worth improving first, with {level} limits"
    yield Grid.of(title, "", names, columns)


def _reliability(summary: Summary, name: str, time: float) -> str:
    if time in summary["at"]:
        node: Any = summary["nodes"][name]
        found = {key: node[key][summary["at"].index(time)] for key in ("reliability", "lower", "upper", "identified")}
    elif "nodes" in summary["requirement"]:
        found = dict(summary["requirement"]["nodes"][name])
    else:
        return "-"
    if found["identified"] and is_unfailed(summary):
        return f"at least {probability(found['lower'])}"
    if found["identified"]:
        return band(found["reliability"], found["lower"], found["upper"])
    return UNKNOWN


def figure(node: Any, key: str) -> str:
    """A life, a parameter or a count; nothing if there is none, or if it is mostly the prior."""
    found, middle = node.get(key), "expected" if key == "forecast" else "estimate"
    if not found or found.get(middle) is None or not any(node["identified"]):
        return ""
    if key == "forecast":
        return f"{found[middle]:,.{int(found[middle] < 100)}f} ({found['lower']:,} to {found['upper']:,})"
    return "" if node.get("ageless") else span(found)
