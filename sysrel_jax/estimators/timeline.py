"""Records counted on one sorted grid of times."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from sysrel_jax.evidence.records import Records
from sysrel_jax.numerics.scans import accumulate, previous
from sysrel_jax.numerics.sorting import SHORT, argsort, sort_labelled
from sysrel_jax.numerics.tolerances import TIE

if TYPE_CHECKING:
    from jaxtyping import Array, Bool, Float, Int


class Timeline(NamedTuple):
    """Sorted times. Of several equal ones the first holds all the counts, and the rest are empty steps."""

    times: Float[Array, " steps"]
    counts: Float[Array, "labels steps"]
    slots: Int[Array, " times"]


class Path(NamedTuple):
    """Every node's whole curve: its reliability at each of the sorted ``times``.

    The reliability just before each time is in ``before``; or else the curves jump where ``atoms`` is set.
    """

    times: Float[Array, " steps"]
    after: list[Float[Array, " steps"]]
    before: list[Float[Array, " steps"]] | None
    atoms: Bool[Array, " steps"] | None = None


def timeline(records: Records, labels: Array, kinds: int, at: Array, extra: Array) -> Timeline:
    """Count the rows by label on a grid that also holds 0, the times ``at`` and ``extra``.

    ``slots`` says where ``at`` lies in the grid. Padding is moved to time 0.
    """
    real = records.count > 0
    labels, count = jnp.where(real, labels, 0).astype(jnp.int32), jnp.where(real, records.count, 0.0)
    others = jnp.concatenate([at, extra, jnp.zeros(1)])
    times = jnp.concatenate([others, jnp.where(real, records.time, 0.0)])
    steps = len(times)
    if steps <= SHORT:
        order = argsort(times)
        times = times[order]
        slot = _first_of_ties(times)
        slot_of = jnp.zeros_like(slot).at[order].set(slot, unique_indices=True, mode="promise_in_bounds")
        slots, row_slots = slot_of[: len(at)], slot_of[len(others) :]
    else:
        ahead = len(others), 0
        times, labels, count = sort_labelled(times, jnp.pad(labels, ahead), jnp.pad(count, ahead), kinds)
        row_slots = _first_of_ties(times)
        slots, times = row_slots[jnp.searchsorted(times, at)], _with_slopes(times, others)
    place = labels.astype(jnp.int32 if kinds * steps < 2**31 else int) * steps + row_slots
    return Timeline(times, jnp.zeros(kinds * steps).at[place].add(count, mode="drop").reshape(kinds, -1), slots)


def _first_of_ties(times: Array) -> Array:
    new = times > previous(times, -1.0) * (1 + TIE)
    return accumulate(jnp.maximum, 0, jnp.where(new, jnp.arange(len(times), dtype=jnp.int32), 0))


@jax.custom_jvp
def _with_slopes(times: Array, others: Array) -> Array:
    """Sorted ``times``, in which those that came from ``others`` get back the gradient that the sort dropped."""
    return times


@_with_slopes.defjvp
def _with_slopes_jvp(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> tuple[Array, Array]:
    times, others = primals
    order = jnp.argsort(others)
    source = order[jnp.minimum(jnp.searchsorted(others[order], times), len(others) - 1)]
    return times, jnp.where(others[source] == times, tangents[1][source], 0.0)


def last_true(flags: Bool[Array, "... steps"]) -> Int[Array, "..."]:
    """The last step at which a flag is set; -1 if there is none."""
    return jnp.max(jnp.where(flags, jnp.arange(flags.shape[-1], dtype=jnp.int32), -1), axis=-1)


def first_true(flags: Bool[Array, "... steps"]) -> Int[Array, "..."]:
    """The first step at which a flag is set; the number of steps if there is none."""
    steps = flags.shape[-1]
    return jnp.min(jnp.where(flags, jnp.arange(steps, dtype=jnp.int32), steps), axis=-1)


def dense_at_ends(count: int) -> np.ndarray:
    """``count`` probabilities inside (0, 1), closer together near both ends."""
    return np.sin(np.pi / 2 * np.arange(1, count + 1) / (count + 1)) ** 2


def typical_life(records: Records) -> Array:
    """Total recorded time over the number of failures (at least 1): the data's own time scale."""
    real = records.count > 0
    total = jnp.sum(jnp.where(real, records.count * jnp.where(real, records.last, 0.0), 0.0))
    failures = jnp.sum(jnp.where(real & records.failed, records.count, 0.0))
    return jnp.where(total > 0, total, 1.0) / jnp.maximum(failures, 1.0)
