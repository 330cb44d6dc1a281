"""How an estimate ended. Estimators never raise on values, so one bad data set cannot sink a batch."""

from enum import IntEnum
from typing import TypeVar

import jax
from jax import Array
from jax.typing import ArrayLike

from sysrel_jax.evidence.records import Records
from sysrel_jax.numerics.arrays import namespace

T = TypeVar("T")


class Status(IntEnum):
    """How an estimate ended. ``Status(int(result.status)).explanation`` puts it in words.

    Attributes
    ----------
    OK
        0. The estimate can be used.
    UNUSABLE_ROWS
        1. Some row is of a kind that this estimator cannot use, such as an interval or a masked cause. The estimate is
        NaN. ``parametric`` takes every kind of row.
    NO_FAILURE
        2. No failure was seen, and no prior stands in for one. Give a guess, or a range for the shape.
    UNBOUNDED_SHAPE
        3. One failure time explains all the records, so the shape runs to infinity. Give a range for the shape.
    NOT_CONVERGED
        4. The search for a maximum, or the sampler, failed its check. Try more draws, NUTS or a firmer prior.
    INVALID_INPUT
        5. The records, the prior or the ages hold an impossible value, such as a NaN time or a negative weight. The
        estimate is NaN.
    """

    OK = 0
    UNUSABLE_ROWS = 1
    NO_FAILURE = 2
    UNBOUNDED_SHAPE = 3
    NOT_CONVERGED = 4
    INVALID_INPUT = 5

    @property
    def explanation(self) -> str:
        """What happened, as a clause."""
        return {
            Status.OK: "the estimate can be used",
            Status.UNUSABLE_ROWS: "some row is of a kind that the estimator cannot use",
            Status.NO_FAILURE: "no failure was seen, and no prior stands in for one",
            Status.UNBOUNDED_SHAPE: "one failure time explains all the records, so the shape has no bound",
            Status.NOT_CONVERGED: "the search for a maximum, or the sampler, did not converge",
            Status.INVALID_INPUT: "the records, the prior or the ages hold an impossible value",
        }[self]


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
