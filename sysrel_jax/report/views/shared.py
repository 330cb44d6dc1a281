"""The groups that share a common cause or an environment."""

from collections.abc import Iterator

from sysrel_jax.errors import listing
from sysrel_jax.questions.summary_types import Summary
from sysrel_jax.report.views.base import Grid, Piece
from sysrel_jax.report.wording import percent, quantity, span

SOURCES = {"stated": "stated", "prior": "its range alone", "records": "its range and the records"}


def view(summary: Summary) -> Iterator[Piece]:
    rows = []
    for name, group in summary.get("shared", {}).items():
        kind, factor = (
            ("beta factor", group["beta_factor"]) if "beta_factor" in group else ("correlation", group["correlation"])
        )
        value = quantity(factor["estimate"]) if group["source"] == "stated" else span(factor, "estimate")
        rows.append([name, listing(group["parts"]), kind, value, SOURCES[group["source"]]])
    title = f"Shared groups: posterior medians, with {percent(summary['level'])} limits"
    yield Grid(title, ["", "Parts", "", "Estimate", "From"], rows)
