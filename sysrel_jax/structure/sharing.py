"""Adding dependence to a structure: groups that share a cause or an environment, and warm spares."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

from sysrel_jax import limits
from sysrel_jax.errors import InputError, quote, suggest
from sysrel_jax.structure.graph import Gate, Structure
from sysrel_jax.structure.groups import BETA_FACTOR, COMMON_CAUSE, CORRELATION, Group, Kind, Standby
from sysrel_jax.structure.layers import layers_of

#: The beta factors usually met in practice: the prior of a group that states none.
USUAL_BETA = (0.01, 0.2)
#: The highest value of each kind of factor. A higher correlation is too sharp to integrate over.
HIGHEST: dict[str, float] = {BETA_FACTOR: 1.0, CORRELATION: 0.99}


def with_shared(
    structure: Structure,
    name: str,
    parts: Sequence[str],
    *,
    beta_factor: float | Sequence[float] | None = None,
    correlation: float | Sequence[float] | None = None,
) -> Structure:
    """The structure in which some ``parts``, with all their like units, share a common cause or an environment.

    Give the ``beta_factor`` or the ``correlation`` as a number, or as a 90% range to learn it from the records. With
    neither, the beta factor has the range 0.01 to 0.2. A common cause joins the structure's ``causes``.

    Examples
    --------
    >>> with_shared(Structure.of("parallel(pump*2)"), "flood", ["pump"], beta_factor=0.05).causes
    ('pump', 'flood')
    """
    place = f"[shared.{name}]"
    if name in (*structure.nodes, COMMON_CAUSE, *(group.name for group in structure.groups)) or not name.strip():
        raise InputError(f"{place}: the name {quote(name)} is taken or empty. Name the group after its cause.")
    if beta_factor is not None and correlation is not None:
        raise InputError(f"{place} has both a beta_factor and a correlation. Keep one.")
    kind, given = (CORRELATION, correlation) if correlation is not None else (BETA_FACTOR, beta_factor)
    factor = USUAL_BETA if given is None else _checked_factor(place, kind, given)
    units = _units_of(structure, place, parts)
    return _with_groups(_gathered(structure, units), [Group(name, kind, units, factor)])


def with_common_cause(structure: Structure, beta_factor: float) -> Structure:
    """The structure with one beta factor on each of its :func:`open_blocks`."""
    return _with_groups(structure, [Group(COMMON_CAUSE, BETA_FACTOR, u, beta_factor) for u in open_blocks(structure)])


def sparing(structure: Structure, names: Collection[str]) -> Structure:
    """The structure in which common causes pass over some components, and go on failing their other members.

    A part that never fails would otherwise be its group's least member, and so take the common cause away from all.
    """

    def spared(group: Group) -> Group:
        left = tuple(unit for unit in group.units if structure.components[structure.units[unit]] not in names)
        return group._replace(units=left) if left and group.kind == BETA_FACTOR else group

    return replace(structure, groups=tuple(map(spared, structure.groups))) if names and structure.groups else structure


def open_blocks(structure: Structure) -> list[tuple[int, ...]]:
    """The units of each redundant block of single parts that has no stated dependence. A unit is in one at most."""
    taken = _standing_by(structure).union(*(group.units for group in structure.groups))
    found = []
    for gate in structure.gates:
        single = max(gate.inputs) < len(structure.units)
        if single and not gate.is_series and taken.isdisjoint(gate.inputs):
            found.append(tuple(sorted(gate.inputs)))
            taken.update(gate.inputs)
    return found


def with_dormant(structure: Structure, name: str, dormant: float) -> Structure:
    """The structure in which the spares of the standby block ``name`` age at some rate while they wait."""
    blocks = {structure.label(spares.vertex): spares.vertex for spares in structure.standby}
    if name not in blocks:
        named = [label for label in blocks if label in structure.nodes]
        choices = suggest(name, named) if named else f"Name one in the system, as in {name} = standby(duty, spare)."
        raise InputError(f"[standby.{name}] is no standby block. {choices}")
    if not 0 <= dormant <= 1:
        raise InputError(f"[standby.{name}]: dormant is {dormant:g}. Give a rate from 0, for cold, to 1, for hot.")
    if dormant and structure.gates[blocks[name] - len(structure.units)].k > 1:
        raise InputError(
            f"[standby.{name}]: warm spares in k_of_n_standby are not supported. Use k_of_n, which errs on the safe "
            "side."
        )
    changed = (Standby(one.vertex, dormant) if one.vertex == blocks[name] else one for one in structure.standby)
    return replace(structure, standby=tuple(changed))


def describe_standby(structure: Structure) -> dict[str, dict[str, float]]:
    """The rate at which spares age while they wait, by the label of their block."""
    return {structure.label(vertex): {"dormant": dormant} for vertex, dormant in structure.standby}


def first_member(structure: Structure, group: Group) -> int:
    """The component of a group's first unit. Arrays by component hold the group's factor in that place."""
    return structure.units[group.units[0]]


def parts_of(structure: Structure, name: str) -> list[str]:
    """The components in the groups of some name."""
    return [structure.components[j] for j in structure.parts_in(*(g for g in structure.groups if g.name == name))]


def _checked_factor(place: str, kind: Kind, given: Any) -> float | tuple[float, float]:
    """A beta factor or a correlation as a number or a range. Anything else is refused."""
    highest = HIGHEST[kind]
    if isinstance(given, Real) and not isinstance(given, bool) and 0 <= float(given) <= highest:
        return float(given)
    is_pair = isinstance(given, list | tuple) and len(given) == 2 and all(isinstance(end, Real) for end in given)
    if is_pair and 0 < given[0] < given[1] <= highest and given[1] < 1:
        return float(given[0]), float(given[1])
    raise InputError(
        f"{place}: {kind} is {quote(given)}. Give a number from 0 to {highest:g}, such as 0.05 for 5%; or a range "
        "strictly between them, such as [0.01, 0.2]."
    )


def _standing_by(structure: Structure) -> set[int]:
    return {unit for spares in structure.standby for unit in structure.units_under(spares.vertex)}


def _units_of(structure: Structure, place: str, parts: Sequence[str]) -> tuple[int, ...]:
    names = [parts] if isinstance(parts, str) else list(map(str, parts))
    for name in names:
        if name not in structure.components:
            choices = suggest(name, structure.components)
            raise InputError(f"{place}: parts names {quote(name)}, which is no component of the system. {choices}")
    units = tuple(unit for unit, j in enumerate(structure.units) if structure.components[j] in names)
    if len(units) < 2:
        raise InputError(f"{place} holds fewer than two units, so nothing is shared. List more parts, or remove it.")
    for unit in _standing_by(structure).intersection(units):
        raise InputError(
            f"{place}: {quote(structure.label(unit))} is in a standby block, and the two cannot be combined. Put the "
            "common cause in series with the block, as a part of its own; or make the block parallel."
        )
    for group in structure.groups:
        for unit in set(group.units).intersection(units):
            raise InputError(
                f"{place}: {quote(structure.label(unit))} is in the group {quote(group.name)} too, and a part can be "
                "in one only. Join the groups, or state one cause as a part of its own."
            )
    return units


def _gathered(structure: Structure, units: Sequence[int]) -> Structure:
    """The same structure, in which the inputs of a series gate that hold some units form a block of their own.

    The other inputs can then be fitted apart from them, and stay outside the integral over an environment.
    """
    gates = enumerate(structure.gates, len(structure.units))
    vertex, gate = next((v, gate) for v, gate in gates if set(units) <= set(structure.beneath(v)))
    inner = tuple(child for child in gate.inputs if not set(units).isdisjoint(structure.beneath(child)))
    if not gate.is_series or len(inner) in (1, len(gate.inputs)):
        return structure
    outer = tuple(dict.fromkeys(vertex if child in inner else child for child in gate.inputs))
    place = vertex - len(structure.units)
    later = (g._replace(inputs=tuple(v + (v >= vertex) for v in g.inputs)) for g in structure.gates[place + 1 :])
    regrouped = (*structure.gates[:place], Gate(len(inner), inner), Gate(len(outer), outer, gate.name), *later)
    standby = tuple(one._replace(vertex=one.vertex + (one.vertex >= vertex)) for one in structure.standby)
    return replace(structure, gates=regrouped, standby=standby)


def _with_groups(structure: Structure, groups: Sequence[Group]) -> Structure:
    if len(structure.groups) + len(groups) > limits.SHARED:
        raise InputError(f"The model has more than {limits.SHARED:,} shared groups. Split the system.")
    found = replace(structure, groups=(*structure.groups, *groups))
    if any(group.kind == CORRELATION for group in found.groups):
        layers_of(found)  # refuses environments that are too entwined
    return found
