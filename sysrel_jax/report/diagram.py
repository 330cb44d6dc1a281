"""The layout of a reliability block diagram, as boxes and wires for the report to draw."""

from typing import NamedTuple

from sysrel_jax.structure.graph import Structure
from sysrel_jax.structure.groups import COMMON_CAUSE

#: The most boxes that are drawn.
BOXES = 80
#: A box's height, and the space between boxes, in pixels.
HEIGHT, GAP = 34, 14


class Box(NamedTuple):
    """``kind`` is ``part``, ``frame`` (a named block), ``shared`` (around a member of a group) or ``note``."""

    kind: str
    name: str
    x: float
    y: float
    width: float
    height: float


class BlockDiagram(NamedTuple):
    """A drawing of a block, whose wires enter and leave at half its height."""

    width: float
    height: float
    boxes: list[Box]
    wires: list[tuple[float, float, float, float]]

    def moved(self, x: float, y: float) -> "BlockDiagram":
        boxes = [box._replace(x=box.x + x, y=box.y + y) for box in self.boxes]
        return self._replace(boxes=boxes, wires=[(a + x, b + y, c + x, d + y) for a, b, c, d in self.wires])


def draw(structure: Structure) -> BlockDiagram | None:
    """The diagram, in which a shared part is drawn wherever it acts; None if it is too large to read."""
    sizes = [1.0] * len(structure.units)
    for gate in structure.gates:
        sizes.append(min(sum(sizes[child] for child in gate.inputs) + 0.25, 1e9))
    return _vertex(structure, structure.root) if sizes[-1] <= BOXES else None


def _vertex(structure: Structure, vertex: int) -> BlockDiagram:
    gate = structure.gate(vertex)
    if gate is None:
        width = max(56, 8 * min(len(structure.label(vertex)), 30) + 20)
        box = BlockDiagram(width, HEIGHT, [Box("part", structure.label(vertex), 0, 0, width, HEIGHT)], [])
        group = next((group for group in structure.groups if vertex in group.units), None)
        return box if group is None else _framed(box, "shared", group.name.replace(COMMON_CAUSE, "common cause"))
    children = [_vertex(structure, child) for child in gate.inputs]
    found = _in_series(children) if gate.is_series else _side_by_side(children)
    if (dormant := dict(structure.standby).get(vertex)) is not None:
        kind = f"warm standby ({dormant:g})" if dormant else "cold standby"
        found = _framed(found, "note", f"{kind}, {gate.k} running" if gate.k > 1 else f"{kind}, top first")
    elif not (gate.is_series or gate.is_parallel):
        found = _framed(found, "note", f"{gate.k} of {len(children)} must work")
    return found if gate.name is None or vertex == structure.root else _framed(found, "frame", gate.name)


def _in_series(children: list[BlockDiagram]) -> BlockDiagram:
    height, x = max(child.height for child in children), 0.0
    found = BlockDiagram(sum(child.width + 2 * GAP for child in children), height, [], [])
    for child in children:
        placed = child.moved(x + GAP, (height - child.height) / 2)
        found.boxes.extend(placed.boxes)
        found.wires.extend(
            [*placed.wires, *((at, height / 2, at + GAP, height / 2) for at in (x, x + GAP + child.width))]
        )
        x += child.width + 2 * GAP
    return found


def _side_by_side(children: list[BlockDiagram]) -> BlockDiagram:
    width, y = max(child.width for child in children) + 2 * GAP, 0.0
    found = BlockDiagram(width, sum(child.height + GAP for child in children) - GAP, [], [])
    for child in children:
        left, middle = (width - child.width) / 2, y + child.height / 2
        placed = child.moved(left, y)
        found.boxes.extend(placed.boxes)
        found.wires.extend([*placed.wires, (0, middle, left, middle), (width - left, middle, width, middle)])
        y += child.height + GAP
    found.wires.extend((x, children[0].height / 2, x, found.height - children[-1].height / 2) for x in (0, width))
    return found


def _framed(inner: BlockDiagram, kind: str, name: str) -> BlockDiagram:
    width, height = max(inner.width + 2 * GAP, 7 * min(len(name), 30) + 16), inner.height + 44
    left = (width - inner.width) / 2
    placed = inner.moved(left, 22)
    wires = [*placed.wires, (0, height / 2, left, height / 2), (width - left, height / 2, width, height / 2)]
    return BlockDiagram(width, height, [Box(kind, name, 3, 2, width - 6, height - 12), *placed.boxes], wires)
