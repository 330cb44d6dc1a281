"""The gates under a top event as a structure, with house events set."""

from graphlib import CycleError, TopologicalSorter
from typing import Any

from sysrel_jax import limits
from sysrel_jax.errors import InputError, listing, quote, suggest
from sysrel_jax.io.open_psa.definitions import Definitions
from sysrel_jax.io.open_psa.elements import Definition, arguments
from sysrel_jax.structure.graph import SYSTEM, Gate, Structure

_REFERENCES = ("gate", "basic-event", "house-event", "event")
_NON_COHERENT = ("not", "xor", "nand", "nor", "iff", "imply", "cardinality")
#: What a formula comes to: a constant, a basic event's name, or the index of a vote.
Term = bool | str | int


def assemble(definitions: Definitions, top: str | None) -> Structure:
    """The structure that works while the top event has not occurred."""
    gates = {name: found for name, found in definitions.events.items() if found.kind == "gate"}
    graph = {name: _gates_used(gate, definitions) for name, gate in gates.items()}
    place = definitions.files[0]
    try:
        order = list(TopologicalSorter(graph).static_order())
    except CycleError as error:
        raise InputError(f"{place}: the gates {listing(error.args[1])} form a cycle. Break it.") from None
    top = _top(graph, top, str(place))
    needed = {top}
    for name in reversed(order):
        needed.update(graph[name] if name in needed else ())
    formulas = _Formulas(definitions)
    for name in (name for name in order if name in needed):
        formulas.terms[name] = formulas.read(gates[name].body[0], gates[name], depth=0)
    root = formulas.terms[top]
    if isinstance(root, bool):
        raise gates[top].error(
            f"{'always' if root else 'never'} occurs with the house events as they are. Change them."
        )
    return _structure(formulas.votes, formulas.vote(1, [root]) if isinstance(root, str) else root, definitions)


def _gates_used(gate: Definition, definitions: Definitions) -> list[str]:
    references = (element for element in gate.body[0].iter() if element.tag in _REFERENCES)
    found = (definitions.find(element.get("name", ""), gate) for element in references)
    return [used.name for used in found if used and used.kind == "gate"]


def _top(graph: dict[str, list[str]], wanted: str | None, place: str) -> str:
    used = {name for inputs in graph.values() for name in inputs}
    tops = [name for name in graph if name not in used]
    if not tops:
        raise InputError(f"{place}: no gate is defined. Give the file that holds the fault tree too.")
    if wanted is None and len(tops) > 1:
        raise InputError(
            f"{place}: there must be one top gate, but there are {len(tops)}: {listing(tops)}. "
            "Choose one with sysrel structure --top NAME, or keep one tree."
        )
    if wanted is None or wanted in graph:
        return wanted or tops[0]
    matches = [name for name in graph if name.endswith(f".{wanted}")]
    if len(matches) != 1:
        raise InputError(f"{place}: --top {quote(wanted)} does not name one gate. {suggest(wanted, matches or tops)}")
    return matches[0]


class _Formulas:
    """Formulas as votes: how many inputs must occur, and the inputs. A vote comes after those that it uses."""

    def __init__(self, definitions: Definitions) -> None:
        self.definitions = definitions
        self.votes: list[tuple[int, list[Term]]] = []
        self.terms: dict[str, Term] = {}
        for group in definitions.common_causes:  # a member has occurred if any event that fails it has
            for member in group.members:
                self.terms[member] = self.vote(1, [name for name, failed in group.events.items() if member in failed])

    def vote(self, needed: int, inputs: list[Term]) -> Any:
        needed -= sum(term is True for term in inputs)
        open_inputs: list[Term] = [term for term in inputs if not isinstance(term, bool)]
        if not 1 <= needed <= len(open_inputs):
            return needed < 1
        self.votes.append((needed, open_inputs))
        return len(self.votes) - 1

    def read(self, element: Any, gate: Definition, depth: int) -> Term:
        kind = element.tag
        if depth > limits.NESTING:
            raise gate.error(f"is nested more than {limits.NESTING} deep. Split it into named gates.")
        if kind in _REFERENCES:
            return self._reference(element, gate)
        if kind == "constant":
            return _constant(element, gate)
        if kind not in ("and", "or", "atleast", *_NON_COHERENT):
            raise gate.error(f"uses <{kind}>, which is not supported. Use only and, or and atleast.")
        inputs = [self.read(child, gate, depth + 1) for child in arguments(element)]
        if kind == "not" and len(inputs) == 1 and isinstance(inputs[0], bool):
            return not inputs[0]
        if kind in _NON_COHERENT:
            raise gate.error(f"uses <{kind}>, which makes the tree non-coherent. Use only and, or and atleast.")
        least = element.get("min", "").strip()
        needed = {"and": len(inputs), "or": 1}.get(kind, int(least[:9]) if least.isdecimal() else 0)
        if not 1 <= needed <= len(inputs):
            raise gate.error(f"has {len(inputs)} inputs and min = {quote(least)}. Give it inputs, and min from 1 to n.")
        return self.vote(needed, inputs)

    def _reference(self, element: Any, gate: Definition) -> Term:
        name = element.get("name", "")
        found = self.definitions.find(name, gate)
        if arguments(element):
            raise gate.error(f"has a formula inside its reference to {quote(name)}. Move that to a definition.")
        kind, public = element.get("type", element.tag), self.definitions.events.get(name)
        if found and public and found.kind != kind == public.kind:
            raise gate.error(
                f"refers to the {kind} {quote(name)}, which the {found.kind} {quote(found.name)} hides. Rename one."
            )
        if found is None:
            is_path = "." in name and name.partition(".")[0] in self.definitions.containers
            if not name or is_path or kind not in ("basic-event", "event"):
                raise gate.error(f"refers to {quote(name)}, which is undefined. Define it, or give its file too.")
            if private := self.definitions.private_events.get(name):
                raise gate.error(
                    f"refers to {quote(name)}, which is private elsewhere. Write {quote(private)}, or define it."
                )
            return name
        if found.kind == "house-event":
            return bool(found.body) and _constant(found.body[0], found)  # false unless it is set
        return self.terms.get(found.name, found.name)


def _constant(element: Any, owner: Definition) -> bool:
    value = element.get("value", "").strip().lower()
    if element.tag not in ("constant", "bool") or value not in ("true", "false", "1", "0"):
        raise owner.error(
            f'has <{element.tag}> with the value {quote(value)}. Write <constant value="true"/> or false.'
        )
    return value in ("true", "1")


def _structure(votes: list[tuple[int, list[Term]]], root: int, definitions: Definitions) -> Structure:
    """The votes under ``root`` as gates that work while too few of their inputs have occurred."""
    reached: set[Term] = {root}
    for index in range(root, -1, -1):
        reached.update(votes[index][1] if index in reached else ())
    kept = [index for index in range(root + 1) if index in reached]
    events = list(dict.fromkeys(term for index in kept for term in votes[index][1] if isinstance(term, str)))
    if len(events) > limits.UNITS or SYSTEM in events:
        raise InputError(
            f"{definitions.files[0]}: a tree has at most {limits.UNITS:,} basic events, and none named 'system'. "
            "Group or rename them."
        )
    vertex = {term: i for i, term in enumerate([*events, *kept])}
    gates = []
    for index in kept:
        needed, inputs = votes[index]
        gates.append(
            Gate(len(inputs) - needed + 1, tuple(vertex[term] for term in inputs), SYSTEM if index == root else None)
        )
    return Structure(tuple(events), tuple(range(len(events))), tuple(gates), definitions.files[0].name)
