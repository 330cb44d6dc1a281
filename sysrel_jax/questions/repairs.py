"""How often do repaired units fail as they age, and does the log bear out the kind of repair?"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from statistics import NormalDist
from typing import TYPE_CHECKING, Any, Literal, NotRequired, TypedDict

import numpy as np

from sysrel_jax.errors import InputError, listing, quote
from sysrel_jax.evidence.history import MINIMAL, PARTIAL, REPLACE, History
from sysrel_jax.evidence.history_checks import check_history
from sysrel_jax.io.settings import flag
from sysrel_jax.methods import renewals
from sysrel_jax.methods.capabilities import looks_past_records
from sysrel_jax.methods.logs.repair_times import is_estimated, repair_time_draws
from sysrel_jax.methods.particulars import likelihood
from sysrel_jax.questions.base import Answer, Question, median_and_limits

if TYPE_CHECKING:
    from sysrel_jax.methods.job import Job
    from sysrel_jax.methods.posterior import Posterior

#: A check speaks below this p-value, which is shared among the parts.
SIGNIFICANT = 0.01
#: The other kind of repair is clearly better if its likelihood is 20 times as high.
CLEAR_GAIN = 3.0
#: Times are evaluated this many at once, which bounds the memory.
TIMES = 64


class MeanCount(TypedDict):
    """The failures of one unit from new, by each reported age. ``observed`` is Nelson's estimate, from a log."""

    estimate: list[float | None]
    lower: list[float | None]
    upper: list[float | None]
    observed: list[float | None]
    observed_se: list[float | None]


class TrendSummary(TypedDict):
    """``found`` says whether the trend is beyond chance, allowing for the number of parts."""

    worsening: bool
    p_value: float
    found: bool


class RepairAnswer(TypedDict):
    """The kind of repair, and the checks of a log. They are made for the parts that have failed five times."""

    kind: str
    trends: NotRequired[dict[str, TrendSummary]]
    gain_of_other_kind: NotRequired[dict[str, float]]
    gain_if_partial: NotRequired[dict[str, float]]
    units_alike_p_value: NotRequired[float]
    worst_unit: NotRequired[str]


class Repairs(Question):
    """If the units are repaired, each node gains a :class:`MeanCount`.

    The flag is kept as the table's ``repair``, where every question finds it, and so it lasts from one to the next.
    """

    always = True
    repair: Literal["replace", "minimal", "partial"] | None = flag(
        None, "KIND", "replace: a failed part is renewed. minimal: it keeps its age. partial: it keeps a share of it."
    )

    def looks_past_records(self, job: Job) -> bool:
        return job.table.repair is not None and job.table.history is None and job.table.has(job.table.records.failed)

    def check(self, job: Job) -> None:
        if self.repair and job.table.ageless:
            raise InputError("--repair needs ages, and these pass/fail tests have none. Leave it out.")
        if self.repair == PARTIAL and job.table.history is None:
            raise InputError("--repair partial learns from a log. Fit one with --unit COL.")
        if job.table.history is not None and self.repair not in (None, job.table.repair):
            raise InputError(
                f"--repair is {self.repair}, but this log was fitted with --repair {job.table.repair}, which decides "
                "the lives of its parts. Fit the log again."
            )

    def answer(self, posterior: Posterior) -> Answer:
        job = posterior.job
        if (repair := job.table.repair) is None:
            return Answer()
        found: RepairAnswer = {"kind": repair}
        if job.options.stress:  # units under different stresses neither share a count nor should be alike
            return Answer({"repair": found})
        counts = mean_counts(posterior, job.times, range(len(job.structure.nodes)))
        if (log := job.table.history) is None:
            return Answer({"repair": found}, {"mean_count": counts})
        warnings = [] if repair == PARTIAL else list(_checks(job, log, repair, found))
        top, nodes = _learned_from_log(posterior)
        return Answer({"repair": found} | top, {"mean_count": counts} | nodes, warnings)


def _learned_from_log(posterior: Posterior) -> tuple[dict[str, Any], dict[str, dict[int, Any]]]:
    """The keys at the top and of nodes: times to repair, shares of age kept, and the whole log's maximum likelihood."""
    from sysrel_jax.methods.logs.draws import log_draws

    job, level, nodes = posterior.job, posterior.options.level, defaultdict[str, dict[int, Any]](dict)
    solved = log_draws(job, posterior.estimate)
    for node, part in enumerate(job.structure.same_as):
        if part < len(job.structure.components) and is_estimated(job, part):
            nodes["repair_time"][node] = median_and_limits(repair_time_draws(job, part, 4000), level)
        if (own := solved.get(part)) is not None and own.age_kept is not None:
            nodes["age_kept"][node] = {**median_and_limits(own.age_kept, level), "mle": own.likeliest["age_kept"]}
    for part, own in solved.items():
        for key in ("shape", "scale"):
            nodes[key][part] = {"mle": own.likeliest[key]}
    if not solved:
        return {}, nodes
    best = sum(own.log_likelihood for own in solved.values()) if len(solved) == len(job.structure.components) else None
    size = sum(len(own.likeliest) for own in solved.values())
    return {"maximum_likelihood": likelihood(best, size)}, nodes


