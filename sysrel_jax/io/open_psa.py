"""Fault trees in the Open-PSA model exchange format: and, or and at-least gates over basic events."""

from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from typing import Any

from defusedxml import ElementTree

from sysrel_jax import limits
from sysrel_jax.errors import InputError, listing, quote
from sysrel_jax.io.files import read_bytes
from sysrel_jax.structure.graph import SYSTEM, Gate, Structure

_REFERENCES = ("gate", "basic-event", "event")
_REMARKS = ("label", "attributes")
_NON_COHERENT = ("not", "xor", "nand", "nor", "iff", "imply", "cardinality")
#: A formula as the number of inputs that must fail and the inputs' names. A nested formula is named by a number.
Formulas = dict[str | int, tuple[int, list[str | int]]]


def read_fault_tree(path: Path) -> tuple[Structure, dict[str, float]]:
    """The structure that works while the top event has not occurred, and the events' stated probabilities."""
    content = read_bytes(path, limits.MODEL_BYTES)
    try:
        root = ElementTree.fromstring(content)
    except (ElementTree.ParseError, ValueError, LookupError) as error:
        raise InputError(f"{path}: this is not plain, well-formed XML ({error}). Export the tree again.") from None
    try:
        for element in root.iter():
            element.tag = element.tag.rpartition("}")[2]
            if element.tag in ("define-CCF-group", "define-substitution", "include"):
                raise InputError(
                    f"<{element.tag}> is not supported, and leaving it out would change the result. Expand it."
                )
        gates, events = _definitions(root, "define-gate"), _definitions(root, "define-basic-event")
        formulas: Formulas = {}
        for name, body in gates.items():
            if len(body) != 1 or name in events:
                raise InputError(f"the gate {quote(name)} must be defined once, by exactly one formula. Correct it.")
            _read_formula(name, body[0], name, formulas, gates.keys() | events.keys(), depth=0)
        structure = _assemble(formulas, path.name)
        return structure, {
            name: _probability(name, body[0]) for name, body in events.items() if body and body[0].tag == "float"
        }
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _definitions(root: Any, tag: str) -> dict[str, list[Any]]:
    found: dict[str, list[Any]] = {}
    for element in root.iter(tag):
        name = element.get("name", "")
        if not name or name in found:
            raise InputError(f"<{tag}> has the name {quote(name)}, which is empty or used twice. Rename it.")
        found[name] = [child for child in element if child.tag not in _REMARKS]
    return found


def _read_formula(key: str | int, element: Any, gate: str, formulas: Formulas, known: set[str], depth: int) -> None:
    kind, place = element.tag, f"the gate {quote(gate)}"
    if kind in _NON_COHERENT:
        raise InputError(f"{place} uses <{kind}>, which makes the tree non-coherent. Use only and, or and atleast.")
    if kind not in ("and", "or", "atleast", *_REFERENCES):
        raise InputError(f"{place} uses <{kind}>, which is not supported. Use only and, or and atleast.")
    if depth > limits.NESTING:
        raise InputError(f"{place} is nested more than {limits.NESTING} deep. Split it into named gates.")
    inputs: list[str | int] = []
    formulas[key] = 0, inputs
    for child in [element] if kind in _REFERENCES else element:
        if child.tag in _REFERENCES:
            if child.get("name") not in known:
                raise InputError(f"{place} refers to {quote(child.get('name'))}, which is undefined. Define it.")
            inputs.append(child.get("name"))
        else:
            inputs.append(len(formulas))
            _read_formula(inputs[-1], child, gate, formulas, known, depth + 1)
    least = element.get("min", "").strip()
    needed = len(inputs) if kind == "and" else 1 if kind != "atleast" else int(least[:9]) if least.isdecimal() else 0
    if not 1 <= needed <= len(inputs):
        raise InputError(
            f"{place} has {len(inputs)} inputs and min = {quote(least)}. Give it inputs, and min from 1 to n."
        )
    formulas[key] = needed, inputs


def _assemble(formulas: Formulas, text: str) -> Structure:
    graph = {key: inputs for key, (_, inputs) in formulas.items()}
    try:
        order = list(TopologicalSorter(graph).static_order())
    except CycleError as error:
        names = listing(name for name in error.args[1] if isinstance(name, str))
        raise InputError(f"the gates {names} form a cycle. Break it.") from None
    used = {name for inputs in graph.values() for name in inputs}
    tops = [key for key in graph if key not in used]
    if len(tops) != 1:
        raise InputError(
            f"there must be one top gate, but there are {len(tops)}{': ' * bool(tops)}{listing(tops)}. Keep one tree."
        )
    events = [str(name) for name in order if name not in graph]
    if len(events) > limits.UNITS or SYSTEM in events:
        raise InputError(
            f"a tree has at most {limits.UNITS:,} basic events, and none named 'system'. Group or rename them."
        )
    number = {key: i for i, key in enumerate([*events, *(key for key in order if key in graph)])}
    gates = [
        Gate(
            len(graph[key]) - formulas[key][0] + 1,
            tuple(number[name] for name in graph[key]),
            SYSTEM if key in tops else None,
        )
        for key in order
        if key in graph
    ]
    return Structure(tuple(events), tuple(range(len(events))), tuple(gates), text)


def _probability(name: str, element: Any) -> float:
    try:
        value = float(element.get("value", ""))
    except ValueError:
        value = -1.0
    if not 0 <= value <= 1:
        raise InputError(
            f"the event {quote(name)} has the probability {quote(element.get('value'))}. Give one from 0 to 1."
        )
    return value
