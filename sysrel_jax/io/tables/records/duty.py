"""A duty cycle: the share of its time in use that a product spends at each level of stress."""

from collections.abc import Sequence

import numpy as np

from sysrel_jax.evidence.table import Duty
from sysrel_jax.io.reading import Reading
from sysrel_jax.io.tables.records.steps import side_table
from sysrel_jax.io.tables.roles import conditions

#: The most levels of a cycle. Each is worked out for every draw.
MOST_LEVELS = 1000


def read_duty(source: object, stresses: Sequence[str], reading: Reading) -> Duty:
    """The cycle in a table with the columns ``share`` and each stress. The shares are scaled to sum to 1."""
    roles, column = side_table(source, "--duty", "share", stresses, reading)
    shares = roles.numbers(column)
    column.refuse(~(shares >= 0) | np.isinf(shares), "but a share of the time must be 0 or more. Correct it.")
    if not 0 < np.count_nonzero(shares) <= MOST_LEVELS:
        raise roles.error(f"{np.count_nonzero(shares):,} levels have a share above 0. Give 1 to {MOST_LEVELS:,}.")
    kept = np.flatnonzero(shares)
    levels = {name: conditions.read_stress(roles, one)[kept] for name, one in roles.stresses.items()}
    headers = {name: one.header for name, one in roles.stresses.items()}
    return Duty(shares[kept] / shares.sum(), levels, headers, roles.sheet.origin.take(kept))
