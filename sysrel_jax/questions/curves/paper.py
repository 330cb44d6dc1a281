"""Probability plots: each node on the paper of its own family."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from sysrel_jax.errors import InputError
from sysrel_jax.evidence.causes import suspects
from sysrel_jax.lifetimes.families import FAMILIES
from sysrel_jax.methods.drawn import Drawing
from sysrel_jax.methods.job import Job
from sysrel_jax.methods.parametric.posterior import ParametricPosterior
from sysrel_jax.methods.posterior import Posterior
from sysrel_jax.methods.runtime import precise
from sysrel_jax.methods.stress import describe_level
from sysrel_jax.model.lives import Lives
from sysrel_jax.questions.base import plain
from sysrel_jax.questions.curves.observed import Observed, altered_nodes, at_level, observed_curves
from sysrel_jax.questions.curves.reliability import ageless_nodes, plot_end
from sysrel_jax.questions.summary_types import Summary

#: The most levels of stress that are drawn: those with the most failures.
LEVELS = 9
#: Smooth curves are drawn through this many ages, and steps through this many.
SMOOTH, STEPPED = 32, 192


class Paper(NamedTuple):
    """The scale of shares failed on which a family is straight against log age."""

    family: str
    shape: float = 1.0

    def height(self, reliability: Any) -> np.ndarray:
        with precise():
            failed = np.clip(1 - np.asarray(reliability, float), 1e-15, 1 - 1e-15)
            return np.asarray(FAMILIES[self.family].log_quantile(np.float64(self.shape), failed))


class Trace(NamedTuple):
    """A fitted curve of reliability, with its band if it has one, and the records that it should follow."""

    name: str | None
    times: np.ndarray
    median: np.ndarray
    band: tuple[np.ndarray, np.ndarray] | None
    observed: Observed | None


class PaperPlot(NamedTuple):
    """One node's traces: the first is at the conditions of use. ``bent`` says why they need not be straight.

    ``parameters`` holds a part's shape and scale with their limits, and ``counts`` its failures and suspensions.
    """

    name: str
    paper: Paper
    bent: str | None
    traces: list[Trace]
    parameters: Mapping[str, Any] = {}
    counts: tuple[float, float] | None = None


def paper_nodes(posterior: Posterior, nodes: Sequence[int]) -> list[int]:
    """The nodes, among some, that hold a part which fails with age, and so have a life to draw."""
    job = posterior.job
    has_life = (np.array(job.structure.membership) & job.ageing_parts).any(axis=1) & (not job.table.ageless)
    return [node for node in nodes if has_life[node] and job.table.end > 0]


def paper_times(summaries: Sequence[Summary], posteriors: Sequence[Posterior]) -> np.ndarray:
    """From before the first failure to past the last record."""
    flat = ageless_nodes(posteriors[0].job)
    every = (posterior.job.table.records for posterior in posteriors)
    tables = [(rows, (rows.count > 0) & (rows.last > 0) & ~flat[rows.item]) for rows in every]
    first = min(rows.last.min(where=real & rows.failed, initial=np.inf) for rows, real in tables)
    youngest = min(rows.last.min(where=real, initial=plot_end(summaries[0])) for rows, real in tables)
    start, end = (first if first < np.inf else youngest / 5) / 2, 2 * max(map(plot_end, summaries))
    count = SMOOTH if isinstance(posteriors[0].method, Drawing) else STEPPED
    return np.geomspace(max(start, 1.02 * (posteriors[0].options.survived or 0.0)), end, count)


def probability_data(
    posterior: Posterior, summary: Summary, nodes: Sequence[int], times: Any = None
) -> list[PaperPlot]:
    if not (nodes := paper_nodes(posterior, nodes)):
        raise InputError(
            "A probability plot needs records with ages above 0, and parts that age. Use the reliability plot."
        )
    job, times = posterior.job, paper_times([summary], [posterior]) if times is None else times
    curves, observed = posterior.curves(times), observed_curves(job, at_level(job.table), job.options.survived)
    smooth = isinstance(posterior.method, Drawing)
    medians = np.median(posterior.draws(times)[:, nodes], axis=0) if smooth else curves.reliability[nodes]
    levels, sheets = _level_traces(posterior, nodes, times), []
    details = posterior.details(job.times)
    for node, median in zip(nodes, medians, strict=True):
        name = f"in use: {describe_level(job.options, np.zeros(len(job.options.stress)))}" if levels else None
        if levels and job.table.duty is not None:
            name = "in use: the duty cycle"
        use = Trace(name, times, median, (curves.lower[node], curves.upper[node]), observed.get(node))
        sheet = PaperPlot(job.structure.nodes[node], *_paper(posterior, summary, node), [use, *levels.get(node, [])])
        same = job.structure.same_as[node]
        found = {key: plain(own) for key, own in details[same].items() if key in ("shape", "scale")}
        sheets.append(sheet._replace(parameters=found if sheet.bent is None else {}, counts=_counts(job, same)))
    return sheets


def _counts(job: Job, node: int) -> tuple[float, float] | None:
    """A part's failures for certain, and the other rows that held it; or a block's own failed and running units."""
    rows = job.table.records
    if node < len(job.structure.components):
        inside, suspected = suspects(job.structure, rows)
        held, failed = inside[:, node], rows.failed & suspected[:, node] & (suspected.sum(axis=1) == 1)
    else:
        held, failed = np.array(job.structure.same_as)[rows.item] == node, rows.failed
    return (rows.count @ (held & failed), rows.count @ (held & ~failed)) if rows.count @ held else None


def _paper(posterior: Posterior, summary: Summary, node: int) -> tuple[Paper, str | None]:
    structure = posterior.structure
    members = [summary["nodes"][structure.components[j]] for j in structure.members(structure.vertices[node])]
    if not isinstance(posterior.method, Drawing):
        return Paper("weibull"), "no family is assumed"
    families = {part.get("family", summary["method"]) for part in members} & FAMILIES.keys()
    has_more = any("parameters" in part for part in members)
    family = families.pop() if len(families) == 1 and not has_more else "weibull"
    shape = members[0].get("shape", {}).get("estimate") if family == "gamma" else None
    reasons = {
        "a block of parts": structure.same_as[node] >= len(structure.components) or altered_nodes(posterior.job)[node],
        "a mixture of families": "families" in members[0],
        "a family of more parameters": has_more,
        "a spline": members[0].get("family") == "spline",
        "a known curve": members[0].get("family") == "known",
        "only a share can fail": "defective" in members[0],
        "survivors only": "survived" in summary,
    }
    paper = Paper("weibull" if family == "exponential" else family, shape or 1.0)
    return paper, next((why for why, holds in reasons.items() if holds), None)


def _level_traces(posterior: Posterior, nodes: Sequence[int], times: np.ndarray) -> dict[int, list[Trace]]:
    """Survival to an age in use says nothing of a test at another level, so such a fit has none."""
    if not isinstance(posterior, ParametricPosterior) or not posterior.options.stress or posterior.options.survived:
        return {}
    job, (model, values, _) = posterior.job, posterior.estimate.lives
    records = job.table.records
    real = (records.count > 0) & ~np.isclose(records.stress, 0, atol=1e-12).all(axis=1)
    levels, level = np.unique(records.stress[real], axis=0, return_inverse=True)
    failures = np.bincount(level.ravel(), (records.count * records.failed)[real])
    found: dict[int, list[Trace]] = {node: [] for node in nodes}
    for terms in levels[np.sort(np.argsort(-failures, kind="stable")[:LEVELS])][::-1]:
        speeds = posterior.estimate.lives.ages_in_use(1.0, terms)
        lives = Lives(model, values | {"log_scale": values["log_scale"] - np.log(speeds)})
        medians = np.median(np.asarray(lives.reliability(times, list(nodes))), axis=1)
        observed = observed_curves(job, at_level(job.table, terms))
        for node, median in zip(nodes, medians, strict=True):
            found[node].append(Trace(describe_level(job.options, terms), times, median, None, observed.get(node)))
    return found
