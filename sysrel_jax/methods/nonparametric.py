"""What the Dirichlet and beta-Stacy methods share: their band, and life metrics read off whole curves."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from sysrel_jax import limits
from sysrel_jax.errors import InputError
from sysrel_jax.estimators.timeline import Path, dense_at_ends
from sysrel_jax.evidence.records import Records, pad
from sysrel_jax.inference.bands import beta_band, draw_band
from sysrel_jax.lifetimes.prior import Prior
from sysrel_jax.methods.base import Curves, Effort, Interval, Method, Posterior, Raw
from sysrel_jax.methods.job import Job
from sysrel_jax.numerics.tolerances import TIE

if TYPE_CHECKING:
    from jaxtyping import Array, PRNGKeyArray

#: Times are padded to a multiple of this, so that one compiled function serves a whole fit.
TIMES = 256
#: When the last unit has failed, a prior may leave this much of a curve, and its mean life is still given.
PRIOR_TAIL = 0.2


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
        table.refuse(table.records.late, f"the {cls.name} method cannot use late entry. {remedy}")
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

    @property
    def end(self) -> float:
        """The age at which the evidence ends."""
        return self.job.table.end

    def estimate(self, at: np.ndarray, records: Records | None = None) -> Raw:
        raw = self.run("estimate", _padded(at), records=records)
        return _at_columns(raw, np.arange(len(at)))

    @cached_property
    def _reported(self) -> tuple[np.ndarray, Raw]:
        """One estimate at all the times that a summary needs."""
        times = np.union1d(self.profile, self.job.needed_times)
        return times, self.estimate(times)

    def raw(self, at: np.ndarray) -> Raw:
        times, raw = self._reported
        return _at_columns(raw, np.searchsorted(times, at)) if np.isin(at, times).all() else self.estimate(at)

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
        if len(failures) > TIMES - 80:
            failures = failures[np.round(dense_at_ends(TIMES - 80) * (len(failures) - 1)).astype(int)]
        return np.union1d(failures, np.linspace(0, self.end, 40))

    def plot_times(self, end: float) -> tuple[np.ndarray, bool]:
        just_after = self.end * (1 + 1e-9)
        return np.unique([*self.profile, just_after, *np.linspace(0, end, 2 * TIMES - len(self.profile) - 1)]), True

    @cached_property
    def outline(self) -> tuple[Raw, Curves, Path]:
        """The estimate on the profile, its bands, and the whole curves."""
        raw = self.raw(self.profile)
        return raw, self.method.finish(raw, self.options.level), raw["path"]

    @cached_property
    def ends(self) -> np.ndarray:
        """For each node, the number of steps of the whole curve that lie within its records."""
        raw, _, path = self.outline
        return np.asarray(np.searchsorted(path.times, np.minimum(raw["horizon"], self.end), side="right"))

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

    @cached_property
    def lifetimes(self) -> dict[int, tuple[float, float]]:
        """The mean and standard deviation of the lifetime, for each curve that runs out within the records."""
        path, found = self.outline[2], {}
        finite = np.searchsorted(path.times, np.inf)
        t = path.times[:finite]
        for node, end in enumerate(self.ends):
            if end and self._runs_out(node, end - 1):
                areas = (
                    (path.after[node][: finite - 1] + _just_before(path, node, np.arange(1, finite))) * np.diff(t) / 2
                )
                found[node] = areas.sum(), np.sqrt(max(areas @ (t[1:] + t[:-1]) - areas.sum() ** 2, 0.0))
        return found

    def _runs_out(self, node: int, step: int) -> bool:
        """Whether a curve reaches 0, or would but for its prior: it ends with the last unit, which failed."""
        path, table = self.outline[2], self.job.table
        left, last = path.after[node][step], np.searchsorted(path.times, table.end * (1 - TIE))
        if (
            left <= 1e-6
            or left > PRIOR_TAIL
            or table.has(~table.records.failed & (table.records.time >= table.end * (1 - TIE)))
        ):
            return bool(left <= 1e-6)
        return bool(left <= path.after[-1][step] or path.after[node][last] < _just_before(path, node, last))

    def mttf(self) -> Interval:
        """The limits add the spread of the areas under the draws."""
        found = np.full((3, len(self.ends)), np.nan)
        if self.lifetimes:
            areas = self.draws(self.profile)[..., :-1] @ np.diff(self.profile)
            low, high = draw_band(areas - areas.mean(axis=0), self.options.level, axis=0)
        for node, (mean, _) in self.lifetimes.items():
            found[:, node] = mean, max(mean + low[node], 0.0), mean + high[node]
        return Interval(*found)

    def details(self, at: np.ndarray) -> dict[str, dict[int, Any]]:
        return {"lifetime_sd": {node: self.lifetimes.get(node, (None, None))[1] for node in range(len(self.ends))}}


def _at_columns(raw: Raw, columns: np.ndarray) -> Raw:
    return raw | {name: values[..., columns] for name, values in raw["timed"].items()}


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
    before = _just_before(path, node, step)
    if step == 0 or not before <= targets[piece] < after[step - 1]:
        return path.times[step]
    return np.interp(targets[piece], [before, after[step - 1]], [path.times[step], path.times[step - 1]])


def _just_before(path: Path, node: int, steps: Any) -> Any:
    if path.before is not None:
        return path.before[node][steps]
    return path.after[node][steps - np.asarray(path.atoms)[steps]]
