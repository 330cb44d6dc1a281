"""Seven shapes of life that no one family follows, and the records that tests of them give. A test ends at age 1."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtri

Table = dict[str, np.ndarray]
_AGES = np.geomspace(1e-11, 50, 8000)
#: Cumulative hazards, up to a factor. The lognormal has sigma 1, and is placed by its median instead.
_FORMS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "Weibull 2": lambda t: t**2,
    "Weibull 0.7": lambda t: t**0.7,
    "bathtub": lambda t: 0.4 * np.sqrt(t) + 0.6 * t**5,
    "weak quarter": lambda t: 0.75 * t**3 - 0.25 * np.expm1(-((t / 0.15) ** 2)),
    "limited": lambda t: 1e-9 * t - np.expm1(-((t / 0.3) ** 1.5)),
    "late wear": lambda t: 0.7 * t + 0.3 * t**10,
}
SHAPES = ("lognormal", *_FORMS)


class Life(NamedTuple):
    """A shape of life, of which a ``share`` has failed by age 1."""

    shape: str
    share: float

    def hazard(self, age: np.ndarray) -> np.ndarray:
        if self.shape == "lognormal":
            return -log_ndtr(-np.log(age) - ndtri(self.share))
        return -np.log1p(-self.share) * _FORMS[self.shape](age) / _FORMS[self.shape](np.float64(1))

    def reliability(self, age: np.ndarray) -> np.ndarray:
        return np.exp(-self.hazard(age))

    def age_at(self, hazard: np.ndarray) -> np.ndarray:
        return np.interp(hazard, self.hazard(_AGES), _AGES, right=1e3)

    def draw(self, rng: np.random.Generator, size: int | tuple[int, ...]) -> np.ndarray:
        return self.age_at(rng.exponential(size=size))

    @property
    def scored_ages(self) -> np.ndarray:
        """Six ages within the test, by the share of its failures that have come, and four past it."""
        within = self.age_at(-np.log1p(-self.share * np.array([0.05, 0.25, 0.5, 0.75, 0.95])))
        return np.append(within, [1, 1.25, 1.5, 2, 3])


class Design(NamedTuple):
    """The units, and the share that fails by age 1. A ``fleet`` has the beta distribution of the ages reached."""

    units: int
    share: float
    fleet: tuple[float, float] | None = None

    def ends(self, rng: np.random.Generator) -> np.ndarray:
        reached = rng.beta(*self.fleet, self.units) if self.fleet else np.ones(self.units)
        return reached / reached.max()


DESIGNS = (
    *(Design(*pair) for pair in [(20, 0.95), (20, 0.3), (100, 0.6), (100, 0.08), (1000, 0.9), (1000, 0.02)]),
    Design(100, 0.5, (1, 1)),
    Design(1000, 0.1, (1.2, 3)),
)


def censored(lives: np.ndarray, ends: np.ndarray | float) -> Table:
    """The table of units that were watched to some ages."""
    return {"time": np.minimum(lives, ends), "status": np.where(lives < ends, "failed", "running")}


def joined(tables: dict[str, Table]) -> Table:
    """One table from those of several items."""
    named = [table | {"item": np.full(len(table["time"]), item)} for item, table in tables.items()]
    columns = dict.fromkeys(name for table in named for name in table)
    return {c: np.concatenate([table.get(c, np.full(len(table["time"]), "")) for table in named]) for c in columns}
