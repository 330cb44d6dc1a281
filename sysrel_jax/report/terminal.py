"""Results as tables and sentences for a terminal."""

from collections.abc import Sequence
from typing import Any

from rich.console import Group, RenderableType
from rich.text import Text

from sysrel_jax.questions.group_summary import GroupsSummary
from sysrel_jax.questions.summary_types import Summary
from sysrel_jax.report import views
from sysrel_jax.report.console import as_text as as_text
from sysrel_jax.report.console import labelled, safe_text, titled_table
from sysrel_jax.report.structure import structure_view as structure_view
from sysrel_jax.report.study import study_view as study_view
from sysrel_jax.report.views import groups, plan
from sysrel_jax.report.views.base import Grid, Piece, Sentence
from sysrel_jax.report.views.provenance import provenance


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
