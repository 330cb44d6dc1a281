"""The words and tables of each kind of result, which the terminal, the notebook and the report all show."""

from collections.abc import Collection, Iterable, Sequence
from typing import Any, NamedTuple

from sysrel_jax.questions.group_summary import GroupsSummary
from sysrel_jax.questions.summary_types import Summary
from sysrel_jax.report import views
from sysrel_jax.report.views import groups, plan, requirement
from sysrel_jax.report.views.base import Grid, Piece, Sentence
from sysrel_jax.report.views.group_warnings import group_warnings
from sysrel_jax.report.views.provenance import provenance


class Content(NamedTuple):
    """``provenance`` has lines of (label, text), of which the first names the records."""

    provenance: list[tuple[str, str]]
    tables: list[Grid]
    answers: list[Sentence]
    warnings: list[str]

    def before(self, other: "Content") -> "Content":
        warnings = list(dict.fromkeys(self.warnings + other.warnings))
        return Content(other.provenance, self.tables + other.tables, self.answers + other.answers, warnings)


def _sorted(facts: list[tuple[str, str]], pieces: Iterable[Piece], warnings: Sequence[str]) -> Content:
    pieces = list(pieces)
    tables = [piece for piece in pieces if isinstance(piece, Grid) and piece.rows]
    return Content(facts, tables, [piece for piece in pieces if isinstance(piece, Sentence)], list(warnings))


def fit_content(summary: Summary, planned: bool = False) -> Content:
    """If a plan is shown with it, the advice to make one is left out."""
    pieces = views.pieces(summary)
    if planned:
        pieces = [requirement.verdict(summary) if getattr(piece, "met", None) is False else piece for piece in pieces]
    return _sorted(provenance(summary), pieces, summary["warnings"])


def answers_content(summary: Summary, asked: Collection[str]) -> Content:
    """The answers to some flags of ``sysrel ask``, with what they rest on and every warning."""
    facts = [
        line
        for line in provenance(summary)
        if line[0] in ("Records", "Beyond", "Repair", "Given", "Without", "Stress", "Note")
    ]
    return _sorted(facts, views.pieces(summary, asked), summary["warnings"])


def groups_content(summary: GroupsSummary) -> Content:
    return _sorted(provenance(groups.whole(summary)), groups.view(summary), group_warnings(summary))


def plan_content(answer: Any) -> Content:
    """A plan for a fit, or a demonstration test."""
    if "plan" in answer:
        return _sorted([], plan.view(answer), answer["warnings"])
    return _sorted([], [plan.demonstration_sentence(answer)], [])
