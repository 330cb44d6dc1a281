"""A structure with shared groups or standby blocks, solved at one mission time."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from sysrel_jax.dependence.shared import split_off_shock
from sysrel_jax.errors import quote
from sysrel_jax.questions.design import Design
from sysrel_jax.questions.structure import cut_set_results, node_results, unit_names
from sysrel_jax.structure.groups import COMMON_CAUSE, CORRELATION
from sysrel_jax.structure.layers import cut_out, layers_of
from sysrel_jax.structure.reliability import State
from sysrel_jax.structure.sharing import describe_standby, parts_of


def solve_dependent(design: Design, cut_sets: int, mission_time: float | None) -> dict[str, Any]:
    """What :func:`solve` gives. In the cut sets a common cause is an event, and so is a whole standby block."""
    structure, time = design.structure, mission_time or 0.0
    count, (up, down) = len(structure.components), design.tails([time])
    importance = design.known.system.birnbaum(up[:count], down[:count])[:, 0]

    layers, names = layers_of(structure), dict(enumerate(unit_names(structure)))
    failed = {unit: down[j, 0] for unit, j in enumerate(structure.units)}
    for variable, i in enumerate(layers.shocks, len(structure.units)):
        group = structure.groups[i]
        members = [State(up[structure.units[unit]], down[structure.units[unit]]) for unit in group.units]
        shock, own = split_off_shock(members, group.typical)
        failed |= {variable: shock.down[0]} | {unit: one.down[0] for unit, one in zip(group.units, own, strict=True)}
        names[variable] = group.name if group.name != COMMON_CAUSE else f"common cause of {names[group.units[0]]}"
    for vertex, _ in structure.standby:
        failed[layers.place[vertex]] = _failure_of_block(design, vertex, time)
        names[layers.place[vertex]] = structure.label(vertex)
    closed = frozenset(layers.place[vertex] for vertex, _ in structure.standby)
    diagram, leaves, _ = cut_out(layers.whole, (layers.whole.root,), closed)
    listed = cut_set_results(diagram, [float(failed[v]) for v in leaves], [names[v] for v in leaves], cut_sets)

    notes = range_notes(design, "the unreliability", lambda other: other.tails([time])[1, -1, 0]) + listed["notes"]
    if structure.standby:
        notes.append("Birnbaum importances take every spare as running.")
    if cut_sets and any(group.kind == CORRELATION for group in structure.groups):
        notes.append("The cut sets' probabilities are those of independent parts. The reliability allows for the rest.")
    results = node_results(structure, up[:, 0], down[:, 0], importance)
    return results | {"mission_time": mission_time} | listed | describe_dependence(design) | {"notes": notes}


def _failure_of_block(design: Design, vertex: int, time: float) -> float:
    """The unreliability of the gate at a vertex. It is given a name, so that it is a node."""
    gates = list(design.structure.gates)
    place = vertex - len(design.structure.units)
    gates[place] = gates[place]._replace(name=gates[place].name or f"block {vertex}")
    named = replace(design.structure, gates=tuple(gates))
    return float(Design(named, design.curves).tails([time], [named.vertices.index(vertex)])[1, 0, 0])


def describe_dependence(design: Design) -> dict[str, Any]:
    """The JSON's ``shared`` and ``standby``, where there are any."""
    structure = design.structure
    shared = {
        group.name: {"parts": parts_of(structure, group.name), group.kind: group.typical} for group in structure.groups
    }
    return {key: value for key, value in {"shared": shared, "standby": describe_standby(structure)}.items() if value}


def range_notes(design: Design, what: str, quantity: Callable[[Design], float]) -> list[str]:
    """For each group whose factor is a range, what some quantity would be at its two ends."""
    notes = []
    for group in design.structure.groups:
        if isinstance(group.factor, tuple):
            ends = [quantity(Design(design.structure, design.curves, {group.name: end})) for end in group.factor]
            notes.append(
                f"The {group.kind.replace('_', ' ')} of {quote(group.name)} is taken as {group.typical:.3g}, the "
                f"middle of its range. From {group.factor[0]:g} to {group.factor[1]:g}, {what} goes from "
                f"{ends[0]:.4g} to {ends[1]:.4g}."
            )
    return notes
