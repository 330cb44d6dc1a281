"""What every method provides: ``check`` on the host, ``estimate`` in pure JAX, ``finish`` in NumPy or JAX."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import Enum
from functools import cache, cached_property
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

import jax
import numpy as np

from sysrel_jax.errors import InputError
from sysrel_jax.evidence.agreement import Conflicts, conflicts_between_levels
from sysrel_jax.evidence.records import Records
from sysrel_jax.inference.draws import Interval, sum_with_error
from sysrel_jax.lifetimes.distributions import Fixed
from sysrel_jax.lifetimes.prior import Prior
from sysrel_jax.methods.job import Job
from sysrel_jax.methods.runtime import call, quietly
from sysrel_jax.numerics.arrays import Values
from sysrel_jax.numerics.compilation import quick_jit
from sysrel_jax.structure.graph import Structure

if TYPE_CHECKING:
    from jaxtyping import Array, PRNGKeyArray

#: The arrays that a method with closed-form curves estimates, by name.
Raw = dict[str, Any]
#: Draws of a nonparametric life are read off the curves at about this many ages.
LIFE_AGES = 96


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

    A set-up is made by a ``check(job, effort)``, which raises an :class:`Obstacle` if the method cannot use the job.
    """

    name: ClassVar[str]
    #: Whether :meth:`posterior` can be made first, since no estimate refuses the job or changes the set-up.
    estimates_on_demand: ClassVar[bool] = False
    structure: Structure
    effort: Effort
    draws: int
    band: str

    @property
    def runs_chains(self) -> bool:
        """Whether any of its draws come from Markov chains."""
        return False

    def prior(self, job: Job) -> Prior:
        """The job's prior with this method's defaults filled in."""
        return job.weighted_prior

    def bound_uses_guesses(self, prior: Prior) -> bool:
        """Whether the user's guesses count towards this method's own bound."""
        return any(prior.of(name).guess is not None for name in self.structure.components)

    @abstractmethod
    def estimate(self, key: Values, records: Records, prior: Prior, at: Values) -> Any:
        """Everything numerical, on one data set: a pytree, which the method's other functions take."""

    @abstractmethod
    def limits(self, estimate: Any, /, level: float) -> tuple[Values, Values]:
        """The lower and upper limits of an estimate, by node and time."""

    def inputs(self, job: Job) -> tuple[Records, np.ndarray]:
        """The records, not yet padded, and the times with which a fit calls :meth:`estimate`."""
        return job.table.records, np.zeros(1)

    def suits_host(self, rows: int, fits: int) -> bool:
        """Whether :meth:`estimate` takes NumPy arrays and a :func:`host_key`, and that is quicker than compiling it."""
        return False

    def retry(self, estimate: Any) -> Values:
        """The number of the fallback that an estimate calls for; 0 if it needs none."""
        return 0

    def fallback(self, retry: int, estimate: Any = None) -> Self | None:
        """The slower set-up that a positive :meth:`retry` names; None if there is none. A study gives no estimate."""
        return None

    def runs_briefly(self, rows: int) -> bool:
        """Whether a fit of this many rows takes longer to compile than to run, so that compiling less pays."""
        return False

    def for_group(self, job: Job) -> Self:
        """This set-up, made for a whole table, as it applies to some of its rows."""
        return self

    def like(self, earlier: Method) -> Self:
        """This set-up with the model and the sampler of an earlier one, whose draws it is to take over."""
        return self

    def as_stored(self, summary: Mapping[str, Any]) -> Self:
        """This set-up after the fallbacks that a stored fit took."""
        return self

    def band_of(self, key: PRNGKeyArray, records: Records, prior: Prior, at: Array, level: Any) -> tuple[Array, Array]:
        """The lower and upper limits by node and time, differentiable in the prior."""
        return self.limits(self.estimate(key, records, prior, at), level)

    def life_of(self, key: PRNGKeyArray, records: Records, prior: Prior, share: Any, level: Any) -> Interval:
        """:meth:`Posterior.life`, differentiable in the prior."""
        raise NotImplementedError

    def mttf_of(self, key: PRNGKeyArray, records: Records, prior: Prior, level: Any) -> Interval:
        """:meth:`Posterior.mttf`, differentiable in the prior."""
        raise NotImplementedError

    def conflicts(self, estimate: Any, records: Records, prior: Prior, items: Sequence[int]) -> Conflicts:
        """The ``items`` whose tests failed far more often than the other tests allow."""
        known = [prior.of(name).known for name in self.structure.components]
        ageless = np.array([isinstance(curve, Fixed) for curve in known])
        return conflicts_between_levels(self.structure, records, items, known, ageless)

    def verdict(self, estimate: Any, key: Values, records: Records, prior: Prior, at: Values, level: float) -> Verdict:
        """What a fit of these records would say of requirements at these times, given a study's estimate of them."""
        full = replace(self, effort=Effort.FULL)
        estimate = full.estimate(key, records, prior, at)
        curves = full.finish(estimate, 2 * level - 1)
        conflicts = self.conflicts(estimate, records, prior, range(len(self.structure.nodes)))
        return Verdict(curves.lower[-1], (curves.identified is None or curves.identified[-1]) & ~conflicts.found.any())

    def finish(self, raw: Any, /, level: float) -> Curves:
        """An estimate's curves, with their band unless the effort is for the estimate alone."""
        curves = Curves(**{name: raw[name] for name in Curves._fields if name in raw})
        if self.effort is Effort.POINT:
            return curves
        lower, upper = self.limits(raw, level)
        return curves._replace(lower=lower, upper=upper)

    def reliability(self, key: PRNGKeyArray, records: Records, prior: Prior, at: Array) -> Array:
        """The estimate alone, at this method's resolution, and differentiable in the prior."""
        return replace(self, effort=Effort.POINT).estimate(key, records, prior, at)["reliability"]

    def slopes(self, key: PRNGKeyArray, records: Records, prior: Prior, at: Array) -> dict[str, Array]:
        """The derivative of :meth:`reliability` in each of the prior's parameters."""
        return jax.jacfwd(lambda values: self.reliability(key, records, prior.with_parameters(values), at))(
            prior.parameters()
        )

    def limit_slopes(self, key: PRNGKeyArray, records: Records, prior: Prior, at: Array, level: Any) -> dict[str, Any]:
        """The derivatives of the limits and of B10, by quantity and then by parameter of the prior."""

        def quantities(values: dict[str, Any]) -> dict[str, Any]:
            changed = prior.with_parameters(values)
            lower, upper = self.band_of(key, records, changed, at, level)
            return {"lower": lower, "upper": upper, "b10": self.life_of(key, records, changed, 0.1, level)[0][:, None]}

        return jax.jacfwd(quantities)(prior.parameters())

    @abstractmethod
    def footprint(self, rows: int, times: int) -> int:
        """Roughly the bytes that one estimate holds at once; studies size their batches by it."""

    @abstractmethod
    def posterior(self, job: Job, estimate: Any = None, /) -> Posterior:
        """Make a posterior from an estimate on :meth:`inputs`."""

    def restore(self, job: Job, arrays: dict[str, np.ndarray]) -> Posterior:
        """Make a posterior from what :meth:`Posterior.save` gave."""
        return self.posterior(job)


