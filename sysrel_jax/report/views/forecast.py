"""How many will come back, and how many spares will be needed."""

from collections.abc import Iterator, Mapping

from sysrel_jax.errors import listing
from sysrel_jax.questions.forecast import Count, ForecastAnswer, NodeForecast
from sysrel_jax.questions.summary_types import Summary
from sysrel_jax.report.views.base import Grid, Piece, Sentence
from sysrel_jax.report.wording import age, percent, quantity, system_first, time_label


def view(summary: Summary) -> Iterator[Piece]:
    if (asked := summary.get("forecast")) is not None:
        yield from pieces(summary, asked, {name: node["forecast"] for name, node in summary["nodes"].items()})


def pieces(
    summary: Summary, asked: ForecastAnswer, nodes: Mapping[str, NodeForecast], where: str = ""
) -> Iterator[Piece]:
    """The tables of the failures that ``nodes`` expect, and then a sentence. ``where`` says among which groups."""
    horizon, level = age(summary, asked["horizon"]), percent(summary["level"])
    headers = ["Expected", "Lower", "Upper", *(["Stock"] if "repair" in asked else [])]
    if len(nodes) > 2:
        rows = [[name, *_cells(count)] for name, count in system_first(nodes)]
        by = "part" if "repair" in asked else "cause"
        yield Grid(f"Failures{where} in the next {horizon}, by {by}, with {level} limits", ["", *headers], rows)
    title, ending = f"Failures{where} in each period, with {level} limits", f"Ending after ({time_label(summary)})"
    if len(nodes) > 2 and "repair" in asked:
        rows = [
            [name if i == 0 else "", quantity(period["end"]), *_cells(period)]
            for name, count in system_first(nodes)
            for i, period in enumerate(count.get("by_period", []))
        ]
        yield Grid(title, ["", ending, *headers], rows, is_answer=True)
    else:
        rows = [[quantity(period["end"]), *_cells(period)] for period in asked.get("periods", [])]
        yield Grid(title, [ending, *headers], rows, is_answer=True)
    coming = nodes["system"]
    why = f"That is among the {asked['units']:,} units {_what_counts(summary, asked)}. "
    why += f"The {level} range is {coming['lower']:,} to {coming['upper']:,}."
    if "repair" in asked:
        why += f" {_stock(summary, nodes)}"
    what = "failures"
    has_redundancy = any(kind in summary["system"] for kind in ("parallel(", "k_of_n(", "standby("))
    if has_redundancy and (outages := asked.get("outages")):
        what, limits = "failures of parts", f"{outages['lower']:,} to {outages['upper']:,}"
        yield Sentence(
            f"Expect {_expected(outages['expected'])} outages{where} in the next {horizon}.",
            f"The {level} range is {limits}. A redundant part that is repaired in time causes none.",
        )
    elif has_redundancy and "planned" in summary["data"]:
        what = "failures of parts"
        why += " Fewer of them are outages."
    yield Sentence(f"Expect {_expected(coming['expected'])} {what}{where} in the next {horizon}.", why)


def _what_counts(summary: Summary, asked: ForecastAnswer) -> str:
    warranty = asked.get("warranty")
    past = f"past the warranty's end at {age(summary, warranty)}" if warranty else ""
    if "repair" not in asked:
        first = "still running, given their ages. It counts each unit's first failure only, and none of a replacement"
        return f"{first} or {past}" if past else first
    after = "a new part is fitted" if asked["repair"] == "replace" else "the part is mended"
    return f"in service. It counts every failure, after which {after}" + (f", but none {past}" if past else "")


def _stock(summary: Summary, nodes: Mapping[str, NodeForecast]) -> str:
    """The stock of each part. Parts are not interchangeable, so the system's own figure is no order."""
    parts = {name: nodes[name]["stock"] for name, node in summary["nodes"].items() if "importance" in node}
    chance = f"with a chance of {percent(summary['level'])}"
    if len(parts) < 2:
        return f"A stock of {nodes['system']['stock']:,} covers them {chance}."
    stocks = listing(f"{stock:,} of {name}" for name, stock in sorted(parts.items(), key=lambda item: -item[1]))
    return f"To cover each part's failures {chance}, stock {stocks}."


def _cells(count: Count) -> list[str]:
    stock = [f"{count['stock']:,}"] if "stock" in count else []
    return [_expected(count["expected"]), f"{count['lower']:,}", f"{count['upper']:,}", *stock]


def _expected(mean: float) -> str:
    return f"{mean:,.0f}" if mean >= 100 else f"{mean:.1f}" if mean >= 1 else f"{mean:.2g}"
