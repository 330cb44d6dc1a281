"""The same model and rows under random steps of stress, with a slope of its own for each part."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from experiments.random_models import oracle
from experiments.random_models.case import Case, expect_close
from experiments.random_models.model import Row
from sysrel_jax import estimators
from sysrel_jax.estimators import Parameters

CHANGES, DRAWS = 2, 3


@dataclass(frozen=True)
class SteppedLaw:
    """A law whose unit ages at one of some ``paces`` (draws, steps) between each two ``edges``."""

    base: oracle.Law
    edges: np.ndarray
    paces: np.ndarray

    def __getattr__(self, name: str) -> Any:
        return getattr(self.base, name)

    def _in_use(self, age: Any) -> np.ndarray:
        spent = (np.clip(age, start, end) - start for start, end in pairwise(self.edges))
        return sum(time * self.paces[:, [k]] for k, time in enumerate(spent))

    def chances(self, age: Any) -> tuple[np.ndarray, np.ndarray]:
        return self.base.chances(self._in_use(age))

    def density(self, age: float) -> np.ndarray:
        return self.base.density(self._in_use(age)) * self.paces[:, [np.searchsorted(self.edges, age) - 1]]

    def age_at(self, up: np.ndarray, down: np.ndarray) -> np.ndarray:
        worn, ends = self.base.age_at(up, down), [self._in_use(edge) for edge in self.edges]
        return sum((np.clip(worn, a, b) - a) / self.paces[:, [k]] for k, (a, b) in enumerate(pairwise(ends)))


def check_steps(case: Case, rng: np.random.Generator) -> None:
    """The likelihood of some rows, each under a profile of its own, against the oracle's."""
    chosen = rng.permutation(len(case.rows))[:8]
    plain, rows = case.density, [case.rows[i] for i in chosen]
    records = estimators.Records(*(None if column is None else column[chosen] for column in plain.records))
    ends = np.sort(rng.uniform(0.1, 1.2, (len(rows), CHANGES)), axis=1) * records.last[:, None]
    terms, parts = rng.normal(0, 0.5, (len(rows), CHANGES + 1)), len(case.components)
    records = records._replace(stress=terms[:, -1:], steps=np.stack([ends, terms[:, :-1]], axis=-1))
    stated = [case.model.parts[name] for name in case.components]
    drawn = Parameters(
        np.log([part.shape for part in stated]) + rng.normal(0, 0.1, (DRAWS, parts)),
        np.log([part.scale for part in stated]) + rng.normal(0, 0.1, (DRAWS, parts)),
        rng.normal(0, 0.5, (DRAWS, parts, 1)),
        rng.normal(-2, 0.3, (DRAWS, parts)) if any(p.family == "one-shot" and not p.known for p in stated) else None,
    )
    found = case.density_of(records)._replace(records=records, invalid=False).log_likelihood(drawn)

    def of_row(row: Row, own_ends: np.ndarray, own_terms: np.ndarray) -> np.ndarray:
        edges, laws = np.array([0, *own_ends, np.inf]), dict[str, Any](case.laws(drawn))
        for j, name in enumerate(case.components):
            if not stated[j].known:
                laws[name] = SteppedLaw(laws[name], edges, np.exp(-drawn.slopes[:, j] * own_terms))
        return oracle.log_likelihood(case.model, laws, row)

    wanted = sum(map(of_row, rows, ends, terms))
    expect_close("the likelihood under steps", found, wanted, 2e-3 * sum(row.count for row in rows))
