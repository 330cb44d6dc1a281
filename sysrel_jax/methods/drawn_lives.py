"""The lives of new parts under each draw of a posterior, for questions that follow a part through many lives."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from sysrel_jax.estimators._exponential import sizes, unit_mean_life
from sysrel_jax.lifetimes.family import log_time
from sysrel_jax.model.law import Ages
from sysrel_jax.model.lives import Lives
from sysrel_jax.model.parameters import against_ages
from sysrel_jax.model.shared import group_factors
from sysrel_jax.numerics.roots import log_age_at
from sysrel_jax.structure.graph import Structure
from sysrel_jax.structure.groups import Group
from sysrel_jax.structure.reliability import evaluate

ALL = slice(None)


class DrawnLives(ABC):
    """Results are NumPy arrays with a row for each of the chosen ``draws``, which may repeat.

    Ages are one row for all the draws, or a row for each. ``--survived`` plays no part. Call these under ``precise``.
    """

    def __init__(self, structure: Structure, draws: int) -> None:
        self.structure, self.draws = structure, draws

    @abstractmethod
    def tails(self, part: int, ages: np.ndarray, draws: Any = ALL) -> tuple[np.ndarray, np.ndarray]:
        """A part's reliability and unreliability, each accurate where it is small."""

    def age_at(self, part: int, hazard: np.ndarray, draws: np.ndarray) -> np.ndarray:
        """For one value of each chosen draw, the age at which a part's cumulative hazard reaches it."""
        raise NotImplementedError

    def mean_lives(self) -> np.ndarray:
        """By node and draw. It is NaN for what does not age."""
        raise NotImplementedError

    def hazard(self, part: int, ages: np.ndarray, draws: Any = ALL) -> np.ndarray:
        """A part's cumulative hazard. It is infinite where its reliability underflows."""
        return cumulative_hazard(*self.tails(part, ages, draws))

    def age_in_use(self, part: int, age: float, stress: np.ndarray) -> np.ndarray:
        """The age in use that wears a part as much as ``age`` does at some stress, as a column."""
        return np.array([[age]])

    def factor(self, group: Group) -> np.ndarray | float:
        """A shared group's beta factor or correlation, as a column if it differs between the draws."""
        return group.typical

    def node_tails(self, node: int, ages: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The reliability and unreliability of any node."""
        if (same := self.structure.same_as[node]) < len(self.structure.components):
            return self.tails(same, ages)
        up, down = np.stack([self.tails(j, ages) for j in range(len(self.structure.components))], axis=1)
        state = evaluate(self.structure, up, down, nodes=[node])
        return np.asarray(state.up[0]), np.asarray(state.down[0])


def cumulative_hazard(up: np.ndarray, down: np.ndarray) -> np.ndarray:
    """Minus the log of reliability, from whichever tail is the more accurate."""
    return np.where(down < 0.5, -np.log1p(-down), -np.log(up))


class LivesByLaw(DrawnLives):
    def __init__(self, lives: Lives) -> None:
        self.lives = lives._replace(survived=None)
        super().__init__(lives.model.structure, len(lives.values["log_scale"]))

    def _own(self, part: int, draws: Any) -> Any:
        """One part's values. Those that are the same in every draw have a single row, which serves any of them."""
        own = against_ages(self.lives.values, part)
        return {name: values[draws] if len(values) > 1 else values for name, values in own.items()}

    def tails(self, part: int, ages: np.ndarray, draws: Any = ALL) -> tuple[np.ndarray, np.ndarray]:
        state = self.lives.model.laws[part].state(self._own(part, draws), Ages(log_time(ages)))
        return np.asarray(state.up), np.asarray(state.down)

    def age_at(self, part: int, hazard: np.ndarray, draws: np.ndarray) -> np.ndarray:
        law, own = self.lives.model.laws[part], self._own(part, draws)
        share = np.minimum(-np.expm1(-hazard), np.nextafter(1.0, 0.0))[:, None]
        log_age = law.log_life(own, share)
        if log_age is None:
            log_age = log_age_at(lambda x: np.asarray(law.state(own, Ages(x)).down), share, steps=26)  # to 1e-5
        return np.exp(np.asarray(log_age))[:, 0]

    def mean_lives(self) -> np.ndarray:
        return np.asarray(self.lives.mean_life())

    def node_tails(self, node: int, ages: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if not self.structure.is_dependent:
            return super().node_tails(node, ages)
        state = self.lives.states(log_time(ages), [node])
        return np.asarray(state.up[0]), np.asarray(state.down[0])

    def factor(self, group: Group) -> np.ndarray | float:
        return np.asarray(group_factors(self.lives.model, self.lives.values)[group.name])

    def age_in_use(self, part: int, age: float, stress: np.ndarray) -> np.ndarray:
        if not self.lives.model.stresses:
            return super().age_in_use(part, age, stress)
        return np.asarray(self.lives.ages_in_use(age, stress))[:, part, None]


class LivesAtOneRate(DrawnLives):
    def __init__(self, structure: Structure, rates: np.ndarray) -> None:
        self.rates = rates
        super().__init__(structure, len(rates))

    def hazard(self, part: int, ages: np.ndarray, draws: Any = ALL) -> np.ndarray:
        return self.rates[draws, None] * ages

    def tails(self, part: int, ages: np.ndarray, draws: Any = ALL) -> tuple[np.ndarray, np.ndarray]:
        hazard = self.hazard(part, ages, draws)
        return np.exp(-hazard), -np.expm1(-hazard)

    def age_at(self, part: int, hazard: np.ndarray, draws: np.ndarray) -> np.ndarray:
        return hazard / self.rates[draws]

    def mean_lives(self) -> np.ndarray:
        return unit_mean_life(np.array(sizes(self.structure)))[:, None] / self.rates
