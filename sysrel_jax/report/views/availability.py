"""The share of the time for which each node is up."""

from collections.abc import Iterator
from typing import cast

from sysrel_jax.questions.availability import Downtime
from sysrel_jax.questions.summary_types import Summary
from sysrel_jax.report.views.base import Grid, Piece, Sentence
from sysrel_jax.report.wording import percent, probability, span, system_first, unit_after

#: Parts whose shares of the downtime differ by less than this are named together.
_TIED = 1e-6


def view(summary: Summary) -> Iterator[Piece]:
    if (lost := summary.get("downtime")) is None:
        return
    level, rows = percent(summary["level"]), []
    for name, node in system_first(summary["nodes"]):
        up = node["availability"]
        share = f"{lost['shares'][name]:.1%}" if name in lost["shares"] else ""
        rows.append([name, *map(probability, (up["estimate"], up["lower"], up["upper"])), share])
    if len(rows) > 2:
        headers = ["", "Availability", "Lower", "Upper", "Downtime gone without it"]
        yield Grid(f"Availability in the long run, with {level} limits", headers, rows)
    _, middle, lower, upper, _ = rows[0]
    is_estimated = any("repair_time" in node for node in summary["nodes"].values())
    times = "They allow for the doubt about the repair times" if is_estimated else "The repair times are taken as exact"
    why = f"The {level} limits are {lower} and {upper}. {times}, and no repair waits for another. {worst_part(lost)}"
    if (rate := summary["nodes"]["system"].get("outage_rate")) and rate["lower"]:
        gap, longest, shortest = (1 / value for value in cast(dict[str, float], rate).values())
        between = span({"estimate": gap, "lower": shortest, "upper": longest})
        why = f"{why.strip()} The mean time between outages is {between}{unit_after(summary)}."
    yield Sentence(f"Availability in the long run is {middle}.", why.strip())


def worst_part(lost: Downtime) -> str:
    """A sentence on the part that costs the most downtime; none if there is only one, or no downtime."""
    if lost["worst"] is None or len(lost["shares"]) == 1:
        return ""
    most = lost["shares"][lost["worst"]]
    first, *others = (name for name, share in lost["shares"].items() if share > most - _TIED)
    if others:
        return f"{first} and {len(others):,} more cost the most downtime: {most:.0%} of it would go with any one's."
    return f"{first} costs the most downtime: {most:.0%} of it would go if that part were never down."
