"""A study's results for a terminal: every score, or of a large grid the system's worst error and coverage."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from rich.console import Group, RenderableType
from rich.text import Text

from sysrel_jax.report.console import labelled, safe_text, titled_table
from sysrel_jax.report.wording import system_first, with_error
from sysrel_jax.studies.labels import ESTIMATOR_KEYS, settings_text, short_key, shown, telling_keys
from sysrel_jax.studies.summary_types import (
    QUANTITIES,
    Difference,
    ScenarioSummary,
    Scores,
    measured,
)

#: A grid of more than two scenarios is summarised if its tables would take more lines than this.
MOST_LINES = 100
#: The lines of a scenario's or a difference's tables beside their rows of scores.
_HEADINGS = 8
#: Up to this many scenarios get a row each. With more, each value of each key does, up to the second number for a key.
MOST_SCENARIOS, MOST_VALUES = 24, 8
MOST_METRICS = 4
#: For each metric, the function that picks its worst value.
WORST: dict[str, Callable[..., tuple[float, float | None]]] = {"rmse": max, "coverage": min}


def study_view(result: dict[str, Any], full: bool = False) -> RenderableType:
    """Each scenario's scores and the differences between methods; of a large grid a summary, unless ``full``."""
    scenarios, differences = result.get("scenarios", [result]), result.get("differences", [])
    lines = sum(len(table["nodes"]) * len(table["at"]) + _HEADINGS for table in (*scenarios, *differences))
    notes = list(_notes(result, scenarios))
    if not full and len(scenarios) > 2 and lines > MOST_LINES:
        parts = list(digest(scenarios))
        notes.append("For every score, add --full, --table or --out. In Python, use table, plot or to_frame.")
    else:
        parts = list(_every_score(scenarios, differences))
    parts += [Text(), *map(safe_text, notes)]
    if result["warnings"]:
        parts += [Text(), labelled([("Warning", text) for text in result["warnings"]], "bold yellow")]
    return Group(*parts)


def _every_score(scenarios: list[ScenarioSummary], differences: list[Difference]) -> Iterator[RenderableType]:
    for scenario in scenarios:
        counts = f"{scenario['replicates']:,} replicates, {scenario['unfitted']:,} unfitted"
        title = f"{_estimator(scenario)}{_settings(scenario)}: {counts}"
        yield from _curves(title, scenario, ("bias", "mae", "rmse", "coverage", "width"))
        yield from (*_quantities(scenario), *_own_scores(scenario))
    for gap in differences:
        a, b = scenarios[gap["a"]], scenarios[gap["b"]]
        shared = _settings(a) if a["name"] == b["name"] else _settings(a, "name")
        title = f"{_estimator(a)} minus {_estimator(b)}{shared}: {gap['replicates']:,} data sets that both fitted"
        yield from (*_curves(title, gap, ("mae", "mse", "coverage", "width")), *_own_scores(gap))


def finished_line(scenario: ScenarioSummary) -> str:
    """A scenario's headline, for while the others still run: the system's worst error and coverage over the times."""
    facts = [f"{scenario['replicates']:,} replicates"]
    for metric, words in (("rmse", "rmse at most"), ("coverage", "coverage at least")):
        if score := worst(scenario, metric):
            facts.append(f"system {words} {score[0]:.3f}")
    return safe_text(f"Finished {_estimator(scenario)}{_settings(scenario)}: {', '.join(facts)}").plain


def _estimator(scenario: ScenarioSummary) -> str:
    return scenario.get("settings", {}).get("estimator", scenario["method"])


def _settings(scenario: ScenarioSummary, *left_out: str) -> str:
    settings = scenario.get("settings", {})
    text = settings_text({key: value for key, value in settings.items() if key not in (*ESTIMATOR_KEYS, *left_out)})
    return f", {text}" if text else ""


def _curves(title: str, scores: Scores, metrics: Sequence[str]) -> list[RenderableType]:
    nodes = system_first(scores["nodes"])
    if all(value is None for _, node in nodes for value in node["bias"]):
        return [Text(), safe_text(title, "bold")]
    shown, truth = [metric for metric in metrics if metric in nodes[0][1]], "truth" in nodes[0][1]
    rows = [
        [name if i == 0 else "", f"{time:g}", *([f"{node['truth'][i]:.4f}"] if truth else [])]
        + [_cell(metric, *(column[i] for column in measured(node, metric))) for metric in shown]
        for name, node in nodes
        if any(value is not None for value in node["bias"])
        for i, time in enumerate(scores["at"])
    ]
    headers = ["", "time", *(["truth"] if truth else []), *shown]
    return list(titled_table(title, headers, rows))


def _cell(metric: str, value: float | None, error: float | None) -> str:
    return with_error(value, error, ".2g" if metric == "mse" else ".3f" if metric == "coverage" else ".4f")


