"""Whether some nodes' mean lives are equal."""

from collections.abc import Iterator

from sysrel_jax.errors import listing
from sysrel_jax.questions.summary_types import Summary
from sysrel_jax.report.views.base import Grid, Piece, Sentence
from sysrel_jax.report.wording import chance_of, percent, span


def view(summary: Summary) -> Iterator[Piece]:
    if (asked := summary.get("compare")) is None or (evidence := asked["p_equal"]) is None:
        return
    rows = [[f"{pair['a']} over {pair['b']}", span(pair["mttf_ratio"])] for pair in asked["pairs"]]
    title = f"Ratios of mean lives, with {percent(summary['level'])} limits for each pair alone"
    yield Grid(title, ["", "Ratio"], rows, is_answer=True)
    names = listing(asked["nodes"])
    why = f"The share of the posterior that lies beyond equality is {chance_of(evidence)}."
    if evidence < 1 - summary["level"]:
        yield Sentence(f"The mean lives of {names} are not all equal.", why)
    else:
        yield Sentence(
            f"The records do not show that the mean lives of {names} differ.",
            f"{why} That is no proof that they are equal.",
        )
