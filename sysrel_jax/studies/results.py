"""A study's results as plain values, put together from its scenarios' totals."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from sysrel_jax.errors import listing, quote
from sysrel_jax.evidence.records import Records
from sysrel_jax.numerics.tolerances import TINY
from sysrel_jax.questions.base import plain
from sysrel_jax.studies.gather import Gathered, Work
from sysrel_jax.studies.labels import scenario_title
from sysrel_jax.studies.moments import Moments, Totals
from sysrel_jax.studies.pairs import against
from sysrel_jax.studies.reasons import REASONS, count_reasons
from sysrel_jax.studies.scores import B10_COVERAGE, PARAMETER, SCORE, SHAPE_COVERAGE
from sysrel_jax.studies.spec import Scenario
from sysrel_jax.studies.summary_types import BAND_SCORES, DIFFERENCES, Difference, RunFacts, ScenarioSummary

Columns = dict[str, np.ndarray]


class Scored(NamedTuple):
    """What a scenario's totals are scores of. ``censoring`` holds what its censored shares came to."""

    scenario: Scenario
    method: str
    truth: dict[str, np.ndarray]
    censoring: dict[str, Any]

    def summary(self, totals: Totals, has_grid: bool) -> ScenarioSummary:
        settings = plain(self.scenario.settings)
        name = self.scenario.spec.name or scenario_title(settings, self.method)
        found: Any = {"name": name, "settings": settings} if has_grid else {"name": name}
        found |= describe(self.scenario, self.method, self.truth, totals)
        return found | ({"censoring": self.censoring} if self.censoring else {})


class Results(NamedTuple):
    """``records`` simulates one data set again, given the scenario's place and the replicate's number."""

    scenarios: list[ScenarioSummary]
    differences: list[Difference]
    values: list[dict[str, np.ndarray]]
    has_grid: bool
    facts: RunFacts
    scored: Sequence[Scored]
    records: Callable[[int, int], Records]


def results_of(
    scored: Sequence[Scored],
    work: Work,
    gathered: Gathered,
    has_grid: bool,
    facts: RunFacts,
    records: Callable[[int, int], Records],
) -> Results:
    """The summaries and the paired differences. What must be said of them is added to the ``facts``' warnings."""
    summaries = [one.summary(totals, has_grid) for one, totals in zip(scored, gathered.totals, strict=True)]
    keys, gaps, is_whole = work.keys, [], True
    for a, b in ((a, b) for places in work.rivals for a in places for b in places if b < a):
        paired = against(gathered.totals[a], keys[b])
        if paired:
            gaps.append(describe_difference(scored[a].scenario, a, b, paired))
        done = min(summaries[a]["replicates"], summaries[b]["replicates"])
        is_whole &= _compared(gathered.totals[a], keys[b]) >= done
    warnings = [*facts["warnings"], *(text for one in scored for text in one.scenario.warnings)]
    if not is_whole:
        warnings.append(
            "Some paired differences leave out replicates that ran before an estimator was added, since the folder "
            "does not hold their single values. With --keep those are run again, and compared."
        )
    warnings += _seldom_answered(scored, gathered.totals)
    facts = facts | {"warnings": list(dict.fromkeys(warnings))}
    return Results(summaries, gaps, gathered.values, has_grid, facts, scored, records)


def _compared(totals: Totals, key: str) -> float:
    """The replicates that were held against a rival's, fitted or not. Earlier formats always compared them all."""
    paired = against(totals, key)
    return float(paired["compared"].n) if "compared" in paired else np.inf if paired else 0


def _seldom_answered(scored: Sequence[Scored], totals: Sequence[Totals]) -> Iterator[str]:
    """A warning for each estimator that gave a node a curve, or a band, in only some of its fitted replicates."""
    nodes: dict[str, dict[str, None]] = {}
    for one, own in zip(scored, totals, strict=True):
        for name in own.keys() & {"error", "width"}:
            fitted, counts = round(float(own["fitted"].n * own["fitted"].mean)), own[name].n.min(axis=1)
            for i in np.flatnonzero((counts > 0) & (counts < fitted)):
                nodes.setdefault(one.method, {})[one.scenario.structure.nodes[i]] = None
    for method, names in nodes.items():
        yield (
            f"In some fitted replicates, {quote(method)} gave no curve or no limits for {listing(names)}. "
            "Those scores are means over the others."
        )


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
