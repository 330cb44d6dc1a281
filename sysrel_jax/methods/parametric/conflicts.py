"""Items whose own tests failed far more often than the fit allows, as when parts pass and their assembly does not."""

from typing import NamedTuple

import numpy as np

from sysrel_jax.estimators._parametric.lives import Lives
from sysrel_jax.evidence.records import Records
from sysrel_jax.numerics.arrays import special_functions

#: An item is in conflict if so many failures have less than this chance.
IMPLAUSIBLE = 1e-3


class Conflict(NamedTuple):
    item: int
    units: int
    failures: int
    expected: float


def find_conflicts(lives: Lives, records: Records) -> list[Conflict]:
    """Each unit is taken to have run as long as its item's oldest. That suits any kind of row."""
    found = []
    for item in np.unique(records.item[records.failed & (records.count > 0)]).tolist():
        rows = (records.item == item) & (records.count > 0)
        units, failures = records.count[rows].sum(), records.count[rows & records.failed].sum()
        chances = 1 - np.asarray(lives.reliability(records.last[rows].max(keepdims=True), [item])).ravel()
        if np.mean(special_functions().betainc(failures, units - failures + 1, chances)) < IMPLAUSIBLE:
            found.append(Conflict(item, round(units), round(failures), units * chances.mean()))
    return found