class Drawing(Method):
    """A method whose estimate gives draws of parameters. It can look past the records, and be reweighted."""

    @abstractmethod
    def log_weights(self, key: PRNGKeyArray, records: Records, prior: Prior, estimate: Any, /) -> Array:
        """The log density of an estimate's draws under ``prior``, less terms that do not depend on both."""

    @abstractmethod
    def ahead(self, estimate: Any, /, age: Any, stress: Any, steps: Any, draws: slice = slice(None)) -> Array:
        """Reliability (components, draws, steps) after ``age`` at some stress and then ``steps`` more in use."""

    def hopeful(self, estimate: Any, /) -> Any:
        """The estimate whose draws give the means. See :attr:`Posterior.hopeful`."""
        return estimate

    def scores(self, key: PRNGKeyArray, records: Records, prior: Prior, estimate: Any) -> dict[str, Array]:
        """At each draw, the derivative of the log prior density in each of the prior's parameters."""
        return jax.jacfwd(lambda values: self.log_weights(key, records, prior.with_parameters(values), estimate))(
            prior.parameters()
        )


class Slopes(NamedTuple):
    """Derivatives by parameter of the prior, and their Monte Carlo errors if they have any."""

    values: dict[str, np.ndarray]
    errors: dict[str, np.ndarray] | None = None


