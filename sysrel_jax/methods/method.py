"""What a method is: set up on the host, it makes a typed estimate of one data set in pure JAX."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum
from typing import Any, ClassVar, NamedTuple, Protocol, Self

import jax.numpy as jnp
import numpy as np

from sysrel_jax.evidence.agreement import Conflicts, conflicts_between_levels
from sysrel_jax.evidence.records import Records
from sysrel_jax.inference.draws import Interval
from sysrel_jax.lifetimes.distributions import Fixed
from sysrel_jax.lifetimes.prior import Prior
from sysrel_jax.methods.job import Job
from sysrel_jax.numerics.arrays import Values
from sysrel_jax.structure.graph import Structure


class MethodEstimate(Protocol):
    """What every method makes of one data set: a pytree, with curves by node and time and lives by node."""

    @property
    def reliability(self) -> Values: ...

    @property
    def identified(self) -> Values:
        """Whether the records, and not the prior, determine each value."""

    @property
    def status(self) -> Values:
        """How the estimate ended: a :class:`Status`."""

    def limits(self, level: Any, /) -> tuple[Values, Values]:
        """The two-sided lower and upper limits."""

    def bound(self, level: Any, /) -> Values:
        """The one-sided lower bound."""

    def life(self, share: Any, level: Any, /) -> Interval:
        """The age by which ``share`` has failed."""

    def mean_life(self, level: Any, /) -> Interval: ...


class Effort(Enum):
    """How much an estimate is asked for."""

    POINT = "the estimate alone, as in a study without bands"
    BANDS = "the estimate and its band, as in a study"
    FULL = "everything that a fit reports, at a finer resolution"


class Curves(NamedTuple):
    """Finished results. Arrays end in (nodes, times), and ``status`` has only the batch's axes.

    ``parameters`` maps ``shape``, ``scale`` or ``mttf`` to one estimate per component, and ``shape_limits``
    holds the lower and upper limits of each component's shape.
    """

    reliability: Any
    status: Any
    identified: Any = None
    lower: Any = None
    upper: Any = None
    sd: Any = None
    parameters: Any = None
    shape_limits: Any = None


class Verdict(NamedTuple):
    """By time: the system's one-sided lower bound, and whether it may be held against a requirement."""

    bound: Any
    judged: Any


@dataclass(frozen=True)
class Method(ABC):
    """A method set up for one structure and one kind of records. It is hashable, and static under jit.

    A new method needs a ``name`` and :meth:`estimate`, and an entry in ``capabilities.METHODS``.
    """

    name: ClassVar[str]
    structure: Structure
    effort: Effort

    @classmethod
    def check(cls, job: Job, effort: Effort) -> Self:
        """The set-up for a job whose needs it meets. Raises an :class:`Obstacle` if it cannot use the job after all."""
        return cls(job.structure, effort)

    def prior(self, job: Job) -> Prior:
        """The job's prior with this method's defaults filled in."""
        return job.weighted_prior

    def inputs(self, job: Job) -> tuple[Records, np.ndarray]:
        """The records, not yet padded, and the times with which a fit calls :meth:`estimate`."""
        return job.table.records, np.unique(job.needed_times)

    @abstractmethod
    def estimate(self, key: Values, records: Records, prior: Prior, at: Values) -> Any:
        """The :class:`MethodEstimate` of one data set. It never raises on values."""

    def differentiable(self, key: Values, records: Records, prior: Prior, at: Values | None) -> MethodEstimate:
        """:meth:`estimate`, with the gradient in the prior. Without times, it is one from which lives can be read."""
        return self.estimate(key, records, prior, jnp.ones(1) if at is None else at)

    def finish(self, estimate: Any, /, level: float) -> Curves:
        """An estimate's curves, with their band unless the effort is for the estimate alone."""
        if self.effort is Effort.POINT:
            return Curves(estimate.reliability, estimate.status)
        identified = estimate.identified if self.effort is Effort.FULL else None
        return Curves(estimate.reliability, estimate.status, identified, *estimate.limits(level))

    def conflicts(self, estimate: Any, records: Records, prior: Prior, items: Sequence[int]) -> Conflicts:
        """The ``items`` whose tests failed far more often than the other tests allow."""
        known = [prior.of(name).known for name in self.structure.components]
        ageless = np.array([isinstance(curve, Fixed) for curve in known])
        return conflicts_between_levels(self.structure, records, items, known, ageless)

    def verdict(self, estimate: Any, key: Values, records: Records, prior: Prior, at: Values, level: float) -> Verdict:
        """What a fit of these records would say of requirements at these times, given a study's estimate of them."""
        full = replace(self, effort=Effort.FULL).estimate(key, records, prior, at)
        conflicts = self.conflicts(full, records, prior, range(len(self.structure.nodes)))
        return Verdict(full.bound(level)[-1], full.identified[-1] & ~conflicts.found.any())

    def footprint(self, rows: int, times: int) -> int:
        """Roughly the bytes that one estimate holds at once; studies size their batches by it."""
        return 8 * len(self.structure.nodes) * rows * times

    @property
    def runs_chains(self) -> bool:
        """Whether any of its draws come from Markov chains."""
        return False

    def runs_briefly(self, rows: int) -> bool:
        """Whether a fit of this many rows takes longer to compile than to run, so that compiling less pays."""
        return False

    def suits_host(self, rows: int, fits: int) -> bool:
        """Whether :meth:`estimate` takes NumPy arrays and a :func:`host_key`, and that is quicker than compiling it."""
        return False

    def for_group(self, job: Job) -> Self:
        """This set-up, made for a whole table, as it applies to some of its rows."""
        return self

    def fallback(self, retry: int, estimate: Any = None) -> Self | None:
        """The slower set-up that a positive :func:`retry_of` names, if any. A study gives no estimate."""
        return None


def retry_of(estimate: MethodEstimate) -> Values:
    """The number of the fallback that a sampler's estimate calls for, as its ``fallback``; 0 if it needs none."""
    return getattr(estimate, "fallback", 0)


def prior_for(method: Method, job: Job) -> Prior:
    """A job's prior under a method, with the values that ``--vary`` has put in."""
    return method.prior(job).with_parameters(job.varied) if job.varied else method.prior(job)
