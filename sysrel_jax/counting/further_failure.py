"""Where in a block the one further failure that a lower limit allows for would hurt most.

Giving every part its own would make fifty parts in series look fifty failures worse. So one is shared among the parts
of a single cut set, and of the cut sets tried, the one that does most harm is taken.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sysrel_jax.counting.blocks import waiting_parts
from sysrel_jax.numerics.arrays import Values, namespace
from sysrel_jax.numerics.elementary import ratio
from sysrel_jax.structure.graph import Structure


class Charge(NamedTuple):
    """The failures added to each part, on the last axis: ``shares * E + fixed``, for one standard exponential E.

    A product of k uncertain chances is biased low k times over. ``fixed``, (k - 1) / 2 in all, makes up for that.
    """

    shares: Values
    fixed: Values


def worst_charge(
    block: Structure, loss: Values, per_failure: Values, failing: Callable[[Values], Values], level: float
) -> Charge:
    """The charge for each of some cases. ``loss`` and ``per_failure`` are the parts' hazards, (cases, parts).

    ``failing`` takes failures added to the parts, (cases, tries, parts), to the block's chance of failure.
    """
    xp, parts, surprise = namespace(loss, per_failure), loss.shape[-1], -np.log1p(-level)
    all_but_one = failing(surprise * (1 - np.eye(parts + 1, parts))[None])
    ways = _cut_sets(block, all_but_one[:, -1:] - all_but_one[:, :-1])
    if waiting := sorted(waiting_parts(block)):  # where the others wear out in time, one early failure is enough
        alone = xp.broadcast_to(np.eye(parts, dtype=bool)[waiting], (len(ways), len(waiting), parts))
        ways = xp.concatenate([ways, alone], axis=1)

    # A part takes a share in proportion to how much of its chance of failure the further failure would make up.
    with_failure = loss + per_failure
    need = ways * ratio(xp.exp(-loss) * -xp.expm1(-per_failure), -xp.expm1(-with_failure))[:, None]
    shares = ratio(need, need.sum(axis=-1, keepdims=True))
    fixed = shares * (ratio(1.0, (shares**2).sum(axis=-1, keepdims=True), 1.0) - 1) / 2
    worst = failing(shares * surprise + fixed).argmax(axis=1)[:, None, None]
    return Charge(*(xp.take_along_axis(values, worst, axis=1) for values in (shares, fixed)))


def _cut_sets(block: Structure, harm: Values) -> Values:
    """For each part, a cut set that holds it, as flags (cases, parts, parts). The rest have the most ``harm``."""
    xp, parts = namespace(harm), harm.shape[-1]
    priority = [harm[:, j, None] + 2.0 * (np.arange(parts) == j) for j in block.units]
    for gate in block.gates:
        priority.append(xp.stack([priority[child] for child in gate.inputs]).max(axis=0))
    taken: dict[int, Values] = {block.root: True}
    for vertex, gate in reversed(list(enumerate(block.gates, len(block.units)))):
        order = xp.argsort(-xp.stack([priority[child] for child in gate.inputs]), axis=0, stable=True)
        needed = xp.argsort(order, axis=0) <= len(gate.inputs) - gate.k
        for child, is_needed in zip(gate.inputs, needed, strict=True):
            taken[child] = taken.get(child, False) | (taken[vertex] & is_needed)
    of_units = xp.stack([taken[unit] for unit in range(len(block.units))], axis=-1)
    return of_units @ (np.array(block.units)[:, None] == np.arange(parts))
