"""Neighbouring steps merged into groups, so that the cost of uncertainty does not grow with the records."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import jax
import numpy as np

from sysrel_jax.estimators._dirichlet.recursion import Masses
from sysrel_jax.estimators.timeline import first_true, last_true
from sysrel_jax.numerics.arrays import constant, namespace, on_device, updated
from sysrel_jax.numerics.scans import cumsum

if TYPE_CHECKING:
    from jaxtyping import Array, Float, Int


class Grouping(NamedTuple):
    """Each step's group, and 1 where a step is its group's last. Of the ``count`` groups, the last may be empty."""

    group: Int[Array, " steps"]
    is_last: Int[Array, " steps"]
    count: int  # type: ignore[assignment]

    def totals(self, values: Float[Array, "... steps"]) -> Float[Array, "... groups"]:
        """Sums over each group."""
        if not on_device(values):
            return updated(np.zeros((self.count, *values.shape[:-1])), self.group, values.T, add=True).T
        return jax.ops.segment_sum(values.T, self.group, self.count, indices_are_sorted=True).T

    @property
    def last_steps(self) -> Int[Array, " groups"]:
        """The step with which each group ends."""
        xp = namespace(self.group)
        return xp.searchsorted(self.group, xp.arange(self.count), side="right") - 1


def group_steps(masses: Masses, slots: Int[Array, "nodes times"], groups: int) -> Grouping | None:
    """About so many groups, besides those that the ``slots`` end; None if the steps are no more than that already.

    Apart from one slot each, all nodes must have the same slots. Single records matter most near both ends, so groups
    are small there, and each part's first and last failures end a group.
    """
    xp = namespace(masses)
    cells, atoms, steps = xp.asarray(masses.cell), xp.asarray(masses.atom), len(masses.gone)
    special = xp.hstack([0, last_true(masses.recorded), first_true(atoms > 0), last_true(atoms > 0)])
    count = groups + len(special) + slots.shape[1] + slots.shape[0]
    if steps <= count:
        return None
    # The groups share out the parts' hazards, forwards and backwards, so each spans a like ratio of every part's mass.
    own = constant(cells + atoms)
    so_far = cumsum(own)
    rank = cumsum(xp.sum(own / (so_far + 1) + own / (so_far[:, -1:] - so_far + own + 1), axis=0))
    regular = xp.searchsorted(rank, rank[-1] * xp.arange(1, groups + 1) / (groups + 1))
    last_steps = xp.clip(xp.hstack([regular, slots.ravel(), special]), 0, steps - 1)
    is_last = updated(xp.zeros(steps, xp.int32), last_steps, 1)
    return Grouping(cumsum(is_last) - is_last, is_last, count)
