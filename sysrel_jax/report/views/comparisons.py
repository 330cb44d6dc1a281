"""Pairs of groups, in sentences or in a table."""

import math
from collections.abc import Iterator

from sysrel_jax.errors import listing
from sysrel_jax.questions.comparison import Comparison
from sysrel_jax.questions.group_summary import GroupsSummary
from sysrel_jax.questions.summary_types import Summary
from sysrel_jax.report.views.base import Grid, Piece, Sentence
from sysrel_jax.report.wording import at_age, chance_of, percent

#: Up to this many pairs are compared in sentences, and more in a table.
SPELT_OUT = 3


def view(summary: GroupsSummary, example: Summary) -> Iterator[Piece]:
    """``example`` is any group's summary, for the unit of time."""
    pairs = summary["comparisons"]
    if len(pairs) <= SPELT_OUT:
        yield from (_sentence(summary, pair, example) for pair in pairs)
        return
    rows = [
        [
            f"{pair['a']} and {pair['b']}",
            f"{chance_of(pair['chance'])}{at_age(example, pair['time'])}",
            "the curves cross" if pair["curves_cross"] else pair["better"] or "-",
            listing(name for name, part in pair["parts"].items() if part["better"]),
        ]
        for pair in pairs
    ]
    headers = ["", "Chance that the first is better", "Clearly better", "Parts that differ"]
    kept = len(headers) if any(row[-1] for row in rows) else -1
    yield Grid("Each pair of groups, allowing for the number of pairs", headers[:kept], [row[:kept] for row in rows])


def _sentence(summary: GroupsSummary, pair: Comparison, example: Summary) -> Sentence:
    ahead, behind = (pair["a"], pair["b"]) if pair["chance"] >= 0.5 else (pair["b"], pair["a"])
    when, chance = at_age(example, pair["time"]), max(pair["chance"], 1 - pair["chance"])
    why = f"The probability that {ahead} is the more reliable{when} is {chance_of(chance)}."
    if pair["better"]:
        headline = f"{ahead} is more reliable than {behind}{when}."
        why += _b10_ratio(summary, pair)
    elif pair["curves_cross"]:
        headline = f"Neither {ahead} nor {behind} is the more reliable at every age: their curves cross."
        why += f" At another of the ages asked for, {behind} is clearly ahead."
    else:
        headline = f"The records do not show that {ahead} is more reliable than {behind}."
        needed = f" It would take {chance_of(pair['needed'])}, allowing for the comparisons made."
        why += needed if chance < pair["needed"] else " But that rests on the prior: see the warnings."
    differing = [f"{name} is better in {part['better']}" for name, part in pair["parts"].items() if part["better"]]
    return Sentence(headline, why + (f" Of the parts, {listing(differing)}." if differing else ""))


def _b10_ratio(summary: GroupsSummary, pair: Comparison) -> str:
    """The better group's B10 over the other's, if both lie within the records and the ratio points the same way."""
    groups = [summary["groups"][name] for name in (pair["a"], pair["b"])]
    within = all(
        "stress" in g or (g["nodes"]["system"]["b10"]["estimate"] or math.inf) <= g["data"]["last"] for g in groups
    )
    ratio = pair["b10_ratio"]
    estimate, lower, upper = ratio["estimate"], ratio["lower"], ratio["upper"]
    if not (within and estimate and lower and upper):
        return ""
    if pair["better"] == pair["b"]:
        estimate, lower, upper = 1 / estimate, 1 / upper, 1 / lower
    limits = f"{percent(summary['level'])} limits: {lower:.3g} to {upper:.3g}"
    return f" Its B10 life is {estimate:.3g} times as long ({limits})." if lower > 1 else ""
