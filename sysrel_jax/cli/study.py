"""``sysrel study``."""

import os
from pathlib import Path
from typing import Annotated, Any

import typer

from sysrel_jax.cli.common import Json, check_outputs, configure_jax, show
from sysrel_jax.cli.flags import option
from sysrel_jax.errors import InputError
from sysrel_jax.io.files import write_atomically
from sysrel_jax.report.study_points import TIME, as_names
from sysrel_jax.studies.labels import full_key

#: The markup of a table, by the ending of its file's name.
TABLE_FORMATS = {".md": "markdown", ".tex": "latex"}


def study(
    spec: Annotated[Path, typer.Argument(metavar="SPEC.toml|DIR", help="The study file, or a folder to show again.")],
    replicates: Annotated[int | None, typer.Option(metavar="N", help="Overrides the file's.")] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Keep finished batches and results.csv here; resume or extend.")
    ] = None,
    shard: Annotated[str | None, typer.Option(metavar="I/N", help="Run one share, counted from 0.")] = None,
    distributed: Annotated[bool, typer.Option("--distributed", help="Join a jax.distributed job.")] = False,
    keep: Annotated[
        bool, typer.Option("--keep", help="Also write every replicate's values to replicates.csv.")
    ] = False,
    batch: Annotated[int | None, typer.Option(metavar="N", help="Replicates side by side on a device.")] = None,
    table: Annotated[Path | None, option("FILE", "Write the system's bias, error and coverage: md or tex.")] = None,
    columns: Annotated[str | None, option("KEY,...", "With --table: the keys whose values go side by side.")] = None,
    plot: Annotated[Path | None, option("FILE", "Draw the system's bias, error and coverage.")] = None,
    x: Annotated[str | None, typer.Option("--x", metavar="KEY", help="With --plot: its axis. Default: time.")] = None,
    panels: Annotated[str | None, option("KEY,...", "With --plot: the keys whose values get their own panels.")] = None,
    full: Annotated[bool, typer.Option("--full", help="Print every score, even of a large grid.")] = False,
    json: Json = False,
) -> None:
    """Simulate a test plan many times and score a method against the truth."""
    running: dict[str, Any] = {
        "replicates": replicates,
        "out": out,
        "shard": shard,
        "distributed": distributed,
        "keep": keep,
        "batch": batch,
    }
    keys = {"--columns": columns, "--x": x, "--panels": panels}
    is_folder = os.path.isdir(spec)  # noqa: PTH112 (Path.is_dir raises on a name that is too long)
    for name in (name for name, value in running.items() if is_folder and value is not None and value is not False):
        raise InputError(f"{spec} is a folder, which is only shown. For --{name}, give the study file and --out.")
    if keep and out is None:
        raise InputError("--keep writes replicates.csv, so it needs a folder. Add --out DIR.")
    _check_files(spec, out, table, plot, keys)
    configure_jax(all_cores=True)
    from sysrel_jax.results import study as run
    from sysrel_jax.studies.opening import open_study

    if is_folder:
        found = run.Study(open_study(spec))
    else:
        _check_keys(spec, keys)
        found = run.study(spec, **running)
    if distributed and found.to_dict()["shard"]:
        return  # process 0 reports for the job
    if table is not None:
        markup: Any = TABLE_FORMATS[table.suffix.lower()]
        write_atomically(table, found.table(columns=columns, format=markup))
    if plot is not None:
        from sysrel_jax.report.figures import save

        save(found.plot(x=x, panels=panels), plot)
    show(found.to_dict(), "study_view", json, full=full)


def _check_files(spec: Path, out: Path | None, table: Path | None, plot: Path | None, keys: dict[str, Any]) -> None:
    """Refuse files that could not be written, and flags that arrange a file which was not asked for."""
    if table is not None and table.suffix.lower() not in TABLE_FORMATS:
        raise InputError(f"{table}: the ending names no kind of table. Use {' or '.join(TABLE_FORMATS)}.")
    for flag, value in keys.items():
        needed, path = ("--table", table) if flag == "--columns" else ("--plot", plot)
        if value is not None and path is None:
            raise InputError(f"{flag} arranges what {needed} writes. Add {needed} FILE.")
    outputs = (path for path in (table, plot) if path and not (path.parent == out and not path.parent.exists()))
    check_outputs([*outputs], [spec], plot)


def _check_keys(spec: Path, keys: dict[str, str | None]) -> None:
    """Refuse a key that the grid lacks before the study is run, and not after."""
    from sysrel_jax.studies.spec import read_spec

    if any(keys.values()):
        known = [*dict.fromkeys(key for scenario in read_spec(spec)[0] for key in scenario.settings), TIME]
        for flag, names in keys.items():
            for name in as_names(names):
                full_key(name, known, flag)
