"""The kernels that a compiled GPU program launches, and the bytes that they move, read from the program's text.

A kernel is taken to read its operands and write its results once. That overlooks the card's cache and all arithmetic,
so it gives a rough ceiling on the rate, and never a rate.
"""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

#: A loop whose length depends on the data is counted as this many rounds.
OPEN_ROUNDS = 10
_HEADER = re.compile(r"(?P<entry>ENTRY )?(?P<name>%[\w.-]+) \(.*\{$")
_INSTRUCTION = re.compile(
    r"\s+(?:ROOT )?(?P<name>%[\w.-]+) = (?P<shape>.+?) (?P<operation>[a-z-]+)\((?P<operands>.*?)\)(?P<attributes>.*)"
)
_NAME, _ARRAY = re.compile(r"%[\w.-]+"), re.compile(r"\b(?:pred|[a-z]+(?P<bits>\d+))\[(?P<sizes>[\d,]*)\]")
_TRIP_COUNT, _SOURCE = re.compile(r'"known_trip_count":\{"n":"(\d+)"'), re.compile(r'op_name="([^"]*)"')
_LAUNCHED, _CONTROL = {"fusion", "sort", "copy", "custom-call"}, {"while", "conditional", "call"}


class Instruction(NamedTuple):
    """One line of a computation. ``size`` is the bytes of its results."""

    operation: str
    size: int
    operands: list[str]
    attributes: str


class Kernel(NamedTuple):
    """How often a kernel is launched, the bytes that all its launches move, and the JAX operation that it ends with."""

    launches: int
    traffic: int
    source: str


class Program:
    """A compiled program's computations, by name."""

    def __init__(self, text: str) -> None:
        self.computations: dict[str, dict[str, Instruction]] = {}
        for line in text.splitlines():
            if header := _HEADER.match(line):
                current = self.computations["ENTRY" if header["entry"] else header["name"]] = {}
            elif found := _INSTRUCTION.fullmatch(line):
                operands = _NAME.findall(found["operands"])
                current[found["name"]] = Instruction(
                    found["operation"], _size(found["shape"]), operands, found["attributes"]
                )

    @property
    def open_loops(self) -> int:
        """The loops whose length depends on the data. The host waits for the device in every round of one."""
        instructions = (one for computation in self.computations.values() for one in computation.values())
        return sum(one.operation == "while" and not _TRIP_COUNT.search(one.attributes) for one in instructions)

    def kernels(self, name: str = "ENTRY", launches: int = 1) -> Iterator[Kernel]:
        """The kernels of a computation and of all that it calls. Every branch of a conditional counts."""
        computation = self.computations[name]
        for instruction in computation.values():
            called = [name for name in _NAME.findall(instruction.attributes) if name in self.computations]
            if instruction.operation in _CONTROL:
                for inner in called:
                    yield from self.kernels(inner, launches * _rounds(instruction))
            elif instruction.operation in _LAUNCHED:
                inside = {one.operation for inner in called for one in self.computations[inner].values()}
                read = [computation[operand].size for operand in instruction.operands]
                source = _SOURCE.search(instruction.attributes)
                traffic = launches * _moved(instruction.size, read, inside)
                yield Kernel(launches, traffic, source[1] if source else instruction.operation)


def _size(shape: str) -> int:
    """The bytes of an array, or of a tuple of arrays. A boolean takes one."""
    return sum(
        int(array["bits"] or 8) // 8 * math.prod(int(size) for size in array["sizes"].split(",") if size)
        for array in _ARRAY.finditer(shape)
    )


def _rounds(instruction: Instruction) -> int:
    if instruction.operation != "while":
        return 1
    known = _TRIP_COUNT.search(instruction.attributes)
    return int(known[1]) if known else OPEN_ROUNDS


def _moved(written: int, read: list[int], inside: set[str]) -> int:
    """The bytes that one launch moves, given the operations ``inside`` the kernel."""
    read = sorted(read)
    updates_in_place = inside & {"dynamic-update-slice", "scatter"} and read and read[-1] <= written
    if updates_in_place:  # it touches only as much of its largest operand as the others hold
        read = read[:-1]
        written = sum(read)
    picks_values = inside & {"slice", "dynamic-slice", "gather"} and "reduce" not in inside
    if picks_values:
        read = [min(size, written) for size in read]
    return written + sum(read)
