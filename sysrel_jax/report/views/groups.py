"""Many groups, side by side."""

import math
from collections.abc import Iterator

from sysrel_jax.errors import listing
from sysrel_jax.questions.comparison import Comparison
from sysrel_jax.questions.group_summary import Band, GroupsSummary
from sysrel_jax.questions.summary_types import Summary
from sysrel_jax.report.views.base import Grid, Piece, Sentence
from sysrel_jax.report.views.curves import telling_time
from sysrel_jax.report.wording import age, at_age, percent, probability, quantity, span, time_label

#: A comparison is called clear from this probability on.
CLEAR = 0.95


def whole(summary: GroupsSummary) -> Summary:
    """One group's summary with the counts of them all, to say what was analysed."""
    first, *_ = groups = list(summary["groups"].values())
    data = first["data"].copy()
    for key in ("units", "failed", "running"):
        data[key] = sum(group["data"][key] for group in groups)
    found = first | {"data": data}
    found.pop("diagnostics", None)
    found.pop("failure_rate", None)
    return found


def view(summary: GroupsSummary) -> Iterator[Piece]:
    groups, level, first = summary["groups"], percent(summary["level"]), whole(summary)
    before = summary.get("unpooled")
    rows = []
    for name, group in groups.items():
        system = group["nodes"]["system"]
        for i, time in enumerate(summary["at"]):
            alone = [] if before is None else [_band(before[name], i)]
            cells = (probability(values[i]) for values in (system["reliability"], system["lower"], system["upper"]))
            rows.append(
                [name if i == 0 else "", f"{time:,.10g}", *alone, *cells, "" if system["identified"][i] else "*"]
            )
    headers = [
        summary["by"],
        time_label(first),
        *["Before pooling"] * (before is not None),
        "Reliability",
        "Lower",
        "Upper",
        "",
    ]
    yield Grid(f"The system's reliability, with two-sided {level} limits", headers, rows)
    yield _overview(summary)
    yield from _pool(summary)
    for pair in summary["comparisons"]:
        yield _comparison(pair, first, level)


def _band(band: Band | None, i: int) -> str:
    if band is None:
        return "no fit"
    return f"{probability(band['reliability'][i])} ({probability(band['lower'][i])} to {probability(band['upper'][i])})"


def _overview(summary: GroupsSummary) -> Grid:
    groups = list(summary["groups"].values())
    columns = {
        "Units": [f"{group['data']['units']:,}" for group in groups],
        "Failed": [f"{group['data']['failed']:,}" for group in groups],
        "B10 life": [span(group["nodes"]["system"]["b10"]) for group in groups],
    }
    shaped = [name for name in groups[0]["nodes"] if all("shape" in group["nodes"][name] for group in groups)]
    for name in shaped[:2]:
        columns["Shape" if len(shaped) == 1 else f"Shape of {name}"] = [
            span(group["nodes"][name]["shape"]) for group in groups
        ]
    if "requirement" in groups[0]:
        asked = [group["requirement"] for group in groups]
        verdicts = ("met" if one["met"] else "not met" if one["identified"] else "cannot be judged" for one in asked)
        columns["Requirement"] = [
            f"{verdict} (bound {probability(one['lower'])})" for verdict, one in zip(verdicts, asked, strict=True)
        ]
    if "forecast" in groups[0]:
        columns["Forecast"] = [span(group["nodes"]["system"]["forecast"], "expected") for group in groups]
    return Grid(
        "Each group",
        [summary["by"], *columns],
        [list(row) for row in zip(summary["groups"], *columns.values(), strict=True)],
    )


def _pool(summary: GroupsSummary) -> Iterator[Piece]:
    first, rows = whole(summary), []
    for name, pool in summary.get("pool", {}).items():
        numbers = (
            f"{normal['mean']:.3f} ({normal['spread']:.3f})" for normal in (pool["log_shape"], pool["log_hazard"])
        )
        rows.append([name, *numbers, quantity(pool["age"])])
        whose = "" if len(summary["pool"]) == 1 else f" in {name}"
        if standing := pool["stand_out"]:
            ratios = listing(f"{group} {ratio:.2g} times" for group, ratio in standing.items())
            yield Sentence(
                f"These groups stand out{whose}: {listing(standing)}.",
                f"Their hazard by {age(first, round(pool['age'], 3))}, against the typical group's: {ratios}.",
            )
        else:
            yield Sentence(f"No group stands out{whose}.", "None differs clearly from the typical group.")
    yield Grid(
        "The shared prior: means, with spreads in brackets",
        ["", "Log shape", "Log cumulative hazard", f"At {time_label(first)}"],
        rows,
    )


def _comparison(pair: Comparison, first: Summary, level: str) -> Sentence:
    i = telling_time(first)
    ratio, chance = pair["b10_ratio"], pair["a_is_better"][i]
    a, b = pair["a"], pair["b"]
    estimate, lower, upper = ratio["estimate"], ratio["lower"] or 0.0, ratio["upper"] or math.inf
    if (estimate < 1) if estimate else chance < 0.5:
        a, b, chance = b, a, 1 - chance
        estimate, lower, upper = estimate and 1 / estimate, 1 / upper, 1 / lower if lower else math.inf
    sure = f"The probability that {a} is the more reliable{at_age(first, first['at'][i])} is "
    sure += "above 99.9%." if chance > 0.999 else f"{chance:.1%}."
    if not estimate:
        return Sentence(
            f"{a} is more reliable than {b}." if chance >= CLEAR else f"The records do not tell {a} and {b} apart.",
            sure,
        )
    limits = f"{lower:.3g} to {upper:.3g}" if upper < math.inf else f"at least {lower:.3g}"
    headline = f"{a} lasts longer than {b}." if lower > 1 else f"The records do not show that {a} outlasts {b}."
    return Sentence(headline, f"Its B10 life is {estimate:.3g} times as long ({level} limits: {limits}). {sure}")


def warnings(summary: GroupsSummary) -> list[str]:
    """Each distinct warning once, with the groups that it concerns."""
    concerned: dict[str, list[str]] = {}
    for name, group in summary["groups"].items():
        for text in group["warnings"]:
            concerned.setdefault(text, []).append(name)
    for name, why in summary["unfitted"].items():
        concerned.setdefault(why, []).append(name)
    everyone = len(summary["groups"]) + len(summary["unfitted"])
    return summary["warnings"] + [
        text if len(names) == everyone else f"{listing(names)}: {text}" for text, names in concerned.items()
    ]
