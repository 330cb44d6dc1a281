"""``sysrel structure``."""

from decimal import Decimal, InvalidOperation
from typing import Annotated

import typer

from sysrel_jax.cli.common import Json, configure_jax, show
from sysrel_jax.errors import InputError, listing, quote, suggest
from sysrel_jax.structure import syntax
from sysrel_jax.structure.graph import Structure


def structure(
    system: Annotated[
        str, typer.Argument(metavar="EXPR|FILE", help="A block diagram, a model file or an Open-PSA tree.")
    ],
    reliability: Annotated[
        str | None,
        typer.Option(metavar="a=0.9,b=0.8", help="The components' reliabilities; a bare number is for the rest."),
    ] = None,
    json: Json = False,
) -> None:
    """Exact reliability, unreliability and Birnbaum importance of a structure."""
    configure_jax()
    from sysrel_jax.io.models import read_model

    model = read_model(system)
    if model.structure is None:
        raise InputError(f'{system} holds no system. Add a line such as system = "series(a, b)".')
    tails = {name: (1 - failed, failed) for name, failed in model.failed.items()}
    tails = _given(reliability, model.structure, tails) if reliability else tails
    if missing := [name for name in model.structure.components if name not in tails]:
        example = f"{syntax.spell(missing[0])}=0.9"
        raise InputError(f"There is no reliability for {listing(missing)}. Give each, as in --reliability {example}")
    from sysrel_jax.questions.structure import solve

    show(solve(model.structure, tails), "structure_view", json)


def _given(text: str, structure: Structure, known: dict[str, tuple[float, float]]) -> dict[str, tuple[float, float]]:
    """Reliability and unreliability by name. The complement is taken in decimal, to keep its digits."""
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
    return rest | known | {name: pair for name, pair in found.items() if name is not None}
