"""``sysrel fit`` and ``sysrel demo``."""

from pathlib import Path
from typing import Annotated, Any

import typer

from sysrel_jax.cli.common import Json, configure_jax, show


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
    _run(sample.path, sample.system, {"at": "2,4,6"}, json)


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
    time: Annotated[Text, _option("COL", "The column of ages.")] = None,
    status: Annotated[Text, _option("COL", "The column that says failed or running.")] = None,
    cause: Annotated[Text, _option("COL", "The column that names the part that ended the unit.")] = None,
    item: Annotated[Text, _option("COL", "The column that says what was tested.")] = None,
    count: Annotated[Text, _option("COL", "The column of numbers of like units.")] = None,
    time_end: Annotated[Text, _option("COL", "The column that ends each failure's interval.")] = None,
    entry: Annotated[Text, _option("COL", "The column of ages at which observation began.")] = None,
    ignore: Annotated[Text, _option("COL,...", "Columns to leave out, whatever they look like.")] = None,
    failed: Annotated[Text, _option("CODE", "The status code, or codes, of a failure.")] = None,
    decimal: Annotated[Text, _option(".|,", "The decimal mark, where the numbers do not settle it.")] = None,
    plot: Annotated[Path | None, _option("FILE", "Also draw the curves: png, svg or pdf.")] = None,
    json: Json = False,
) -> None:
    """Estimate the reliability of every part and of the system."""
    options = {name: value for name, value in context.params.items() if name not in ("data", "system", "plot", "json")}
    _run(data, system, options, json, plot)


def _run(data: Path, system: Text, options: dict[str, Any], as_json: bool, plot: Path | None = None) -> None:
    configure_jax()
    from sysrel_jax import api

    result = api.fit(data, system, **options)
    if plot is not None:
        from sysrel_jax.report.figures import save

        save(result.plot(), plot)
    show(result.to_dict(), "fit_view", as_json)
