"""A study's totals as plain values."""

from typing import Any

import numpy as np

from sysrel_jax.numerics.tolerances import TINY
from sysrel_jax.questions.base import plain
from sysrel_jax.studies.moments import Moments, Totals
from sysrel_jax.studies.reasons import REASONS, count_reasons
from sysrel_jax.studies.scores import B10_COVERAGE, PARAMETER, SCORE, SHAPE_COVERAGE
from sysrel_jax.studies.spec import Scenario
from sysrel_jax.studies.summary_types import BAND_SCORES, DIFFERENCES, Difference, ScenarioSummary

Columns = dict[str, np.ndarray]


def describe(scenario: Scenario, method: str, truth: Columns, totals: Totals) -> ScenarioSummary:
    """One scenario's results."""
    spec, structure = scenario.spec, scenario.structure
    done = int(totals["fitted"].n) if totals else 0
    unfitted = done - round(float(totals["fitted"].mean) * done) if totals else 0
    nodes: dict[str, dict[str, Any]] = {}
    if "error" in totals:
        columns = {"truth": truth["reliability"]} | _errors(totals, "error") | _means(totals, BAND_SCORES)
        nodes = {node: _entry(columns, i) for i, node in enumerate(structure.nodes)}
        for node, answered in zip(nodes.values(), totals["error"].n.min(axis=1).astype(int), strict=True):
            node["answered"] = answered
    for name in [name for name in ("shape", "scale", "mttf") if PARAMETER + name in totals]:
        columns = {"truth": truth[name]} | _errors(totals, PARAMETER + name)
        if name == "shape" and SHAPE_COVERAGE in totals:
            columns |= _mean("coverage", totals[SHAPE_COVERAGE])
        for i in np.flatnonzero(np.isfinite(truth[name])):
            nodes[structure.components[i]][name] = _entry(columns, i)
    if B10_COVERAGE in totals:
        columns = {"truth": truth["b10"]} | _mean("coverage", totals[B10_COVERAGE])
        for i in np.flatnonzero(np.isfinite(truth["b10"])):
            nodes[structure.nodes[i]]["b10"] = _entry(columns, i)
    facts = {"method": method, "level": spec.level, "at": spec.at, "replicates": done, "unfitted": unfitted}
    if unfitted and REASONS in totals:
        facts["unfitted_reasons"] = count_reasons(totals, unfitted)
    return plain(facts | {"nodes": nodes} | _own_scores(totals))


def describe_difference(scenario: Scenario, a: int, b: int, paired: Totals) -> Difference:
    """Scenario ``a`` minus the earlier scenario ``b``, from the totals of their differences."""
    columns = _means(paired, DIFFERENCES)
    nodes = {node: _entry(columns, i) for i, node in enumerate(scenario.structure.nodes)} if columns else {}
    both = int(paired["fitted"].n)
    return plain({"a": a, "b": b, "at": scenario.spec.at, "replicates": both, "nodes": nodes} | _own_scores(paired))


def _entry(columns: Columns, i: Any) -> dict[str, Any]:
    return {key: values[i] for key, values in columns.items()}


def _mean(name: str, moments: Moments) -> Columns:
    return {name: moments.estimate, f"{name}_se": moments.error}


def _means(totals: Totals, names: tuple[str, ...]) -> Columns:
    return {key: values for name in names if name in totals for key, values in _mean(name, totals[name]).items()}


def _errors(totals: Totals, name: str) -> Columns:
    """Bias, mean absolute error and root mean squared error, each with its Monte Carlo error."""
    square = totals[name + "/square"]
    rmse = np.sqrt(square.estimate)
    root = {"rmse": rmse, "rmse_se": square.error / np.maximum(2 * rmse, TINY)}
    return _mean("bias", totals[name]) | _mean("mae", totals[name + "/abs"]) | root


def _own_scores(totals: Totals) -> dict[str, Any]:
    own = {
        name.removeprefix(SCORE): {"mean": each.estimate, "se": each.error, "count": each.n.astype(int)}
        for name, each in totals.items()
        if name.startswith(SCORE)
    }
    return {"scores": own} if own else {}
