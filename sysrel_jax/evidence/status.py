"""How an estimate ended. Estimators never raise on values, so one bad data set cannot sink a batch."""

from __future__ import annotations

from enum import IntEnum
from typing import TYPE_CHECKING, TypeVar

import jax

from sysrel_jax.evidence.records import Records
from sysrel_jax.numerics.arrays import namespace

if TYPE_CHECKING:
    from jaxtyping import Array, ArrayLike

T = TypeVar("T")


class Status(IntEnum):
    """The ``status`` of an estimate."""

    OK = 0
    #: Some row is of a kind that the estimator cannot use. The estimate is NaN.
    UNUSABLE_ROWS = 1
    #: No failure was seen and no prior stands in for one.
    NO_FAILURE = 2
    #: One time explains all the records, so the shape runs to infinity.
    UNBOUNDED_SHAPE = 3
    #: The optimisation or the sampler did not converge.
    NOT_CONVERGED = 4
    #: The records or the prior hold an impossible value, such as a NaN time or a negative weight. The estimate is NaN.
    INVALID_INPUT = 5


def unusable_if(records: Records, rows: Array, otherwise: ArrayLike = Status.OK) -> Array:
    """``UNUSABLE_ROWS`` if any of the marked rows counts."""
    xp = namespace(rows, otherwise)
    return xp.where(xp.any(rows & (records.count > 0)), Status.UNUSABLE_ROWS, otherwise)


def blanked(values: T, status: Array) -> T:
    """The same results, or NaN throughout if a status says that the estimator could not use its input."""
    xp = namespace(values, status)
    unusable = (status == Status.UNUSABLE_ROWS) | (status == Status.INVALID_INPUT)
    return jax.tree.map(lambda array: array * xp.where(unusable, xp.nan, 1.0), values)


def worst_status(status: Array) -> Array:
    """One status for several nodes or parts: that of unusable input if any has it, and otherwise the highest."""
    xp = namespace(status)
    return xp.where((status == Status.UNUSABLE_ROWS).any(), Status.UNUSABLE_ROWS, status.max())
