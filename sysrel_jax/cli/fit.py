"""``sysrel fit``, and the commands that take a saved fit: ``ask`` and ``plan``."""

from pathlib import Path
from typing import Annotated, Any

import typer

from sysrel_jax.cli.common import Json, check_outputs, configure_jax, show
from sysrel_jax.cli.flags import described, option, with_flags
from sysrel_jax.errors import InputError
from sysrel_jax.io.reading import READING_FLAGS
from sysrel_jax.questions.registry import all_settings, asking_settings

Text = str | None
Out = Annotated[Path | None, option("FILE", "Save the fit, for sysrel ask, sysrel plan and sysrel_jax.load.")]
Report = Annotated[Path | None, option("FILE.html", "Write a self-contained report.")]
Details = Annotated[bool, typer.Option("--details", help="Print every table and setting.")]
Plot = Annotated[Path | None, option("FILE", "Also draw the result: png, svg or pdf.")]


@with_flags(described(all_settings()) | READING_FLAGS)
def fit(
    data: Annotated[Path, typer.Argument(metavar="DATA", help="The records: CSV, xlsx or Parquet.")],
    system: Annotated[
        Text, option("EXPR|FILE", "The block diagram, or a model file. Default: causes in series.")
    ] = None,
    *,
    by: Annotated[Text, option("COL", "Fit each value of this column apart, and compare them.")] = None,
    pool: Annotated[bool, typer.Option("--pool", help="With --by: let the groups share a prior.")] = False,
    out: Out = None,
    report: Report = None,
    plot: Plot = None,
    details: Details = False,
    json: Json = False,
    **options: Any,
) -> None:
    """Estimate the reliability of every part and of the system.

    \b
    Examples:
      sysrel fit pumps.csv --require 0.85@800 --forecast 300 --report pumps.html
      sysrel fit lots.csv --by supplier
      sysrel fit log.csv --unit machine --repair replace --forecast 365

    A model file can hold any of these flags under [options]; then give only --system FILE.
    """
    from sysrel_jax import api
    from sysrel_jax.io.models import SIDE_TABLES, read_model, stored_delivery, stored_keywords

    model = read_model(system)
    stored = stored_delivery(model)
    by, pool, json, details = by or stored.by, pool or stored.pool, json or stored.json_, details or stored.details
    out, report, plot = out or stored.out, report or stored.report, plot or stored.plot
    configure_jax(all_cores=by is not None)

    tables = [options.get(name) or stored_keywords(model, model.options).get(name) for name in SIDE_TABLES]
    check_outputs([out, report, plot], [data, system, *tables, *model.files], plot)
    options = {name: value for name, value in options.items() if value is not False}
    if by is None and pool:
        raise InputError("--pool shares a prior among groups. Name their column with --by.")
    if by is None:
        deliver(api.fit(data, model, **options), "fit_view", json, report, plot, out, details=details)
    else:
        groups = api.fit_groups(data, model, by=by, pool=pool, **options)
        deliver(groups, "groups_view", json, report, plot, out, details=details)


@with_flags(described(asking_settings()) | {"duty": READING_FLAGS["duty"]})
def ask(
    saved: Annotated[Path, typer.Argument(metavar="FIT.json", help="A fit that --out saved.")],
    *,
    out: Out = None,
    report: Report = None,
    plot: Plot = None,
    details: Details = False,
    json: Json = False,
    **questions: Any,
) -> None:
    """Put new questions to a saved fit, without fitting again. Only their answers are printed.

    \b
    Examples:
      sysrel ask fit.json --require 0.9@500 --level 0.9
      sysrel ask fit.json --forecast 1000 --periods 4
    """
    configure_jax()
    check_outputs([out, report, plot], [saved, questions.get("duty")], plot)
    from sysrel_jax.results.groups import Groups
    from sysrel_jax.results.saved import load_file

    given = {name: value for name, value in questions.items() if value not in (None, False)}
    opened = load_file(saved)
    answered = opened.ask(**given) if given else opened
    if isinstance(answered, Groups):
        deliver(answered, "groups_view", json, report, plot, out, details=details)
    else:
        deliver(answered, "fit_view", json, report, plot, out, asked=given, details=details)


@with_flags(
    {
        "require": ("R@T", "The requirement to show, such as 0.95@500."),
        "level": ("0.95", "Its one-sided level."),
        "test": ("ITEM:KEY=VALUE,...", "A test that could be bought: cost (a unit), duration, units. Repeat it."),
        "budget": ("B", "The most that the tests may cost."),
        "failures": ("K", "Demonstration: the failures allowed. Default: 0."),
        "shape": ("B", "Demonstration: the Weibull shape, with --duration."),
        "duration": ("D", "Demonstration: how long each unit is tested."),
    }
)
def plan(
    saved: Annotated[
        Path | None,
        typer.Argument(
            metavar="[FIT.json|DESIGN.toml]", help="A saved fit, or an accelerated test. Default: a demonstration test."
        ),
    ] = None,
    *,
    report: Report = None,
    plot: Plot = None,
    json: Json = False,
    **request: Any,
) -> None:
    """Say which tests to buy next, and how likely they are to show a requirement; or design an accelerated test."""
    configure_jax()
    check_outputs([report, plot], [saved], plot)
    from sysrel_jax.results.planning import plan

    deliver(plan(saved, **request), "plan_view", json, report, plot)


def deliver(
    result: Any, view: str, json: bool, report: Path | None, plot: Path | None, out: Path | None = None, **settings: Any
) -> None:
    """Write the files that were asked for, and then print."""
    if out is not None:
        result.save(out)
    if report is not None:
        result.report(report)
    if plot is not None:
        from sysrel_jax.report.figures import save

        save(result.plot(), plot)
    show(result.to_dict(), view, json, **settings)
