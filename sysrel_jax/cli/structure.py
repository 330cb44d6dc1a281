"""``sysrel structure``."""

from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sysrel_jax import limits
from sysrel_jax.cli.common import Json, check_outputs, configure_jax, show
from sysrel_jax.errors import InputError, listing, quote, suggest
from sysrel_jax.structure import syntax
from sysrel_jax.structure.graph import Structure

if TYPE_CHECKING:
    from sysrel_jax.io.models import ModelFile

Tails = dict[str, tuple[float, float]]
_SPLIT_PROBABILITIES = (
    "A tree's common-cause group splits a probability, so it holds only while its members seldom fail. At great ages "
    "it overstates their reliability, and so the lives. For those, use [shared.NAME] in a model file."
)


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
    at: Annotated[
        str | None, typer.Option(metavar="T,T,...", help="Ages at which to give the curve. It adds the mean life.")
    ] = None,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Draw the curves up to the last of --at.")] = None,
    proof_test: Annotated[
        float | None, typer.Option(metavar="T", help="The chance of failure on demand, with a proof test every T.")
    ] = None,
    common_cause: Annotated[
        float | None, typer.Option(metavar="B", help="A beta factor on every redundant block of single parts.")
    ] = None,
    json: Json = False,
) -> None:
    """A design from known parts: reliability, importance and minimal cut sets; its curve and its mean life."""
    configure_jax()
    from sysrel_jax.cli.design import DesignOptions, over_time, read_design, solve_design
    from sysrel_jax.io.dependence import with_flag
    from sysrel_jax.io.settings import validated

    if mission_time is not None and not 0 <= mission_time <= limits.LARGEST_TIME:
        raise InputError(f"--mission-time is {mission_time:g}. Give an age from 0 to {limits.LARGEST_TIME:g}.")
    asked = validated(DesignOptions, {"at": at, "proof_test": proof_test, "plot": plot}, "Options")
    model = _read(system, top)
    check_outputs([plot], list(model.files), plot)
    if model.structure is None:
        raise InputError(f'{system[0]} holds no system. Add a line such as system = "series(a, b)".')
    diagram = with_flag(model.structure, common_cause) or model.structure
    given, rest = _given(reliability, diagram) if reliability else ({}, {})

    result: dict[str, Any] = {"format": 1, "notes": []}
    if mission_time is not None or not (availability or asked.at or asked.proof_test):
        tails, notes = _tails(model, diagram, mission_time, given, rest)
        if diagram.is_dependent:
            result = solve_design(read_design(model, diagram, given, rest), cut_sets, mission_time, notes)
        else:
            from sysrel_jax.questions.structure import solve

            result = solve(diagram, tails, cut_sets, mission_time, notes)
    elif asked.at or asked.proof_test:
        result["notes"] = _tails(model, diagram, max(asked.at or [asked.proof_test or 0.0]), given, rest)[1]
    if asked.at or asked.proof_test:
        found = over_time(read_design(model, diagram, given, rest), asked)
        result |= found | {"notes": [*result["notes"], *found["notes"]]}
    if asked.at and model.tree is not None and model.tree.definitions.common_causes:
        result["notes"].append(_SPLIT_PROBABILITIES)
    if availability:
        from sysrel_jax.questions.availability import assumptions

        result |= _availability(model, diagram, given, rest) | {"notes": [*result["notes"], *assumptions(diagram)]}
    show(result, "structure_view", json)


def _tails(
    model: "ModelFile", structure: Structure, mission_time: float | None, given: Tails, rest: Tails
) -> tuple[Tails, list[str]]:
    """Every component's reliability and unreliability at the mission time, and notes. None may be missing."""
    stated, notes = _stated(model, structure, mission_time, given)
    tails = rest | stated | given
    if missing := [name for name in structure.components if name not in tails]:
        example = f"{syntax.spell(missing[0])}=0.9"
        other = "" if model.tree is None else ", or give the file that defines them too"
        raise InputError(
            f"There is no reliability for {listing(missing)}. Give each, as in --reliability {example}{other}"
        )
    if rest and stated:
        filled = listing(name for name in rest if name not in stated and name not in given) or "no component"
        notes.append(f"The bare --reliability applies to {filled}; the others keep their stated values.")
    return tails, notes


def _availability(model: "ModelFile", structure: Structure, given: Tails, rest: Tails) -> dict[str, Any]:
    """A part with a plain reliability, in the file or in ``--reliability``, is up for that share of the time."""
    from sysrel_jax.methods.runtime import quietly
    from sysrel_jax.questions.availability import solve_availability
    from sysrel_jax.questions.structure import known_tails

    fixed = {name: known_tails(name, part, None) for name, part in model.parts.items() if part.reliability is not None}
    others = {name: tails for name, tails in rest.items() if name not in model.parts or not model.parts[name].is_known}
    return quietly(solve_availability)(structure, model.parts, others | fixed | given)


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
