"""A pass up the blocks of a structure, from its parts to the system."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from sysrel_jax.estimators._beta_stacy.merge import cut
from sysrel_jax.estimators.timeline import chosen
from sysrel_jax.numerics.rows import pack
from sysrel_jax.structure.graph import Structure
from sysrel_jax.structure.layers import modules_of

T = TypeVar("T", bound=tuple[Any, ...])

#: Up to this many blocks are traced one by one, which spares a copy of every curve. Each adds about a second of
#: compilation, so more go through one loop, which is compiled once for each distinct form of block.
UNROLLED_BLOCKS = 3


def fold_blocks(
    structure: Structure,
    tested: Sequence[int],
    parts: T,
    combine: Callable[[Structure, T], Any],
    settle: Callable[[Any, Any], T],
) -> T:
    """A value for every node, from the components' values.

    A value is a NamedTuple, and that of several curves has a row for each in every field, listed or stacked.
    ``combine(block, children)`` joins a block's independent inputs. ``settle(combined, test)`` gives its value,
    where ``test`` is the block's index in ``tested``. For any other block it is None, or a traced -1.
    """
    kind, count = type(parts), len(structure.units)
    gates = sorted(vertex for vertex in modules_of(structure) | set(structure.vertices) if vertex >= count)
    row_of = {vertex: row for row, vertex in enumerate([*range(count), *gates])}
    blocks = [cut(structure, vertex).structure for vertex in gates]
    sources = [[row_of[leaf] for leaf in cut(structure, vertex).leaves] for vertex in gates]
    tests = [tested.index(vertex) if vertex in tested else -1 for vertex in gates]

    if len(gates) <= UNROLLED_BLOCKS:
        store = [list(field) for field in parts]
        for block, rows, test in zip(blocks, sources, tests, strict=True):
            children = parts if rows == list(range(count)) else kind(*(pack(chosen(field, rows)) for field in store))
            for field, value in zip(store, settle(combine(block, children), None if test < 0 else test), strict=True):
                field.append(value)
        return kind(*(chosen(field, [row_of[vertex] for vertex in structure.vertices]) for field in store))

    forms = list(dict.fromkeys(blocks))

    def combiner(block: Structure) -> Callable[[T, Any], Any]:
        return lambda store, rows: combine(block, kind(*(field[rows[: len(block.units)]] for field in store)))

    def one_block(store: T, plan: tuple[Any, ...]) -> tuple[T, None]:
        row, form, rows, test = plan
        value = settle(lax.switch(form, list(map(combiner, forms)), store, rows), None if max(tests) < 0 else test)
        return jax.tree.map(lambda field, new: lax.dynamic_update_index_in_dim(field, new, row, 0), store, value), None

    widest = max(map(len, sources))
    padded = np.array([np.resize(rows, widest) for rows in sources])
    plan = count + np.arange(len(gates)), np.array(list(map(forms.index, blocks))), padded, np.array(tests)
    empty = kind(*(jnp.pad(jnp.asarray(field), [(0, len(gates))] + [(0, 0)] * field[0].ndim) for field in parts))
    filled = lax.scan(one_block, empty, plan)[0]
    return kind(*(chosen(field, [row_of[vertex] for vertex in structure.vertices]) for field in filled))
