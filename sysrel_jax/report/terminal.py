"""Results as tables and sentences for a terminal."""

from collections.abc import Collection
from typing import Any

from rich.console import Group, RenderableType
from rich.text import Text

from sysrel_jax.questions.group_summary import GroupsSummary
from sysrel_jax.questions.summary_types import Summary
from sysrel_jax.report.console import as_text as as_text
from sysrel_jax.report.console import labelled, safe_text, titled_table
from sysrel_jax.report.content import Content, answers_content, fit_content, groups_content, plan_content
from sysrel_jax.report.structure import structure_view as structure_view
from sysrel_jax.report.study import study_view as study_view


def _page(content: Content) -> RenderableType:
    """What was analysed, the tables, the answers and the warnings."""
    parts: list[RenderableType] = [labelled(content.provenance)] if content.provenance else []
    for grid in content.tables:
        parts += titled_table(*grid)
        if any(row[-1] == "*" for row in grid.rows):
            parts.append(safe_text("* not determined by the records"))
    for answer in content.answers:
        parts += [Text(), Text.assemble(safe_text(answer.headline, "bold"), " ", safe_text(answer.explanation))]
    if content.warnings:
        parts += [Text(), labelled([("Warning", text) for text in content.warnings], "bold yellow")]
    return Group(*parts)


def fit_view(summary: Summary) -> RenderableType:
    return _page(fit_content(summary))


def demo_view(summary: Summary) -> RenderableType:
    """The curves and the answers of the demo's fit, in one screen."""
    content, data = fit_content(summary, planned=True), summary["data"]
    opening = (
        f"Of {data['units']:.0f} simulated chillers, {data['failed']:.0f} have stopped. A record gives only the age "
        "and the part that stopped the chiller, so a pump that fails while the other runs is never seen. Even so, "
        "every part gets an estimate and limits."
    )
    page = _page(content._replace(provenance=[], tables=content.tables[:1]))
    return Group(labelled([("System", summary["system"]), ("Records", opening)]), page)


def answers_view(summary: Summary, asked: Collection[str]) -> RenderableType:
    return _page(answers_content(summary, asked))


def groups_view(summary: GroupsSummary) -> RenderableType:
    return _page(groups_content(summary))


def plan_view(answer: Any) -> RenderableType:
    return _page(plan_content(answer))