def _quantities(scenario: ScenarioSummary) -> Iterator[RenderableType]:
    metrics = ("bias", "rmse", "coverage")
    rows = [
        [name, key, f"{node[key]['truth']:.4g}", *(with_error(*measured(node[key], m), ".4g") for m in metrics)]
        for name, node in system_first(scenario["nodes"])
        for key in QUANTITIES
        if key in node
    ]
    return titled_table("Parameters and lives", ["", "", "truth", *metrics], rows)


def _own_scores(scores: Scores) -> Iterator[RenderableType]:
    rows = [[name, str(score["mean"]), str(score["se"])] for name, score in scores.get("scores", {}).items()]
    return titled_table("Custom scores", ["", "mean", "Monte Carlo error"], rows)


def _notes(result: dict[str, Any], scenarios: Sequence[ScenarioSummary]) -> Iterator[str]:
    reasons = sum((Counter(scenario.get("unfitted_reasons", {})) for scenario in scenarios), Counter[str]())
    for reason, count in reasons.most_common():
        yield f"{count:,} unfitted: {reason}."
    devices = f" Devices: {', '.join(result['devices'])}." if result["devices"] else ""
    yield f"Monte Carlo errors are in brackets.{devices}"
    if result["processes"] > 1:
        yield f"{result['processes']} processes shared the work."
    if result["resumed"]:
        yield f"{result['resumed']:,} replicates were read from the folder rather than run."
    if result["shard"]:
        yield f"This is shard {result['shard']} only. With --out, a run without --shard gathers them all."


def worst(scenario: ScenarioSummary, metric: str) -> tuple[float, float | None] | None:
    """The system's worst score over the times, or a user's single number, with its Monte Carlo error; or None."""
    if metric not in WORST:
        own = scenario.get("scores", {}).get(metric)
        return (own["mean"], own["se"]) if own and isinstance(own["mean"], float) else None
    values, errors = measured(scenario["nodes"].get("system", {}), metric)
    pairs = [pair for pair in zip(values or (), errors or (), strict=True) if pair[0] is not None]
    return WORST[metric](pairs, key=lambda pair: pair[0]) if pairs else None


def digest(scenarios: Sequence[ScenarioSummary]) -> Iterator[RenderableType]:
    """A table by scenario, or by each key's values."""
    settings = [scenario.get("settings", {}) for scenario in scenarios]
    keys, total = telling_keys(settings), sum(scenario["replicates"] for scenario in scenarios)
    named = dict.fromkeys([*WORST, *(name for scenario in scenarios for name in scenario.get("scores", {}))])
    metrics = [metric for metric in named if any(worst(scenario, metric) for scenario in scenarios)][:MOST_METRICS]
    title = f"{len(scenarios):,} scenarios, {total:,} replicates. "
    title += "The system's scores at its worst time" if WORST.keys() & metrics else "Mean scores"
    if len(scenarios) <= MOST_SCENARIOS:
        rows = [
            [settings_text({key: own.get(key) for key in keys}) or scenario["name"]]
            + [with_error(*score, ".3f") if (score := worst(scenario, metric)) else "-" for metric in metrics]
            + [f"{scenario['unfitted']:,}"]
            for scenario, own in zip(scenarios, settings, strict=True)
        ]
        yield from titled_table(title, ["", *metrics, "unfitted"], rows)
        return
    rows = [row for key in keys for row in _by_value(scenarios, key, short_key(key, keys), metrics)]
    yield from titled_table(f"{title}, from the least to the greatest", ["", "", *metrics, "unfitted"], rows)
    if "coverage" in metrics:
        covered = [(score, i) for i, scenario in enumerate(scenarios) if (score := worst(scenario, "coverage"))]
        score, place = min(covered, key=lambda found: found[0][0])
        where = settings_text({key: settings[place].get(key) for key in keys})
        yield safe_text("")
        yield safe_text(f"The lowest coverage is {with_error(*score, '.3f')}, in scenario {place}: {where}.")


def _by_value(scenarios: Sequence[ScenarioSummary], key: str, name: str, metrics: list[str]) -> Iterator[list[str]]:
    groups: dict[str, list[ScenarioSummary]] = {}
    for scenario in scenarios:
        groups.setdefault(shown(scenario.get("settings", {}).get(key)), []).append(scenario)
    listed = list(groups.items())
    if len(listed) > MOST_VALUES:
        others = listed[MOST_VALUES - 1 :]
        listed[MOST_VALUES - 1 :] = [(f"{len(others):,} others", [one for _, own in others for one in own])]
    for i, (value, own) in enumerate(listed):
        scores = ([score[0] for one in own if (score := worst(one, metric))] for metric in metrics)
        ranges = [f"{min(values):.3f} to {max(values):.3f}" if values else "-" for values in scores]
        yield ["" if i else name, value, *ranges, f"{sum(one['unfitted'] for one in own):,}"]
