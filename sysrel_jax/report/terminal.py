"""Results as tables and sentences for a terminal."""

from collections.abc import Iterator, Sequence
from typing import Any

from rich import box
from rich.console import Console, Group, RenderableType
from rich.table import Table
from rich.text import Text

from sysrel_jax.questions.group_summary import GroupsSummary
from sysrel_jax.questions.summary_types import Summary
from sysrel_jax.report import views, wording
from sysrel_jax.report.structure import structure_view as structure_view
from sysrel_jax.report.views import groups, plan
from sysrel_jax.report.views.base import Grid, Piece, Sentence
from sysrel_jax.report.views.provenance import provenance
from sysrel_jax.report.wording import printable, with_error


def as_text(view: RenderableType) -> str:
    """A view as plain text, with rules that standard output can encode."""
    console = Console(width=110, color_system=None, force_jupyter=False)
    with console.capture() as captured:
        console.print(view)
    return "\n".join(line.rstrip() for line in captured.get().splitlines())


def _text(text: str, style: str = "") -> Text:
    return Text(printable(text), style, overflow="fold")


def _table(title: str, headers: Sequence[str], rows: Sequence[Sequence[str]]) -> Iterator[RenderableType]:
    if not rows:
        return
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for i, header in enumerate(headers):
        table.add_column(_text(header), justify="right" if i else "left", overflow="fold")
    for row in rows:
        table.add_row(*map(_text, row))
    yield from (Text(), _text(title, "bold"), table)


def _labelled(lines: Sequence[tuple[str, str]], style: str = "bold") -> Table:
    grid = Table.grid(padding=(0, 2))
    grid.add_column(no_wrap=True)
    grid.add_column(overflow="fold")
    for label, text in lines:
        grid.add_row(_text(label, style), _text(text))
    return grid


def _page(facts: Sequence[tuple[str, str]], pieces: Sequence[Piece], warnings: Sequence[str]) -> RenderableType:
    """What was analysed, the tables, the answers and the warnings."""
    parts: list[RenderableType] = [_labelled(facts)] if facts else []
    for grid in (piece for piece in pieces if isinstance(piece, Grid)):
        parts += _table(*grid)
        if any(row[-1] == "*" for row in grid.rows):
            parts.append(_text("* not determined by the records"))
    for headline, why in (piece for piece in pieces if isinstance(piece, Sentence)):
        parts += [Text(), Text.assemble(_text(headline, "bold"), " ", _text(why))]
    if warnings:
        parts += [Text(), _labelled([("Warning", text) for text in warnings], "bold yellow")]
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
        parts += _table(title, ["", "time", "truth", *metrics], rows) if rows else [_text(title, "bold")]
        rows = [
            [name, key, f"{node[key]['truth']:.4g}"]
            + [with_error(node[key][metric], node[key][f"{metric}_se"], ".4g") for metric in ("bias", "rmse")]
            for name, node in nodes
            for key in ("shape", "scale", "mttf")
            if key in node
        ]
        parts += _table("Parameters", ["", "", "truth", "bias", "rmse"], rows)
        rows = [[name, str(score["mean"]), str(score["se"])] for name, score in scenario.get("scores", {}).items()]
        parts += _table("Custom scores", ["", "mean", "Monte Carlo error"], rows)
    parts += [Text(), _text(f"Monte Carlo errors are in brackets. Devices: {', '.join(result['devices'])}.")]
    if result["processes"] > 1:
        parts.append(_text(f"{result['processes']} processes shared the work."))
    if result["resumed"]:
        parts.append(_text(f"{result['resumed']:,} replicates were read from the folder rather than run."))
    if result["shard"]:
        parts.append(
            _text(f"This is shard {result['shard']} only. With --out, a run without --shard gathers them all.")
        )
    return Group(*parts)
