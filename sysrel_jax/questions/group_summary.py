"""The typed results of many groups."""

import math
from typing import NotRequired, TypedDict, cast

import numpy as np

from sysrel_jax.errors import listing
from sysrel_jax.methods.batches import fit_by
from sysrel_jax.methods.default import companion_of, spline_if_misfit
from sysrel_jax.methods.drawn import drawn
from sysrel_jax.methods.groups import Grouped
from sysrel_jax.methods.parametric.pool import PartPool
from sysrel_jax.methods.posterior import Posterior
from sysrel_jax.methods.runtime import quietly
from sysrel_jax.questions.base import plain
from sysrel_jax.questions.comparison import Comparison, compare
from sysrel_jax.questions.forecast import Count, Forecast, ForecastAnswer, Futures, NodeForecast
from sysrel_jax.questions.summary_types import Band, Counts, Summary


class FleetForecast(ForecastAnswer, Count):
    """The failures to come in all the groups: ``summed`` over their own forecasts, or else from one fit to them all."""

    summed: bool
    nodes: NotRequired[dict[str, NodeForecast]]


class GroupsSummary(TypedDict):
    """``unfitted`` says why a group has no fit, and ``data`` counts its units too.

    ``unpooled`` holds each system's curve without the shared prior.
    """

    format: int
    by: str
    method: str
    level: float
    at: list[float]
    data: Counts
    groups: dict[str, Summary]
    unfitted: dict[str, str]
    comparisons: list[Comparison]
    forecast: NotRequired[FleetForecast]
    pool: NotRequired[dict[str, PartPool]]
    unpooled: NotRequired[dict[str, Band | None]]
    warnings: list[str]


@quietly
def summarise_groups(grouped: Grouped, by: str, summaries: dict[str, Summary]) -> GroupsSummary:
    unfitted, first = grouped.unfitted, next(iter(summaries.values()))
    found: GroupsSummary = {
        "format": first["format"],
        "by": by,
        "method": first["method"],
        "level": first["level"],
        "at": first["at"],
        "data": cast(Counts, grouped.job.table.counts),
        "groups": summaries,
        "unfitted": unfitted,
        "comparisons": compare(grouped.fitted, grouped.job),
        "warnings": [f"{len(unfitted):,} group(s) could not be fitted: {listing(unfitted)}."] if unfitted else [],
    }
    if (question := Forecast.of(grouped.job)) and (total := _fleet_forecast(question, grouped)):
        found["forecast"] = total
    if grouped.unpooled is None:
        return found
    found["pool"] = plain(grouped.pool)
    found["unpooled"] = {
        name: _band(fit) if isinstance(fit, Posterior) else None for name, fit in grouped.unpooled.items()
    }
    return found


def _band(posterior: Posterior) -> Band:
    curves = posterior.curves(posterior.job.times)
    return plain({"reliability": curves.reliability[-1], "lower": curves.lower[-1], "upper": curves.upper[-1]})


def _fleet_forecast(question: Forecast, grouped: Grouped) -> FleetForecast | None:
    """The sum over the groups, if that is sound. None if there is no failure to forecast from.

    The prior adds about half a failure to each group, which must stay within half the standard error of the fleet's
    failures. Pooled groups are not independent, and a group without a failure has only a bound.
    """
    job, table, posteriors = grouped.job, grouped.job.table, grouped.fitted
    fits = [drawn(companion_of(fit)) for fit in posteriors.values()]
    summed = (
        grouped.pool is None
        and len(posteriors) == len(grouped.fits)
        and len(posteriors) <= math.sqrt(table.units(table.records.failed))
        and not any(fit.refusal() for fit in fits)
    )
    if not summed:
        name = "weibull" if fits[0].job.splines else fits[0].method.name
        fits = [drawn(spline_if_misfit(fit_by(name, job)))]
        if fits[0].refusal():
            return None
    rng, draws = np.random.default_rng([job.options.seed, 5]), fits[0].method.draws
    expected = cautious = hopeful = np.zeros((draws, 1))
    for own in map(question.simulate, fits):
        expected = expected + own.expected.mean(axis=0)
        order = rng.permutation(draws) % len(own.cautious)
        cautious, hopeful = cautious + own.cautious[order], hopeful + own.hopeful[order]
    found, by_node = question.counted(job, Futures(expected, cautious, hopeful, []))
    total = {key: value for key, value in by_node[-1].items() if key != "by_period"}
    return plain({**found, **total, "summed": summed, "nodes": dict(zip(job.structure.nodes, by_node, strict=True))})
