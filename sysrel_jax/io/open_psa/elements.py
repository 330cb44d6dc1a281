"""A named element of an Open-PSA file."""

from pathlib import Path
from typing import Any, NamedTuple

from sysrel_jax.errors import InputError, quote

_REMARKS = ("label", "attributes")


class Definition(NamedTuple):
    """``name`` is the full path of a private definition, and ``scope`` the containers around it."""

    kind: str
    name: str
    scope: tuple[str, ...]
    body: list[Any]
    unit: str | None
    file: Path

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.file}: the {self.kind.replace('-', ' ')} {quote(self.name)} {problem}")


def arguments(element: Any) -> list[Any]:
    return [child for child in element if child.tag not in _REMARKS]
