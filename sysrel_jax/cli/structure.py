"""``sysrel structure``."""

from pathlib import Path
from typing import Annotated

import typer

from sysrel_jax import limits
from sysrel_jax.cli.common import Json, check_outputs, configure_jax, show
from sysrel_jax.cli.flags import option
from sysrel_jax.errors import InputError, listing, quote


def structure(
    system: Annotated[
        list[str],
        typer.Argument(metavar="EXPR|FILE...", help="A block diagram, a model file, or an Open-PSA model's files."),
    ],
    reliability: Annotated[
        str | None, option("a=0.9,b=0.8", "The components' reliabilities; a bare number is for the rest.")
    ] = None,
    mission_time: Annotated[
        float | None, option("T", "The age at which known parts and a tree's events are evaluated.")
    ] = None,
    top: Annotated[str | None, option("GATE", "The top gate of a fault tree.")] = None,
    cut_sets: Annotated[
        int, typer.Option(metavar="N", min=0, max=limits.CUT_SETS, help="How many minimal cut sets to list.")
    ] = 10,
    availability: Annotated[
        bool, typer.Option("--availability", help="Long-run availability, from each known part's repair_time.")
    ] = False,
    at: Annotated[str | None, option("T,T,...", "Ages at which to give the curve. It adds the mean life.")] = None,
    plot: Annotated[Path | None, option("FILE", "Draw the curves up to the last of --at.")] = None,
    proof_test: Annotated[
        float | None, option("T", "The chance of failure on demand, with a proof test every T.")
    ] = None,
    common_cause: Annotated[
        float | None, option("B", "A beta factor on every redundant block of single parts.")
    ] = None,
    json: Json = False,
) -> None:
    """A design from known parts: reliability, importance and minimal cut sets; its curve and its mean life."""
    configure_jax()
    from sysrel_jax.cli.design import DesignOptions, answers
    from sysrel_jax.io.dependence import with_flag
    from sysrel_jax.io.models import read_model, read_trees
    from sysrel_jax.io.settings import validated

    if mission_time is not None and not 0 <= mission_time <= limits.LARGEST_TIME:
        raise InputError(f"--mission-time is {mission_time:g}. Give an age from 0 to {limits.LARGEST_TIME:g}.")
    asked = validated(DesignOptions, {"at": at, "proof_test": proof_test, "plot": plot}, "Options")
    if all(name.lower().endswith(".xml") for name in system):
        model = read_trees([Path(name) for name in system], top)
    elif len(system) > 1:
        raise InputError(
            f"Only .xml files can be given together, not {listing(map(quote, system))}. Quote an expression."
        )
    elif top is not None:
        raise InputError("--top chooses a gate of an .xml fault tree, and this is none. Leave it out.")
    else:
        model = read_model(system[0])
    check_outputs([plot], list(model.files), plot)
    if model.structure is None:
        raise InputError(f'{system[0]} holds no system. Add a line such as system = "series(a, b)".')
    diagram = with_flag(model.structure, common_cause) or model.structure
    show(answers(model, diagram, reliability, asked, mission_time, cut_sets, availability), "structure_view", json)
