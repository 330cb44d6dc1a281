"""Results for a terminal: the answers, the warnings, what was read, and then tables."""

from collections.abc import Collection, Iterator
from typing import Any

from rich.console import Group, RenderableType
from rich.text import Text

from sysrel_jax.questions.group_summary import GroupsSummary
from sysrel_jax.questions.summary_types import Summary
from sysrel_jax.report.console import as_text as as_text
from sysrel_jax.report.console import labelled, safe_text, titled_table
from sysrel_jax.report.content import Content, Lines, answers_content, fit_content, groups_content, plan_content
from sysrel_jax.report.structure import structure_view as structure_view
from sysrel_jax.report.study import study_view as study_view
from sysrel_jax.report.views.base import Grid

#: Without its details, a result takes at most this many lines, apart from the tables that were asked for.
SCREEN = 50
#: The numbers of rows that are tried for each short table, until the result fits.
ROWS = (13, 9, 6, 4)


def _page(content: Content, facts: Lines, tables: list[Grid]) -> RenderableType:
    parts: list[RenderableType] = []
    for answer in content.answers:
        parts += [Text(), Text.assemble(safe_text(answer.headline, "bold"), " ", safe_text(answer.explanation))]
    if content.warnings:
        parts += [Text(), labelled([("Warning", text) for text in content.warnings], "bold yellow")]
    if facts:
        parts += [Text(), labelled(facts)]
    for grid in tables:
        parts += titled_table(grid.title, grid.headers, grid.rows)
        if any(row[-1] == "*" for row in grid.rows):
            parts.append(safe_text("* not determined by the records"))
    return Group(*parts[1:])


def _shorter_and_shorter(content: Content) -> Iterator[Content]:
    """First the short tables lose rows, then they go, and only then are the last warnings left out."""
    for rows in ROWS:
        yield content._replace(short=[grid.first(rows) for grid in content.short])
    yield content._replace(short=[grid.first(ROWS[-1]) for grid in content.short[-1:]])
    yield content._replace(short=[])
    for kept in reversed(range(1, len(content.warnings) - 1)):
        rest = f"There are {len(content.warnings) - kept} more warnings. Read them with --details."
        yield content._replace(short=[], warnings=[*content.warnings[:kept], rest])


def result_view(content: Content, details: bool) -> RenderableType:
    """One screen; or with ``details``, every table and setting."""
    if details:
        return _page(content, content.provenance, content.tables)
    facts = [*content.read, ("More", "--details gives every table and setting, and --report a page with plots")]
    for brief in _shorter_and_shorter(content):
        if as_text(_page(brief, facts, brief.short)).count("\n") < SCREEN:
            break
    return _page(brief, facts, brief.short + brief.asked)


def groups_view(summary: GroupsSummary, details: bool) -> RenderableType:
    return result_view(groups_content(summary), details)


def fit_view(summary: Summary, details: bool, asked: Collection[str] = ()) -> RenderableType:
    """The answers to the flags ``asked`` of a saved fit; or the whole fit, if they have none of their own."""
    if details or not (content := answers_content(summary, asked)):
        return result_view(fit_content(summary), details)
    return _page(content, content.read, content.asked)


def demo_view(summary: Summary) -> RenderableType:
    """The answers of the demo's fit, and what its records are."""
    content, data = fit_content(summary, planned=True), summary["data"]
    records = (
        f"Of {data['units']:.0f} simulated chillers, {data['failed']:.0f} have stopped. A record gives only the age "
        "and the part that stopped the chiller, so a pump that fails while the other runs is never seen. Even so, "
        "every part gets an estimate and limits."
    )
    return _page(content, [("System", summary["system"]), ("Records", records)], content.short)


def plan_view(answer: Any) -> RenderableType:
    return result_view(plan_content(answer), details=True)
