"""Probabilities by brute force, as sums over every state of a block's units. Nothing here comes from the package."""

import itertools
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from experiments.random_models.model import AGELESS, Block, Model, Row, Unit, units_of

#: By part, the chances that one of its units works and that it has failed. Keeping both preserves small tails.
Chances = dict[str, tuple[np.ndarray, np.ndarray]]


class Law(NamedTuple):
    """A part's lifetime. Each parameter is a column (draws, 1), which broadcasts against ages."""

    family: str
    log_shape: np.ndarray
    log_scale: np.ndarray
    failing: np.ndarray

    def _standardised(self, age: np.ndarray | float) -> np.ndarray:
        with np.errstate(divide="ignore"):
            return (np.log(age) - self.log_scale) * self.steepness

    @property
    def steepness(self) -> np.ndarray:
        """The change in standardised log life for one unit of log age."""
        return np.exp({"weibull": 1, "lognormal": -1}.get(self.family, 0) * self.log_shape)

    def chances(self, age: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
        """The chances of working at an age and of having failed by then."""
        if self.family in AGELESS:
            return 1 - self.failing, self.failing
        z = self._standardised(age)
        if self.family == "lognormal":
            return ndtr(-z), ndtr(z)
        hazard = np.exp(np.minimum(z, 700))
        return np.exp(-hazard), -np.expm1(-hazard)

    def density(self, age: float) -> np.ndarray:
        """The density of failure at a positive age."""
        if self.family in AGELESS:
            return 0 * self.failing
        z = self._standardised(age)
        standard = np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi) if self.family == "lognormal" else np.exp(z - np.exp(z))
        return standard * self.steepness / age

    def age_at(self, up: np.ndarray, down: np.ndarray) -> np.ndarray:
        """The age at which a part that ages has the given chances of working and of having failed."""
        with np.errstate(all="ignore"):
            if self.family == "lognormal":
                z = np.where(down < 0.5, ndtri(down), -ndtri(up))
            else:
                z = np.log(np.where(down < 0.5, -np.log1p(-down), -np.log(up)))
            return np.exp(self.log_scale + z / self.steepness)


Laws = dict[str, Law]


def works(block: Block, working: frozenset[Unit]) -> bool:
    """Whether a block works when just these units do."""
    if isinstance(block, Unit):
        return block in working
    return sum(works(child, working) for child in block.inputs) >= block.k


def _states(units: tuple[Unit, ...]) -> list[frozenset[Unit]]:
    return [frozenset(itertools.compress(units, on)) for on in itertools.product((0, 1), repeat=len(units))]


@lru_cache(maxsize=1024)
def critical_states(block: Block, unit: Unit) -> list[frozenset[Unit]]:
    """The sets of other working units with which the block works if, and only if, this unit does."""
    others = tuple(other for other in units_of(block) if other != unit)
    return [state for state in _states(others) if works(block, state | {unit}) and not works(block, state)]


@lru_cache(maxsize=1024)
def _states_in_which(block: Block, working: bool) -> list[frozenset[Unit]]:
    return [state for state in _states(units_of(block)) if works(block, state) == working]


def _total(states: list[frozenset[Unit]], units: list[Unit], chances: Chances) -> np.ndarray:
    total = np.zeros(())
    for state in states:
        product = np.ones(())
        for unit in units:
            product = product * chances[unit.part][unit not in state]
        total = total + product
    return total


def chances_at(laws: Laws, age: np.ndarray | float) -> Chances:
    """Every part's chances at an age."""
    return {name: law.chances(age) for name, law in laws.items()}


def reliability(block: Block, chances: Chances) -> np.ndarray:
    """The chance that a block works."""
    return _total(_states_in_which(block, True), list(units_of(block)), chances)


def criticality(block: Block, unit: Unit, chances: Chances) -> np.ndarray:
    """The chance that a block's state depends on one unit, which is that unit's Birnbaum importance."""
    return _total(critical_states(block, unit), [other for other in units_of(block) if other != unit], chances)


def ended_by(block: Block, unit: Unit, laws: Laws, start: float, end: float, points: int) -> np.ndarray:
    """The chance that one unit's failure ends a block in (start, end], by a quadrature over that unit's quantiles.

    The parts that do not age fail, if at all, in random order before age 0. An interval from 0 includes that spell.
    """
    nodes, weights = quadrature(points)
    law = laws[unit.part]
    if law.family in AGELESS:
        if start > 0:
            return 0 * law.failing
        failed = {name: other.failing * nodes * (other.family in AGELESS) for name, other in laws.items()}
        chances, mass = {name: (1 - down, down) for name, down in failed.items()}, law.failing
    else:
        (up_0, down_0), (up_1, down_1) = law.chances(start), law.chances(end)
        ages = law.age_at(up_0 * (1 - nodes) + up_1 * nodes, down_0 * (1 - nodes) + down_1 * nodes)
        chances = chances_at(laws, np.clip(ages, start, end))
        mass = np.where(down_1 < 0.5, down_1 - down_0, up_0 - up_1)
    return mass * np.sum(criticality(block, unit, chances) * weights, axis=-1, keepdims=True)


@lru_cache
def quadrature(points: int) -> tuple[np.ndarray, np.ndarray]:
    """Gauss-Legendre nodes and weights on (0, 1), crowded towards both ends, where the integrands are steep."""
    nodes, weights = np.polynomial.legendre.leggauss(points)
    angles = (nodes + 1) * np.pi / 4
    return np.sin(angles) ** 2, weights * np.sin(2 * angles) * np.pi / 4


def suspects(model: Model, row: Row) -> list[Unit]:
    """The units that may have ended a row's item. A part's name means any of its units, and a subsystem's its own."""
    inside = units_of(model.nodes[row.item])
    named = {unit for name in row.causes if name not in model.parts for unit in units_of(model.nodes[name])}
    return [unit for unit in inside if not row.causes or unit.part in row.causes or unit in named]


def log_likelihood(model: Model, laws: Laws, row: Row) -> np.ndarray:
    """The log likelihood of one row, times its count, for each draw of the laws."""
    block = model.nodes[row.item]
    if not row.failed:
        chance = reliability(block, chances_at(laws, row.time))
    elif row.end == row.time:
        then = chances_at(laws, row.time)
        chance = sum(laws[u.part].density(row.time) * criticality(block, u, then) for u in suspects(model, row))
    else:
        chance = sum(ended_by(block, u, laws, max(row.time, row.entry), row.end, 96) for u in suspects(model, row))
    if row.entry:
        chance = chance / reliability(block, chances_at(laws, row.entry))
    return row.count * np.log(chance).ravel()
