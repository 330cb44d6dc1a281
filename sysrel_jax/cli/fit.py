"""``sysrel fit`` and ``sysrel demo``."""

from pathlib import Path
from typing import Annotated, Any

import typer

from sysrel_jax.cli.common import Json, check_outputs, configure_jax, show


def _option(metavar: str, help: str) -> Any:
    return typer.Option(metavar=metavar, help=help, show_default=False)


Text = str | None


def demo(json: Json = False) -> None:
    """Fit a bundled sample: 100 failures of a system of two redundant pairs."""
    from sysrel_jax.datasets import SAMPLES

    sample = SAMPLES["series_parallel_2013"]
    if not json:
        print(f"The sample of {sample.source}. For your own records, run:\n")
        print(f'    sysrel fit failures.csv --system "{sample.system}" --at 2,4,6\n')
    configure_jax()
    from sysrel_jax import api

    show(api.fit(sample.path, sample.system, at=[2, 4, 6]).to_dict(), "fit_view", json)


def fit(
    context: typer.Context,
    data: Annotated[Path, typer.Argument(metavar="DATA", help="The records: CSV, xlsx or Parquet.")],
    system: Annotated[
        Text, _option("EXPR|FILE", "The block diagram, or a model file. Default: causes in series.")
    ] = None,
    method: Annotated[
        Text, _option("M", "auto (default), dirichlet, beta-stacy, exponential, weibull, lognormal.")
    ] = None,
    at: Annotated[Text, _option("T,T,...", "Ages at which to report reliability.")] = None,
    level: Annotated[Text, _option("0.95", "Two-sided for bands; one-sided for --require.")] = None,
    require: Annotated[Text, _option("R@T", "Judge a requirement, such as 0.95@500.")] = None,
    forecast: Annotated[Text, _option("HORIZON", "Forecast failures among the running units.")] = None,
    b_life: Annotated[Text, _option("P,P,...", "Percentages of further B-lives to report, besides B10.")] = None,
    seed: Annotated[Text, _option("N", "The seed of the posterior draws. Default: 0.")] = None,
    draws: Annotated[Text, _option("N", "The number of posterior draws.")] = None,
    band: Annotated[Text, _option("KIND", "default, quantile (of the draws) or hpd (parametric).")] = None,
    prior: Annotated[Text, _option("DIST", "A guess for every component: 'weibull(shape=2, scale=900)'.")] = None,
    prior_weight: Annotated[Text, _option("W", "What the guess is worth, in units. 0 means no prior.")] = None,
    prior_as: Annotated[
        Text, _option("guess|measure", "dirichlet: take guesses as the prior measures directly.")
    ] = None,
    prior_variance: Annotated[Text, _option("V", "weibull: fix the prior variance of shape and scale.")] = None,
    engine: Annotated[Text, _option("E", "weibull: auto (default), em, mcem (E-step on draws) or joint.")] = None,
    rate_prior: Annotated[Text, _option("SHAPE,RATE", "exponential: the gamma prior of the failure rate.")] = None,
    rule: Annotated[
        Text, _option("balanced|paper", "beta-stacy: how a block's prior weighs against its tests.")
    ] = None,
    sensitivity: Annotated[bool, typer.Option("--sensitivity", help="Also give derivatives in the prior.")] = False,
    layout: Annotated[Text, _option("FORM", "units, counts, two-columns, pass-fail, readout or nevada.")] = None,
    time: Annotated[Text, _option("COL", "The column of ages.")] = None,
    status: Annotated[Text, _option("COL", "The column that says failed or running.")] = None,
    cause: Annotated[Text, _option("COL", "The column that names the part that ended the unit.")] = None,
    item: Annotated[Text, _option("COL", "The column that says what was tested.")] = None,
    count: Annotated[Text, _option("COL", "The column of numbers of like units.")] = None,
    time_end: Annotated[Text, _option("COL", "The column that ends each failure's interval.")] = None,
    entry: Annotated[Text, _option("COL", "The column of ages at which observation began.")] = None,
    ignore: Annotated[Text, _option("COL,...", "Columns to leave out, whatever they look like.")] = None,
    failed: Annotated[Text, _option("CODE", "The status code, or codes, of a failure.")] = None,
    start: Annotated[Text, _option("COL", "The column of dates into service.")] = None,
    end: Annotated[Text, _option("COL", "The column of dates of failure; blank means running.")] = None,
    as_of: Annotated[Text, _option("DATE", "The cut-off, at which every age stops.")] = None,
    date_format: Annotated[Text, _option("F", "The dates' format, such as %d/%m/%Y.")] = None,
    sheet: Annotated[Text, _option("NAME", "The workbook's sheet.")] = None,
    decimal: Annotated[Text, _option(".|,", "The decimal mark, where the numbers do not settle it.")] = None,
    out: Annotated[Path | None, _option("FILE", "Save the fit, for sysrel_jax.load.")] = None,
    report: Annotated[Path | None, _option("FILE.html", "Write a self-contained report.")] = None,
    plot: Annotated[Path | None, _option("FILE", "Also draw the curves: png, svg or pdf.")] = None,
    json: Json = False,
) -> None:
    """Estimate the reliability of every part and of the system."""
    configure_jax()
    check_outputs([out, report, plot], [data, system])
    from sysrel_jax import api

    own = ("data", "system", "out", "report", "plot", "json")
    result = api.fit(data, system, **{name: value for name, value in context.params.items() if name not in own})
    if out is not None:
        result.save(out)
    if report is not None:
        result.report(report)
    if plot is not None:
        from sysrel_jax.report.figures import save

        save(result.plot(), plot)
    show(result.to_dict(), "fit_view", json)
