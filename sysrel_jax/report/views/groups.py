"""Many groups, side by side."""

from collections.abc import Iterator

from sysrel_jax.errors import listing
from sysrel_jax.questions.group_summary import GroupsSummary
from sysrel_jax.questions.requirement import RequirementAnswer
from sysrel_jax.questions.summary_types import Band, NodeSummary, Summary
from sysrel_jax.report.views import comparisons, forecast
from sysrel_jax.report.views.base import Grid, Piece, Sentence
from sysrel_jax.report.views.curves import telling_time
from sysrel_jax.report.views.glance import figure
from sysrel_jax.report.views.requirement import assumption, break_even, outcome_of, uncovered
from sysrel_jax.report.wording import (
    at_age,
    band,
    chance_of,
    limit_against,
    percent,
    probability,
    quantity,
    span,
    system_first,
    time_label,
)

#: Up to this many groups are shown at every time, and more at one. No table lists more than the second number.
IN_FULL, LISTED = 8, 60


def whole(summary: GroupsSummary) -> Summary:
    """One group's summary with the counts of them all, fitted or not, to say what was analysed."""
    first = next(iter(summary["groups"].values()))
    found = first | {"data": first["data"] | summary["data"]}
    found.pop("diagnostics", None)
    found.pop("failure_rate", None)
    return found


def compared_time(summary: GroupsSummary) -> float:
    """The requirement's age, or else a telling one."""
    asked = next(iter(summary["groups"].values())).get("requirement")
    return asked["time"] if asked else summary["at"][_telling_index(summary)]


