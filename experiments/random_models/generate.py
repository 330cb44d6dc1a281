"""Random block diagrams, and records simulated from them."""

import itertools
from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from experiments.random_models.model import AGELESS, Block, Gate, Model, Part, Row, Unit, units_of
from experiments.random_models.oracle import critical_states, works

#: The oracle's work doubles with each unit.
MOST_UNITS = 6
#: The true scales lie within a factor of two of this age, and tests end near it.
TYPICAL_AGE = 1000.0
#: The chance of each family, and whether the part is known. Most shortcuts are for Weibull parts.
FAMILIES = {
    ("weibull", False): 0.6,
    ("exponential", False): 0.1,
    ("lognormal", False): 0.1,
    ("one-shot", False): 0.08,
    ("weibull", True): 0.07,
    ("fixed", True): 0.05,
}


class Habits(NamedTuple):
    """The kinds of row that one table may hold. Each is often absent, because one such row turns a shortcut off."""

    inspected: bool
    late: bool
    masked: bool
    subsystem_causes: bool


def pick(rng: np.random.Generator, choices: Any) -> Any:
    """One of some choices, each as likely."""
    return list(choices)[rng.integers(len(choices))]


def random_model(rng: np.random.Generator) -> Model:
    """A diagram of one to four parts in which every unit matters, and of which at least one part is unknown."""
    size = rng.choice([1, 2, 3, 4], p=[0.08, 0.45, 0.37, 0.1])
    while True:
        diagram = _Diagram(rng, "abcd"[:size])
        text, system = diagram.gate(depth=0)
        names = sorted({unit.part for unit in units_of(system)})
        parts = {name: _random_part(rng) for name in names}
        if len(names) < size or len(units_of(system)) > MOST_UNITS or all(part.known for part in parts.values()):
            continue
        blocks = diagram.subsystems | {"system": system}
        if all(critical_states(block, unit) for block in blocks.values() for unit in units_of(block)):
            return Model(text, parts, {name: Unit(name, 0) for name in names} | blocks)


class _Diagram:
    """A diagram in the making. A bare name is always the same unit, and each ``name*n`` adds new ones."""

    def __init__(self, rng: np.random.Generator, names: str) -> None:
        self.rng, self.names, self.unused = rng, names, list(names)
        self.numbers = itertools.count(1)
        self.subsystems: dict[str, Block] = {}

    def gate(self, depth: int) -> tuple[str, Gate]:
        rng, texts, inputs = self.rng, [], []
        while len(inputs) < 2 or (self.unused and rng.random() < (0.3 if depth else 0.8)):
            text, blocks = self.subsystem(depth + 1) if rng.random() < (0.45, 0.15, 0)[depth] else self.leaves()
            named = {block.part for block in inputs if isinstance(block, Unit)}
            if isinstance(blocks[0], Gate) or blocks[0].part not in named:  # a block may name a part only once
                texts.append(text)
                inputs += blocks
            elif len(inputs) == 1:  # no other part may be left, so the lone unit becomes like units
                text, inputs = self.like_units(blocks[0].part)
                texts = [text]
        in_series = rng.random() < (0.15 if depth else 0.7)
        k = len(inputs) if in_series else int(rng.integers(1, len(inputs)))
        opening = "series(" if in_series else "parallel(" if k == 1 else f"k_of_n({k}, "
        return f"{opening}{', '.join(texts)})", Gate(k, tuple(inputs))

    def subsystem(self, depth: int) -> tuple[str, list[Block]]:
        if self.unused and self.rng.random() < 0.35:  # a redundant block that holds like units and nothing else
            text, units = self.like_units(self.unused.pop())
            k = int(self.rng.integers(1, len(units)))
            text, gate = f"k_of_n({k}, {text})", Gate(k, tuple(units))
        else:
            text, gate = self.gate(depth)
        if self.rng.random() < 0.4:
            return text, [gate]
        name = f"block{next(self.numbers)}"
        self.subsystems[name] = gate
        return f"{name} = {text}", [gate]

    def leaves(self) -> tuple[str, list[Block]]:
        name = self.unused.pop() if self.unused and self.rng.random() < 0.8 else pick(self.rng, self.names)
        return self.like_units(name) if self.rng.random() < 0.25 else (name, [Unit(name, 0)])

    def like_units(self, name: str) -> tuple[str, list[Block]]:
        count = pick(self.rng, [2, 2, 3])
        return f"{name}*{count}", [Unit(name, next(self.numbers)) for _ in range(count)]


def _random_part(rng: np.random.Generator) -> Part:
    family, known = list(FAMILIES)[rng.choice(len(FAMILIES), p=list(FAMILIES.values()))]
    shape = {"weibull": rng.uniform(0.8, 3), "lognormal": rng.uniform(0.5, 1.2)}.get(family, 1.0)
    scale = TYPICAL_AGE * 2 ** rng.uniform(-1, 1)
    return Part(family, known, round(shape, 2), round(scale), round(rng.uniform(0.05, 0.3), 2))


