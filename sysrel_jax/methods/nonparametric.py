"""What the Dirichlet and beta-Stacy methods share: their band, their lives, and their posterior."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

import numpy as np
from jax import Array

from sysrel_jax import limits
from sysrel_jax.errors import Obstacle
from sysrel_jax.estimators.curve_estimate import CurveEstimate
from sysrel_jax.estimators.curve_limits import curve_limits
from sysrel_jax.estimators.curve_lives import profile_times
from sysrel_jax.evidence.records import Records
from sysrel_jax.lifetimes.prior import Prior
from sysrel_jax.methods.job import Job
from sysrel_jax.methods.method import Effort, Method, prior_for
from sysrel_jax.methods.particulars import NodeDetails
from sysrel_jax.methods.posterior import COMPARED_LEVELS, Posterior, estimate_of
from sysrel_jax.numerics.arrays import Values, namespace

#: Times are padded to a multiple of this, so that one compiled function serves a whole fit.
TIMES = 256
#: Up to this many rows, an estimate takes less time than the quicker compilation saves.
_BRIEF_ROWS = 2**16
E = TypeVar("E", bound=CurveEstimate)
_PROFILES: WeakKeyDictionary[Job, dict[Method, np.ndarray]] = WeakKeyDictionary()


@dataclass(frozen=True)
class Nonparametric(Method):
    """A method whose estimates are :class:`CurveEstimate`. The fields are the options of the same names."""

    draws: int
    band: str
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
    def check_size(cls, job: Job) -> None:
        """Refuse a table whose curves would not fit in memory."""
        table = job.table
        rows, nodes = len(table.records.time), len(job.structure.nodes)
        if 4 * rows * nodes > limits.CELLS:
            raise Obstacle(
                f"{rows:,} rows and {nodes:,} nodes are too many for the {cls.name} method: their product is limited "
                f"to {limits.CELLS // 4:,}",
                "Round the times, and merge equal rows with a count column.",
            )

    def runs_briefly(self, rows: int) -> bool:
        return rows <= _BRIEF_ROWS

    def banded(self, estimate: E) -> E:
        """An estimate with this set-up's band. A study takes the quick form of the default one."""
        if self.band != "default":
            return replace(estimate, band="quantile")
        return replace(estimate, draws=None, areas=None, band="quick" if self.effort is Effort.BANDS else "default")

    @abstractmethod
    def sample(self, key: Array, records: Records, prior: Prior, at: Array) -> Array:
        """Posterior draws of reliability: (draws, nodes, times)."""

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
        return job.table.records, padded(np.union1d(self.job_profile(job), job.needed_times))

    def differentiable(self, key: Values, records: Records, prior: Prior, at: Values | None) -> CurveEstimate:
        return self.estimate(key, records, prior, self.profile(records, prior) if at is None else at)


class CurvePosterior(Posterior):
    """One estimate, on the method's ``inputs``, serves a whole summary. Other times take another."""

    method: Nonparametric

    @cached_property
    def profile(self) -> np.ndarray:
        return self.method.job_profile(self.job)

    @cached_property
    def estimate(self) -> Any:
        """The estimate at the times of the profile, from which lives are read."""
        return self.estimate_at(self.profile)

    @cached_property
    def _reported(self) -> Any:
        return self._estimate or self.run(estimate_of, self.method.inputs(self.job)[1])

    def estimate_at(self, at: np.ndarray) -> Any:
        times = np.union1d(self.profile, self.job.needed_times)
        if np.isin(at, times).all():
            return self._reported.at_columns(np.searchsorted(times, at))
        return self.run(estimate_of, padded(at)).at_columns(np.arange(len(at)))

    def draws(self, at: np.ndarray) -> np.ndarray:
        return self.run(type(self.method).sample, padded(at))[..., : len(at)]

    def comparable_curves(self, at: np.ndarray, node: int = -1) -> np.ndarray:
        """The limits at evenly spread levels. Posterior draws are far too sure of a curve with few failures."""
        if self.method.band != "default":
            return self.draws(at)[:, node]
        found, levels = self.estimate_at(at), (np.arange(COMPARED_LEVELS)[:, None] + 0.5) / COMPARED_LEVELS
        up, size, outliving = (np.tile(v[node], levels.shape) for v in (found.reliability, found.size, found.outliving))
        return np.concatenate(curve_limits(up, size, outliving, levels))

    def plot_times(self, end: float) -> tuple[np.ndarray, bool]:
        marks = np.append(np.unique(self.profile), self.profile[-1] * (1 + 1e-9))  # just past the evidence
        return np.union1d(marks, np.linspace(0, end, 2 * TIMES - len(marks))), True

    def details(self, at: np.ndarray) -> list[NodeDetails]:
        return [{"lifetime_sd": sd} for sd in self.estimate.life_moments[1]]


def padded(at: np.ndarray) -> np.ndarray:
    return np.pad(at, (0, -len(at) % TIMES))
