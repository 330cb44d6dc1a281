"""The description of a random model and of its records, in terms that owe nothing to the package."""

from dataclasses import dataclass
from typing import Any, NamedTuple

#: The families whose parts fail from the start or never. A ``fixed`` part is one whose reliability is known.
AGELESS = ("one-shot", "fixed")


class Part(NamedTuple):
    """A kind of unit and its true parameters. ``failing`` is the chance of failure of a part that does not age."""

    family: str
    known: bool
    shape: float
    scale: float
    failing: float


class Unit(NamedTuple):
    """One physical unit. Like units differ in their number, and a shared unit appears in several gates."""

    part: str
    number: int


class Gate(NamedTuple):
    """A block that works while at least ``k`` of its inputs work."""

    k: int
    inputs: tuple["Gate | Unit", ...]


Block = Gate | Unit


class Row(NamedTuple):
    """``count`` items that failed in (``time``, ``end``], or exactly then if the two are equal.

    An infinite ``end`` means still running at ``time``. With no ``causes`` the cause of a failure is unknown.
    """

    item: str
    time: float
    end: float
    entry: float = 0.0
    causes: tuple[str, ...] = ()
    count: int = 1

    @property
    def failed(self) -> bool:
        return self.end < float("inf")


@dataclass(frozen=True)
class Model:
    """A block diagram as ``text``, its parts, and the block that a test of each part, subsystem or system tests."""

    text: str
    parts: dict[str, Part]
    nodes: dict[str, Block]

    def priors(self) -> dict[str, dict[str, Any]]:
        """What a model file would say of each part."""
        found: dict[str, dict[str, Any]] = {}
        for name, part in self.parts.items():
            if part.family == "fixed":
                found[name] = {"reliability": 1 - part.failing}
            elif part.known:
                found[name] = {"known": f"weibull(shape={part.shape}, scale={part.scale})"}
            else:
                found[name] = {"family": part.family}
        return found


def units_of(block: Block) -> tuple[Unit, ...]:
    """The distinct units in a block."""
    if isinstance(block, Unit):
        return (block,)
    return tuple(dict.fromkeys(unit for child in block.inputs for unit in units_of(child)))


def table_of(rows: list[Row]) -> dict[str, list[Any]]:
    """The rows as the columns that a user would write. The optional columns appear only if some row needs them."""
    table: dict[str, list[Any]] = {
        "item": [row.item for row in rows],
        "time": [row.time for row in rows],
        "cause": [("|".join(row.causes) or "?") if row.failed else "" for row in rows],
        "count": [row.count for row in rows],
    }
    if any(row.failed and row.end > row.time for row in rows):
        table["time_end"] = [row.end for row in rows]
    else:
        table["status"] = ["failed" if row.failed else "running" for row in rows]
    if any(row.entry for row in rows):
        table["entry"] = [row.entry for row in rows]
    return table
