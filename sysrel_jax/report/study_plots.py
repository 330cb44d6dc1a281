"""Plots of a study."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from sysrel_jax.errors import InputError, quote, suggest
from sysrel_jax.report.figures import MUTED, label, legend, panels
from sysrel_jax.studies.summary_types import ScenarioSummary, measured


def plot_study(scenarios: list[ScenarioSummary], node: str) -> Figure:
    """A node's bias, error and coverage over time: one line per scenario, with two Monte Carlo errors each way."""
    shown = [scenario for scenario in scenarios if node in scenario["nodes"]]
    if not shown:
        raise InputError(f"No scenario scores {quote(node)}. {suggest(node, scenarios[0]['nodes'])}")
    titles = {"bias": "bias", "rmse": "root mean squared error", "coverage": "coverage"}
    metrics = [metric for metric in titles if any(metric in scenario["nodes"][node] for scenario in shown)]
    figure, axes = panels(len(metrics))
    for ax, metric in zip(axes, metrics, strict=True):
        for i, scenario in enumerate(shown):
            if metric in (scores := scenario["nodes"][node]):
                name = ", ".join(f"{key} = {value}" for key, value in scenario.get("settings", {}).items())
                order = np.argsort(scenario["at"])
                times, values, errors = (np.array(v, float)[order] for v in (scenario["at"], *measured(scores, metric)))
                style: dict[str, Any] = {"marker": "os^v"[i // 10 % 4], "ms": 4, "color": f"C{i}", "capsize": 2}
                ax.errorbar(
                    times, values, 2 * errors, label=label(name or scenario["method"]) if i < 24 else None, **style
                )
        ax.axhline(shown[0]["level"] if metric == "coverage" else 0, color=MUTED, lw=1, ls="--")
        ax.set(title=label(f"{node}: {titles[metric]}"), xlabel="time")
    legend(figure, columns=len(metrics))
    return figure
