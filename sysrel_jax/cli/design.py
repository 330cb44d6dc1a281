"""The work of ``sysrel structure``: a design from its files and flags, and the answers that were asked for."""

from decimal import Decimal, InvalidOperation
from functools import lru_cache
from pathlib import Path
from typing import Any, Self

import numpy as np
from pydantic import model_validator

from sysrel_jax.errors import InputError, listing, quote, suggest
from sysrel_jax.io.models import ModelFile
from sysrel_jax.io.settings import Positive, Settings, Times
from sysrel_jax.lifetimes.distributions import Distribution
from sysrel_jax.methods.runtime import quietly
from sysrel_jax.questions.availability import assumptions, solve_availability
from sysrel_jax.questions.dependent_structure import describe_dependence, range_notes, solve_dependent
from sysrel_jax.questions.design import Design, Event, StatedChance, known_curve, stated_tails
from sysrel_jax.questions.proof_test import independence_caveat
from sysrel_jax.questions.structure import solve
from sysrel_jax.structure import syntax
from sysrel_jax.structure.graph import Structure

Tails = dict[str, tuple[float, float]]
#: A fault tree's events are kept for this many mission times, which is more than one evaluation asks about.
_KEPT_TIMES = 1024
_SPLIT_PROBABILITIES = (
    "A tree's common-cause group splits a probability, so it holds only while its members seldom fail. At great ages "
    "it overstates their reliability, and so the lives. For those, use [shared.NAME] in a model file."
)


class DesignOptions(Settings):
    at: Times | None = None
    proof_test: Positive | None = None
    plot: Path | None = None

    @model_validator(mode="after")
    def _has_ages(self) -> Self:
        if self.plot and not (self.at and max(self.at) > 0):
            raise ValueError("--plot draws the curves up to the last of --at. Add it, as in --at 1000")
        return self


@quietly
def answers(
    model: ModelFile,
    structure: Structure,
    reliability: str | None,
    asked: DesignOptions,
    mission_time: float | None,
    cut_sets: int,
    availability: bool,
) -> dict[str, Any]:
    """The JSON of ``sysrel structure``. With no other question, it is solved at the mission time."""
    given, rest = _given(reliability, structure) if reliability else ({}, {})
    ages = asked.at or ([asked.proof_test] if asked.proof_test else [])
    at_mission = mission_time is not None or not (availability or ages)
    parts: list[dict[str, Any]] = []
    if at_mission or ages:
        design, notes = _design(model, structure, given, rest, mission_time if at_mission else max(ages))
        parts.append({"notes": notes})
    if at_mission and structure.is_dependent:
        parts.append(solve_dependent(design, cut_sets, mission_time))
    elif at_mission:
        age: Any = np.float64(mission_time or 0.0)
        tails = {name: curve.tails(age) for name, curve in design.curves.items()}
        parts.append(solve(structure, tails, cut_sets, mission_time))
    if ages:
        parts.append(_over_time(design, asked))
    if asked.at and model.tree is not None and model.tree.definitions.common_causes:
        parts.append({"notes": [_SPLIT_PROBABILITIES]})
    if availability:  # the bare --reliability is for the parts of which the file says nothing
        others = {name: rest[name] for name in rest if name not in model.parts or not model.parts[name].is_known}
        parts.append(solve_availability(structure, model.parts, others | given) | {"notes": assumptions(structure)})
    found = {key: value for part in parts for key, value in part.items()}
    return {"format": 1} | found | {"notes": [note for part in parts for note in part["notes"]]}


def _design(
    model: ModelFile, structure: Structure, given: Tails, rest: Tails, time: float | None
) -> tuple[Design, list[str]]:
    """A design that can be evaluated at ``time``, and notes on where its parts' curves came from.

    Each part has the reliability ``given`` for it, or else what the files say, or else that of the ``rest``.
    """
    known = {name: part for name, part in model.parts.items() if part.is_known}
    for name in known.keys() - set(structure.components):
        raise InputError(f"[prior.{name}] is known, but is no component. {suggest(name, structure.components)}")
    stated: dict[str, Distribution]
    if (tree := model.tree) is not None:
        tails_at = lru_cache(_KEPT_TIMES)(lambda time: tree.tails(time, given)[0])
        names, notes = tree.stated, tree.tails(time, given)[1]
        stated = {name: Event(name, tails_at) for name in names}
    else:
        names, stated = list(known), {name: known_curve(name, known[name]) for name in known if name not in given}
        ageing = [name for name in stated if known[name].known]
        if ageing and time is None:
            raise InputError(
                f"The reliability of {quote(ageing[0])} depends on its age. Give it with --mission-time T."
            )
        notes = [] if ageing or time is None else ["No part's reliability depends on the mission time."]
    if replaced := [name for name in names if name in given]:
        notes.append(f"--reliability replaced the stated values of {listing(replaced)}.")
    filled = [name for name in structure.components if name not in stated and name not in given]
    if filled and not rest:
        example = f"{syntax.spell(filled[0])}=0.9"
        other = "" if tree is None else ", or give the file that defines them too"
        raise InputError(
            f"There is no reliability for {listing(filled)}. Give each, as in --reliability {example}{other}"
        )
    if rest and stated.keys() - given.keys():
        whom = listing(filled) or "no component"
        notes.append(f"The bare --reliability applies to {whom}; the others keep their stated values.")
    chances = {name: rest[name] for name in filled} | given
    return Design(structure, stated | {name: StatedChance(*tails) for name, tails in chances.items()}), notes


def _over_time(design: Design, asked: DesignOptions) -> dict[str, Any]:
    """The results of ``--at`` and ``--proof-test``. The plot is drawn too."""
    found: dict[str, Any] = describe_dependence(design) | {"notes": []}
    if at := asked.at:
        found |= design.over_time(at)
        what = f"the unreliability at {max(at):g}"
        found["notes"] += range_notes(design, what, lambda other: other.tails([max(at)])[1, -1, 0])
    if interval := asked.proof_test:
        chances = dict(zip(design.structure.nodes, design.pfd(interval).tolist(), strict=True))
        found |= {"proof_test": interval, "pfd": chances[design.structure.nodes[-1]], "pfds": chances}
        found["notes"] += independence_caveat(design.structure)
        found["notes"] += range_notes(design, "the chance of failure on demand", lambda other: other.pfd(interval)[-1])
    if asked.plot and at:
        from sysrel_jax.report.figures import save
        from sysrel_jax.report.plots.design import design_figure

        save(design_figure(design, max(at)), asked.plot)
    return found


def _given(text: str, structure: Structure) -> tuple[Tails, Tails]:
    """Reliability and unreliability of the components named, and of all by a bare number."""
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
        found[term.label] = stated_tails(value)
    if None in found and len(found) > 1 and found[None][0] in (0, 1):
        raise InputError(f"--reliability is {quote(text)}. Write decimals with a point, as in a=0.9.")
    rest = dict.fromkeys(structure.components, found[None]) if None in found else {}
    return {name: pair for name, pair in found.items() if name is not None}, rest
