"""``sysrel study``."""

from pathlib import Path
from typing import Annotated

import typer

from sysrel_jax.cli.common import Json, configure_jax, show


def study(
    spec: Annotated[Path, typer.Argument(metavar="SPEC.toml", help="The study file.")],
    replicates: Annotated[int | None, typer.Option(metavar="N", help="Overrides the file's.")] = None,
    json: Json = False,
) -> None:
    """Simulate a test plan many times and score a method against the truth."""
    configure_jax(all_cores=True)
    from sysrel_jax.studies import run

    show(run.study(spec, replicates=replicates).to_dict(), "study_view", json)
