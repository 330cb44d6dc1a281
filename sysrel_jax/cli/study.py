"""``sysrel study``."""

from pathlib import Path
from typing import Annotated

import typer

from sysrel_jax.cli.common import Json, check_outputs, configure_jax, show
from sysrel_jax.errors import InputError


def study(
    spec: Annotated[Path, typer.Argument(metavar="SPEC.toml", help="The study file.")],
    replicates: Annotated[int | None, typer.Option(metavar="N", help="Overrides the file's.")] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Keep finished batches and results.csv here; resume.")
    ] = None,
    shard: Annotated[str | None, typer.Option(metavar="I/N", help="Run one share, counted from 0.")] = None,
    distributed: Annotated[bool, typer.Option("--distributed", help="Join a jax.distributed job.")] = False,
    keep: Annotated[
        bool, typer.Option("--keep", help="Also write every replicate's values to replicates.csv.")
    ] = False,
    batch: Annotated[int | None, typer.Option(metavar="N", help="Replicates side by side on a device.")] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the system's bias, error and coverage.")
    ] = None,
    json: Json = False,
) -> None:
    """Simulate a test plan many times and score a method against the truth."""
    if keep and out is None:
        raise InputError("--keep writes replicates.csv, so it needs a folder. Add --out DIR.")
    in_new_folder = plot is not None and plot.parent == out and not plot.parent.exists()
    check_outputs([] if in_new_folder else [plot], [spec], plot)
    configure_jax(all_cores=True)
    from sysrel_jax.results import study as run

    found = run.study(
        spec, replicates=replicates, out=out, shard=shard, distributed=distributed, keep=keep, batch=batch
    )
    if distributed and found.to_dict()["shard"]:
        return  # process 0 reports for the job
    if plot is not None:
        from sysrel_jax.report.figures import save

        save(found.plot(), plot)
    show(found.to_dict(), "study_view", json)
