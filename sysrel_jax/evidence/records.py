"""The one table of evidence that every estimator takes."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from sysrel_jax.errors import InputError
from sysrel_jax.numerics.tolerances import TIE

#: ``cause`` of a running unit, and of a failure whose cause is masked or unknown.
NO_CAUSE = -1


class Records(NamedTuple):
    """Failure records as arrays of one length (NumPy or JAX): a pytree. A count of 0 marks padding.

    Attributes
    ----------
    time : float, (rows,)
        Age at failure or age so far; with ``time_end``, the start of the interval.
    failed : bool, (rows,)
    cause : int, (rows,)
        The failure's cause, as an index into ``Structure.causes``; -1 if there is no single known one.
    item : int, (rows,)
        What was tested, as an index into ``Structure.nodes``.
    count : float, (rows,)
        Number of like units.
    time_end : float, (rows,), optional
        A failure lies in (``time``, ``time_end``]. Equal to ``time`` for exact failures and running units.
    entry : float, (rows,), optional
        Age at which observation began.
    candidates : bool, (rows, causes), optional
        Where ``cause`` is -1, which may be the cause. Without it, any may. To suspect only some of a
        component's like units, give one column for each of ``Structure.units`` in place of the components'.
    stress : float, (rows, stresses), optional
        The terms in which log life is linear, each 0 at the conditions of use.
    steps : float, (rows, changes, 1 + stresses), optional
        Where the stress changed: the age at which each earlier step ended, in rising order, and then that step's terms.
        ``stress`` holds from the last of those ages on. A row with fewer changes starts with steps that are all 0.
    """

    time: Any
    failed: Any
    cause: Any
    item: Any
    count: Any
    time_end: Any = None
    entry: Any = None
    candidates: Any = None
    stress: Any = None
    steps: Any = None

    @property
    def last(self) -> Any:
        """The latest age that each row speaks of."""
        return self.time if self.time_end is None else self.time_end

    @property
    def interval(self) -> Any:
        """Whether each row is a failure known only to lie in an interval."""
        return self.failed & (self.last > self.time * (1 + TIE))

    @property
    def late(self) -> Any:
        """Whether each row came under observation after age 0."""
        return self.failed & False if self.entry is None else self.entry > 0


def always_in_use(records: Records) -> Any:
    """Whether each row's units ran only at the conditions of use."""
    now = ~records.stress.any(axis=1)
    return now if records.steps is None else now & ~records.steps[..., 1:].any(axis=(1, 2))


def bucket(size: int) -> int:
    """The padded length for ``size`` rows: 64, 256, then four sizes to each doubling."""
    if size <= 256:
        return 64 if size <= 64 else 256
    step = 2 ** ((size - 1).bit_length() - 3)
    return -(-size // step) * step


def refuse_masked(records: Records) -> None:
    """Refuse a NumPy array with masked values, which any conversion would take for data."""
    for name, values in zip(Records._fields, records, strict=False):
        if np.ma.is_masked(values):
            raise InputError(f"records.{name} has masked values. Fill them in, or give those rows a count of 0.")


def pad(records: Records, size: int | None = None) -> Records:
    """Host records lengthened to ``size`` rows with counts of 0; by default to one of a few common lengths.

    >>> pad(Records(time=[5.0], failed=[True], cause=[0], item=[0], count=[2.0]), 3).count.tolist()
    [2.0, 0.0, 0.0]
    """
    refuse_masked(records)
    if np.ndim(records.time) != 1:
        raise ValueError("These records are stacked already. Give their length to stack, as its size.")
    extra = (size or bucket(len(records.time))) - len(records.time)
    if extra < 0:
        raise ValueError(f"There are {len(records.time)} rows, which cannot be padded to {size}.")

    def lengthened(values: np.ndarray) -> np.ndarray:
        return np.concatenate([values, np.zeros((extra, *values.shape[1:]), values.dtype)])

    return Records(*(None if values is None else lengthened(np.asarray(values)) for values in records))


def stack(data_sets: Sequence[Records], size: int | None = None) -> Records:
    """Host data sets padded to one length and stacked on a new first axis, ready for ``vmap``.

    If only some have ``time_end``, ``entry`` or ``candidates``, the others get the values that change nothing.

    >>> one, two = Records([5.0], [True], [0], [0], [1.0]), Records([2.0, 3], [True, False], [0, -1], [0, 0], [1.0, 4])
    >>> stack([one, two], 2).count.tolist()
    [[1.0, 0.0], [1.0, 4.0]]
    """
    size = size or bucket(max(len(records.time) for records in data_sets))
    padded = [pad(records, size) for records in data_sets]
    columns: dict[str, Any] = {}
    for name, values in zip(Records._fields, zip(*padded, strict=True), strict=True):
        example = next((column for column in values if column is not None), None)
        if name == "stress" and example is not None and any(column is None for column in values):
            raise ValueError("Only some of the data sets have stresses. Give them to all, as 0 at use conditions.")
        if example is not None:
            neutral = np.full_like(example, name == "candidates")
            fillers = (records.time if name == "time_end" else neutral for records in padded)
            columns[name] = np.stack([filler if v is None else v for v, filler in zip(values, fillers, strict=True)])
    return Records(**columns)


def take(records: Records, rows: Any) -> Records:
    """The chosen rows."""
    return Records(*(values if values is None else values[rows] for values in records))


def compact(records: Records) -> Records:
    """Host records with equal rows merged, in an order that does not depend on the input's."""
    records = take(records, records.count > 0)
    keys = np.column_stack(
        [v.reshape(len(v), -1) if v.ndim > 2 else v for v in records._replace(count=None) if v is not None]
    )
    order = np.lexsort(keys.T[::-1])
    starts = np.flatnonzero(np.append(True, np.diff(keys[order], axis=0).any(axis=1)))
    return take(records, order[starts])._replace(count=np.add.reduceat(records.count[order], starts))


def with_survivors(records: Records, item: int, time: float, count: float) -> Records:
    """Host records with one more row: ``count`` units of ``item`` that ran to ``time``."""
    row = Records(time, False, NO_CAUSE, item, count, time, 0.0, True, 0.0, 0.0)
    extended = pad(records, len(records.time) + 1)
    for values, value in zip(extended, row, strict=True):
        if values is not None:
            values[-1] = value
    return extended
