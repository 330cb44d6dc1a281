"""Records together with where they came from, so that a refusal can name the row."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sysrel_jax.errors import InputError, Obstacle
from sysrel_jax.evidence.history import History
from sysrel_jax.evidence.records import Records
from sysrel_jax.evidence.wear import Wear
from sysrel_jax.structure.graph import Structure
from sysrel_jax.structure.units import causes_inside, is_by_unit

RETURNS_ONLY = (
    "No unit is still running. That is right for a test run to the end. If the table lists returns only, "
    "add the units still in service: without them the reliability shown is far too low."
)


@dataclass(frozen=True, eq=False)
class Origin:
    """The source of some rows, and each row's number there (by default 1, 2, ...)."""

    name: str
    word: str = "row"
    numbers: np.ndarray | None = None
    #: A second source. A number of -1 stands for its first row, -2 for its second, and so on.
    joined: "Origin | None" = None

    def row(self, row: int) -> str:
        number = row + 1 if self.numbers is None else self.numbers[row]
        return self.joined.place(-1 - number) if self.joined and number < 0 else f"{self.word} {number}"

    def place(self, row: int) -> str:
        is_joined = self.joined and self.numbers is not None and self.numbers[row] < 0
        return self.row(row) if is_joined else f"{self.name}, {self.row(row)}"

    def followed_by(self, rows: int, other: "Origin", other_rows: int) -> "Origin":
        """The origin of so many rows of this source, and then so many of another."""
        numbers = np.arange(rows) + 1 if self.numbers is None else self.numbers
        return Origin(self.name, self.word, np.append(numbers, -1 - np.arange(other_rows)), other)

    def take(self, rows: np.ndarray) -> "Origin":
        """The origin of the rows with these indices."""
        return Origin(self.name, self.word, rows + 1 if self.numbers is None else self.numbers[rows], self.joined)

    def refuse(self, rows: np.ndarray, problem: str) -> None:
        """Raise if any row is marked, naming the first."""
        if rows.any():
            raise InputError(f"{self.place(int(rows.argmax()))}: {problem}")


class Labels(NamedTuple):
    """The groups' names in sorted order, and each row's index among them."""

    names: tuple[str, ...]
    rows: np.ndarray


class Duty(NamedTuple):
    """A duty cycle: shares of the time that sum to 1, and by stress its levels and its header."""

    shares: np.ndarray
    levels: dict[str, np.ndarray]
    headers: dict[str, str]
    origin: Origin


@dataclass(frozen=True, eq=False)
class Table:
    """Host records about a structure.

    Attributes
    ----------
    columns
        The header that filled each role.
    groups
        Each row's group, if a column of groups was asked for.
    stresses
        Each row's level of each stress that was asked for, as written, by the name that the user gave.
    ageless
        Whether these are pass/fail tests with no age. They are then held as if examined at age 1.
    in_service
        How many units of each row are still in use, where that is not simply those that have not failed.
    repair
        What follows a failure, if the units are repaired: ``replace``, ``minimal`` or ``partial``.
    history
        The log whose spells the records are, in the order of :meth:`History.spells`.
    exposure
        Whether the rows stand for failures over running time. Their ages then mean nothing singly.
    others_run
        Whether the rows are one group of a table in which some units are still running.
    duty
        The duty cycle over which results are wanted, if the use is not steady.
    wear
        The readings that gave the lives of the first rows.
    """

    records: Records
    structure: Structure
    origin: Origin
    columns: dict[str, str] = field(default_factory=dict)
    unused: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    groups: Labels | None = None
    stresses: dict[str, np.ndarray] = field(default_factory=dict)
    ageless: bool = False
    in_service: np.ndarray | None = None
    repair: str | None = None
    history: History | None = None
    exposure: bool = False
    others_run: bool = False
    duty: Duty | None = None
    wear: Wear | None = None

    def obstruct(self, rows: np.ndarray, reason: str, remedy: str) -> None:
        """Raise an :class:`Obstacle` if any row that counts is marked, naming the first."""
        if (marked := rows & (self.records.count > 0)).any():
            raise Obstacle(reason, remedy, self.origin.name, self.origin.row(int(marked.argmax())))

    def refuse(self, rows: np.ndarray, problem: str) -> None:
        """Raise if any row that counts is marked, naming the first."""
        self.origin.refuse(rows & (self.records.count > 0), problem)

    def has(self, rows: np.ndarray) -> bool:
        return bool(np.any(rows & (self.records.count > 0)))

    def units(self, rows: np.ndarray | bool = True) -> int:
        return int(self.records.count.sum(where=rows))

    @property
    def serving(self) -> np.ndarray:
        """How many units of each row are still in use."""
        if self.in_service is None:
            return np.where(self.records.failed, 0.0, self.records.count)
        return self.in_service

    @property
    def counts(self) -> dict[str, int]:
        """The units, the failures and the units running, as a summary gives them. A log adds ``planned``."""
        failed = self.units(self.records.failed)
        if (log := self.history) is not None:
            failed, running = int(log.events.failed.sum()), int(log.in_service.sum())
            planned = len(log.events.failed) - failed
            return {"units": len(log.names), "failed": failed, "running": running, "planned": planned}
        if self.exposure:
            return {"units": int(self.serving.sum()), "failed": failed, "running": int(self.serving.sum())}
        return {"units": self.units(), "failed": failed, "running": self.units() - failed}

    @cached_property
    def end(self) -> float:
        """The age of the last record."""
        return float(self.records.last.max(where=self.records.count > 0, initial=0.0))

    @cached_property
    def items(self) -> tuple[int, ...]:
        """The nodes that have rows."""
        return tuple(np.flatnonzero(np.bincount(self.records.item, self.records.count)).tolist())

    @property
    def all_warnings(self) -> tuple[str, ...]:
        """The warnings of reading, and one for rows that may be a list of returns.

        Ages that all end in failure are a complete test, unless they come from dates or other groups have survivors.
        """
        all_failed = not self.has(~self.records.failed) and self.items == (self.structure.system,)
        survivors_expected = "start" in self.columns or self.others_run
        if all_failed and survivors_expected and not self.exposure and RETURNS_ONLY not in self.warnings:
            return (*self.warnings, RETURNS_ONLY)
        return self.warnings

    @property
    def blames(self) -> np.ndarray:
        """The failures of a block of several components that say something about the cause."""
        records, structure = self.records, self.structure
        sizes = np.array([sum(row) for row in structure.membership], np.int16)[records.item]
        narrowed = records.cause >= 0
        if records.candidates is not None:
            inside = causes_inside(structure, is_by_unit(structure, records.candidates))
            narrowed = narrowed | (inside[records.item] & ~records.candidates).any(axis=1)
        return records.failed & (sizes > 1) & narrowed
