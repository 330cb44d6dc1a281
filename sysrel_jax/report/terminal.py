"""Results as tables and sentences for a terminal."""

from collections.abc import Sequence
from typing import Any

from rich.console import Group, RenderableType
from rich.text import Text

from sysrel_jax.questions.group_summary import GroupsSummary
from sysrel_jax.questions.summary_types import Summary
from sysrel_jax.report import views, wording
from sysrel_jax.report.console import as_text as as_text
from sysrel_jax.report.console import labelled, safe_text, titled_table
from sysrel_jax.report.structure import structure_view as structure_view
from sysrel_jax.report.views import groups, plan
from sysrel_jax.report.views.base import Grid, Piece, Sentence
from sysrel_jax.report.views.provenance import provenance
from sysrel_jax.report.wording import with_error


def _page(facts: Sequence[tuple[str, str]], pieces: Sequence[Piece], warnings: Sequence[str]) -> RenderableType:
    """What was analysed, the tables, the answers and the warnings."""
    parts: list[RenderableType] = [labelled(facts)] if facts else []
    for grid in (piece for piece in pieces if isinstance(piece, Grid)):
        parts += titled_table(*grid)
        if any(row[-1] == "*" for row in grid.rows):
            parts.append(safe_text("* not determined by the records"))
    for headline, why in (piece for piece in pieces if isinstance(piece, Sentence)):
        parts += [Text(), Text.assemble(safe_text(headline, "bold"), " ", safe_text(why))]
    if warnings:
        parts += [Text(), labelled([("Warning", text) for text in warnings], "bold yellow")]
    return Group(*parts)


def fit_view(summary: Summary) -> RenderableType:
    return _page(provenance(summary), [*views.tables(summary), *views.sentences(summary)], summary["warnings"])


def groups_view(summary: GroupsSummary) -> RenderableType:
    return _page(provenance(groups.whole(summary)), list(groups.view(summary)), groups.warnings(summary))


def plan_view(answer: Any) -> RenderableType:
    """A plan for a fit, or a demonstration test."""
    if "plan" in answer:
        return _page([], list(plan.view(answer)), answer["warnings"])
    return _page([], [plan.demonstration_sentence(answer)], [])


def study_view(result: dict[str, Any]) -> RenderableType:
    """A study: each scenario's scores, with Monte Carlo errors in brackets."""
    parts: list[RenderableType] = []
    for scenario in result.get("scenarios", [result]):
        settings = "".join(
            f", {key} = {value}" for key, value in scenario.get("settings", {}).items() if key != "method"
        )
        title = (
            f"{scenario['method']}{settings}: {scenario['replicates']:,} replicates, {scenario['unfitted']:,} unfitted"
        )
        nodes = wording.system_first(scenario["nodes"])
        metrics = [key for key in ("bias", "mae", "rmse", "coverage", "width") if nodes and key in nodes[0][1]]
        rows = [
            [name if i == 0 else "", f"{time:g}", f"{node['truth'][i]:.4f}"]
            + [with_error(node[key][i], node[f"{key}_se"][i], ".4f") for key in metrics]
            for name, node in nodes
            for i, time in enumerate(scenario["at"])
        ]
        parts += titled_table(title, ["", "time", "truth", *metrics], rows) if rows else [safe_text(title, "bold")]
        rows = [
            [name, key, f"{node[key]['truth']:.4g}"]
            + [with_error(node[key][metric], node[key][f"{metric}_se"], ".4g") for metric in ("bias", "rmse")]
            for name, node in nodes
            for key in ("shape", "scale", "mttf")
            if key in node
        ]
        parts += titled_table("Parameters", ["", "", "truth", "bias", "rmse"], rows)
        rows = [[name, str(score["mean"]), str(score["se"])] for name, score in scenario.get("scores", {}).items()]
        parts += titled_table("Custom scores", ["", "mean", "Monte Carlo error"], rows)
    parts += [Text(), safe_text(f"Monte Carlo errors are in brackets. Devices: {', '.join(result['devices'])}.")]
    if result["processes"] > 1:
        parts.append(safe_text(f"{result['processes']} processes shared the work."))
    if result["resumed"]:
        parts.append(safe_text(f"{result['resumed']:,} replicates were read from the folder rather than run."))
    if result["shard"]:
        parts.append(
            safe_text(f"This is shard {result['shard']} only. With --out, a run without --shard gathers them all.")
        )
    return Group(*parts)
