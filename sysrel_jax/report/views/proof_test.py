"""The chance of failure on demand."""

from collections.abc import Iterator

from sysrel_jax.questions.summary_types import Summary
from sysrel_jax.report.views.base import Grid, Piece, Sentence
from sysrel_jax.report.wording import age, percent, system_first


def view(summary: Summary) -> Iterator[Piece]:
    if (interval := summary.get("proof_test")) is None:
        return
    level, rows = percent(summary["level"]), []
    for name, node in system_first(summary["nodes"]):
        pfd = node["pfd"]
        rows.append([name, *(f"{value:.3g}" for value in (pfd["estimate"], pfd["lower"], pfd["upper"]))])
    if len(rows) > 2:
        yield Grid(f"Chance of failure on demand, with {level} limits", ["", "Chance", "Lower", "Upper"], rows)
    _, middle, lower, upper = rows[0]
    yield Sentence(
        f"With a proof test every {age(summary, interval)}, the chance of failure on demand is {middle}.",
        f"The {level} limits are {lower} and {upper}. Every failure is taken to stay hidden until the next test, and "
        "the test to make all as new.",
    )
