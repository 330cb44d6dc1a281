"""The words and tables of each kind of result, which the terminal, the notebook and the report all show."""

from collections.abc import Collection, Iterable, Sequence
from typing import Any, NamedTuple

from sysrel_jax.questions.group_summary import GroupsSummary
from sysrel_jax.questions.summary_types import Summary
from sysrel_jax.report import views
from sysrel_jax.report.views import accelerated, glance, groups, plan, requirement
from sysrel_jax.report.views.base import Grid, Piece, Sentence
from sysrel_jax.report.views.group_warnings import group_warnings
from sysrel_jax.report.views.provenance import provenance

Lines = list[tuple[str, str]]


class Content(NamedTuple):
    """A result, in the order in which it is read.

    Attributes
    ----------
    answers, warnings
    read
        Lines of (label, text) on what was read.
    short
        The few tables that are always shown. Their first rows matter most, and later ones may be left out.
    asked
        The tables that answer a question by themselves, and are always shown whole.
    provenance, tables
        The details: every setting, as lines of (label, text), and every table.
    """

    answers: list[Sentence]
    warnings: list[str]
    read: Lines
    short: list[Grid]
    asked: list[Grid]
    provenance: Lines
    tables: list[Grid]

    def before(self, other: "Content") -> "Content":
        """These answers and tables, followed by another result."""
        return other._replace(
            answers=self.answers + other.answers,
            warnings=list(dict.fromkeys(self.warnings + other.warnings)),
            tables=self.tables + other.tables,
        )


def _content(
    pieces: Iterable[Piece], warnings: Sequence[str], summary: Summary | None = None, short: Iterable[Grid] = ()
) -> Content:
    """Without ``short`` tables, every table counts as asked for."""
    pieces, short = list(pieces), list(short)
    tables = [piece for piece in pieces if isinstance(piece, Grid) and piece.rows]
    answers = [piece for piece in pieces if isinstance(piece, Sentence)]
    read, facts = (glance.what_was_read(summary), provenance(summary)) if summary else ([], [])
    asked = [grid for grid in tables if grid.is_answer or not short]
    return Content(answers, list(warnings), read, short, asked, facts, tables)


def fit_content(summary: Summary, planned: bool = False) -> Content:
    """If a plan is shown with it, the advice to make one is left out."""
    pieces = views.pieces(summary)
    if planned:
        pieces = [requirement.verdict(summary) if getattr(piece, "met", None) is False else piece for piece in pieces]
    return _content(pieces, summary["warnings"], summary, glance.tables(summary))


def answers_content(summary: Summary, asked: Collection[str]) -> Content | None:
    """The answers to some flags of ``sysrel ask``, with what they rest on and every warning."""
    pieces = views.pieces(summary, asked) if not {"use", "duty"} & {*asked} else []
    return _content(pieces, summary["warnings"], summary) if pieces else None


def groups_content(summary: GroupsSummary) -> Content:
    return _content(groups.view(summary), group_warnings(summary), groups.whole(summary), [groups.at_a_glance(summary)])


def plan_content(answer: Any) -> Content:
    """A plan for a fit, an accelerated test, or a demonstration test."""
    if "levels" in answer:
        return _content(accelerated.view(answer), answer["warnings"])
    if "plan" in answer:
        return _content(plan.view(answer), answer["warnings"])
    return _content([plan.demonstration_sentence(answer)], [])
