"""The one error that bad input raises, and helpers for wording it."""

import difflib
import unicodedata
from collections.abc import Iterable


class InputError(ValueError):
    """The input cannot be used. The message names the place, the value and the remedy."""


class Obstacle(InputError):
    """Why one method cannot use a job, which another may. ``reason`` is a clause, and ``remedy`` a sentence."""

    def __init__(self, reason: str, remedy: str, source: str = "", row: str = "") -> None:
        super().__init__(reason, remedy, source, row)
        self.reason, self.remedy, self.source, self.row = reason, remedy, source, row

    def __str__(self) -> str:
        if self.row:
            return f"{self.source}, {self.row}: {self.reason}. {self.remedy}"
        return f"{self.reason[0].upper()}{self.reason[1:]}. {self.remedy}"


def quote(value: object, longest: int = 60) -> str:
    """A user's value, shortened and with control characters escaped."""
    text = str(value)
    return repr(text if len(text) <= longest else text[:longest] + "...")


def printable(text: str) -> str:
    """Users' text with control characters spelt out, so that it cannot act on a terminal or a page."""
    hidden = set("\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069")
    return "".join(ascii(c)[1:-1] if c in hidden or unicodedata.category(c) in ("Cc", "Cs") else c for c in text)


def listing(names: Iterable[object], most: int = 12) -> str:
    """Names separated by commas; a long list is cut and counted."""
    items = [str(name) for name in names]
    more = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(items[:most]) + more


def suggest(word: str, known: Iterable[str]) -> str:
    """The remedy for an unknown name: the nearest known one, and the choices."""
    choices = list(known)
    close = difflib.get_close_matches(word[:200], choices, n=1)
    nearest = f"Did you mean {quote(close[0])}? " if close else ""
    return f"{nearest}The choices are: {listing(choices)}."
