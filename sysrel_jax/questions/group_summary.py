"""The typed results of many groups."""

from typing import NotRequired, TypedDict

from sysrel_jax.errors import listing
from sysrel_jax.methods.base import Posterior
from sysrel_jax.methods.groups import Grouped
from sysrel_jax.methods.parametric.pool import PartPool
from sysrel_jax.questions.base import plain
from sysrel_jax.questions.comparison import Comparison, compare
from sysrel_jax.questions.summary_types import Summary


class Band(TypedDict):
    reliability: list[float]
    lower: list[float]
    upper: list[float]


class Counts(TypedDict):
    units: int
    failed: int
    running: int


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
    pool: NotRequired[dict[str, PartPool]]
    unpooled: NotRequired[dict[str, Band | None]]
    warnings: list[str]


def summarise_groups(grouped: Grouped, by: str, summaries: dict[str, Summary]) -> GroupsSummary:
    posteriors = {name: fit for name, fit in grouped.fits.items() if isinstance(fit, Posterior)}
    unfitted = {name: str(fit) for name, fit in grouped.fits.items() if name not in posteriors}
    first = next(iter(summaries.values()))
    units, failed = grouped.table.units(), grouped.table.units(grouped.table.records.failed)
    found: GroupsSummary = {
        "format": first["format"],
        "by": by,
        "method": first["method"],
        "level": first["level"],
        "at": first["at"],
        "data": {"units": units, "failed": failed, "running": units - failed},
        "groups": summaries,
        "unfitted": unfitted,
        "comparisons": compare(posteriors),
        "warnings": [f"{len(unfitted):,} group(s) could not be fitted: {listing(unfitted)}."] * bool(unfitted),
    }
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
