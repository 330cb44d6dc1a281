"""One random model with its records, as the package and as the oracle see it."""

from dataclasses import dataclass
from functools import cached_property
from operator import itemgetter
from typing import Any

import jax
import numpy as np
from scipy.special import expit

import sysrel_jax as sr
from experiments.random_models.model import Model, Row, table_of
from experiments.random_models.oracle import Law, Laws
from experiments.random_models.private import fixed_curve
from sysrel_jax import estimators
from sysrel_jax.estimators import Parameters

#: The posterior draws of each fit. So few keep a small fit in NumPy.
DRAWS = 1000


class Mismatch(Exception):
    """The package and the oracle disagree."""


def expect_close(what: str, found: Any, wanted: Any, tolerance: Any) -> None:
    """Raise :class:`Mismatch` unless two arrays agree within an absolute tolerance. A NaN agrees with nothing."""
    found, wanted, tolerance = (np.ravel(values) for values in np.broadcast_arrays(found, wanted, tolerance))
    for i in np.flatnonzero(~(np.abs(found - wanted) <= tolerance)):
        raise Mismatch(f"{what}: the package gives {found[i]:.6g} for {wanted[i]:.6g} (tolerance {tolerance[i]:.2g})")


@dataclass(frozen=True)
class Case:
    """A model and a table of records."""

    model: Model
    rows: list[Row]

    @property
    def options(self) -> dict[str, Any]:
        """The options of every fit. The choice of engine and sampler is left to the package."""
        return {"method": "weibull", "prior": self.model.priors(), "draws": DRAWS}

    @property
    def system(self) -> Any:
        """The block diagram, as the package is given it."""
        return self.model.text

    def fit(self, **more: Any) -> sr.Fit:
        """The fit that a user would get from the table."""
        return sr.fit(table_of(self.rows), self.system, **self.options, **more)

    @cached_property
    def _read(self) -> tuple[estimators.Structure, estimators.Records]:
        return sr.records(table_of(self.rows), self.system)[:2]

    @property
    def components(self) -> tuple[str, ...]:
        """The parts in the order of the package's arrays."""
        return self._read[0].components

    @cached_property
    def density(self) -> estimators.Density:
        """The plain density, which takes no shortcut. It holds unpadded NumPy arrays, so it compiles nothing."""
        found = self.density_of(self._read[1])
        records = jax.tree.map(lambda column: np.asarray(column)[: len(self.rows)], found.records)
        return found._replace(records=records, invalid=bool(found.invalid))

    def density_of(self, records: estimators.Records) -> estimators.Density:
        """The model's plain density for some records."""
        known = {
            name: estimators.PartPrior(known=_known_curve(stated))
            for name, stated in self.model.priors().items()
            if "family" not in stated
        }
        families = ["known" if name in known else self.model.parts[name].family for name in self.components]
        return estimators.density(self._read[0], records, estimators.Prior(parts=known), families=families)

    @cached_property
    def _density_in_pieces(self) -> list[estimators.Density]:
        """The density of the interval rows and that of the others, which would pay for the intervals' quadrature."""
        records, pieces = self.density.records, []
        for chosen in filter(np.any, (records.interval, ~records.interval)):
            own = jax.tree.map(itemgetter(chosen), records)
            pieces.append(self.density._replace(records=own if own.interval.any() else own._replace(time_end=None)))
        return pieces

    def log_posterior(self, parameters: Parameters) -> np.ndarray:
        """The plain log posterior of each draw."""
        likelihood = sum(piece.log_likelihood(parameters) for piece in self._density_in_pieces)
        return likelihood + self.density.log_prior(parameters)

    def laws(self, parameters: Parameters) -> Laws:
        """The oracle's lifetime laws for draws (draws, components) of the parameters."""
        found, ones = {}, np.ones((len(parameters.log_scale), 1))
        for j, name in enumerate(self.components):
            part = self.model.parts[name]
            if part.known:
                values = np.log(part.shape) * ones, np.log(part.scale) * ones, part.failing * ones
            else:
                failing = 0 * ones if parameters.log_odds is None else expit(parameters.log_odds[:, [j]])
                values = parameters.log_shape[:, [j]], parameters.log_scale[:, [j]], failing
            found[name] = Law(part.family, *values)
        return found


def _known_curve(stated: dict[str, Any]) -> Any:
    return estimators.distribution(stated["known"]) if "known" in stated else fixed_curve(stated["reliability"])
