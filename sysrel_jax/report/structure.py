"""A solved structure as tables for a terminal."""

from typing import Any

from rich.console import Group, RenderableType
from rich.text import Text


def structure_view(result: dict[str, Any]) -> RenderableType:
    """A solved structure, with the most important components and the likeliest cut sets first."""
    from sysrel_jax.report.terminal import _labelled, _table  # which offers this view by name

    headers = ["", "reliability", "unreliability", "birnbaum"]

    def rows(nodes: Any) -> list[list[str]]:
        return [[name, *(f"{value:.10g}" for value in node.values())] for name, node in nodes]

    whole = [("Reliability", f"{result['reliability']:.15g}"), ("Unreliability", f"{result['unreliability']:.10g}")]
    if result["mission_time"] is not None:
        whole.insert(0, ("Mission time", f"{result['mission_time']:g}"))
    ranked = sorted(result["components"].items(), key=lambda item: -item[1]["birnbaum"])
    cut_sets = [[", ".join(found["components"]), f"{found['probability']:.4g}"] for found in result["cut_sets"]]
    title = f"Likeliest minimal cut sets ({len(cut_sets):,} of {result['cut_set_count'] or 0:,})"
    notes: list[RenderableType] = (
        [Text(), _labelled([("Note", note) for note in result["notes"]])] if result["notes"] else []
    )
    return Group(
        _labelled(whole),
        *_table("Subsystems", headers[:3], rows(result["blocks"].items())),
        *_table("Components, by Birnbaum importance", headers, rows(ranked)),
        *_table(title, ["", "probability"], cut_sets),
        *notes,
    )