class Posterior(ABC):
    """A method applied to one job. Everything takes and returns NumPy arrays."""

    #: Whether the prior is itself fitted to the records.
    estimates_prior: ClassVar[bool] = False
    #: For a :class:`Drawing` method, its estimate.
    state: Any = None

    def __init__(self, method: Method, job: Job, records: Records) -> None:
        self.method, self.job, self.records = method, job, records
        self.prior, self.structure, self.options = prior_for(method, job), job.structure, job.options
        #: Other fits of the same records that are at hand, by their role: a default fit's companion, for example.
        self.related: dict[str, Posterior] = {}

    def run(self, function: str, *arguments: Any, records: Records | None = None) -> Any:
        """Call one of the method's pure functions, compiled, on this job's key, records and prior."""
        return call(
            run_method, self.method, function, self.options.seed, records or self.records, self.prior, *arguments
        )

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

    @property
    def hopeful(self) -> Posterior:
        """The posterior that gives estimates and hopeful limits, where this one's draws are made to be cautious."""
        return self

    def own_places(self) -> np.ndarray | None:
        """The draws (draws, nodes) that give each node's cautious limit, as places; None if all serve as they are."""
        return None

    def hazard(self, at: np.ndarray) -> Interval:
        """Each node's hazard rate at some positive ages: the posterior median and limits, each (nodes, times)."""
        raise InputError(f"The {self.method.name} method gives steps, which have no hazard rate. Use --method spline.")

    def mean_life_draws(self) -> np.ndarray:
        """Draws (nodes, draws) of the mean life, from a method that accepts ``--compare``."""
        raise NotImplementedError

    def bound(self, time: float) -> float:
        """The system's one-sided lower bound at the job's level."""
        return float(self.curves(np.array([time]), 2 * self.options.level - 1).lower[-1, 0])

    def fewest_outliving(self, time: float) -> float:
        """The bound at this age cannot pass that of so many unfailed units. Infinite if :meth:`system_law` says all."""
        return np.inf

    def cap_after(self, tests: Sequence[tuple[int, int, bool]], time: float) -> float:
        """The most that a verdict at this age could rest on after some tests.

        Each is an item, its units that reached the age, and whether any unit failed.
        """
        return 1.0

    def system_law(self, time: float) -> tuple[np.ndarray, np.ndarray | None]:
        """The system's reliability as draws; or as quadrature nodes, with the logs of their weights."""
        return self.draws(np.array([time]))[:, -1, 0], None

    def can_judge(self, time: float) -> bool:
        """Whether the system's lower bound at this age may be held against a requirement."""
        return bool(self.curves(np.array([time])).identified[-1, 0]) and not self.conflicts.found.any()

    @cached_property
    @quietly
    def conflicts(self) -> Conflicts:
        """The items whose tests failed far more often than the other tests, or the fit itself, allow."""
        return self.method.conflicts(self.state, self.records, self.prior, self.job.table.items)

    def refusal(self) -> InputError | None:
        """Why the records are too thin for any curve to be reported, if they are."""
        return None

    def clear_misfits(self) -> list[int]:
        """The components whose records a spline would follow so much better that the default takes one."""
        return []

    def comparable_curves(self, at: np.ndarray, node: int = -1) -> np.ndarray:
        """Curves (draws, times) of a node, by default the system, that are spread as its limits are."""
        return self.draws(at)[:, node]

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

    def sensitivity(self, at: np.ndarray) -> Slopes:
        """Of reliability, by node and time."""
        return Slopes(self.run("slopes", at))

    def sensitivity_of(self, at: np.ndarray, level: float) -> dict[str, Slopes]:
        """Of ``lower`` and ``upper``, by node and time, and of ``b10``."""
        return {name: Slopes(values) for name, values in self.run("limit_slopes", at, level).items()}

    def prior_change(self, tests: Sequence[tuple[int, int, np.ndarray]]) -> tuple[np.ndarray, np.ndarray]:
        """How a prior that follows the records would move after tests (item, units, failures by outcome).

        The product of the two arrays, (outcomes, k) and (k, draws), is the change in the draws' log prior density.
        """
        return np.zeros((1, 0)), np.zeros((0, self.method.draws))

    def reweighted(self, job: Job) -> Posterior | None:
        """This posterior under the prior of another job, where that is both cheaper than a new fit and accurate."""
        return None

    @cached_property
    def scores(self) -> dict[str, np.ndarray]:
        """For a :class:`Drawing` method: how each draw's log weight moves with each parameter of the prior."""
        return {name: score - score.mean() for name, score in self.run("scores", self.state).items()}

    def through_draws(self, influence: np.ndarray, quantity: Callable[[Any], np.ndarray]) -> Slopes:
        """The derivatives of a quantity that moves by ``influence`` (draws, ...) with each draw's log weight.

        ``quantity`` computes it from a posterior, for the parameters that also move the draws' own curves.
        """
        found = {name: sum_with_error((influence.T * score).T) for name, score in self.scores.items()}
        slopes, errors = ({name: pair[i] for name, pair in found.items()} for i in range(2))
        for name, (step, below, above) in self.nudged.items():
            slopes[name] = slopes[name] + (quantity(above) - quantity(below)) / step
        return Slopes(slopes, errors)

    @property
    def nudged(self) -> dict[str, tuple[float, Posterior, Posterior]]:
        """For each parameter of the prior that moves the draws' curves: a step, and the draws at its two ends."""
        return {}

    def plot_times(self, end: float) -> tuple[np.ndarray, bool]:
        """Times at which to draw the curves, and whether the curves are steps."""
        return np.linspace(0, end, 256), False

    def bottleneck(self, time: float) -> int | None:
        """The component whose few units hold the system's lower limit down at this age, if one does."""
        return None

    @classmethod  # noqa: B027 (most methods have nothing to prepare)
    def prepare(cls, posteriors: Sequence[Self], summaries: bool) -> None:
        """Do in one batch what these posteriors of groups would each do for their curves, or for whole summaries."""

    def details(self, at: np.ndarray) -> dict[str, dict[int, Any]]:
        """Further results, by JSON key and then by node."""
        return {}

    def facts(self) -> dict[str, Any]:
        """Further top-level results."""
        return {}

    def warnings(self) -> list[str]:
        return []

    def notes(self) -> list[str]:
        """What helps to read the results, and is no cause for doubt."""
        return []

    def save(self) -> dict[str, Any]:
        """The arrays that could not be computed again exactly."""
        return {}


def prior_for(method: Method, job: Job) -> Prior:
    return method.prior(job).with_parameters(job.varied) if job.varied else method.prior(job)


def run_method(method: Method, function: str, seed: Array, records: Records, prior: Prior, *arguments: Any) -> Any:
    """One of a method's pure functions, compiled, on one data set."""
    return _compiled(method.runs_briefly(len(records.time)))(method, function, seed, records, prior, *arguments)


@cache
def _compiled(quickly: bool) -> Any:
    def run(method: Method, function: str, seed: Array, *arguments: Any) -> Any:
        return getattr(method, function)(jax.random.key(seed), *arguments)

    return (quick_jit if quickly else jax.jit)(run, static_argnums=(0, 1))
