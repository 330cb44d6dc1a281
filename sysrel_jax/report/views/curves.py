"""Reliability at the times asked for, and at a requirement's."""

import math
from collections.abc import Iterator

from sysrel_jax.questions.importance import telling_index
from sysrel_jax.questions.summary_types import Summary
from sysrel_jax.report.views.base import Grid, Piece, Sentence
from sysrel_jax.report.wording import at_age, is_unfailed, percent, probability, system_first, time_label


def view(summary: Summary) -> Iterator[Piece]:
    level, asked, rows = percent(summary["level"]), summary.get("requirement"), []
    for name, node in system_first(summary["nodes"]):
        by_time = list(
            zip(summary["at"], node["reliability"], node["lower"], node["upper"], node["identified"], strict=True)
        )
        if asked and "nodes" in asked and asked["time"] not in summary["at"]:
            extra = asked["nodes"][name]
            by_time = sorted(
                [*by_time, (asked["time"], extra["reliability"], extra["lower"], extra["upper"], extra["identified"])]
            )
        for i, (time, *values, identified) in enumerate(
            by_time[:1] if node.get("ageless") and "survived" not in summary else by_time
        ):
            when = "any" if node.get("ageless") or summary["data"].get("ageless") else f"{time:,.10g}"
            cells = [probability(value) for value in values]
            if is_exact(summary, name):
                cells[1:] = ["-", "-"]
            rows.append([name if i == 0 else "", when, *cells, "" if identified else "*"])
    yield Grid(
        f"Reliability, with two-sided {level} limits",
        ["", time_label(summary), "Reliability", "Lower", "Upper", ""],
        rows,
    )
    if asked is None:
        system, i = summary["nodes"]["system"], telling_time(summary)
        limits = f"The {level} limits are {probability(system['lower'][i])} and {probability(system['upper'][i])}."
        doubt = "" if system["identified"][i] else " The records do not determine this value."
        value = probability(system["reliability"][i])
        if is_unfailed(summary):
            value, limits = f"at least {probability(system['lower'][i])}", f"That is its lower {level} limit."
        yield Sentence(f"Reliability{at_age(summary, summary['at'][i])} is {value}.", limits + doubt)


def is_exact(summary: Summary, name: str) -> bool:
    """Whether a part is known, or taken as never failing, so that it has no limits."""
    return summary["prior_sources"].get(name, "").startswith("known, ") or name in summary.get("without", [])


def telling_time(summary: Summary) -> int:
    """The index of the reported time at which the system is best described in one sentence."""
    system, reach = summary["nodes"]["system"], math.inf if "stress" in summary else summary["data"]["last"]
    return telling_index(summary["at"], system["reliability"], system["identified"], reach)
