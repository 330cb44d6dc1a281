"""A method applied to one job, as questions ask of it. Everything takes and returns NumPy arrays."""

from collections.abc import Callable
from functools import cache, cached_property, singledispatch
from typing import Any, NamedTuple

import jax
import numpy as np

from sysrel_jax.errors import InputError
from sysrel_jax.evidence.agreement import Conflicts
from sysrel_jax.evidence.records import Records, pad
from sysrel_jax.inference.draws import Interval
from sysrel_jax.lifetimes.prior import Prior
from sysrel_jax.methods import derivatives
from sysrel_jax.methods.drawn_lives import DrawnLives
from sysrel_jax.methods.job import Job
from sysrel_jax.methods.method import Curves, Method, MethodEstimate, prior_for
from sysrel_jax.methods.particulars import MethodFacts, NodeDetails
from sysrel_jax.methods.runtime import call, quietly
from sysrel_jax.numerics.arrays import Values
from sysrel_jax.numerics.compilation import quick_jit

#: Draws of a life that has none of its own are read off the curves at about this many ages.
LIFE_AGES = 96
#: Curves that stand for a posterior are its limits at this many levels.
COMPARED_LEVELS = 200


class Derivatives(NamedTuple):
    """Derivatives by parameter of the prior, and their Monte Carlo errors if they have any."""

    values: dict[str, np.ndarray]
    errors: dict[str, np.ndarray] | None = None