def _telling_index(summary: GroupsSummary) -> int:
    """The index of the reported time that best describes the middle group."""
    found = sorted((telling_time(group) for group in summary["groups"].values()), key=summary["at"].__getitem__)
    return found[(len(found) - 1) // 2]


def view(summary: GroupsSummary) -> Iterator[Piece]:
    groups, level, first = summary["groups"], percent(summary["level"]), whole(summary)
    before = summary.get("unpooled")
    (shown, cut), rows = _shown(summary), []
    indices = range(len(summary["at"])) if len(groups) <= IN_FULL else [_telling_index(summary)]
    for name in shown:
        system = groups[name]["nodes"]["system"]
        for i in indices:
            time = "any" if first["data"].get("ageless") else f"{summary['at'][i]:,.10g}"
            alone = [] if before is None else [_band(before[name], i)]
            cells = (probability(values[i]) for values in (system["reliability"], system["lower"], system["upper"]))
            rows.append([name if i == indices[0] else "", time, *alone, *cells, "" if system["identified"][i] else "*"])
    unpooled = [] if before is None else ["Before pooling"]
    headers = [summary["by"], time_label(first), *unpooled, "Reliability", "Lower", "Upper", ""]
    yield Grid(f"The system's reliability, with two-sided {level} limits{cut}", headers, rows)
    yield Grid.of(f"Each group{cut}", summary["by"], shown, _columns([groups[name] for name in shown]))
    yield _maintenance(summary)
    yield from _verdicts(summary)
    yield from _fleet_forecast(summary)
    yield from _pool(summary)
    pairs = summary["comparisons"]
    yield from comparisons.view(summary, first)
    if len(pairs) > comparisons.SPELT_OUT or (not pairs and len(groups) > 1):
        yield _extremes(summary)


def at_a_glance(summary: GroupsSummary) -> Grid:
    """One row for each group, the least reliable first."""
    i, groups, ranked = _telling_index(summary), summary["groups"], _ranked(summary)
    if "requirement" in whole(summary):
        ranked.sort(key=lambda name: groups[name]["requirement"]["lower"])
    columns = _columns([groups[name] for name in ranked])
    for header in [header for header in columns if header.startswith("Shape of")]:
        del columns[header]
    if "requirement" not in whole(summary):
        header = f"Reliability{at_age(whole(summary), summary['at'][i])}"
        columns = {header: [_band(groups[name]["nodes"]["system"], i) for name in ranked]} | columns
    title = f"Each group, the least reliable first, with {percent(summary['level'])} limits"
    return Grid.of(title, summary["by"], ranked, columns)


def _fleet_forecast(summary: GroupsSummary) -> Iterator[Piece]:
    if total := summary.get("forecast"):
        *tables, found = forecast.pieces(whole(summary), total, total["nodes"], " in all the groups")
        assert isinstance(found, Sentence)
        yield from tables
        basis = "" if total["summed"] else " It comes from one fit to all the records, not from adding up the groups."
        yield found._replace(explanation=found.explanation + basis)


def _ranked(summary: GroupsSummary) -> list[str]:
    """The groups' names, the least reliable first."""
    i, groups = _telling_index(summary), summary["groups"]
    return sorted(groups, key=lambda name: groups[name]["nodes"]["system"]["reliability"][i])


def _extremes(summary: GroupsSummary) -> Sentence:
    (worst, *_, best), i = _ranked(summary), _telling_index(summary)
    low, high = (summary["groups"][name]["nodes"]["system"] for name in (worst, best))
    why = f"Reliability{at_age(whole(summary), summary['at'][i])} runs from {_band(low, i)} there"
    why += f" to {_band(high, i)} in {best}."
    if low["upper"][i] >= high["lower"][i]:
        why += " Those limits overlap, so the order may be chance."
    return Sentence(f"The lowest estimate is for {worst}.", why)


def _verdicts(summary: GroupsSummary) -> Iterator[Sentence]:
    groups = summary["groups"]
    if asked := next(iter(groups.values())).get("requirement"):
        short = [name for name, group in groups.items() if not group["requirement"]["met"]]
        required = f"{asked['reliability']:.10g}{at_age(whole(summary), asked['time'])}"
        unfitted, met = summary["unfitted"], len(groups) - len(short)
        headline = f"The requirement of {required} is met by {met:,} of {len(groups) + len(unfitted):,} groups."
        missed = [name for name in short if outcome_of(groups[name]["requirement"]) == "not met"]
        unshown = [name for name in short if name not in missed]
        reasons = {f"It is not met by {listing(missed)}.": missed, f"It is not shown for {listing(unshown)}.": unshown}
        reasons[assumption(whole(summary), "Each bound")] = list(groups)
        assumed = [name for name in short if _met_if_weibull(groups[name]["requirement"])]
        accept = "To accept that assumption, add --method weibull."
        reasons[f"With Weibull lives {listing(assumed)} would meet it. {accept}"] = assumed
        if_pooled = [name for name in short if groups[name]["requirement"].get("met_if_pooled")]
        reasons[f"Each is judged on its own records; leaning on the others, {listing(if_pooled)} would meet it."] = (
            if_pooled
        )
        reasons[f"It cannot be judged for {listing(unfitted)}, which could not be fitted."] = list(unfitted)
        why = " ".join(text for text, names in reasons.items() if names) + _independence(summary)
        yield Sentence(headline, why.strip(), not (short or unfitted))


def _met_if_weibull(asked: RequirementAnswer) -> bool:
    return "if_weibull" in asked and asked["if_weibull"]["met"] and not asked["if_weibull"]["misfits"]


def _independence(summary: GroupsSummary) -> str:
    """How far the met requirements rest on independence, by the group that can bear the least common cause."""
    asked = {name: group["requirement"] for name, group in summary["groups"].items()}
    bearable = {name: beta for name, one in asked.items() if (beta := one.get("break_even_beta")) is not None}
    blocks = list(dict.fromkeys(block for one in asked.values() for block in one.get("independent_blocks", ())))
    weakest = min(bearable, key=bearable.__getitem__, default=None)
    least = "" if weakest is None else break_even(bearable[weakest], f" for {weakest}")
    return least + uncovered(whole(summary), blocks)


def _shown(summary: GroupsSummary) -> tuple[list[str], str]:
    """The groups in the tables, and the words that a title then needs."""
    if len(summary["groups"]) <= LISTED:
        return list(summary["groups"]), ""
    return _ranked(summary)[:LISTED], f". The {LISTED} least reliable of {len(summary['groups']):,}; --json has all"


def _band(curve: Band | None, i: int) -> str:
    if curve is None:
        return "no fit"
    return band(curve["reliability"][i], curve["lower"][i], curve["upper"][i])


def _columns(groups: list[Summary]) -> dict[str, list[str]]:
    """The counts, lives and answers of some groups, by header."""
    columns = {
        "Units": [f"{group['data']['units']:,}" for group in groups],
        "Failed": [f"{group['data']['failed']:,}" for group in groups],
        "B10 life": [figure(group["nodes"]["system"], "b10") or "-" for group in groups],
    }
    if groups[0]["data"].get("ageless") or all(cell == "-" for cell in columns["B10 life"]):
        del columns["B10 life"]
    shaped = [name for name in groups[0]["nodes"] if all("shape" in group["nodes"][name] for group in groups)]
    for name in shaped[:2]:
        columns["Shape" if len(shaped) == 1 else f"Shape of {name}"] = [
            figure(group["nodes"][name], "shape") or "-" for group in groups
        ]
    if "requirement" in groups[0]:
        asked = [group["requirement"] for group in groups]
        required = f"{asked[0]['reliability']:.10g}{at_age(groups[0], asked[0]['time'])}"
        columns[f"Requirement of {required}"] = [
            f"{outcome_of(one)} (bound {limit_against(one['lower'], one['reliability'])})" for one in asked
        ]
        if any(one.get("break_even_beta") is not None for one in asked):
            bearable = (one.get("break_even_beta") for one in asked)
            columns["Break-even beta"] = ["-" if beta is None else f"{beta:.2g}" for beta in bearable]
        if "met_if_pooled" in asked[0]:
            columns["Bound if pooled"] = [probability(one["lower_if_pooled"]) for one in asked]
    if "proof_test" in groups[0]:
        chances = (group["nodes"]["system"]["pfd"] for group in groups)
        columns["Failure on demand"] = ["{estimate:.3g} ({lower:.3g} to {upper:.3g})".format(**pfd) for pfd in chances]
    if "forecast" in groups[0] and "repair" not in groups[0]:
        columns["Forecast"] = [span(group["nodes"]["system"]["forecast"], "expected") for group in groups]
    return columns


def _maintenance(summary: GroupsSummary) -> Grid:
    """Each group's spares, ages of replacement and availability: a row for each node of which any was asked."""
    (shown, cut), rows = _shown(summary), []
    headers: dict[str, None] = {}
    for group in shown:
        nodes = system_first(summary["groups"][group]["nodes"])
        cells = {name: found for name, node in nodes if (found := _maintenance_cells(node))}
        if outages := summary["groups"][group].get("forecast", {}).get("outages"):
            cells["system"]["Outages"] = span(outages, "expected")
        headers |= dict.fromkeys(header for found in cells.values() for header in found)
        rows += [(group if i == 0 else "", name, found) for i, (name, found) in enumerate(cells.items())]
    return Grid(
        f"Maintenance in each group{cut}",
        [summary["by"], "", *headers],
        [[group, name, *(found.get(header, "") for header in headers)] for group, name, found in rows],
        is_answer=True,
    )


def _maintenance_cells(node: NodeSummary) -> dict[str, str]:
    cells: dict[str, str] = {}
    if "forecast" in node and "stock" in node["forecast"]:
        cells |= {"Failures": span(node["forecast"], "expected"), "Stock": f"{node['forecast']['stock']:,}"}
    if up := node.get("availability"):
        cells["Availability"] = "{} ({} to {})".format(*map(probability, (up["estimate"], up["lower"], up["upper"])))
    if (policy := node.get("replacement")) and policy["age"] is None:
        cells["Replace at"] = "failure"
    elif policy:
        cells |= {"Replace at": quantity(policy["age"]), "Chance it pays": chance_of(policy["chance_it_pays"])}
    if policy and "parts_used" in policy:
        cells["Parts used if so"] = span(policy["parts_used"], "expected")
    return cells


def _pool(summary: GroupsSummary) -> Iterator[Piece]:
    first, rows = whole(summary), []
    for name, pool in summary.get("pool", {}).items():
        numbers = (
            f"{normal['mean']:.3f} ({normal['spread']:.3f})" for normal in (pool["log_shape"], pool["log_hazard"])
        )
        rows.append([name, *numbers, quantity(pool["age"])])
        whose = "" if len(summary["pool"]) == 1 else f" in {name}"
        if standing := pool["stand_out"]:
            ratios = listing(f"{ratio:.2g} times in {group}" for group, ratio in standing.items())
            yield Sentence(
                f"{'These groups stand' if len(standing) > 1 else 'One group stands'} out{whose}: {listing(standing)}.",
                f"Against the typical group's at the same age, the hazard is {ratios}.",
            )
        else:
            yield Sentence(f"No group stands out{whose}.", "None differs clearly from the typical group.")
    yield Grid(
        "The shared prior: means, with spreads in brackets",
        ["", "Log shape", "Log cumulative hazard", f"At {time_label(first)}"],
        rows,
    )
