"""``sysrel fit``, and the commands that take a saved fit: ``ask`` and ``plan``."""

from pathlib import Path
from typing import Annotated, Any

import typer

from sysrel_jax.cli.common import Json, check_outputs, configure_jax, show
from sysrel_jax.cli.flags import described, option, with_flags
from sysrel_jax.errors import InputError
from sysrel_jax.keywords import READING_FLAGS
from sysrel_jax.questions.registry import all_settings, asking_settings

Text = str | None
Out = Annotated[Path | None, option("FILE", "Save the fit, for sysrel ask, sysrel plan and sysrel_jax.load.")]
Report = Annotated[Path | None, option("FILE.html", "Write a self-contained report.")]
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
    json: Json = False,
    **options: Any,
) -> None:
    """Estimate the reliability of every part and of the system."""
    configure_jax(all_cores=by is not None)
    from sysrel_jax import api
    from sysrel_jax.io.models import is_file, read_model

    outputs = [out, report, plot]
    check_outputs(
        outputs, [data, system, *(read_model(system).files if any(outputs) and is_file(system) else ())], plot
    )
    if by is None and pool:
        raise InputError("--pool shares a prior among groups. Name their column with --by.")
    if by is None:
        deliver(api.fit(data, system, **options), "fit_view", json, report, plot, out)
    else:
        deliver(api.fit_groups(data, system, by=by, pool=pool, **options), "groups_view", json, report, plot, out)


@with_flags(described(asking_settings()))
def ask(
    saved: Annotated[Path, typer.Argument(metavar="FIT.json", help="A fit that --out saved.")],
    *,
    out: Out = None,
    report: Report = None,
    plot: Plot = None,
    json: Json = False,
    **questions: Any,
) -> None:
    """Put new questions to a saved fit, without fitting again. Only their answers are printed."""
    configure_jax()
    check_outputs([out, report, plot], [saved], plot)
    from sysrel_jax.results.groups import Groups
    from sysrel_jax.results.saved import load_file

    given = {name: value for name, value in questions.items() if value not in (None, False)}
    opened = load_file(saved)
    if isinstance(opened, Groups):
        deliver(opened.ask(**given) if given else opened, "groups_view", json, report, plot, out)
    elif given:
        deliver(opened.ask(**given), "answers_view", json, report, plot, out, asked=given)
    else:
        deliver(opened, "fit_view", json, report, plot, out)


def plan(
    saved: Annotated[
        Path | None, typer.Argument(metavar="[FIT.json]", help="A saved fit. Without one: a demonstration test.")
    ] = None,
    *,
    require: Annotated[str, option("R@T", "The requirement to show, such as 0.95@500.")],
    level: Annotated[Text, option("0.95", "Its one-sided level.")] = None,
    test: Annotated[
        list[str] | None,
        option("ITEM:KEY=VALUE,...", "A test that could be bought: cost (a unit), duration, units. Repeat it."),
    ] = None,
    budget: Annotated[Text, option("B", "The most that the tests may cost.")] = None,
    failures: Annotated[Text, option("K", "Demonstration: the failures allowed. Default: 0.")] = None,
    shape: Annotated[Text, option("B", "Demonstration: the Weibull shape, with --duration.")] = None,
    duration: Annotated[Text, option("D", "Demonstration: how long each unit is tested.")] = None,
    report: Report = None,
    plot: Plot = None,
    json: Json = False,
) -> None:
    """Say which tests to buy next, and how likely they are to show a requirement."""
    configure_jax()
    check_outputs([report, plot], [saved], plot)
    from sysrel_jax.results.planning import plan

    numbers: dict[str, Any] = {
        "level": level,
        "budget": budget,
        "failures": failures,
        "shape": shape,
        "duration": duration,
    }
    deliver(plan(saved, require=require, test=test or (), **numbers), "plan_view", json, report, plot)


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
