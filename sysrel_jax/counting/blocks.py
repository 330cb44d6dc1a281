"""A block's chance of failure from its parts' cumulative hazards, which may be steps and have no density."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from sysrel_jax.dependence.spares import StandbyBlocks
from sysrel_jax.dependence.standby import LifeState, with_pool
from sysrel_jax.dependence.states import DependentSystem
from sysrel_jax.numerics.arrays import Values, namespace
from sysrel_jax.structure.graph import Structure
from sysrel_jax.structure.layers import cut_out
from sysrel_jax.structure.reliability import State, evaluate

#: The lives in a standby block are rounded to this many cells of the age. That adds up to 6% to a pair's chance.
CELLS = 32


def waiting_parts(block: Structure) -> set[int]:
    """The components inside standby blocks, whose hazards are needed at the end of every cell."""
    return {j for spares in block.standby for j in block.members(spares.vertex)}


def unreliability(block: Structure, hazards: Sequence[Values], factors: Mapping[str, Values], cautious: bool) -> Values:
    """A block's chance of failure, given each component's cumulative hazard as an array (..., cells).

    A component has one cell unless it is among the :func:`waiting_parts`.
    ``factors`` are those of the shared groups. Lives are rounded down if ``cautious``, and otherwise up.
    """
    xp = namespace(hazards)
    shape = np.broadcast_shapes(*(own.shape[:-1] for own in hazards))
    at_end = xp.stack([xp.broadcast_to(own[..., -1], shape) for own in hazards])
    up, down = xp.exp(-at_end), -xp.expm1(-at_end)
    if not block.standby:
        return DependentSystem(block, factors).at_one_age(up, down, [block.system]).down[0]

    def part(j: int, log_ages: Values = None) -> State:
        return State(up[j], down[j])

    def standby(vertex: int, dormant: float, log_ages: Values) -> LifeState:
        failed = _standby(block, vertex, dormant, hazards, cautious)
        return LifeState(1 - failed, failed, None)

    spares = StandbyBlocks(block, part, [False] * len(hazards))
    lives = {vertex: partial(standby, vertex, dormant) for vertex, dormant in spares.dormant.items()}
    return DependentSystem(block, factors, spares, lives).states(part, 0.0, [block.system]).down[0]


def _standby(block: Structure, vertex: int, dormant: float, hazards: Sequence[Values], cautious: bool) -> Values:
    """The chance that a standby block has failed by the end of the last cell."""
    xp, gate = namespace(hazards), block.gates[vertex - len(block.units)]

    def failed_by_cell(top: int) -> Values:
        diagram, units, nodes = cut_out(block, (top,))
        own = xp.broadcast_arrays(*(xp.maximum.accumulate(hazards[block.units[unit]], axis=-1) for unit in units))
        if len(own) == 1:
            return -xp.expm1(-own[0])
        return evaluate(diagram, xp.exp(-xp.stack(own)), -xp.expm1(-xp.stack(own)), nodes=nodes).down[0]

    first, *spares = gate.inputs[: len(gate.inputs) - gate.k + 1]
    in_turn = [failed_by_cell(first)]
    for spare in spares:
        wanted = np.arange(CELLS) if len(in_turn) < len(spares) else np.array([CELLS - 1])
        in_turn.append(_with_spare(in_turn[-1], failed_by_cell(spare), dormant, wanted, cautious))
    ends = [failed[..., -1] for failed in in_turn]
    if gate.k == 1:
        return ends[-1]
    return with_pool([LifeState(1 - failed, failed, 0 * failed) for failed in ends], gate.k).down


def _with_spare(first: Values, spare: Values, dormant: float, wanted: np.ndarray, cautious: bool) -> Values:
    """The chance that a unit and its spare have both failed by the ends of the ``wanted`` cells.

    With X and Y their own lives, that has happened by t if X <= t and Y <= t - (1 - dormant) X.
    """
    xp, cells = namespace(first, spare), np.arange(CELLS)
    in_cell = xp.diff(first, axis=-1, prepend=0.0)
    by_edge = xp.concatenate([0 * spare[..., :1], spare], axis=-1)

    def by_end_of(cell: int) -> Values:
        earlier = cells[: cell + 1]
        if cautious:
            left = np.ceil(cell + 1 - (1 - dormant) * earlier)
        else:
            left = np.floor(cell + 1 - (1 - dormant) * (earlier + 1))
        return xp.einsum("...i,...i->...", in_cell[..., : cell + 1], by_edge[..., left.astype(int)])

    return xp.stack([by_end_of(cell) for cell in wanted], axis=-1)
