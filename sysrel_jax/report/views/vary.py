"""The worst and best answers over a box of priors."""

from collections.abc import Iterator

from sysrel_jax.questions.summary_types import Summary
from sysrel_jax.report.views.base import Grid, Piece, Sentence
from sysrel_jax.report.wording import limit_against, probability, system_first, time_label


def view(summary: Summary) -> Iterator[Piece]:
    if "vary" not in summary:
        return
    rows = [
        [name if i == 0 else "", f"{time:,.10g}", *map(probability, values)]
        for name, node in system_first(summary["nodes"])
        for i, (time, *values) in enumerate(
            zip(summary["at"], node["worst"], node["reliability"], node["best"], strict=True)
        )
    ]
    box = ", ".join(f"{name} from {low:g} to {high:g}" for name, (low, high) in summary["vary"].items())
    asked, headers = summary.get("requirement"), ["", time_label(summary), "Worst", "As stated", "Best"]
    yield Grid(f"Reliability over the priors with {box}", headers, rows, is_answer=asked is None)
    if asked is None:
        return
    worst = ", ".join(f"{name} = {value:.4g}" for name, value in asked["worst_prior"].items())
    why = f"The lowest bound is {limit_against(asked['worst_lower'], asked['reliability'])}, with {worst}."
    if asked["met_by_all"]:
        yield Sentence("The requirement is met under every prior in the box.", why)
    elif asked["met"]:
        yield Sentence(
            "The verdict does not survive every prior in the box.",
            f"{why} The belief that does most to break it is {asked['weakest_belief']}.",
        )
    else:
        yield Sentence(
            "The requirement is not met under every prior in the box.",
            f"{why} It is most sensitive to {asked['weakest_belief']}.",
        )
