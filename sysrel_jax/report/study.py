"""A study's results for a terminal."""

from collections.abc import Iterator, Sequence
from typing import cast

from rich.console import Group, RenderableType
from rich.text import Text

from sysrel_jax.report.console import labelled, safe_text, titled_table
from sysrel_jax.report.wording import system_first, with_error
from sysrel_jax.studies.summary_types import QUANTITIES, GridSummary, ScenarioSummary, Scores, StudySummary, measured


def study_view(result: StudySummary) -> RenderableType:
    """Each scenario's scores and the differences between methods, with Monte Carlo errors in brackets."""
    grid = cast(GridSummary, result) if "scenarios" in result else None
    scenarios = grid["scenarios"] if grid else [cast(ScenarioSummary, result)]
    parts: list[RenderableType] = []
    for scenario in scenarios:
        counts = f"{scenario['replicates']:,} replicates, {scenario['unfitted']:,} unfitted"
        title = f"{_estimator(scenario)}{_settings(scenario)}: {counts}"
        parts += _curves(title, scenario, ("bias", "mae", "rmse", "coverage", "width"))
        parts += [*_quantities(scenario), *_own_scores(scenario)]
    for gap in grid["differences"] if grid else []:
        a, b = scenarios[gap["a"]], scenarios[gap["b"]]
        title = f"{_estimator(a)} minus {_estimator(b)}{_settings(a)}: {gap['replicates']:,} data sets that both fitted"
        parts += [*_curves(title, gap, ("mae", "mse", "coverage", "width")), *_own_scores(gap)]
    parts += [Text(), *map(safe_text, _notes(result))]
    if result["warnings"]:
        parts += [Text(), labelled([("Warning", text) for text in result["warnings"]], "bold yellow")]
    return Group(*parts)


def finished_line(scenario: ScenarioSummary) -> str:
    """A scenario's headline, for while the others still run: the system's worst error and coverage over the times."""
    facts = [f"{scenario['replicates']:,} replicates"]
    system = scenario["nodes"].get("system", {})
    for metric, worst, words in (("rmse", max, "rmse at most"), ("coverage", min, "coverage at least")):
        values = [value for value in measured(system, metric)[0] if value is not None] if metric in system else []
        if values:
            facts.append(f"system {words} {worst(values):.3f}")
    return safe_text(f"Finished {_estimator(scenario)}{_settings(scenario)}: {', '.join(facts)}").plain


def _estimator(scenario: ScenarioSummary) -> str:
    return scenario.get("settings", {}).get("estimator", scenario["method"])


def _settings(scenario: ScenarioSummary) -> str:
    settings = scenario.get("settings", {})
    return "".join(f", {key} = {value}" for key, value in settings.items() if key not in ("method", "estimator"))


def _curves(title: str, scores: Scores, metrics: Sequence[str]) -> list[RenderableType]:
    nodes = system_first(scores["nodes"])
    if not nodes:
        return [Text(), safe_text(title, "bold")]
    shown, truth = [metric for metric in metrics if metric in nodes[0][1]], "truth" in nodes[0][1]
    rows = [
        [name if i == 0 else "", f"{time:g}", *([f"{node['truth'][i]:.4f}"] if truth else [])]
        + [_cell(metric, *(column[i] for column in measured(node, metric))) for metric in shown]
        for name, node in nodes
        for i, time in enumerate(scores["at"])
    ]
    headers = ["", "time", *["truth"] * truth, *shown]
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


def _notes(result: StudySummary) -> Iterator[str]:
    yield f"Monte Carlo errors are in brackets. Devices: {', '.join(result['devices'])}."
    if result["processes"] > 1:
        yield f"{result['processes']} processes shared the work."
    if result["resumed"]:
        yield f"{result['resumed']:,} replicates were read from the folder rather than run."
    if result["shard"]:
        yield f"This is shard {result['shard']} only. With --out, a run without --shard gathers them all."