def mean_counts(posterior: Posterior, at: np.ndarray, nodes: Sequence[int]) -> dict[int, dict[str, np.ndarray]]:
    """The keys of :class:`MeanCount`, by node. A method without a model gives Nelson's estimate and its limits."""
    modelled = modelled_counts(posterior, at, nodes)
    if not modelled and posterior.job.table.history is None:
        return {}
    return {node: observed_count(posterior.job, at, node) | modelled.get(node, {}) for node in nodes}


def observed_count(job: Job, at: np.ndarray, node: int) -> dict[str, np.ndarray]:
    """Nelson's estimate, with normal limits for its log. What a log does not give, or not yet, is NaN."""
    mean = error = np.full(len(at), np.nan)
    if job.table.history is not None:
        mean, error = job.table.history.mean_count(np.array(job.structure.membership[node]) & ~job.removed_parts, at)
    factor = np.exp(NormalDist().inv_cdf((1 + job.options.level) / 2) * error / np.where(mean > 0, mean, np.nan))
    return {"estimate": mean, "lower": mean / factor, "upper": mean * factor, "observed": mean, "observed_se": error}


def modelled_counts(posterior: Posterior, at: np.ndarray, nodes: Sequence[int]) -> dict[int, dict[str, np.ndarray]]:
    """By node, the median and the limits of the failures of all the parts in it; nothing if there is no model."""
    if not looks_past_records(posterior.method.name) or posterior.job.table.repair == PARTIAL:
        return {}
    structure, level, is_mended = posterior.structure, posterior.options.level, posterior.job.table.repair == MINIMAL
    copies = np.zeros((len(nodes), len(structure.components)))
    for row, node in zip(copies, nodes, strict=True):
        units = [structure.units[unit] for unit in structure.units_under(structure.vertices[node])]
        row += np.bincount(units, minlength=len(row))
    if (log := posterior.job.table.history) is not None:  # a part's count is that of all its sockets, as Nelson's is
        copies = (copies > 0) * log.copies
    lives, blocks = posterior.drawn_lives, list[Any]()
    for times in np.split(at, range(TIMES, len(at), TIMES)):
        totals = np.zeros((len(nodes), lives.draws, len(times)))
        for part in np.flatnonzero(copies.any(axis=0)).tolist():
            if is_mended:
                own = lives.hazard(part, times) - lives.hazard(part, np.zeros(1))
            else:
                own = renewals.mean_count(lives, part, times)
            for i in np.flatnonzero(copies[:, part]):
                totals[i] += copies[i, part] * own
        blocks.append(median_and_limits(totals.swapaxes(0, 1), level, "inverted_cdf"))
    joined = {key: np.hstack([block[key] for block in blocks]) for key in blocks[0]}
    return {node: {key: values[i] for key, values in joined.items()} for i, node in enumerate(nodes)}


def _checks(job: Job, history: History, repair: str, found: Any) -> Iterator[str]:
    """Add a log's checks to its answer, and yield the warnings that they call for."""
    names = job.structure.components
    if (first := history.start.min()) > 0:
        yield f"No unit was watched before the age of {first:,.6g}, so the observed count leaves out earlier failures."
    trends, gains, if_partial, spread = check_history(history, repair)
    # Under minimal repair the trend is the shape's, so it is judged at the level of the shape's own limits.
    significant = 1 - job.options.level if repair == MINIMAL else SIGNIFICANT
    found["trends"] = {
        names[j]: trend._asdict() | {"found": trend.p_value * len(trends) < significant} for j, trend in trends.items()
    }
    found["gain_of_other_kind"] = {names[j]: gain for j, gain in gains.items()}
    for name, trend in found["trends"].items():
        if trend["found"] and repair == REPLACE:
            change, effect = ("sooner", "low") if trend["worsening"] else ("later", "high")
            yield (
                f"There is a trend in the lives of {name}: those fitted to older units fail {change} (p = "
                f"{trend['p_value']:.1g}). A replacement is then not the same as the first part, and a forecast is "
                f"likely to be too {effect}."
            )
    if better := {names[j]: gain for j, gain in gains.items() if gain > CLEAR_GAIN}:
        other, meaning = (MINIMAL, "left it as old as it was") if repair == REPLACE else (REPLACE, "made it new")
        yield (
            f"--repair {other} fits the failures of {listing(better)} clearly better than --repair {repair}, as if "
            f"each repair {meaning}: the log likelihood is {sum(better.values()):.1f} higher. Check what the repairs "
            "do."
        )
    found["gain_if_partial"] = {names[j]: gain for j, gain in if_partial.items()}
    if better := {names[j]: gain for j, gain in if_partial.items() if gain > CLEAR_GAIN + max(gains.get(j, 0.0), 0.0)}:
        yield (
            f"Repairs of {listing(better)} seem to leave it neither new nor as old as it was: the log likelihood is "
            f"{sum(better.values()):.1f} higher if each keeps a share of the age. Use --repair partial."
        )
    if spread is not None:
        found["units_alike_p_value"], found["worst_unit"] = spread.p_value, history.names[spread.worst]
        if spread.p_value < SIGNIFICANT:
            yield (
                f"The units differ by more than chance (p = {spread.p_value:.1g}). The worst is "
                f"{quote(found['worst_unit'])}, with {spread.failures:,} failures where {spread.expected:,.1f} were "
                "expected. The limits take the units as alike, and are too narrow: look for the reason, or use --by."
            )
