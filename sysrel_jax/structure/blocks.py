"""Block diagrams as users write them, in text or in Python."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import NamedTuple

from sysrel_jax import limits
from sysrel_jax.errors import InputError, quote, suggest
from sysrel_jax.structure import syntax


@dataclass(frozen=True)
class Part:
    """A component. With ``copies``, that many separate units of its kind."""

    name: str
    copies: int | None = None

    def __str__(self) -> str:
        return syntax.spell(self.name) + ("" if self.copies is None else f"*{self.copies}")


@dataclass(frozen=True)
class Block:
    """Works while ``k`` of its children's units work. ``str`` gives its text form.

    With ``dormant``, only ``k`` run. The others wait in their order, and meanwhile age at that rate.
    """

    k: int
    children: tuple[Block | Part, ...]
    name: str | None = None
    dormant: float | None = None

    def __str__(self) -> str:
        gate = "series(" if self.k == _width(self.children) else "parallel(" if self.k == 1 else f"k_of_n({self.k}, "
        if self.dormant is not None:
            gate = "standby(" if self.k == 1 else f"k_of_n_standby({self.k}, "
        label = "" if self.name is None else f"{syntax.spell(self.name)} = "
        return f"{label}{gate}{', '.join(map(str, self.children))})"


Child = Block | Part | str | int


def series(*children: Child, name: str | None = None) -> Block:
    """A block that works while all of its children work.

    A child is a block or a component's name; ``"pump*3"`` stands for three like units.

    >>> print(series("pump", parallel("a", "b", name="backup")))
    series(pump, backup = parallel(a, b))
    """
    return _block(None, children, name)


def parallel(*children: Child, name: str | None = None) -> Block:
    """A block that works while any of its children works.

    >>> print(parallel("a", "b"))
    parallel(a, b)
    """
    return _block(1, children, name)


def k_of_n(k: int, *children: Child, name: str | None = None) -> Block:
    """A block that works while at least ``k`` of its children work.

    >>> print(k_of_n(2, "pump*3"))
    k_of_n(2, pump*3)
    """
    return _block(k, children, name)


def standby(*children: Child, name: str | None = None, dormant: float = 0.0) -> Block:
    """A block in which the first child runs, and each next one takes over when the one before it has failed.

    A waiting spare ages at the rate ``dormant``: 0 if it is cold, and 1 if it is as good as running.

    >>> print(standby("duty", series("switch", "spare")))
    standby(duty, series(switch, spare))
    """
    return _with_spares(_block(1, children, name), dormant)


def k_of_n_standby(k: int, *children: Child, name: str | None = None) -> Block:
    """A block of like units, of which ``k`` run. The rest are one pool of cold spares.

    >>> print(k_of_n_standby(2, "fan*3"))
    k_of_n_standby(2, fan*3)
    """
    block = _block(k, children, name)
    if k > 1 and not (len(block.children) == 1 and isinstance(block.children[0], Part)):
        raise InputError(
            f"{_place(name)} is k_of_n_standby of unlike parts, which is not supported. Write it for like units, as "
            "in k_of_n_standby(2, pump*3); or use k_of_n, which errs on the safe side."
        )
    return _with_spares(block, 0.0)


class BlockKind(NamedTuple):
    """``make(*children, name=...)`` builds a block of this kind. One that ``takes_count`` gets a whole number first."""

    make: Callable[..., Block]
    takes_count: bool = False


#: The kinds of block that structure text may name.
BLOCK_KINDS = {
    "series": BlockKind(series),
    "parallel": BlockKind(parallel),
    "k_of_n": BlockKind(k_of_n, takes_count=True),
    "standby": BlockKind(standby),
    "k_of_n_standby": BlockKind(k_of_n_standby, takes_count=True),
}


def parse_blocks(text: str) -> Block | Part:
    """Read structure text such as ``series(pump, backup = parallel(a, b))``."""
    return _from_term(syntax.parse(text, "structure"))


def _width(children: tuple[Block | Part, ...]) -> int:
    return sum((child.copies or 1) if isinstance(child, Part) else 1 for child in children)


def _child(child: Child) -> Block | Part:
    if isinstance(child, Block | Part):
        return child
    if not isinstance(child, str | Integral):
        raise InputError(f"A block holds names and other blocks, not {quote(child)}. Pass each as its own argument.")
    name, star, copies = str(child).rpartition("*")
    if star and copies.strip().isdecimal():
        return _part(name, copies.strip())
    return _part(str(child), None)


def _part(name: str, copies: str | None) -> Part:
    if not name.strip():
        raise InputError("A component has an empty name. Give it one.")
    if copies is None:
        return Part(name.strip())
    if not (copies.isdecimal() and len(copies) < 10 and 1 <= int(copies) <= limits.UNITS):
        raise InputError(f"{quote(f'{name}*{copies}')}: the number of units must be from 1 to {limits.UNITS:,}.")
    return Part(name.strip(), int(copies))


def _place(name: str | None) -> str:
    return "A block" if name is None else f"The block {quote(name)}"


def _with_spares(block: Block, dormant: float) -> Block:
    spares, place = _width(block.children) - block.k, _place(block.name)
    if not 1 <= spares <= limits.SPARES:
        raise InputError(
            f"{place} is a standby block with {spares} spares. Give it from 1 to {limits.SPARES}, as in "
            "standby(duty, spare) or standby(pump*2)."
        )
    if not (isinstance(dormant, Real) and 0 <= dormant <= 1):
        raise InputError(f"{place} has dormant = {quote(dormant)}. Give a rate from 0, for cold, to 1, for hot.")
    return replace(block, dormant=float(dormant))


def _block(k: int | None, given: tuple[Child, ...], name: str | None) -> Block:
    children = tuple(map(_child, given))
    n, place = _width(children), _place(name)
    if not children:
        raise InputError(f"{place} is empty. Name at least one component in it.")
    if name is not None and not str(name).strip():
        raise InputError("A block has an empty name. Give it one, or leave the name out.")
    if k is not None and not (isinstance(k, Integral) and 1 <= k <= n):
        raise InputError(f"{place} is k_of_n with k = {k} and n = {n}. k must be a whole number from 1 to {n}.")
    names = [child.name for child in children if isinstance(child, Part)]
    if len(set(names)) < len(names):
        twice = next(one for one in names if names.count(one) > 1)
        raise InputError(
            f"{place} names {quote(twice)} {names.count(twice)} times, but one name is one part. "
            f"For separate units of one kind write {syntax.spell(twice)}*{names.count(twice)}."
        )
    return Block(n if k is None else int(k), children, None if name is None else str(name).strip())


def _from_term(term: syntax.Term) -> Block | Part:
    if term.arguments is None:
        if (term.label or "").lower() == "dormant" and re.fullmatch(r"[-+.\de%]+", term.word):
            raise InputError(
                f"{quote(f'{term.label}={term.word}')} cannot stand in a block diagram. Name the block, as in "
                f"pumps = standby(pump*2), and in a model file write dormant = {term.word} under [standby.pumps]."
            )
        part = _part(term.word, term.copies)
        return part if term.label is None else series(part, name=term.label)
    if term.copies is not None:
        raise InputError(f"'*{term.copies}' follows the block {term.word}(...). Only a component can be repeated.")
    kind = term.word.lower()
    if kind not in BLOCK_KINDS:
        raise InputError(f"{quote(term.word)} is no kind of block. {suggest(kind, BLOCK_KINDS)}")
    make, takes_count = BLOCK_KINDS[kind]
    if not takes_count:
        return make(*map(_from_term, term.arguments), name=term.label)
    first = term.arguments[0] if term.arguments else syntax.Term("")
    if first.arguments is not None or first.copies or not (first.word.removeprefix("-").isdecimal()):
        raise InputError(f"{kind} starts with {quote(first.word)}. Start with a whole number k: {kind}(2, a, b, c).")
    return make(int(first.word[:18]), *map(_from_term, term.arguments[1:]), name=term.label)
