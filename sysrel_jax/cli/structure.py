"""``sysrel structure``."""

from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sysrel_jax import limits
from sysrel_jax.cli.common import Json, configure_jax, show
from sysrel_jax.errors import InputError, listing, quote, suggest
from sysrel_jax.structure import syntax
from sysrel_jax.structure.graph import Structure

if TYPE_CHECKING:
    from sysrel_jax.io.models import ModelFile

Tails = dict[str, tuple[float, float]]


def structure(
    system: Annotated[
        list[str],
        typer.Argument(metavar="EXPR|FILE...", help="A block diagram, a model file, or an Open-PSA model's files."),
    ],
    reliability: Annotated[
        str | None,
        typer.Option(metavar="a=0.9,b=0.8", help="The components' reliabilities; a bare number is for the rest."),
    ] = None,
    mission_time: Annotated[
        float | None, typer.Option(metavar="T", help="The age at which known parts and a tree's events are evaluated.")
    ] = None,
    top: Annotated[str | None, typer.Option(metavar="GATE", help="The top gate of a fault tree.")] = None,
    cut_sets: Annotated[
        int, typer.Option(metavar="N", min=0, max=limits.CUT_SETS, help="How many minimal cut sets to list.")
    ] = 10,
    availability: Annotated[
        bool, typer.Option("--availability", help="Long-run availability, from each known part's repair_time.")
    ] = False,
    json: Json = False,
) -> None:
    """Exact reliability, Birnbaum importance and the likeliest minimal cut sets of a structure."""
    configure_jax()
    if mission_time is not None and not 0 <= mission_time <= limits.LARGEST_TIME:
        raise InputError(f"--mission-time is {mission_time:g}. Give an age from 0 to {limits.LARGEST_TIME:g}.")
    model = _read(system, top)
    if model.structure is None:
        raise InputError(f'{system[0]} holds no system. Add a line such as system = "series(a, b)".')
    given, rest = _given(reliability, model.structure) if reliability else ({}, {})
    long_run = _availability(model, model.structure, given, rest) if availability else {}
    if availability and mission_time is None:
        show({"format": 1, **long_run}, "structure_view", json)
        return
    stated, notes = _stated(model, model.structure, mission_time, given)
    tails = rest | stated | given
    if missing := [name for name in model.structure.components if name not in tails]:
        example = f"{syntax.spell(missing[0])}=0.9"
        other = "" if model.tree is None else ", or give the file that defines them too"
        raise InputError(
            f"There is no reliability for {listing(missing)}. Give each, as in --reliability {example}{other}"
        )
    if rest and stated:
        filled = listing(name for name in rest if name not in stated and name not in given) or "no component"
        notes.append(f"The bare --reliability applies to {filled}; the others keep their stated values.")
    from sysrel_jax.questions.structure import solve

    show(solve(model.structure, tails, cut_sets, mission_time, notes) | long_run, "structure_view", json)


def _availability(model: "ModelFile", structure: Structure, given: Tails, rest: Tails) -> dict[str, Any]:
    """A part with a plain reliability, in the file or in ``--reliability``, is up for that share of the time."""
    from sysrel_jax.questions.availability import solve_availability
    from sysrel_jax.questions.structure import known_tails

    fixed = {name: known_tails(name, part, None) for name, part in model.parts.items() if part.reliability is not None}
    others = {name: tails for name, tails in rest.items() if name not in model.parts or not model.parts[name].is_known}
    return solve_availability(structure, model.parts, others | fixed | given)


def _read(system: list[str], top: str | None) -> "ModelFile":
    from sysrel_jax.io.models import read_model, read_trees

    if all(name.lower().endswith(".xml") for name in system):
        return read_trees([Path(name) for name in system], top)
    if len(system) > 1:
        raise InputError(
            f"Only .xml files can be given together, not {listing(map(quote, system))}. Quote an expression."
        )
    if top is not None:
        raise InputError("--top chooses a gate of an .xml fault tree, and this is none. Leave it out.")
    return read_model(system[0])


def _stated(
    model: "ModelFile", structure: Structure, mission_time: float | None, given: Tails
) -> tuple[Tails, list[str]]:
    """What the files say of the components that are not ``given``, and notes."""
    from sysrel_jax.questions.structure import known_tails

    for name in model.parts.keys() - set(structure.components):
        if model.parts[name].is_known:
            raise InputError(f"[prior.{name}] is known, but is no component. {suggest(name, structure.components)}")
    if model.tree is not None:
        stated = model.tree.stated
        tails, notes = model.tree.tails(mission_time, given)
    else:
        stated = [name for name, part in model.parts.items() if part.is_known]
        used = {name: model.parts[name] for name in stated if name not in given}
        tails = {name: known_tails(name, part, mission_time) for name, part in used.items()}
        timeless = mission_time is not None and not any(part.known for part in used.values())
        notes = ["No part's reliability depends on the mission time."] if timeless else []
    if replaced := [name for name in stated if name in given]:
        notes.append(f"--reliability replaced the stated values of {listing(replaced)}.")
    return tails, notes


def _given(text: str, structure: Structure) -> tuple[Tails, Tails]:
    """Reliability and unreliability of the components named, and of all by a bare number.

    The complement is taken in decimal, to keep its digits.
    """
    found: dict[str | None, tuple[float, float]] = {}
    for term in syntax.parse(f"reliability({text})", "list").arguments or ():
        if term.label is not None and term.label not in structure.components:
            choices = suggest(term.label, structure.components)
            raise InputError(f"--reliability names {quote(term.label)}, which is no component. {choices}")
        try:
            value = Decimal(term.word)
            valid = 0 <= value <= 1 and term.arguments is None and term.copies is None
        except InvalidOperation:
            valid = False
        if not valid or term.label in found:
            whose = "the rest" if term.label is None else quote(term.label)
            raise InputError(f"--reliability gives {whose} the value {quote(term.word)}. Give one, from 0 to 1.")
        found[term.label] = float(value), float(1 - value)
    if None in found and len(found) > 1 and found[None][0] in (0, 1):
        raise InputError(f"--reliability is {quote(text)}. Write decimals with a point, as in a=0.9.")
    rest = dict.fromkeys(structure.components, found[None]) if None in found else {}
    return {name: pair for name, pair in found.items() if name is not None}, rest
