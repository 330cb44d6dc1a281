"""The methods whose estimate gives draws of parameters. They can look past the records, and be reweighted."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Self

import jax
import numpy as np

from sysrel_jax.errors import InputError
from sysrel_jax.evidence.records import Records
from sysrel_jax.inference.draws import Interval, sum_with_error
from sysrel_jax.lifetimes.prior import Prior
from sysrel_jax.methods.job import Job
from sysrel_jax.methods.method import Method
from sysrel_jax.methods.posterior import Derivatives, Posterior, posterior_of
from sysrel_jax.numerics.arrays import Values


@dataclass(frozen=True)
class Drawing(Method):
    """A method that makes so many ``draws``."""

    draws: int

    @abstractmethod
    def log_weights(self, key: Values, records: Records, prior: Prior, estimate: Any, /) -> Values:
        """The log density of an estimate's draws under ``prior``, less terms that do not depend on both."""

    @abstractmethod
    def ahead(self, estimate: Any, /, age: Any, stress: Any, steps: Any, draws: slice = slice(None)) -> Values:
        """Reliability (components, draws, steps) after ``age`` at some stress and then ``steps`` more in use."""

    def hopeful(self, estimate: Any, /) -> Any:
        """The estimate whose draws give the means. See :attr:`DrawnPosterior.hopeful`."""
        return estimate

    def restore(self, job: Job, arrays: dict[str, np.ndarray]) -> Posterior:
        """The posterior whose :meth:`DrawnPosterior.save` gave these arrays."""
        return posterior_of(self, job)


class DrawnPosterior(Posterior, ABC):
    """A :class:`Drawing` method's posterior."""

    method: Drawing
    #: Whether the prior is itself fitted to the records.
    estimates_prior: ClassVar[bool] = False

    @property
    def state(self) -> Any:
        """The estimate, as compiled functions of its draws take it."""
        return self.estimate

    @abstractmethod
    def hazard(self, at: np.ndarray) -> Interval:
        """Each node's hazard rate at some positive ages: the posterior median and limits, each (nodes, times)."""

    def save(self) -> dict[str, np.ndarray]:
        """The arrays that could not be computed again exactly."""
        return {}

    def comparable_curves(self, at: np.ndarray, node: int = -1) -> np.ndarray:
        return self.draws(at)[:, node]

    def system_law(self, time: float) -> tuple[np.ndarray, np.ndarray | None]:
        """The system's reliability as draws; or as quadrature nodes, with the logs of their weights."""
        return self.draws(np.array([time]))[:, -1, 0], None

    def cap_after(self, tests: Sequence[tuple[int, int, bool]], time: float) -> float:
        """The most that a verdict at this age could rest on after some tests.

        Each is an item, its units that reached the age, and whether any unit failed.
        """
        return 1.0

    def prior_change(self, tests: Sequence[tuple[int, int, np.ndarray]]) -> tuple[np.ndarray, np.ndarray]:
        """How a prior that follows the records would move after tests (item, units, failures by outcome).

        The product of the two arrays, (outcomes, k) and (k, draws), is the change in the draws' log prior density.
        """
        return np.zeros((1, 0)), np.zeros((0, self.method.draws))

    @property
    def hopeful(self) -> Self:
        """The posterior that gives estimates and hopeful limits, where this one's draws are made to be cautious."""
        return self

    def own_places(self) -> np.ndarray | None:
        """The draws (draws, nodes) that give each node's cautious limit, as places; None if all serve as they are."""
        return None

    def through_draws(self, influence: np.ndarray, quantity: Callable[[Any], np.ndarray]) -> Derivatives:
        """The derivatives of a quantity that moves by ``influence`` (draws, ...) with each draw's log weight.

        ``quantity`` computes it from a posterior, for the parameters that also move the draws' own curves.
        """
        found = {name: sum_with_error((influence.T * score).T) for name, score in self._scores.items()}
        slopes, errors = ({name: pair[i] for name, pair in found.items()} for i in range(2))
        for name, (step, below, above) in self._nudged.items():
            slopes[name] = slopes[name] + (quantity(above) - quantity(below)) / step
        return Derivatives(slopes, errors)

    @cached_property
    def _scores(self) -> dict[str, np.ndarray]:
        """How each draw's log weight moves with each parameter of the prior."""
        return {name: score - score.mean() for name, score in self.run(_log_weight_slopes, self.state).items()}

    @property
    def _nudged(self) -> dict[str, tuple[float, Posterior, Posterior]]:
        """For each parameter of the prior that moves the draws' curves: a step, and the draws at its two ends."""
        return {}


def drawn(posterior: Posterior) -> DrawnPosterior:
    """The same posterior, for a question that needs smooth curves with no end."""
    if not isinstance(posterior, DrawnPosterior):
        raise InputError(
            f"The {posterior.method.name} method gives steps that end with the records. Use --method spline."
        )
    return posterior


def _log_weight_slopes(
    method: Drawing, key: Values, records: Records, prior: Prior, estimate: Any
) -> dict[str, Values]:
    return jax.jacfwd(lambda values: method.log_weights(key, records, prior.with_parameters(values), estimate))(
        prior.parameters()
    )
