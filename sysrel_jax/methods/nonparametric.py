"""What the Dirichlet and beta-Stacy methods share: their band, their lives, and their posterior."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, ClassVar
from weakref import WeakKeyDictionary

import numpy as np

from sysrel_jax import limits
from sysrel_jax.errors import Obstacle
from sysrel_jax.estimators.curve_limits import curve_limits
from sysrel_jax.estimators.timeline import areas_under
from sysrel_jax.evidence.records import Records, pad
from sysrel_jax.inference.bands import draw_band
from sysrel_jax.inference.draws import Interval
from sysrel_jax.lifetimes.prior import Prior
from sysrel_jax.methods.base import Curves, Effort, Method, Posterior, Raw, prior_for
from sysrel_jax.methods.curve_lives import (
    Outline,
    b_life,
    lifetimes,
    mean_life_from_draws,
    mean_life_from_variance,
    profile_times,
)
from sysrel_jax.methods.job import Job
from sysrel_jax.numerics.arrays import namespace
from sysrel_jax.numerics.derivatives import without_derivative

if TYPE_CHECKING:
    from jaxtyping import Array, PRNGKeyArray

#: Times are padded to a multiple of this, so that one compiled function serves a whole fit.
TIMES = 256
#: The draws behind mean lives take every time of the profile for this many nodes, and fewer times for more nodes.
_AREA_NODES = 40
#: Up to this many rows, an estimate takes less time than the quicker compilation saves.
_BRIEF_ROWS = 2**16
#: Groups are compared through their limits at this many levels.
_COMPARED_LEVELS = 200
_PROFILES: WeakKeyDictionary[Job, dict[Method, np.ndarray]] = WeakKeyDictionary()


@dataclass(frozen=True)
class Nonparametric(Method):
    """Its estimates hold ``size`` and ``outliving`` for the default band, or ``draws`` for the quantile band.

    A full estimate keeps all that follows the times under ``timed``, and adds the whole curves as ``path``.
    ``survived`` and ``without`` are the options of those names.
    """

    estimates_on_demand: ClassVar[bool] = True
    survived: float | None
    without: tuple[str, ...]

    @classmethod
    def shared_settings(cls, job: Job, effort: Effort, draws: int) -> dict[str, Any]:
        """This class's fields. ``draws`` is the default for a study; a fit makes more."""
        options = job.options
        draws = options.draws or (2000 if effort is Effort.FULL else draws)
        questions = {"survived": options.survived, "without": options.without}
        return {"structure": job.structure, "effort": effort, "draws": draws, "band": options.band} | questions

    @classmethod
    def check_rows(cls, job: Job) -> None:
        """Refuse the rows that no product-limit method here can use."""
        table, remedy = job.table, "Use --method weibull or lognormal."
        table.obstruct(table.records.interval, f"the {cls.name} method cannot use a failure in an interval", remedy)
        table.obstruct(table.records.late, f"the {cls.name} method cannot use late entry", remedy)
        rows, nodes = len(table.records.time), len(job.structure.nodes)
        if 4 * rows * nodes > limits.CELLS:
            raise Obstacle(
                f"{rows:,} rows and {nodes:,} nodes are too many for the {cls.name} method: their product is limited "
                f"to {limits.CELLS // 4:,}",
                "Round the times, and merge equal rows with a count column.",
            )

    def runs_briefly(self, rows: int) -> bool:
        return rows <= _BRIEF_ROWS

    def select(self, found: Raw, timed: list[str], whole: list[str]) -> Raw:
        """The fields of a kernel's result that this effort needs; the compiler drops the work for the rest."""
        band = []
        if self.effort is not Effort.POINT:
            band = ["size", "outliving"] if self.band == "default" else ["draws"]
        if self.effort is not Effort.FULL:
            return {name: found[name] for name in ("reliability", "status", *band)}
        by_time = {name: found[name] for name in ("reliability", "identified", *band, *timed)}
        return {name: found[name] for name in ("status", "path", "horizon", *whole)} | {"timed": by_time}

    def limits(self, raw: Raw, level: float) -> tuple[Any, Any]:
        raw = raw.get("timed", {}) | raw
        if self.band != "default":
            return draw_band(raw["draws"], level, axis=-3)
        in_study = self.effort is Effort.BANDS
        return curve_limits(raw["reliability"], raw["size"], raw["outliving"], level, approximate=in_study)

    def finish(self, raw: Raw, level: float) -> Curves:
        raw = raw.get("timed", {}) | raw
        curves = Curves(**{name: raw[name] for name in Curves._fields if name in raw})
        if self.effort is Effort.POINT:
            return curves
        lower, upper = self.limits(raw, level)
        return curves._replace(lower=lower, upper=upper)

    @abstractmethod
    def sample(self, key: PRNGKeyArray, records: Records, prior: Prior, at: Array) -> Array:
        """Posterior draws of reliability: (draws, nodes, times)."""

    def areas(self, key: PRNGKeyArray, records: Records, prior: Prior, profile: Array) -> Array:
        """The area under each draw, (draws, nodes), for an estimate that made no draws of its own."""
        at = profile[:: -(len(self.structure.nodes) // _AREA_NODES + 1)]
        return areas_under(self.sample(key, records, prior, at), at)

    def evidence_end(self, records: Records, prior: Prior) -> Any:
        """The age at which the evidence ends."""
        return namespace(records).where(records.count > 0, records.time, 0.0).max()

    def profile(self, records: Records, prior: Prior) -> Any:
        """The times at which the band is found for B-lives and mean lives."""
        return profile_times(records, self.evidence_end(records, prior), self.survived)

    def job_profile(self, job: Job) -> np.ndarray:
        """The profile of a job's records. It is remembered, since it takes a sort and is asked for twice."""
        found = _PROFILES.setdefault(job, {})
        if self not in found:
            found[self] = self.profile(job.table.records, prior_for(self, job))
        return found[self]

    def inputs(self, job: Job) -> tuple[Records, np.ndarray]:
        return job.table.records, _padded(np.union1d(self.job_profile(job), job.needed_times))

    def outline(self, raw: Raw, profile: Any, level: Any) -> Outline:
        """What the lives are read from, given a full estimate on a profile."""
        reach = namespace(raw).minimum(raw["horizon"], profile[-1])
        return Outline(profile, self.finish(raw, level), raw["path"], reach, self.survived or 0.0)

    def band_of(self, key: PRNGKeyArray, records: Records, prior: Prior, at: Array, level: Any) -> tuple[Array, Array]:
        return self._guarded(super().band_of(key, records, prior, at, level), prior)

    def life_of(self, key: PRNGKeyArray, records: Records, prior: Prior, share: Any, level: Any) -> Interval:
        profile = self.profile(records, prior)
        estimate, *ends = b_life(self.outline(self.estimate(key, records, prior, profile), profile, level), share)
        return Interval(estimate, *self._guarded(ends, prior))

    def mttf_of(self, key: PRNGKeyArray, records: Records, prior: Prior, level: Any) -> Interval:
        profile = self.profile(records, prior)
        raw = self.estimate(key, records, prior, profile)
        mean = lifetimes(self.outline(raw, profile, level), records, self.tells_mean_life(records))[0]
        return self.mean_life(mean, raw, lambda: self.areas(key, records, prior, profile), level)

    def tells_mean_life(self, records: Records) -> Any:
        """By node, whether these records give its mean life, provided that its curve runs out within them."""
        return True

    def mean_life(self, mean: Any, raw: Raw, draw_areas: Callable[[], Any], level: Any) -> Interval:
        """Mean lives with their limits. ``draw_areas`` is called only if the full estimate says nothing of areas."""
        if "area_variance" in raw:
            return mean_life_from_variance(mean, raw["area_variance"], self.survived or 0.0, level)
        return mean_life_from_draws(mean, raw["areas"] if "areas" in raw else draw_areas(), level)

    def _guarded(self, ends: Any, prior: Prior) -> Any:
        """A limit of the quantile band is two draws, whose derivative says little about the limit's own."""
        return ends if self.band == "default" else without_derivative(ends, prior)


class CurvePosterior(Posterior):
    """Evaluates the estimator again for each new set of times. One estimate serves a whole summary.

    ``estimated`` is that estimate, made on the method's ``inputs``; without it, it is made when it is first needed.
    """

    method: Nonparametric

    def __init__(self, method: Nonparametric, job: Job, estimated: Raw | None = None) -> None:
        super().__init__(method, job, pad(job.table.records))
        self._estimated = estimated

    def estimate(self, at: np.ndarray, records: Records | None = None) -> Raw:
        return _at_columns(self.run("estimate", _padded(at), records=records), np.arange(len(at)))

    @cached_property
    def profile(self) -> np.ndarray:
        return self.method.job_profile(self.job)

    @cached_property
    def _reported(self) -> tuple[np.ndarray, Raw]:
        """One estimate at all the times that a summary needs."""
        times = np.union1d(self.profile, self.job.needed_times)
        return times, self._estimated or self.estimate(times)

    def raw(self, at: np.ndarray) -> Raw:
        times, raw = self._reported
        return _at_columns(raw, np.searchsorted(times, at)) if np.isin(at, times).all() else self.estimate(at)

    def curves(self, at: np.ndarray, level: float | None = None) -> Curves:
        return self.method.finish(self.raw(at), level or self.options.level)

    def mean(self, at: np.ndarray) -> np.ndarray:
        return self.raw(at)["reliability"]

    def draws(self, at: np.ndarray) -> np.ndarray:
        return self.run("sample", _padded(at))[..., : len(at)]

    def comparable_curves(self, at: np.ndarray, node: int = -1) -> np.ndarray:
        """The limits at evenly spread levels. Posterior draws are far too sure of a curve with few failures."""
        if self.method.band != "default":
            return super().comparable_curves(at, node)
        raw, levels = self.raw(at), (np.arange(_COMPARED_LEVELS)[:, None] + 0.5) / _COMPARED_LEVELS
        band = {name: np.tile(raw[name][node], levels.shape) for name in raw["timed"]}
        return np.concatenate(self.method.limits(band, levels))  # type: ignore[arg-type]

    def plot_times(self, end: float) -> tuple[np.ndarray, bool]:
        marks = np.append(np.unique(self.profile), self.profile[-1] * (1 + 1e-9))  # just past the evidence
        return np.union1d(marks, np.linspace(0, end, 2 * TIMES - len(marks))), True

    @cached_property
    def outline(self) -> Outline:
        return self.method.outline(self.raw(self.profile), self.profile, self.options.level)

    @cached_property
    def lifetimes(self) -> tuple[np.ndarray, np.ndarray]:
        """Each lifetime's mean and standard deviation, or NaN."""
        records = self.job.table.records
        return lifetimes(self.outline, records, self.method.tells_mean_life(records))

    def life(self, share: float) -> Interval:
        return b_life(self.outline, share)

    def mttf(self) -> Interval:
        mean = self.lifetimes[0]
        if np.isnan(mean).all():
            return Interval(mean, mean, mean)
        draw_areas = partial(self.run, "areas", self.profile)
        return self.method.mean_life(mean, self._reported[1], draw_areas, self.options.level)

    def details(self, at: np.ndarray) -> dict[str, dict[int, Any]]:
        return {"lifetime_sd": {node: None if np.isnan(sd) else sd for node, sd in enumerate(self.lifetimes[1])}}


def _at_columns(raw: Raw, columns: np.ndarray) -> Raw:
    return raw | {name: values[..., columns] for name, values in raw["timed"].items()}


def _padded(at: np.ndarray) -> np.ndarray:
    return np.pad(at, (0, -len(at) % TIMES))
