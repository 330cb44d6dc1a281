"""How an estimate ended. Estimators never raise on values, so one bad data set cannot sink a batch."""

from __future__ import annotations

from enum import IntEnum
from typing import TYPE_CHECKING

from sysrel_jax.evidence.records import Records
from sysrel_jax.numerics.arrays import namespace

if TYPE_CHECKING:
    from jaxtyping import Array, ArrayLike


class Status(IntEnum):
    """The ``status`` of an estimate."""

    OK = 0
    #: Some row is of a kind that the estimator cannot use. The estimate is meaningless.
    UNUSABLE_ROWS = 1
    #: No failure was seen and no prior stands in for one.
    NO_FAILURE = 2
    #: One time explains all the records, so the shape runs to infinity.
    UNBOUNDED_SHAPE = 3
    #: The optimisation or the sampler did not converge.
    NOT_CONVERGED = 4
    #: The records or the prior hold an impossible value, such as a NaN time or a negative weight.
    INVALID_INPUT = 5


def unusable_if(records: Records, rows: Array, otherwise: ArrayLike = Status.OK) -> Array:
    """``UNUSABLE_ROWS`` if any of the marked rows counts."""
    xp = namespace(rows, otherwise)
    return xp.where(xp.any(rows & (records.count > 0)), Status.UNUSABLE_ROWS, otherwise)
