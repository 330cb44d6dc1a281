"""Straight-line programs over arrays: how a decision diagram is run, in JAX or NumPy."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import jax
import numpy as np
from jax import lax

from sysrel_jax.numerics.arrays import namespace, on_device, repeat

#: Programs up to this length are unrolled, so that XLA fuses them; longer ones run level by level.
UNROLLED = 24


@dataclass(frozen=True, eq=False)
class Program:
    """Values 0 and 1 are given. Value ``2 + i`` is made from the earlier values ``inputs[i]``.

    Step ``i`` also reads the row ``reads[i, k]`` of the k-th table.
    """

    reads: np.ndarray
    inputs: np.ndarray

    def __len__(self) -> int:
        return len(self.inputs)

    def run(self, rule: Callable[..., Any], given: Any, tables: Sequence[Any], outputs: Sequence[int] | None) -> Any:
        """The values ``outputs``, stacked; or all, as a table for another program.

        ``rule(*rows, *inputs)`` makes a value, and ``given`` stacks values 0 and 1; all may be pytrees.
        Compilation time does not grow past ``UNROLLED`` steps.
        """
        xp = namespace(given, tables)
        if len(self) <= UNROLLED:
            values = [rows(given, 0), rows(given, 1)]
            for reads, inputs in zip(self.reads.tolist(), self.inputs.tolist(), strict=True):
                values.append(rule(*map(rows, tables, reads), *(values[i] for i in inputs)))
            if outputs is None:  # as lists, because the gradient of a stack's row is as large as the stack
                return jax.tree.map(lambda *v: list(v), *values)
            return jax.tree.map(lambda *v: xp.stack(v), *(values[i] for i in outputs))

        tables = [jax.tree.map(xp.asarray, table, is_leaf=lambda node: isinstance(node, list)) for table in tables]
        place, reads, inputs = self._levels
        chunks, width = inputs.shape[:2]

        reads, inputs = xp.asarray(reads), xp.asarray(inputs)

        def step(chunk: Any, store: Any) -> Any:
            made = rule(*map(rows, tables, reads[chunk].T), *(rows(store, i) for i in inputs[chunk].T))
            return jax.tree.map(lambda old, new: _write(old, new, 2 + width * chunk), store, made)

        store = jax.tree.map(lambda g: xp.pad(g, [(0, chunks * width)] + [(0, 0)] * (g.ndim - 1)), given)
        store = repeat(xp, chunks, step, store)
        return rows(store, place if outputs is None else place[list(outputs)])

    @cached_property
    def _levels(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each value's place in the store, and the steps cut into equal chunks of independent ones."""
        depth = [0, 0]
        for inputs in self.inputs.tolist():
            depth.append(1 + max(depth[i] for i in inputs))
        level = np.array(depth[2:]) - 1
        sizes = np.bincount(level)
        width = max(1, round(sizes.mean() / 2))
        padded = -(-sizes // width) * width
        order = np.argsort(level, kind="stable")
        slot = np.empty_like(order)
        slot[order] = np.arange(len(self)) + np.repeat(np.cumsum(padded - sizes) - (padded - sizes), sizes)
        place = np.concatenate([[0, 1], 2 + slot])

        def laid_out(columns: np.ndarray) -> np.ndarray:
            table = np.zeros((padded.sum(), columns.shape[1]), np.int32)
            table[slot] = columns
            return table.reshape(-1, width, columns.shape[1])

        return place, laid_out(self.reads), laid_out(place[self.inputs])


def _write(store: Any, values: Any, start: Any) -> Any:
    if on_device(store):
        return lax.dynamic_update_slice_in_dim(store, values, start, 0)
    store[start : start + len(values)] = values
    return store


def rows(tree: Any, index: Any) -> Any:
    """The same rows of every array, or list of arrays, in a pytree."""
    return jax.tree.map(lambda values: values[index], tree, is_leaf=lambda node: isinstance(node, list))
