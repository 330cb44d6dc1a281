"""A study's results as long tables, and their files."""

from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from sysrel_jax.errors import printable
from sysrel_jax.io.files import write_atomically
from sysrel_jax.studies.labels import ESTIMATOR_KEYS
from sysrel_jax.studies.replicate_tables import replicate_rows
from sysrel_jax.studies.results import Results
from sysrel_jax.studies.summary_types import DIFFERENCES, METRICS, QUANTITIES, ScenarioSummary, Scores, measured

_COLUMNS = ("node", "quantity", "time", "truth", "metric", "value", "se")


def results_table(results: Results) -> pl.DataFrame:
    """One row per scenario, node, time and metric. The grid's settings are columns."""
    rows = []
    for number, scenario in enumerate(results.scenarios):
        counts = {"replicates": scenario["replicates"], "unfitted": scenario["unfitted"]}
        common = _scenario_columns(number, scenario) | counts
        rows += [common | dict(zip(_COLUMNS, row, strict=True)) for row in _rows(scenario, METRICS)]
    return _frame(rows)


def differences_table(results: Results) -> pl.DataFrame | None:
    """One row per pair of scenarios, node, time and metric, with the settings that they share; None without a pair."""
    rows = []
    for gap in results.differences:
        a, b = results.scenarios[gap["a"]], results.scenarios[gap["b"]]
        common = {"a": gap["a"], "b": gap["b"], "name_a": a["name"], "name_b": b["name"]}
        common |= {key: value for key, value in _settings(a).items() if key not in ("name", *ESTIMATOR_KEYS)}
        common |= {"method_a": a["method"], "method_b": b["method"], "replicates": gap["replicates"]}
        rows += [common | dict(zip(_COLUMNS, row, strict=True)) for row in _rows(gap, DIFFERENCES)]
    return _frame(rows).drop("truth") if rows else None


def replicates_table(results: Results) -> pl.DataFrame | None:
    """One row per scenario, replicate, node and time, with the grid's settings; None if no values were kept."""
    frames = [
        replicate_rows(scored, values).with_columns(scenario=pl.lit(number, pl.Int64))
        for number, (scored, values) in enumerate(zip(results.scored, results.values, strict=True))
        if values
    ]
    if not frames:
        return None
    scenarios = _frame([_scenario_columns(*numbered) for numbered in enumerate(results.scenarios)])
    return scenarios.join(pl.concat(frames, how="diagonal"), on="scenario", maintain_order="right")


#: Each table's function, by the name of its file.
TABLES = {"results": results_table, "differences": differences_table, "replicates": replicates_table}


def write_tables(folder: Path, results: Results, replace_old: bool) -> None:
    """A table that is already right is left as it is. Without ``replace_old``, so is any that exists."""
    for name, table in TABLES.items():
        path = folder / f"{name}.csv"
        if (replace_old or not path.exists()) and (frame := table(results)) is not None:
            content = as_csv(frame).encode()
            if not (path.is_file() and path.stat().st_size == len(content) and path.read_bytes() == content):
                write_atomically(path, content)


def _frame(rows: list[dict[str, Any]]) -> pl.DataFrame:
    return pl.DataFrame(rows, infer_schema_length=None, strict=False)


def _settings(scenario: ScenarioSummary) -> dict[str, Any]:
    settings = scenario.get("settings", {})
    return {
        key: value if isinstance(value, int | float | str | None) else str(value) for key, value in settings.items()
    }


def _scenario_columns(number: int, scenario: ScenarioSummary) -> dict[str, Any]:
    """A setting such as ``method`` gives way to the result of the same name."""
    named = {"scenario": number, "name": scenario["name"]}
    return named | _settings(scenario) | named | {"method": scenario["method"]}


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


def as_csv(frame: pl.DataFrame) -> str:
    """CSV in which no user's text can act on a terminal, or be taken for a formula by a spreadsheet."""
    texts = frame.select(pl.col(pl.String)).get_columns()
    guarded = [column.replace({text: _inert(text) for text in column.drop_nulls().unique()}) for column in texts]
    return frame.with_columns(guarded).rename(_inert).write_csv()


def _inert(text: str) -> str:
    shown = printable(text)
    return f"'{shown}" if shown.startswith(tuple("=+-@")) else shown
