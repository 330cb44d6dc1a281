"""The scores of a study."""

from __future__ import annotations

import copy
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from sysrel_jax.questions.base import plain
from sysrel_jax.questions.summary import FORMAT
from sysrel_jax.studies.moments import Totals
from sysrel_jax.studies.scores import B10_COVERAGE, PARAMETER, SCORE, SHAPE_COVERAGE
from sysrel_jax.studies.spec import Scenario
from sysrel_jax.studies.tables import results_table

if TYPE_CHECKING:
    import polars as pl
    from matplotlib.figure import Figure


def _errors(totals: Totals, name: str) -> dict[str, np.ndarray]:
    """Bias, mean absolute error and root mean squared error, each with its Monte Carlo error."""
    bias, size, square = (totals[name + form] for form in ("", "/abs", "/square"))
    rmse = np.sqrt(square.estimate)
    return {
        "bias": bias.estimate,
        "bias_se": bias.error,
        "mae": size.estimate,
        "mae_se": size.error,
        "rmse": rmse,
        "rmse_se": square.error / np.maximum(2 * rmse, 1e-300),
    }


def describe(scenario: Scenario, method: str, truth: dict[str, np.ndarray], totals: Totals) -> dict[str, Any]:
    """One scenario's results as plain values."""
    plan, structure = scenario.spec, scenario.structure
    done = int(totals["fitted"].n) if totals else 0
    result = {
        "method": method,
        "level": plan.level,
        "at": plan.at,
        "replicates": done,
        "unfitted": done - round(float(totals["fitted"].mean) * done) if totals else 0,
    }
    nodes: dict[str, dict[str, Any]] = {}
    if "error" in totals:
        columns = {"truth": truth["reliability"]} | _errors(totals, "error")
        for metric in [metric for metric in ("coverage", "lower_coverage", "width") if metric in totals]:
            columns |= {metric: totals[metric].estimate, f"{metric}_se": totals[metric].error}
        nodes = {node: {key: values[i] for key, values in columns.items()} for i, node in enumerate(structure.nodes)}
    for name in [name for name in ("shape", "scale", "mttf") if PARAMETER + name in totals]:
        columns = {"truth": truth[name]} | _errors(totals, PARAMETER + name)
        if name == "shape" and SHAPE_COVERAGE in totals:
            columns |= {"coverage": totals[SHAPE_COVERAGE].estimate, "coverage_se": totals[SHAPE_COVERAGE].error}
        for i in np.flatnonzero(np.isfinite(truth[name])):
            nodes[structure.components[i]][name] = {key: values[i] for key, values in columns.items()}
    if covered := totals.get(B10_COVERAGE):
        columns = {"truth": truth["b10"], "coverage": covered.estimate, "coverage_se": covered.error}
        for i in np.flatnonzero(covered.n):
            nodes[structure.nodes[i]]["b10"] = {key: values[i] for key, values in columns.items()}
    scores = {name.removeprefix(SCORE): each for name, each in totals.items() if name.startswith(SCORE)}
    own = {
        name: {"mean": each.estimate, "se": each.error, "count": each.n.astype(int)} for name, each in scores.items()
    }
    return plain(result | {"nodes": nodes} | ({"scores": own} if own else {}))


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """What :func:`sysrel_jax.study` returns."""

    _scenarios: list[dict[str, Any]]
    _values: list[dict[str, np.ndarray]]
    _has_grid: bool
    _facts: dict[str, Any]

    def to_dict(self) -> dict[str, Any]:
        """The results as plain values: what ``sysrel study --json`` prints."""
        body = {"scenarios": self._scenarios} if self._has_grid else self._scenarios[0]
        return copy.deepcopy({"format": FORMAT, **self._facts, **body})

    def values(self, scenario: int = 0) -> dict[str, np.ndarray]:
        """With ``keep=True``, one row per replicate of ``fitted``, ``error``, each custom score, and so on."""
        if not self._values[scenario]:
            raise ValueError("No values were kept. Run the study with keep=True.")
        return {name.removeprefix(SCORE).removeprefix(PARAMETER): v for name, v in self._values[scenario].items()}

    def to_frame(self) -> pl.DataFrame:
        """The long table of ``results.csv``, as a Polars DataFrame."""
        return results_table(self._scenarios)

    def plot(self, node: str = "system") -> Figure:
        """A node's bias, error and coverage over time, with one line per scenario."""
        from sysrel_jax.report.study_plots import plot_study

        return plot_study(self._scenarios, str(node))

    def __repr__(self) -> str:
        from sysrel_jax.report.terminal import as_text, study_view

        return as_text(study_view(self.to_dict()))
