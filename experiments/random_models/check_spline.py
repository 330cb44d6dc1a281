"""The same model and records with a spline in place of each unknown Weibull, against a spline by quadrature."""

from typing import NamedTuple

import numpy as np

from experiments.random_models import oracle
from experiments.random_models.case import Case, expect_close
from experiments.random_models.check_density import QUADRATURE, ROUNDING
from experiments.random_models.generate import TYPICAL_AGE
from experiments.random_models.private import spline_log_likelihood_by_row
from sysrel_jax.estimators import Parameters

KNOTS = 6


class Spline(NamedTuple):
    """A lifetime whose local shape joins the ``shapes`` at the ``knots``, and whose log H is 0 at ``centre``."""

    knots: np.ndarray
    shapes: np.ndarray
    centre: float
    family: str = "spline"
    failing: float = 0.0

    def _area(self, x: np.ndarray) -> np.ndarray:
        """The trapezoid rule is exact between knots."""
        ends = np.clip(np.append(self.knots, np.inf), None, np.expand_dims(x, -1))
        heights = np.interp(ends, self.knots, self.shapes)
        before = self.shapes[0] * np.minimum(x - self.knots[0], 0.0)
        return before + np.sum(np.diff(ends) * (heights[..., 1:] + heights[..., :-1]) / 2, axis=-1)

    def _hazard(self, age: np.ndarray | float) -> np.ndarray:
        return np.exp(self._area(np.log(np.atleast_2d(age) + 1e-300)) - self._area(np.array(self.centre)))

    def chances(self, age: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
        """The chances of working at an age and of having failed by then."""
        return np.exp(-self._hazard(age)), -np.expm1(-self._hazard(age))

    def density(self, age: float) -> np.ndarray:
        """The density of failure at a positive age."""
        return np.interp(np.log(age), self.knots, self.shapes) * self._hazard(age) * self.chances(age)[0] / age

    def age_at(self, up: np.ndarray, down: np.ndarray) -> np.ndarray:
        """The age with the given chances, by bisection."""
        wanted, low, high = np.where(down < 0.5, -np.log1p(-down), -np.log(up)), -200 + 0 * up, 20 + 0 * up
        for _ in range(45):
            middle = (low + high) / 2
            early = self._hazard(np.exp(middle)) < wanted
            low, high = np.where(early, middle, low), np.where(early, high, middle)
        return np.exp(low)


def check_spline(case: Case, rng: np.random.Generator) -> None:
    """With arbitrary splines, each row has the likelihood that the oracle gives it."""
    size, log_age = (1, len(case.components)), np.log(TYPICAL_AGE)
    others = Parameters(
        rng.uniform(-0.3, 0.7, size), log_age + rng.uniform(-0.3, 1, size), None, rng.uniform(-3, 0, size)
    )
    splines = {}
    for name, part in case.model.parts.items():
        if part.family == "weibull" and not part.known:
            knots = log_age + np.linspace(-3, 0.7, KNOTS + 2) + rng.uniform(-0.2, 0.2, KNOTS + 2)
            splines[name] = Spline(knots, np.exp(rng.uniform(-0.7, 1.2, KNOTS + 2)), log_age + rng.uniform(0, 0.7))
    if not splines:
        return
    found = spline_log_likelihood_by_row(case.density, others, splines)
    laws = case.laws(others) | splines
    for row, logs in zip(case.rows, found.T, strict=True):
        tolerance = row.count * (QUADRATURE if row.time < row.end < np.inf else ROUNDING)
        expect_close(
            f"log likelihood of {row} with splines", logs, oracle.log_likelihood(case.model, laws, row), tolerance
        )
