"""What fits, groups and plans share: their plain values, and how they print."""

import copy
from abc import ABC, abstractmethod
from typing import Any

from sysrel_jax.report.content import Content
from sysrel_jax.report.html import fragment


class Shown(ABC):
    """A result with a ``_summary`` of plain values."""

    _summary: Any

    @abstractmethod
    def _content(self) -> Content:
        """The result's sentences and tables."""

    def to_dict(self) -> dict[str, Any]:
        """The results as plain values: what the command prints with ``--json``."""
        return dict(copy.deepcopy(self._summary))

    def details(self) -> str:
        """Every table and setting as text, as ``--details`` prints them."""
        return self._text(details=True)

    def _text(self, details: bool) -> str:
        from sysrel_jax.report.terminal import as_text, result_view

        return as_text(result_view(self._content(), details))

    def __repr__(self) -> str:
        return self._text(details=False)

    def _repr_html_(self) -> str:
        return fragment(self._content())
