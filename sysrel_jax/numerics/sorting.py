"""Sorting times. XLA:CPU sorts one integer operand several times faster than a pair, so payloads ride in its bits."""

from __future__ import annotations

from typing import TYPE_CHECKING

import jax.numpy as jnp
from jax import lax

from sysrel_jax.numerics.platforms import any_in_batch, by_platform
from sysrel_jax.numerics.scans import following, previous

if TYPE_CHECKING:
    from jaxtyping import Array, Float, Int

#: Up to this length, an index in the low bits can only reorder times that count as tied.
SHORT = 2**12


def sort_labelled(times: Array, labels: Array, counts: Array, kinds: int) -> tuple[Array, Array, Array]:
    """Non-negative times in order, with their labels (below ``kinds``) and counts. No gradient passes."""
    times = lax.stop_gradient(times)

    def gathered() -> tuple[Array, Array, Array]:
        order = argsort(times)
        return times[order], labels[order], counts[order]

    def on_cpu() -> tuple[Array, Array, Array]:
        """When every count is 0 or 1 and the times leave some bits free, one exact key holds everything."""
        shift, bits = kinds.bit_length(), lax.bitcast_convert_type(jnp.abs(times), jnp.uint64)
        base = jnp.min(bits - 1)  # just below the least positive time, since 0 wraps round
        base = jnp.where(base >> 63 == 0, base, 0)

        def packed() -> tuple[Array, Array, Array]:
            code = jnp.where(counts > 0, labels + 1, 0).astype(jnp.uint64)
            keys = lax.sort(((jnp.maximum(bits, base) - base) << shift) | code)
            rank, code = keys >> shift, (keys & (2**shift - 1)).astype(labels.dtype)
            found = lax.bitcast_convert_type(jnp.where(rank > 0, rank + base, 0), jnp.float64)
            return found, jnp.maximum(code - 1, 0), (code > 0).astype(counts.dtype)

        unfit = ((jnp.maximum(jnp.max(bits), base) - base) >> (64 - shift) > 0) | (
            jnp.max(counts * jnp.abs(counts - 1)) > 0
        )
        return lax.cond(any_in_batch(unfit), gathered, packed)

    return by_platform(on_cpu, gathered)


def argsort(times: Float[Array, " n"]) -> Int[Array, " n"]:
    """The order of non-negative times. Those within 1e-12 of each other, relatively, may come in any order."""
    return by_platform(_packed_argsort, lambda t: jnp.argsort(t).astype(jnp.int32), lax.stop_gradient(times))


def _packed_argsort(times: Array) -> Array:
    """The index rides in the low bits.

    Times that differ only in those bits may come out of order. Up to 12 bits, such times are ties. Beyond,
    a few passes of neighbour swaps mend the order, and a full sort takes over when they do not.
    """
    n = times.shape[0]
    low = jnp.uint64(2 ** max(1, (n - 1).bit_length()) - 1)
    bits = lax.bitcast_convert_type(jnp.abs(times), jnp.uint64)
    order = (lax.sort((bits & ~low) | jnp.arange(n, dtype=jnp.uint64)) & low).astype(jnp.int32)
    if n <= SHORT:
        return order
    position = jnp.arange(n, dtype=jnp.int32)

    def unsorted(values: Array) -> Array:
        return jnp.any(values[1:] < values[:-1])

    def swap(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        passes, values, order = state
        down = (following(values, jnp.inf) < values) & ((position + passes) % 2 == 0)
        up = previous(down, False)
        values, order = (jnp.where(down, following(v, 0), jnp.where(up, previous(v, 0), v)) for v in (values, order))
        return passes + 1, values, order

    start = jnp.int32(0), times[order], order
    _, values, order = lax.while_loop(lambda state: unsorted(state[1]) & (state[0] < 12), swap, start)
    return lax.cond(any_in_batch(unsorted(values)), lambda: lax.sort_key_val(values, order)[1], lambda: order)
