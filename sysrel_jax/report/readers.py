"""A result for readers who never run a command: the advice that names flags is set apart."""

import re

from sysrel_jax.report.content import Content, Lines
from sysrel_jax.report.views.base import Grid

_COMMAND = re.compile(r"(?<![\w'-])--(?=[a-z])|\bsysrel (?:fit|ask|plan|structure)\b")


def without_commands(content: Content) -> tuple[Content, list[str]]:
    """The content less its sentences that name a flag or a command, and those passages for whoever repeats it."""
    advice: list[str] = []

    def plain(text: str, may_be_empty: bool = False) -> str:
        sentences = re.split(r"(?<=\.) (?=[A-Z-])", text)
        kept = [sentence for sentence in sentences if not _COMMAND.search(sentence)]
        if len(kept) == len(sentences):
            return text
        advice.append(text)
        if not may_be_empty and _COMMAND.search(sentences[0]):  # the first sentence is the finding itself
            kept.insert(0, _COMMAND.sub("the setting ", sentences[0]))
        return " ".join(kept)

    def lines(facts: Lines) -> Lines:
        return [(label, plain(text)) for label, text in facts]

    def grids(tables: list[Grid]) -> list[Grid]:
        return [grid._replace(title=plain(grid.title)) for grid in tables]

    found = Content(
        [answer._replace(explanation=plain(answer.explanation, True)) for answer in content.answers],
        [plain(text) for text in content.warnings],
        lines(content.read),
        grids(content.short),
        grids(content.asked),
        lines(content.provenance),
        grids(content.tables),
    )
    return found, list(dict.fromkeys(advice))
