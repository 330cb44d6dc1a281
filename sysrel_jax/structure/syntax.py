"""The grammar shared by structures and distributions: ``[label =] word [(terms)] [* copies]``."""

import re
from dataclasses import dataclass

from sysrel_jax import limits
from sysrel_jax.errors import InputError, quote

_BARE = r"""[^\s(),=*"']+"""
_TOKEN = re.compile(rf"""(?P<mark>[(),=*])|(?P<text>"(?:[^"]|"")*"|'(?:[^']|'')*')|(?P<word>{_BARE})|(?P<stray>\S)""")


@dataclass(frozen=True)
class Term:
    """A word, or a call when ``arguments`` is not None."""

    word: str
    arguments: tuple["Term", ...] | None = None
    label: str | None = None
    copies: str | None = None


def spell(name: str) -> str:
    """A name as it must be written to be read back."""
    return name if re.fullmatch(_BARE, name) else '"' + name.replace('"', '""') + '"'


def parse(text: str, what: str) -> Term:
    """Read one term. ``what`` names the text in messages. Nothing is evaluated."""
    if len(text) > limits.MODEL_BYTES:
        raise InputError(f"The {what} has {len(text):,} characters; the limit is {limits.MODEL_BYTES:,}.")
    reader = _Reader(text, what)
    term = reader.term(depth=0)
    if reader.tokens:
        raise reader.expected("the end of the text")
    return term


class _Reader:
    def __init__(self, text: str, what: str) -> None:
        self.text, self.what = text, what
        self.tokens = list(_TOKEN.finditer(text))[::-1]

    def expected(self, wanted: str) -> InputError:
        place = f"The {self.what} {quote(self.text)}"
        if not self.tokens:
            return InputError(f"{place} ends too soon: expected {wanted}.")
        token = self.tokens[-1]
        hints = {"word": " Put a name that holds spaces in quotes.", "stray": " Close the quote."}
        return InputError(
            f"{place}, character {token.start() + 1}: expected {wanted} but found {quote(token[0])}."
            + hints.get(token.lastgroup or "", "")
        )

    def take(self, mark: str) -> bool:
        found = bool(self.tokens) and self.tokens[-1]["mark"] == mark
        if found:
            self.tokens.pop()
        return found

    def word(self, wanted: str) -> str:
        if not self.tokens or self.tokens[-1].lastgroup not in ("word", "text"):
            raise self.expected(wanted)
        token = self.tokens.pop()
        return token["word"] or token["text"][1:-1].replace(token["text"][0] * 2, token["text"][0])

    def term(self, depth: int) -> Term:
        if depth > limits.NESTING:
            raise InputError(f"The {self.what} is nested more than {limits.NESTING} deep. Flatten it.")
        label, word = None, self.word("a name")
        if self.take("="):
            label, word = word, self.word("a value after '='")
        arguments = self.arguments(depth) if self.take("(") else None
        copies = self.word("a number after '*'") if self.take("*") else None
        return Term(word, arguments, label, copies)

    def arguments(self, depth: int) -> tuple[Term, ...]:
        found = []
        while not self.take(")"):
            found.append(self.term(depth + 1))
            if not self.take(",") and not (self.tokens and self.tokens[-1]["mark"] == ")"):
                raise self.expected("',' or ')'")
        return tuple(found)
