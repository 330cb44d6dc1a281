"""A study's results as long tables."""

from typing import Any

import numpy as np
import polars as pl

_METRICS = ("bias", "mae", "rmse", "coverage", "lower_coverage", "width")


def results_table(scenarios: list[dict[str, Any]]) -> pl.DataFrame:
    """One row per scenario, node, time and metric. The grid's settings are columns."""
    rows = []
    for number, scenario in enumerate(scenarios):
        settings = {
            key: value if isinstance(value, int | float | str) else str(value)
            for key, value in scenario.get("settings", {}).items()
        }
        # A setting such as "method" gives way to the result of the same name.
        common = {"scenario": number} | settings | {key: scenario[key] for key in ("method", "replicates", "unfitted")}
        rows += [
            common | dict(zip(("node", "quantity", "time", "truth", "metric", "value", "se"), row, strict=True))
            for row in _rows(scenario)
        ]
    return pl.DataFrame(rows, infer_schema_length=None, strict=False)


def _rows(scenario: dict[str, Any]) -> list[tuple[Any, ...]]:
    rows: list[tuple[Any, ...]] = []
    for name, node in scenario["nodes"].items():
        for i, time in enumerate(scenario["at"]):
            rows += [
                (name, "reliability", time, node["truth"][i], m, node[m][i], node[f"{m}_se"][i])
                for m in _METRICS
                if m in node
            ]
        for key in (key for key in ("shape", "scale", "mttf", "b10") if key in node):
            rows += [
                (name, key, None, node[key]["truth"], m, node[key][m], node[key][f"{m}_se"])
                for m in _METRICS
                if m in node[key]
            ]
    for name, score in scenario.get("scores", {}).items():
        for index, mean in np.ndenumerate(np.array(score["mean"], float)):
            label = name + "".join(f"[{i}]" for i in index)
            rows.append((None, label, None, None, "mean", float(mean), float(np.array(score["se"], float)[index])))
    return rows


def replicates_table(scenarios: list[dict[str, Any]], kept: list[dict[str, np.ndarray]]) -> pl.DataFrame | None:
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
                pl.DataFrame(
                    columns | {key: values[key].ravel() for key in ("error", "coverage", "width") if key in values}
                )
            )
    return pl.concat(frames, how="diagonal") if frames else None


def as_csv(frame: pl.DataFrame) -> str:
    """CSV in which no user's text can be taken for a formula by a spreadsheet."""
    guarded = frame.with_columns(pl.col(pl.String).str.replace(r"^([=+\-@\t\r])", "'${1}"))
    return guarded.rename(lambda name: f"'{name}" if name[:1] in "=+-@\t\r" else name).write_csv()
