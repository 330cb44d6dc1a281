"""What the Dirichlet and beta-Stacy methods share: their band, and life metrics read off whole curves."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from sysrel_jax import limits
from sysrel_jax.analysis.bands import beta_band, draw_band
from sysrel_jax.analysis.job import Job
from sysrel_jax.analysis.methods.base import Curves, Effort, Interval, Method, Posterior, Raw
from sysrel_jax.errors import InputError
from sysrel_jax.estimators.timeline import Path, dense_at_ends
from sysrel_jax.model.prior import Prior
from sysrel_jax.model.records import Records, pad

if TYPE_CHECKING:
    from jaxtyping import Array, PRNGKeyArray

#: Times are padded to a multiple of this, so that one compiled function serves a whole fit.
TIMES = 256
#: A curve has a mean life once no more than this share is left at its last record.
NEARLY_ALL = 0.025


@dataclass(frozen=True)
class Nonparametric(Method):
    """Its estimates hold ``size`` for the default band or ``draws`` for the quantile band; in full, ``path``."""

    def limits(self, raw: Raw, level: float) -> tuple[np.ndarray, np.ndarray]:
        if self.band == "default":
            return beta_band(raw["reliability"], raw["size"], level)
        return draw_band(raw["draws"], level, axis=-3)

    def select(self, found: Any, timed: list[str], whole: list[str]) -> Raw:
        """The fields of a kernel's result that this effort needs; the compiler drops the work for the rest.

        A full estimate also holds the fields ``whole``, and keeps all that follow the times under ``timed``.
        """
        band = [] if self.effort is Effort.POINT else ["size" if self.band == "default" else "draws"]
        if self.effort is not Effort.FULL:
            return {name: getattr(found, name) for name in ("reliability", "status", *band)}
        by_time = {name: getattr(found, name) for name in ("reliability", "identified", *band, *timed)}
        return {name: getattr(found, name) for name in ("status", "path", "horizon", *whole)} | {"timed": by_time}

    @abstractmethod
    def sample(self, key: PRNGKeyArray, records: Records, prior: Prior, at: Array) -> Array:
        """Posterior draws of reliability: (draws, nodes, times)."""

    @classmethod
    def check_rows(cls, job: Job) -> None:
        """Refuse the rows that no product-limit method here can use."""
        table, remedy = job.table, "Use --method weibull or lognormal."
        table.refuse(table.records.interval, f"the {cls.name} method cannot use a failure in an interval. {remedy}")
        table.refuse(table.late, f"the {cls.name} method cannot use late entry. {remedy}")
        rows, nodes = len(table.records.time), len(job.structure.nodes)
        if 4 * rows * nodes > limits.CELLS:
            raise InputError(
                f"{rows:,} rows and {nodes:,} nodes are too many for the {cls.name} method: their product is limited "
                f"to {limits.CELLS // 4:,}. Round the times, and merge equal rows with a count column."
            )


class CurvePosterior(Posterior):
    """Evaluates the estimator again for each new set of times."""

    def __init__(self, method: Nonparametric, job: Job) -> None:
        super().__init__(method, job, pad(job.table.records))
        self._recent: dict[bytes, Raw] = {}

    def estimate(self, at: np.ndarray, records: Records | None = None) -> Raw:
        raw = self.run("estimate", _padded(at), records=records)
        return raw | {name: values[..., : len(at)] for name, values in raw["timed"].items()}

    def raw(self, at: np.ndarray) -> Raw:
        """The estimate at ``at`` without its whole curves, kept for the next few calls."""
        if at.tobytes() not in self._recent:
            self._recent = dict(list(self._recent.items())[-3:]) | {at.tobytes(): self.estimate(at) | {"path": None}}
        return self._recent[at.tobytes()]

    def curves(self, at: np.ndarray, level: float | None = None) -> Curves:
        return self.method.finish(self.raw(at), level or self.options.level)

    def mean(self, at: np.ndarray) -> np.ndarray:
        return self.raw(at)["reliability"]

    def draws(self, at: np.ndarray) -> np.ndarray:
        return self.run("sample", _padded(at))[..., : len(at)]

    @cached_property
    def profile(self) -> np.ndarray:
        """Times that outline the curves: the failures, thinned if there are many, and a regular grid."""
        records = self.job.table.records
        failures = np.unique(records.time[records.failed & (records.count > 0)])
        if len(failures) > TIMES - 40:
            failures = failures[np.round(dense_at_ends(TIMES - 40) * (len(failures) - 1)).astype(int)]
        return np.union1d(failures, np.linspace(0, self.job.table.end, 40))

    def plot_times(self, end: float) -> tuple[np.ndarray, bool]:
        just_after = self.job.table.end * (1 + 1e-9)
        return np.unique([*self.profile, just_after, *np.linspace(0, end, 2 * TIMES - len(self.profile) - 1)]), True

    @cached_property
    def outline(self) -> tuple[Raw, Curves, Path]:
        """The estimate on the profile, its bands, and the whole curves."""
        raw = self.estimate(self.profile)
        return raw, self.method.finish(raw, self.options.level), raw["path"]

    @cached_property
    def ends(self) -> np.ndarray:
        """For each node, the number of steps of the whole curve that lie within its records."""
        raw, _, path = self.outline
        return np.searchsorted(path.times, np.minimum(raw["horizon"], self.job.table.end), side="right")

    def life(self, share: float) -> Interval:
        """The limits are where the band crosses. Its distance from the curve is taken from the profile."""
        _, curves, path = self.outline
        steps = np.searchsorted(path.times, self.profile)
        found = np.full((3, len(self.ends)), np.nan)
        for node, end in enumerate(self.ends):
            for row, edge in enumerate((curves.reliability, curves.lower, curves.upper)):
                targets = 1 - share - (edge[node] - curves.reliability[node])
                found[row, node] = _crossing(path, node, end, steps, targets)
            if found[1, node] < np.min(self.profile, where=curves.identified[node], initial=np.inf):
                found[1, node] = 0.0  # the band says nothing where the curve is not identified
        return Interval(*found)

    def mttf(self) -> Interval:
        """The area under each curve that has all but reached 0; the limits add the spread of the draws' areas."""
        path = self.outline[2]
        found = np.full((3, len(self.ends)), np.nan)
        reached = [n for n, end in enumerate(self.ends) if end and path.after[n, end - 1] <= NEARLY_ALL]
        if reached:
            draws, widths = self.draws(self.profile), np.diff(self.profile)
            areas = draws[..., :-1] @ widths
            low, high = draw_band(areas - areas.mean(axis=0), self.options.level, axis=0)
            finite = np.searchsorted(path.times, np.inf)
        for node in reached:
            area = (path.after[node, : finite - 1] + path.before[node, 1:finite]) @ np.diff(path.times[:finite]) / 2
            found[:, node] = area, max(area + low[node], 0.0), area + high[node]
        return Interval(*found)


def _padded(at: np.ndarray) -> np.ndarray:
    return np.pad(at, (0, -len(at) % TIMES))


def _crossing(path: Path, node: int, end: int, starts: np.ndarray, targets: np.ndarray) -> Any:
    """The first time at which a curve is at or below a target that changes at the steps ``starts``."""
    after, stops = path.after[node], np.minimum(np.append(starts[1:], end), end)
    targets = targets + 1e-7  # weight 0 is computed as 1e-8, which must not move a crossing to the next failure
    crossed = (starts < stops) & (after[np.maximum(stops - 1, 0)] <= targets)
    if not crossed.any():
        return np.nan
    piece = crossed.argmax()
    step = starts[piece] + np.argmax(after[starts[piece] : stops[piece]] <= targets[piece])
    if step == 0 or not path.before[node, step] <= targets[piece] < after[step - 1]:
        return path.times[step]
    return np.interp(targets[piece], [path.before[node, step], after[step - 1]], path.times[[step, step - 1]])
