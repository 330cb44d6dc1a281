"""A solved structure as tables for a terminal."""

from typing import Any

from rich.console import Group, RenderableType
from rich.text import Text

from sysrel_jax.report.console import labelled, titled_table
from sysrel_jax.report.views.availability import worst_part


def structure_view(result: dict[str, Any]) -> RenderableType:
    """A structure's reliability, its availability, or both."""
    if "availability" not in result:
        return _reliability(result)
    if "reliability" not in result:
        return _availability(result)
    return Group(_reliability(result), Text(), _availability(result))


def _availability(result: dict[str, Any]) -> RenderableType:
    lines = [("Availability", f"{result['availability']:.15g}"), ("Unavailability", f"{result['unavailability']:.10g}")]
    if worst := worst_part(result["downtime"]):
        lines.append(("Downtime", worst))
    shares = sorted(result["downtime"]["shares"].items(), key=lambda item: -item[1])
    rows = [[name, f"{result['availabilities'][name]:.10g}", f"{share:.1%}"] for name, share in shares]
    headers = ["", "availability", "downtime gone without it"]
    return Group(labelled(lines), *titled_table("Components, by downtime", headers, rows))


def _reliability(result: dict[str, Any]) -> RenderableType:
    """A solved structure, with the most important components and the likeliest cut sets first."""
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
        [Text(), labelled([("Note", note) for note in result["notes"]])] if result["notes"] else []
    )
    return Group(
        labelled(whole),
        *titled_table("Subsystems", headers[:3], rows(result["blocks"].items())),
        *titled_table("Components, by Birnbaum importance", headers, rows(ranked)),
        *titled_table(title, ["", "probability"], cut_sets),
        *notes,
    )