def random_rows(rng: np.random.Generator, model: Model) -> list[Row]:
    """Tests of the system, of subsystems and of parts. In some tables one part is so good that it never fails."""
    habits = Habits(*(rng.random(4) < [0.25, 0.3, 0.2, 0.4]))
    unknown = [name for name, part in model.parts.items() if not part.known]
    sound = pick(rng, unknown) if len(unknown) > 1 and rng.random() < 0.3 else None
    subsystems = [name for name in model.nodes if name not in (*model.parts, "system")]
    parts_tested = rng.random() < 0.6
    items = [name for name in unknown if parts_tested] + [name for name in subsystems if rng.random() < 0.25]
    items += ["system"] * (not parts_tested or rng.random() < 0.7)
    rows: Counter[Row] = Counter()
    for item in items:
        ends = [float(round(TYPICAL_AGE * rng.uniform(0.4, 1.5))) for _ in range(2)]
        for _ in range(rng.integers(8, 20) if len(items) > 1 else rng.integers(20, 45)):
            if row := _random_row(rng, model, item, ends, habits, sound):
                rows[row] += 1
    found = [row._replace(count=count) for row, count in rows.items()]
    return found + (_unwatched_survivors(rng, sound) if sound and parts_tested else [])


def _unwatched_survivors(rng: np.random.Generator, part: str) -> list[Row]:
    """Large fleets of a part that are still young, or that were first seen when old.

    They make the posterior sure of ages at which few units were watched, so that only the cap holds the bound down.
    """
    young = Row(part, 0.3 * TYPICAL_AGE, np.inf, count=pick(rng, [300, 3000]))
    old = Row(part, 3 * TYPICAL_AGE, np.inf, entry=2 * TYPICAL_AGE, count=pick(rng, [300, 3000]))
    return pick(rng, [[], [young], [young], [old], [young, old]])


def _random_life(rng: np.random.Generator, part: Part) -> float:
    if part.family in AGELESS:
        return -rng.random() if rng.random() < part.failing else np.inf
    if part.family == "lognormal":
        return part.scale * np.exp(part.shape * rng.normal())
    return part.scale * rng.weibull(part.shape)


def _random_row(
    rng: np.random.Generator, model: Model, item: str, ends: list[float], habits: Habits, sound: str | None
) -> Row | None:
    """One tested item, or None if it failed before anybody watched it."""
    block, end = model.nodes[item], pick(rng, ends)
    lives = {u: np.inf if u.part == sound else _random_life(rng, model.parts[u.part]) for u in units_of(block)}
    fatal = (u for u in sorted(lives, key=lives.get) if not works(block, _outliving(lives, lives[u])))
    last = next(fatal)
    life = float(lives[last])
    entry = pick(rng, [0.0, 0.25, 0.75]) * end if habits.late else 0.0
    if entry and life <= entry:
        return None
    if life > end:
        return Row(item, end, np.inf, entry)
    causes = _reported_causes(rng, model, item, last, habits)
    if life > 0 and not (habits.inspected and rng.random() < 0.6):
        age = float(np.ceil(life))
        return Row(item, age, age, entry, causes)
    start, stop = (entry, end / 2) if life <= end / 2 else (max(end / 2, entry), end)
    return Row(item, start, stop, entry, causes)


def _outliving(lives: dict[Unit, float], age: float) -> frozenset[Unit]:
    return frozenset(unit for unit, life in lives.items() if life > age)


def _reported_causes(rng: np.random.Generator, model: Model, item: str, last: Unit, habits: Habits) -> tuple[str, ...]:
    """What the table says of the unit that failed last: its part, a subsystem that holds it, two parts, or nothing."""
    block = model.nodes[item]
    holders = [name for name, inner in model.nodes.items() if last in units_of(inner) and _is_module(inner, block)]
    if habits.subsystem_causes and holders and rng.random() < 0.6:
        return (pick(rng, holders),)
    if habits.masked and rng.random() < 0.3:
        return () if rng.random() < 0.5 else tuple(sorted({last.part, pick(rng, units_of(block)).part}))
    return (last.part,)


def _is_module(inner: Block, outer: Block) -> bool:
    """Whether a gate lies inside another, and shares no unit with the rest of it."""

    def leaves(block: Block) -> list[Block]:
        if isinstance(block, Unit) or block is inner:
            return [block]
        return [leaf for child in block.inputs for leaf in leaves(child)]

    found = leaves(outer)
    return isinstance(inner, Gate) and inner is not outer and inner in found and not set(found) & set(units_of(inner))
