"""Records together with where they came from, so that a refusal can name the row."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from sysrel_jax.errors import InputError
from sysrel_jax.evidence.records import Records
from sysrel_jax.structure.graph import Structure


@dataclass(frozen=True, eq=False)
class Origin:
    """The source of some rows, and each row's number there (by default 1, 2, ...)."""

    name: str
    word: str = "row"
    numbers: np.ndarray | None = None

    def place(self, row: int) -> str:
        return f"{self.name}, {self.word} {row + 1 if self.numbers is None else self.numbers[row]}"

    def refuse(self, rows: np.ndarray, problem: str) -> None:
        """Raise if any row is marked, naming the first."""
        if rows.any():
            raise InputError(f"{self.place(int(rows.argmax()))}: {problem}")


@dataclass(frozen=True, eq=False)
class Table:
    """Host records about a structure. ``columns`` maps each role to the header that filled it."""

    records: Records
    structure: Structure
    origin: Origin
    columns: dict[str, str] = field(default_factory=dict)
    unused: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def refuse(self, rows: np.ndarray, problem: str) -> None:
        """Raise if any row that counts is marked, naming the first."""
        self.origin.refuse(rows & (self.records.count > 0), problem)

    def has(self, rows: np.ndarray) -> bool:
        return bool(np.any(rows & (self.records.count > 0)))

    def units(self, rows: np.ndarray | bool = True) -> int:
        return int(self.records.count.sum(where=rows))

    @cached_property
    def end(self) -> float:
        """The age of the last record."""
        return float(self.records.last.max(where=self.records.count > 0, initial=0.0))

    @cached_property
    def items(self) -> tuple[int, ...]:
        """The nodes that have rows."""
        return tuple(np.flatnonzero(np.bincount(self.records.item, self.records.count)).tolist())

    @property
    def blames(self) -> np.ndarray:
        """The failures of a block of several components that say something about the cause."""
        records, structure = self.records, self.structure
        sizes = np.array([sum(row) for row in structure.membership], np.int16)[records.item]
        narrowed = records.cause >= 0
        if records.candidates is not None:
            narrowed = narrowed | (records.candidates.sum(axis=1) < sizes)
        return records.failed & (sizes > 1) & narrowed
