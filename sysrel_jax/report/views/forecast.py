"""How many will come back."""

from collections.abc import Iterator

from sysrel_jax.questions.forecast import Count, ForecastAnswer
from sysrel_jax.questions.summary_types import Summary
from sysrel_jax.report.views.base import Grid, Piece, Sentence
from sysrel_jax.report.wording import age, percent, system_first, time_label


def view(summary: Summary) -> Iterator[Piece]:
    if (asked := summary.get("forecast")) is None:
        return
    horizon, level = age(summary, asked["horizon"]), percent(summary["level"])
    headers = ["Expected", "Lower", "Upper"]
    if len(summary["nodes"]) > 2:
        rows = [[name, *_cells(node["forecast"])] for name, node in system_first(summary["nodes"])]
        yield Grid(f"Failures in the next {horizon}, by cause, with {level} limits", ["", *headers], rows)
    rows = [[f"{period['end']:,.6g}", *_cells(period)] for period in asked.get("periods", [])]
    yield Grid(
        f"Failures in each period, with {level} limits", [f"Ending after ({time_label(summary)})", *headers], rows
    )
    yield sentence(summary, asked, summary["nodes"]["system"]["forecast"])


def sentence(summary: Summary, asked: ForecastAnswer, coming: Count, where: str = "") -> Sentence:
    """The failures ``coming`` among the units that the forecast ``asked`` about."""
    why = f"That is among the {asked['units']:,} units still running, given their ages. It counts each unit's first "
    why += "failure only, and none of a replacement"
    why += f" or past the warranty's end at {age(summary, warranty)}. " if (warranty := asked.get("warranty")) else ". "
    why += f"The {percent(summary['level'])} range is {coming['lower']:,} to {coming['upper']:,}."
    horizon = age(summary, asked["horizon"])
    return Sentence(f"Expect {_expected(coming['expected'])} failures{where} in the next {horizon}.", why)


def _cells(count: Count) -> list[str]:
    return [_expected(count["expected"]), f"{count['lower']:,}", f"{count['upper']:,}"]


def _expected(mean: float) -> str:
    return f"{mean:,.0f}" if mean >= 100 else f"{mean:.1f}" if mean >= 1 else f"{mean:.2g}"
