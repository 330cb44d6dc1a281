"""A study's results as long tables."""

from typing import Any

import numpy as np
import polars as pl

from sysrel_jax.studies.scores import BAND_SCORES
from sysrel_jax.studies.summary_types import (
    DIFFERENCES,
    METRICS,
    QUANTITIES,
    Difference,
    ScenarioSummary,
    Scores,
    measured,
)

_COLUMNS = ("node", "quantity", "time", "truth", "metric", "value", "se")


def results_table(scenarios: list[ScenarioSummary]) -> pl.DataFrame:
    """One row per scenario, node, time and metric. The grid's settings are columns."""
    rows = []
    for number, scenario in enumerate(scenarios):
        settings = {
            key: value if isinstance(value, int | float | str) else str(value)
            for key, value in scenario.get("settings", {}).items()
        }
        # A setting such as "method" gives way to the result of the same name.
        common = (
            {"scenario": number}
            | settings
            | {"method": scenario["method"], "replicates": scenario["replicates"], "unfitted": scenario["unfitted"]}
        )
        rows += [common | dict(zip(_COLUMNS, row, strict=True)) for row in _rows(scenario, METRICS)]
    return pl.DataFrame(rows, infer_schema_length=None, strict=False)


def differences_table(differences: list[Difference], scenarios: list[ScenarioSummary]) -> pl.DataFrame | None:
    """One row per pair of scenarios, node, time and metric; None if there is no pair."""
    rows = []
    for gap in differences:
        methods = {"method_a": scenarios[gap["a"]]["method"], "method_b": scenarios[gap["b"]]["method"]}
        common = {"a": gap["a"], "b": gap["b"], **methods, "replicates": gap["replicates"]}
        rows += [common | dict(zip(_COLUMNS, row, strict=True)) for row in _rows(gap, DIFFERENCES)]
    return pl.DataFrame(rows, infer_schema_length=None, strict=False).drop("truth") if rows else None


def _rows(scenario: Scores, metrics: tuple[str, ...]) -> list[tuple[Any, ...]]:
    rows: list[tuple[Any, ...]] = []
    for name, node in scenario["nodes"].items():
        for i, time in enumerate(scenario["at"]):
            truth = node["truth"][i] if "truth" in node else None
            rows += [
                (name, "reliability", time, truth, m, *(v[i] for v in measured(node, m))) for m in metrics if m in node
            ]
        for key in (key for key in QUANTITIES if key in node):
            rows += [
                (name, key, None, node[key]["truth"], m, *measured(node[key], m)) for m in metrics if m in node[key]
            ]
    for name, score in scenario.get("scores", {}).items():
        for index, mean in np.ndenumerate(np.array(score["mean"], float)):
            label = name + "".join(f"[{i}]" for i in index)
            rows.append((None, label, None, None, "mean", float(mean), float(np.array(score["se"], float)[index])))
    return rows


def replicates_table(scenarios: list[ScenarioSummary], kept: list[dict[str, np.ndarray]]) -> pl.DataFrame | None:
    """One row per scenario, replicate, node and time; None if only custom scores were kept."""
    frames = []
    for number, (scenario, values) in enumerate(zip(scenarios, kept, strict=True)):
        if "error" in values:
            replicate, node, time = np.indices(values["error"].shape).reshape(3, -1)
            columns = {
                "scenario": np.full(len(node), number),
                "replicate": replicate,
                "fitted": values["fitted"][replicate],
                "node": pl.Series(list(scenario["nodes"])).gather(node),
                "time": np.array(scenario["at"])[time],
            }
            frames.append(
                pl.DataFrame(columns | {key: values[key].ravel() for key in ("error", *BAND_SCORES) if key in values})
            )
    return pl.concat(frames, how="diagonal") if frames else None


def as_csv(frame: pl.DataFrame) -> str:
    """CSV in which no user's text can be taken for a formula by a spreadsheet."""
    guarded = frame.with_columns(pl.col(pl.String).str.replace(r"^([=+\-@\t\r])", "'${1}"))
    return guarded.rename(lambda name: f"'{name}" if name[:1] in "=+-@\t\r" else name).write_csv()