class Posterior:
    """A fit that works from its method's :class:`MethodEstimate` alone, made again for each new set of times.

    ``estimate`` is the one made on the method's ``inputs``. Without it, it is made when it is first needed.
    """

    def __init__(self, method: Method, job: Job, estimate: Any = None) -> None:
        self.method, self.job, self._estimate = method, job, estimate
        self.prior, self.structure, self.options = prior_for(method, job), job.structure, job.options
        #: Other fits of the same records that are at hand, by their role: a default fit's companion, for example.
        self.related: dict[str, Posterior] = {}

    @cached_property
    def records(self) -> Records:
        return pad(self.method.inputs(self.job)[0])

    @cached_property
    def estimate(self) -> Any:
        return self._estimate or self.run(estimate_of, self.method.inputs(self.job)[1])

    def estimate_at(self, at: np.ndarray) -> MethodEstimate:
        return self.run(estimate_of, at)

    def run(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """``function(method, key, records, prior, *arguments)``, compiled, on this job's own."""
        return call(run_compiled, function, self.method, self.options.seed, self.records, self.prior, *arguments)

    @quietly
    def curves(self, at: np.ndarray, level: float | None = None) -> Curves:
        """Reliability with its band, by default at the job's level."""
        return jax.device_get(self.method.finish(self.estimate_at(at), level or self.options.level))

    def mean(self, at: np.ndarray) -> np.ndarray:
        return self.estimate_at(at).reliability

    @quietly
    def bound(self, time: float) -> float:
        """The system's one-sided lower bound at the job's level."""
        return float(self.estimate_at(np.array([time])).bound(self.options.level)[-1, 0])

    def can_judge(self, time: float) -> bool:
        """Whether the system's lower bound at this age may be held against a requirement."""
        return bool(self.curves(np.array([time])).identified[-1, 0]) and not self.conflicts.found.any()

    @cached_property
    @quietly
    def conflicts(self) -> Conflicts:
        """The items whose tests failed far more often than the other tests, or the fit itself, allow."""
        return self.method.conflicts(self._estimate, self.records, self.prior, self.job.table.items)

    @quietly
    def life(self, share: float) -> Interval:
        """The age by which ``share`` of each node has failed."""
        return Interval(*map(np.asarray, self.estimate.life(share, self.options.level)))

    @quietly
    def mean_life(self) -> Interval:
        return Interval(*map(np.asarray, self.estimate.mean_life(self.options.level)))

    def draws(self, at: np.ndarray) -> np.ndarray:
        """Posterior draws of reliability, (draws, nodes, times); by default, the :meth:`comparable_curves`."""
        return np.stack([self.comparable_curves(at, node) for node in range(len(self.structure.nodes))], axis=1)

    @property
    def drawn_lives(self) -> DrawnLives:
        """The lives of new parts under each draw, for a method whose curves go on past the records."""
        raise InputError(f"The {self.method.name} method gives steps that end with the records. Use --method spline.")

    @quietly
    def comparable_curves(self, at: np.ndarray, node: int = -1) -> np.ndarray:
        """Curves (draws, times) of a node, by default the system, that are spread as its limits are."""
        estimate = self.estimate_at(at)
        by_level = [estimate.limits((i + 0.5) / COMPARED_LEVELS) for i in range(COMPARED_LEVELS)]
        return np.array([ends[side][node] for side in range(2) for ends in by_level])

    def life_draws(self, share: float) -> np.ndarray:
        """Draws (nodes, draws) of the age by which ``share`` has failed; infinite where that is past the records."""
        times = self.plot_times(self.job.table.end)[0]
        times = times[times <= self.job.table.end]
        curves, found = self.curves(times, 1 - 1e-3), []
        for node in range(len(self.structure.nodes)):
            # Only the ages at which the band holds the share can be the first by which a draw reaches it.
            possible = np.flatnonzero(curves.lower[node] <= 1 - share)
            possible = possible[: np.searchsorted(-curves.upper[node, possible], share - 1) + 1]
            kept = times[possible[:: len(possible) // LIFE_AGES + 1]] if len(possible) else times[-1:]
            kept = np.union1d(kept, times[possible[-1:]])
            reached = self.comparable_curves(kept, node) <= 1 - share
            found.append(np.where(reached.any(axis=1), kept[reached.argmax(axis=1)], np.inf))
        return np.array(found)

    def sensitivity(self, at: np.ndarray) -> Derivatives:
        """The derivatives of reliability in the prior, by node and time."""
        return Derivatives(self.run(derivatives.reliability_slopes, at))

    def sensitivity_of(self, at: np.ndarray, level: float) -> dict[str, Derivatives]:
        """The derivatives in the prior of ``lower`` and ``upper``, by node and time, and of ``b10``."""
        return {name: Derivatives(values) for name, values in self.run(derivatives.limit_slopes, at, level).items()}

    def plot_times(self, end: float) -> tuple[np.ndarray, bool]:
        """Times at which to draw the curves, and whether the curves are steps."""
        return np.linspace(0, end, 256), False

    def bottleneck(self, time: float) -> int | None:
        """The component whose few units hold the system's lower limit down at this age, if one does."""
        return None

    def refusal(self) -> InputError | None:
        """Why the records are too thin for any curve to be reported, if they are."""
        return None

    def details(self, at: np.ndarray) -> list[NodeDetails]:
        """The method's further results for each node."""
        return [{} for _ in self.structure.nodes]

    def facts(self) -> MethodFacts:
        """The method's further results for the whole fit."""
        return {}

    def warnings(self) -> list[str]:
        return []

    def notes(self) -> list[str]:
        """What helps to read the results, and is no cause for doubt."""
        return []


@singledispatch
def posterior_of(method: Method, job: Job, estimate: Any = None) -> Posterior:
    """A method's posterior. A method that has more to say than its estimate registers a class of its own here."""
    return Posterior(method, job, estimate)


def estimate_of(method: Method, key: Values, records: Records, prior: Prior, at: Values) -> Any:
    return method.estimate(key, records, prior, at)


def run_compiled(
    function: Callable[..., Any], method: Method, seed: Values, records: Records, prior: Prior, *arguments: Any
) -> Any:
    """``function(method, key, records, prior, *arguments)``, compiled, on one data set."""
    return _compiled(method.runs_briefly(len(records.time)))(function, method, seed, records, prior, *arguments)


@cache
def _compiled(quickly: bool) -> Any:
    def run(function: Callable[..., Any], method: Method, seed: Values, *arguments: Any) -> Any:
        return function(method, jax.random.key(seed), *arguments)

    return (quick_jit if quickly else jax.jit)(run, static_argnums=(0, 1))
