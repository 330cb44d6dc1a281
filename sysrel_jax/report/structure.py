"""A solved structure as tables for a terminal."""

from collections.abc import Iterator
from typing import Any

from rich.console import Group, RenderableType
from rich.text import Text

from sysrel_jax.errors import listing
from sysrel_jax.report.console import labelled, titled_table
from sysrel_jax.report.views.availability import worst_part
from sysrel_jax.report.views.provenance import standby_line

_LIVES = {"Mean life": "mttf", "B10 life": "b10"}


def structure_view(result: dict[str, Any]) -> RenderableType:
    """Whatever was asked of a structure, and then the notes."""
    sections = {"reliability": _reliability, "at": _curves, "pfd": _on_demand, "availability": _availability}
    shown = [view(result) for key, view in sections.items() if key in result]
    if lines := [*_dependence(result), *(("Note", note) for note in result.get("notes", ()))]:
        shown.append(labelled(lines))
    return Group(*[piece for section in shown for piece in (Text(), section)][1:])


def _dependence(result: dict[str, Any]) -> Iterator[tuple[str, str]]:
    for name, group in result.get("shared", {}).items():
        kind = "beta_factor" if "beta_factor" in group else "correlation"
        yield "Shared", f"{name}: {listing(group['parts'])}, with a {kind.replace('_', ' ')} of {group[kind]:.3g}"
    for name, block in result.get("standby", {}).items():
        yield "Standby", standby_line(name, block["dormant"])


def _curves(result: dict[str, Any]) -> RenderableType:
    """The system's lives and curve, with the reliability of the named blocks."""
    blocks = {name: node for name, node in result["nodes"].items() if "mttf" in node}
    whole = blocks.pop("system")
    lives = [(name, "none" if result[key] is None else f"{result[key]:.7g}") for name, key in _LIVES.items()]
    columns = [result["at"], whole["reliability"], whole["unreliability"], *(b["reliability"] for b in blocks.values())]
    rows = [
        [f"{value:.10g}" if i < 3 else f"{value:.6g}" for i, value in enumerate(row)]
        for row in zip(*columns, strict=True)
    ]
    return Group(labelled(lives), *titled_table("Over time", ["age", "reliability", "unreliability", *blocks], rows))


def _on_demand(result: dict[str, Any]) -> RenderableType:
    lines = [("Proof test", f"every {result['proof_test']:g}"), ("Failure on demand", f"{result['pfd']:.7g}")]
    rows = [[name, f"{chance:.7g}"] for name, chance in result["pfds"].items() if name != "system"]
    return Group(labelled(lines), *titled_table("Parts and subsystems", ["", "failure on demand"], rows))


def _availability(result: dict[str, Any]) -> RenderableType:
    lines = [("Availability", f"{result['availability']:.15g}"), ("Unavailability", f"{result['unavailability']:.10g}")]
    if (rate := result["outage_rate"]) is not None:
        lines.append(("Outage rate", f"{rate:.10g}"))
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
    return Group(
        labelled(whole),
        *titled_table("Subsystems", headers[:3], rows(result["blocks"].items())),
        *titled_table("Components, by Birnbaum importance", headers, rows(ranked)),
        *titled_table(title, ["", "probability"], cut_sets),
    )
