"""What every method provides: ``check`` on the host, ``estimate`` in pure JAX, ``finish`` on the host."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from enum import Enum
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

import jax
import numpy as np

from sysrel_jax.evidence.records import Records
from sysrel_jax.lifetimes.prior import Prior
from sysrel_jax.methods.job import Job
from sysrel_jax.methods.runtime import call
from sysrel_jax.structure.graph import Structure

if TYPE_CHECKING:
    from jaxtyping import Array, PRNGKeyArray

Raw = dict[str, Any]


class Effort(Enum):
    """How much an estimate is asked for."""

    POINT = "the estimate alone, as in a study without bands"
    BANDS = "the estimate and its band, as in a study"
    FULL = "everything that a fit reports, at a finer resolution"


class Curves(NamedTuple):
    """Finished results. Arrays end in (nodes, times), and ``status`` has only the batch's axes.

    ``parameters`` maps ``shape``, ``scale`` or ``mttf`` to one estimate per component.
    """

    reliability: Any
    status: Any
    identified: Any = None
    lower: Any = None
    upper: Any = None
    sd: Any = None
    parameters: Any = None


class Interval(NamedTuple):
    """An estimate and its limits for each node; NaN where there is none."""

    estimate: np.ndarray
    lower: np.ndarray
    upper: np.ndarray


@dataclass(frozen=True)
class Method(ABC):
    """A method set up for one structure and one kind of records. It is hashable, and static under jit."""

    name: ClassVar[str]
    structure: Structure
    effort: Effort
    draws: int
    band: str

    @classmethod
    @abstractmethod
    def check(cls, job: Job, effort: Effort) -> Self:
        """Set the method up for a job, or raise ``InputError`` saying why it cannot use the rows or the prior."""

    def prior(self, job: Job) -> Prior:
        """The job's prior with this method's defaults filled in."""
        return job.weighted_prior

    @abstractmethod
    def estimate(self, key: PRNGKeyArray, records: Records, prior: Prior, at: Array) -> Raw:
        """Everything numerical, on one data set. The result holds at least ``reliability`` and ``status``."""

    @abstractmethod
    def limits(self, raw: Raw, level: float) -> tuple[np.ndarray, np.ndarray]:
        """The band, for any batch of estimates."""

    def inputs(self, job: Job) -> tuple[Records, np.ndarray]:
        """The records, not yet padded, and the times with which a fit calls :meth:`estimate`."""
        return job.table.records, np.zeros(1)

    def fallback(self) -> Self | None:
        """A slower set-up for the data sets whose estimate sets ``retry``; None if there is none."""
        return None

    def band_of(self, key: PRNGKeyArray, records: Records, prior: Prior, at: Array, level: Any) -> tuple[Array, Array]:
        """The lower and upper limits by node and time, differentiable in the prior."""
        return self.limits(self.estimate(key, records, prior, at), level)

    def life_of(self, key: PRNGKeyArray, records: Records, prior: Prior, share: Any, level: Any) -> Interval:
        """:meth:`Posterior.life`, differentiable in the prior."""
        raise NotImplementedError

    def mttf_of(self, key: PRNGKeyArray, records: Records, prior: Prior, level: Any) -> Interval:
        """:meth:`Posterior.mttf`, differentiable in the prior."""
        raise NotImplementedError

    def finish(self, raw: Raw, level: float) -> Curves:
        """Add the bands to a batch of estimates."""
        curves = Curves(**{name: raw[name] for name in Curves._fields if name in raw})
        if self.effort is Effort.POINT:
            return curves
        lower, upper = self.limits(jax.device_get(raw), level)
        return curves._replace(lower=lower, upper=upper)

    def reliability(self, key: PRNGKeyArray, records: Records, prior: Prior, at: Array) -> Array:
        """The estimate alone, at this method's resolution, and differentiable in the prior."""
        return replace(self, effort=Effort.POINT).estimate(key, records, prior, at)["reliability"]

    def slopes(self, key: PRNGKeyArray, records: Records, prior: Prior, at: Array) -> dict[str, Array]:
        """The derivative of :meth:`reliability` in each of the prior's parameters."""
        return jax.jacfwd(lambda values: self.reliability(key, records, prior.with_parameters(values), at))(
            prior.parameters()
        )

    @abstractmethod
    def footprint(self, rows: int, times: int) -> int:
        """Roughly the bytes that one estimate holds at once; studies size their batches by it."""

    @abstractmethod
    def posterior(self, job: Job, saved: dict[str, Any] | None = None) -> Posterior:
        """Fit the job, or restore what :meth:`Posterior.save` gave."""


class Posterior(ABC):
    """A method applied to one job. Everything takes and returns NumPy arrays."""

    #: Whether the prior is itself fitted to the records.
    estimates_prior: ClassVar[bool] = False

    def __init__(self, method: Method, job: Job, records: Records) -> None:
        self.method, self.job, self.records = method, job, records
        self.prior, self.structure, self.options = method.prior(job), job.structure, job.options

    def run(self, function: str, *arguments: Any, records: Records | None = None) -> Any:
        """Call one of the method's pure functions, compiled, on this job's key, records and prior."""
        return call(_run, self.method, function, self.options.seed, records or self.records, self.prior, *arguments)

    @abstractmethod
    def curves(self, at: np.ndarray, level: float | None = None) -> Curves:
        """Reliability with its band, by default at the job's level."""

    def mean(self, at: np.ndarray) -> np.ndarray:
        return self.curves(at).reliability

    @abstractmethod
    def draws(self, at: np.ndarray) -> np.ndarray:
        """Posterior draws of reliability: (draws, nodes, times)."""

    @abstractmethod
    def life(self, share: float) -> Interval:
        """The age by which ``share`` of each node has failed."""

    @abstractmethod
    def mttf(self) -> Interval:
        """Each node's mean time to failure."""

    def bound(self, time: float) -> float:
        """The system's one-sided lower bound at the job's level."""
        return float(self.curves(np.array([time]), 2 * self.options.level - 1).lower[-1, 0])

    def system_law(self, time: float) -> tuple[np.ndarray, np.ndarray | None]:
        """The system's reliability as draws; or as quadrature nodes, with the logs of their weights."""
        return self.draws(np.array([time]))[:, -1, 0], None

    def sensitivity(self, at: np.ndarray) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray] | None]:
        """Derivatives of reliability by parameter of the prior, and their Monte Carlo errors if they have any."""
        return self.run("slopes", at), None

    def plot_times(self, end: float) -> tuple[np.ndarray, bool]:
        """Times at which to draw the curves, and whether the curves are steps."""
        return np.linspace(0, end, 256), False

    def bottleneck(self, time: float) -> int | None:
        """The component whose few units hold the system's lower limit down at this age, if one does."""
        return None

    def details(self, at: np.ndarray) -> dict[str, dict[int, Any]]:
        """Further results, by JSON key and then by node."""
        return {}

    def facts(self) -> dict[str, Any]:
        """Further top-level results."""
        return {}

    def warnings(self) -> list[str]:
        return []

    def save(self) -> dict[str, Any]:
        """The arrays that could not be computed again exactly."""
        return {}


@partial(jax.jit, static_argnums=(0, 1))
def _run(method: Method, function: str, seed: Array, records: Records, prior: Prior, *arguments: Any) -> Any:
    return getattr(method, function)(jax.random.key(seed), records, prior, *arguments)
