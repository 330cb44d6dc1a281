"""Records counted on one sorted grid of times."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from sysrel_jax.errors import InputError, quote, suggest
from sysrel_jax.evidence.records import Records
from sysrel_jax.numerics.arrays import namespace, updated
from sysrel_jax.numerics.elementary import ratio
from sysrel_jax.numerics.rows import Rows, each
from sysrel_jax.numerics.scans import accumulate, previous
from sysrel_jax.numerics.sorting import SHORT, argsort, sort_labelled
from sysrel_jax.numerics.tolerances import TIE
from sysrel_jax.structure.graph import Structure
from sysrel_jax.structure.reliability import drop

if TYPE_CHECKING:
    from jaxtyping import Array, Bool, Float, Int


class Timeline(NamedTuple):
    """Sorted times. Of several equal ones the first holds all the counts, and the rest are empty steps."""

    times: Float[Array, " steps"]
    counts: Float[Array, "labels steps"]
    slots: Int[Array, " times"]


class Path(NamedTuple):
    """Every node's whole curve: its reliability at each of the sorted ``times``.

    ``after`` is indexed by node, then by step. The reliability just before each time is in ``before``; or else the
    curves jump where ``atoms`` is set.
    """

    times: Float[Array, " steps"]
    after: Rows
    before: Rows | None
    atoms: Bool[Array, " steps"] | None = None


def timeline(records: Records, labels: Array, kinds: int, at: Array, extra: Array) -> Timeline:
    """Count the rows by label on a grid that also holds 0, the times ``at`` and ``extra``.

    ``slots`` says where ``at`` lies in the grid. Padding is moved to time 0.
    """
    xp, real = namespace(records, at, extra), records.count > 0
    labels, count = xp.where(real, labels, 0).astype(xp.int32), xp.where(real, records.count, 0.0)
    others = xp.concatenate([at, extra, xp.zeros(1)])
    times = xp.concatenate([others, xp.where(real, records.time, 0.0)])
    steps = len(times)
    if steps <= SHORT or xp is np:
        order = np.argsort(times) if xp is np else argsort(times)
        times = times[order]
        slot = _first_of_ties(times)
        slot_of = updated(xp.zeros_like(slot), order, slot, unique_indices=True, mode="promise_in_bounds")
        slots, row_slots = slot_of[: len(at)], slot_of[len(others) :]
    else:
        ahead = len(others), 0
        times, labels, count = sort_labelled(times, xp.pad(labels, ahead), xp.pad(count, ahead), kinds)
        row_slots = _first_of_ties(times)
        slots, times = row_slots[xp.searchsorted(times, at)], _with_slopes(times, others)
    place = labels.astype(xp.int32 if kinds * steps < 2**31 else int) * steps + row_slots
    counts = updated(xp.zeros(kinds * steps), place, count, add=True, mode="drop")
    return Timeline(times, counts.reshape(kinds, -1), slots)


def _first_of_ties(times: Array) -> Array:
    xp, new = namespace(times), times > previous(times, -1.0) * (1 + TIE)
    return accumulate(xp.maximum, 0, xp.where(new, xp.arange(len(times), dtype=xp.int32), 0))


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


def chosen(curves: Rows, indices: Sequence[int]) -> Rows:
    """Some of the curves, listed or stacked as they were."""
    if isinstance(curves, list):
        return [curves[index] for index in indices]
    return curves if list(indices) == list(range(len(curves))) else curves[np.array(indices)]


def at_steps(curves: Rows, steps: Array) -> Array:
    """Every curve's values at some steps, stacked. A list is never stacked whole, which would copy it."""
    return namespace(curves).stack([curve[steps] for curve in curves]) if isinstance(curves, list) else curves[:, steps]


def given_survival(up: Rows, age: Int[Array, ""] | None, values: Rows | None = None) -> Rows:
    """The curves ``up``, or other ``values`` on their scale, given survival through the step ``age``, if any."""
    values = up if values is None else values
    if age is None:
        return values

    def scaled(up: Array, values: Array) -> Array:
        xp = namespace(up)
        return xp.where(xp.arange(up.shape[-1]) > age, ratio(values, up[..., age, None]), 1.0)

    return each(scaled, up, values)


def failed_since(up: Rows, down: Rows, age: Int[Array, ""] | None) -> Rows:
    """The unreliability that goes with :func:`given_survival`, from the smaller pair of tails."""
    if age is None:
        return down

    def scaled(up: Array, down: Array) -> Array:
        xp, lost = namespace(up), drop(up[..., age, None], down[..., age, None], up, down)
        return xp.where(xp.arange(up.shape[-1]) > age, ratio(lost, up[..., age, None], 1.0), 0.0)

    return each(scaled, up, down)


def areas_under(curves: Float[Array, "... times"], at: Float[Array, " times"]) -> Float[Array, "..."]:
    """The areas under step curves that are given at times in any order, from the first time to the last."""
    order = jnp.argsort(at)
    return curves @ jnp.zeros_like(at).at[order[:-1]].set(jnp.diff(jnp.asarray(at)[order]))


def parts_named(structure: Structure, names: Sequence[str]) -> tuple[int, ...]:
    """The components with these names. Names are static, so an unknown one raises."""
    for name in set(names) - set(structure.components):
        raise InputError(f"{quote(name)} is no component of the system. {suggest(name, structure.components)}")
    return tuple(j for j, name in enumerate(structure.components) if name in names)


def last_true(flags: Bool[Array, "... steps"]) -> Int[Array, "..."]:
    """The last step at which a flag is set; -1 if there is none."""
    xp = namespace(flags)
    return xp.max(xp.where(flags, xp.arange(flags.shape[-1], dtype=xp.int32), -1), axis=-1)


def first_true(flags: Bool[Array, "... steps"]) -> Int[Array, "..."]:
    """The first step at which a flag is set; the number of steps if there is none."""
    xp, steps = namespace(flags), flags.shape[-1]
    return xp.min(xp.where(flags, xp.arange(steps, dtype=xp.int32), steps), axis=-1)


def dense_at_ends(count: int) -> np.ndarray:
    """``count`` probabilities inside (0, 1), closer together near both ends."""
    return np.sin(np.pi / 2 * np.arange(1, count + 1) / (count + 1)) ** 2


def typical_life(records: Records) -> Array:
    """Total recorded time over the number of failures (at least 1): the data's own time scale."""
    xp, real = namespace(records), records.count > 0
    total = xp.sum(xp.where(real, records.count * xp.where(real, records.last, 0.0), 0.0))
    failures = xp.sum(xp.where(real & records.failed, records.count, 0.0))
    return xp.where(total > 0, total, 1.0) / xp.maximum(failures, 1.0)
