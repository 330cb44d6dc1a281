"""Derivatives in the prior."""

from collections.abc import Iterator

from sysrel_jax.questions.summary_types import ByParameter, Summary
from sysrel_jax.report.views.base import Grid, Piece
from sysrel_jax.report.wording import system_first, with_error


def view(summary: Summary) -> Iterator[Piece]:
    times = [f"at {time:,.10g}" for time in summary["at"]]
    rows = [
        [name, *row]
        for name, node in system_first(summary["nodes"])
        for row in _rows(node.get("sensitivity", {}), node.get("sensitivity_se", {}))
    ]
    yield Grid("Derivatives of reliability in the prior", ["", "Parameter", *times], rows, is_answer=True)
    system = summary["nodes"]["system"]
    names = {"lower": "lower limit", "upper": "upper limit", "b10": "B10 life", "forecast": "forecast"}
    for keys, columns in ((("lower", "upper"), times), (("b10", "forecast"), [""])):
        rows = [
            [names[key], *row]
            for key in keys
            for row in _rows(
                system.get("sensitivity_of", {}).get(key, {}), system.get("sensitivity_of_se", {}).get(key, {})
            )
        ]
        what = "limits" if "lower" in keys else " and ".join(dict.fromkeys(row[0] for row in rows))
        yield Grid(f"Derivatives of the system's {what}", ["", "Parameter", *columns], rows, is_answer=True)


def _rows(slopes: ByParameter, errors: ByParameter) -> Iterator[list[str]]:
    """A row for each parameter whose derivatives are not all 0, with Monte Carlo errors in brackets."""
    for parameter, values in slopes.items():
        if any(values):
            pairs = zip(values, errors.get(parameter, [None] * len(values)), strict=True)
            yield [parameter, *(with_error(*pair, ".2g") for pair in pairs)]
