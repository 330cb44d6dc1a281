"""Records counted on one sorted grid of times."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import jax.numpy as jnp
import numpy as np

from sysrel_jax.model.numerics import accumulate, argsort, previous
from sysrel_jax.model.records import TIE, Records

if TYPE_CHECKING:
    from jaxtyping import Array, Bool, Float, Int


class Timeline(NamedTuple):
    """Sorted times. Of several equal ones the first holds all the counts, and the rest are empty steps."""

    times: Float[Array, " steps"]
    counts: Float[Array, "labels steps"]
    slots: Int[Array, " times"]


class Path(NamedTuple):
    """Every node's whole curve: reliability just before and at each of the sorted ``times``."""

    times: Float[Array, " steps"]
    before: Float[Array, "nodes steps"]
    after: Float[Array, "nodes steps"]


def timeline(records: Records, labels: Array, kinds: int, at: Array, extra: Array) -> Timeline:
    """Count the rows by label on a grid that also holds 0, the times ``at`` and ``extra``.

    ``slots`` says where ``at`` lies in the grid. Padding is moved to time 0.
    """
    rows = records.time.shape[0]
    real = records.count > 0
    times = jnp.concatenate([at, jnp.where(real, records.time, 0.0), extra, jnp.zeros(1)])
    order = argsort(times)
    times = times[order]
    new = times > previous(times, -1.0) * (1 + TIE)
    slot = accumulate(jnp.maximum, 0, jnp.where(new, jnp.arange(len(times), dtype=jnp.int32), 0))
    slot_of = jnp.zeros_like(slot).at[order].set(slot, unique_indices=True, mode="promise_in_bounds")
    place = jnp.where(real, labels, 0).astype(int) * len(times) + slot_of[len(at) : len(at) + rows]
    counts = jnp.zeros(kinds * len(times)).at[place].add(jnp.where(real, records.count, 0.0), mode="drop")
    return Timeline(times[slot], counts.reshape(kinds, -1), slot_of[: len(at)])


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
