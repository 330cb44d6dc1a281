"""The mean count of failures of repaired units, and its trend."""

from collections.abc import Iterator

from sysrel_jax.errors import listing
from sysrel_jax.methods.capabilities import looks_past_records
from sysrel_jax.questions.summary_types import Summary
from sysrel_jax.report.views.base import Grid, Piece, Sentence
from sysrel_jax.report.wording import is_mended, percent, span, system_first, time_label


def view(summary: Summary) -> Iterator[Piece]:
    """The table is for a log. Any other table has no count of its own to hold against the model's."""
    if "planned" not in summary["data"] or "mean_count" not in summary["nodes"]["system"]:
        return
    nodes, rows = system_first(summary["nodes"]), []
    for name, node in nodes if len(nodes) > 2 else nodes[:1]:
        count = node["mean_count"]
        columns = (count["estimate"], count["lower"], count["upper"], count["observed"], count["observed_se"])
        for i, (time, *values) in enumerate(zip(summary["at"], *columns, strict=True)):
            rows.append([name if i == 0 else "", f"{time:,.10g}", *("-" if v is None else f"{v:,.3f}" for v in values)])
    title = f"Mean number of failures of one unit from new, with {percent(summary['level'])} limits"
    if summary["data"]["planned"] and looks_past_records(summary["method"]):
        title += ". The estimate is without planned replacements"
    yield Grid(title, ["", time_label(summary), "Estimate", "Lower", "Upper", "Observed (Nelson)", "Its error"], rows)
    yield from _trends(summary)
    parts = {name: node for name, node in summary["nodes"].items() if "importance" in node or len(nodes) == 1}
    if kept := {name: span(node["age_kept"]) for name, node in parts.items() if "age_kept" in node}:
        shares = listing(f"{share} for {name}" if len(parts) > 1 else share for name, share in kept.items())
        yield Sentence(f"The share of its age that a part keeps through a repair is {shares}.", "0 is as good as new.")
    rows = [[name, span(node["repair_time"])] for name, node in parts.items() if "repair_time" in node]
    yield Grid(f"Mean time to repair, with {percent(summary['level'])} limits", ["", time_label(summary)], rows)


def _trends(summary: Summary) -> Iterator[Sentence]:
    """Under minimal repair a trend is a finding. Under replacement it is a fault of the model, and so a warning."""
    trends = summary["repair"].get("trends", {})
    if not trends or not is_mended(summary):
        return
    for worsening, change in ((True, "more"), (False, "less")):
        if found := {name: t for name, t in trends.items() if t["found"] and t["worsening"] == worsening}:
            whose = f" of {listing(found)}" if len(summary["nodes"]) > 2 else ""
            p_values = listing(f"{trend['p_value']:.1g}" for trend in found.values())
            yield Sentence(
                f"Failures{whose} come {change} often as the units age.",
                f"That trend is beyond chance (p = {p_values}), and the model follows it.",
            )
    if not any(trend["found"] for trend in trends.values()):
        p_values = listing(f"{trend['p_value']:.2g}" for trend in trends.values())
        yield Sentence("No clear trend shows.", f"A constant rate of failures cannot be ruled out (p = {p_values}).")
