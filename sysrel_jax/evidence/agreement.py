"""Do the tests of a block agree with the tests of what it is made of?

The failures of the block are predicted from the lower tests alone, at each unit's own age and with no family of
lifetimes, so the check is the same under every method. Ages are cut into cells, and every rounding raises the number
predicted. Far more failures than that point to a common cause, a missing part, or tests of unlike severity.
"""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import jax
import numpy as np

from sysrel_jax.dependence.states import DependentSystem
from sysrel_jax.evidence.factors import block_factor
from sysrel_jax.evidence.pace import follows_oldest
from sysrel_jax.evidence.records import Records
from sysrel_jax.lifetimes.distributions import Distribution
from sysrel_jax.numerics.arrays import Values, largest_by, namespace, special_functions, sum_by
from sysrel_jax.numerics.elementary import ratio
from sysrel_jax.numerics.tolerances import TIE
from sysrel_jax.structure.graph import Structure
from sysrel_jax.structure.reliability import units_in_series

#: Tests conflict if so many failures have less than this chance. The least chance over the cells is taken.
IMPLAUSIBLE = 0.0125
#: The same for a fit to all the records. It has seen the failures, so it is surprised less often than this says.
IMPLAUSIBLE_UNDER_FIT = 0.02
#: A lone item can only conflict with the priors. Below this multiple of the fit's failures, the family is to blame.
_MISFIT = 1.25
#: The cells end at these shares of the age of the block's first failure, and then at so many ages up to its last.
_EARLY_ENDS, _LATER_ENDS = np.array([0.125, 0.25, 0.5]), 12
#: The doubt about the lower tests is averaged over this many evenly spread draws.
_DRAWS = 256
#: The failures added to each lower test. Jeffreys' half would predict too few failures of a redundant pair.
_ADDED_FAILURES = 0.75


class Conflicts(NamedTuple):
    """By node: whether its tests failed implausibly often, their number, the failures seen, and those predicted."""

    found: Values
    units: Values
    failures: Values
    expected: Values

    def joined(self, other: "Conflicts") -> "Conflicts":
        """The conflicts that either of two checks found. Where both did, the figures are this one's."""
        xp = namespace(self, other)
        return jax.tree.map(lambda own, others: xp.where(self.found, own, others), self, other)


class _Assembly(NamedTuple):
    """A block as a structure of its own. Its components are the nodes ``pieces`` of the whole."""

    structure: Structure
    pieces: tuple[int, ...]


def conflicts_between_levels(
    structure: Structure,
    records: Records,
    items: Sequence[int],
    known: Sequence[Distribution | None],
    ageless: np.ndarray,
    factors: Mapping[str, Values] = {},
) -> Conflicts:
    """Check every tested block. ``items`` are the nodes that may have rows.

    By component, ``known`` holds the curve of a part that needs no test, and ``ageless`` says that a test of the part
    at any age speaks for all ages. ``factors`` are those of the shared groups. Spares are taken to run.
    """
    xp, nodes = namespace(records), np.arange(len(structure.nodes))
    conflicts = Conflicts(xp.zeros(len(nodes), bool), *[xp.zeros(len(nodes))] * 3)
    timeless = ~(np.array(structure.membership) & ~ageless).any(axis=1)
    for item in items:
        for assembly in _assemblies(structure, item, tuple(items)):
            found, *figures = _check(structure, records, item, assembly, known, timeless, factors)
            conflicts = conflicts.joined(Conflicts(found & (nodes == item), *(value + 0 * nodes for value in figures)))
    return conflicts


def conflicts_with_fit(structure: Structure, records: Records, unreliability: Values) -> Conflicts:
    """The items that failed more often than even the fit to all the records allows, as against a strong prior.

    ``unreliability`` holds draws (nodes, draws) at each node's :func:`oldest_ages`. Every unit is taken to have run
    that long, which suits any kind of row.
    """
    xp, count = namespace(records, unreliability), len(structure.nodes)
    units, failures = (sum_by(records.item, records.count * chosen, count) for chosen in (1.0, records.failed))
    tail = special_functions(records, unreliability).betainc(
        xp.maximum(failures, 1.0)[:, None], (units - failures + 1)[:, None], xp.clip(unreliability, 0.0, 1.0)
    )
    expected = units * unreliability.mean(axis=1)
    found = (failures > 0) & (tail.mean(axis=1) < IMPLAUSIBLE_UNDER_FIT)
    return Conflicts(found & (((units > 0).sum() > 1) | (failures > _MISFIT * expected)), units, failures, expected)


def oldest_ages(structure: Structure, records: Records) -> Values:
    """By node, the last age of its own rows; 0 if it has none."""
    ages = namespace(records).where(records.count > 0, records.last, 0.0)
    return largest_by(records.item, ages, len(structure.nodes), 0.0)


@lru_cache(maxsize=256)
def _assemblies(structure: Structure, item: int, items: tuple[int, ...]) -> tuple[_Assembly, ...]:
    """A block as made of its parts, and as made of its highest tested subsystems; each if any piece has tests."""
    top, count = structure.vertices[item], len(structure.components)
    if structure.same_as[item] < count:
        return ()
    beneath = set(structure.beneath(top)) - {top}
    tested = {structure.same_as[node] for node in items}
    if any(beneath.intersection(group.units) for group in structure.groups):
        block, members, _ = block_factor(structure, top)
        return (_Assembly(block, tuple(members.tolist())),) if tested.intersection(members.tolist()) else ()
    subsystems = {structure.vertices[node]: node for node in items if structure.same_as[node] >= count}
    modules = {v: node for v, node in subsystems.items() if v in beneath and not structure.shared_outside([v], top)}
    ways = dict.fromkeys([_assembly(structure, top, {}), _assembly(structure, top, modules)])
    return tuple(way for way in ways if tested.intersection(way.pieces))


def _assembly(structure: Structure, top: int, closed: dict[int, int]) -> _Assembly:
    """What lies under a vertex, with each ``closed`` gate as one unit of the node that it maps to."""
    block, vertices = structure.block_under(top, closed)
    of_units = (closed[v] if v in closed else structure.units[v] for v in vertices[: len(block.units)])
    return _Assembly(block, tuple(dict.fromkeys(of_units)))


def _check(
    structure: Structure,
    records: Records,
    item: int,
    assembly: _Assembly,
    known: Sequence[Distribution | None],
    timeless: np.ndarray,
    factors: Mapping[str, Values],
) -> tuple[Any, ...]:
    """One block against its pieces: the fields of :class:`Conflicts`, up to the age at which they conflict most."""
    xp = namespace(records)
    failed = (records.item == item) & records.failed & (records.count > 0) & (records.last > 0)
    ages = xp.where(failed, records.last, np.inf)
    first, last = xp.where(failed.any(), ages.min(), 1.0), xp.where(failed, records.last, 0.0).max()
    later = first * (xp.maximum(last, first) / first) ** np.linspace(0, 1, _LATER_ENDS)
    ends = xp.concatenate([first * _EARLY_ENDS, later])
    if records.steps is not None:
        records = records._replace(count=records.count * follows_oldest(records).all(axis=0))
    elif records.stress is not None:  # only tests at one level can be compared: that of the block's first failure
        records = records._replace(count=records.count * (records.stress == records.stress[ages.argmin()]).all(axis=1))

    up = _piece_reliabilities(structure, records, assembly.pieces, ends, known, timeless)
    whole = DependentSystem(assembly.structure, factors).at_one_age(up, 1 - up, [assembly.structure.system]).up
    # A part that stands wholly in series also predicts the failures that it causes, whatever the other parts do.
    copies = np.bincount(assembly.structure.units)
    alone = np.flatnonzero((units_in_series(assembly.structure) == copies) & (len(copies) > 1))
    alone = alone[np.array(assembly.pieces)[alone] < len(structure.components)]
    predicted = xp.concatenate([whole, up[alone] ** copies[alone, None, None]])
    before = xp.concatenate([xp.ones_like(predicted[..., :1]), predicted[..., :-1]], axis=-1)
    failing = xp.clip(1 - ratio(predicted, before), 0.0, 1.0)

    # A failure in an interval counts at its end, and a unit that leaves within a cell is at risk in all of it.
    count, cells = xp.where(records.item == item, records.count, 0.0), len(ends)
    leaves = xp.searchsorted(ends * (1 + TIE), records.last)
    enters = 0 * leaves if records.entry is None else xp.searchsorted(ends, records.entry, side="right")
    at_risk = xp.cumsum(sum_by(enters, count, cells) - sum_by(leaves + 1, count, cells))
    causes = len(structure.causes) + 1  # the first stands for no known cause
    by_cause = sum_by((records.cause + 1) * (cells + 1) + leaves, count * records.failed, causes * (cells + 1))
    by_cause = xp.cumsum(by_cause.reshape(causes, -1)[:, :-1], axis=1)
    failures = xp.concatenate([by_cause.sum(axis=0)[None], by_cause[np.array(assembly.pieces)[alone] + 1]])
    expected = xp.cumsum(xp.maximum(at_risk, 0.0) * failing, axis=-1)
    tail = special_functions(expected).gammainc(xp.maximum(failures, 1.0)[:, None], expected).mean(axis=1)
    comparisons = np.append(1, np.full(len(alone), 2 * len(alone)))  # the causes together get half the whole's chance
    chance = xp.where(failures > 0, tail * comparisons[:, None], 1.0).ravel()
    worst = chance.argmin()
    return chance[worst] < IMPLAUSIBLE, count.sum(), failures.ravel()[worst], expected.mean(axis=1).ravel()[worst]


def _piece_reliabilities(
    structure: Structure,
    records: Records,
    pieces: tuple[int, ...],
    ends: Values,
    known: Sequence[Distribution | None],
    timeless: np.ndarray,
) -> Values:
    """Draws (pieces, draws, cells) from each piece's own tests. Past its last unit a piece is taken as failed."""
    xp, cells = namespace(records), len(ends)
    place = np.array([pieces.index(same) if same in pieces else len(pieces) for same in structure.same_as])
    piece, lasting = xp.asarray(place)[records.item], xp.asarray(timeless)[records.item]

    def by_cell(cell: Values, counts: Values) -> Values:
        return sum_by(piece * (cells + 1) + cell, counts, len(pieces) * (cells + 1)).reshape(-1, cells + 1)[:, :-1]

    # A failure in an interval counts at its start, and a unit survives only the cells that it was watched throughout.
    outlived = xp.where(
        records.failed,
        xp.searchsorted(ends * (1 + TIE), records.time),
        xp.searchsorted(ends * (1 - TIE), records.time, side="right"),
    )
    leaves = xp.where(lasting, xp.where(records.failed, 0, cells), outlived)
    enters = 0 * leaves
    if records.entry is not None:
        enters = xp.minimum(xp.where(records.late, xp.searchsorted(ends, records.entry) + 1, 0), leaves)
    failures = by_cell(leaves, records.count * records.failed)
    survivors = xp.cumsum(by_cell(enters, records.count) - by_cell(leaves, records.count), axis=1)

    unseen = xp.cumsum(survivors < 0.5, axis=1) > 0
    survivors = xp.maximum(survivors, 0.5)
    mean = xp.cumsum(xp.log1p(failures / survivors), axis=1) + _ADDED_FAILURES / survivors
    variance = xp.cumsum(failures / (survivors * (survivors + failures)), axis=1) + _ADDED_FAILURES / survivors**2
    # The cumulative hazard is a gamma with these moments, by the cube of a normal (Wilson and Hilferty 1931).
    spread = (xp.sqrt(variance) / (3 * mean))[:, None]
    hazard = mean[:, None] * xp.maximum(1 - spread**2 + spread * _normal_scores(len(pieces)), 0.0) ** 3
    up = xp.where(unseen[:, None], 0.0, xp.exp(-hazard))
    curves = [known[node] if node < len(known) else None for node in pieces]
    return xp.stack(
        [up[i] if curve is None else 0 * up[i] + xp.asarray(curve.tails(ends)[0]) for i, curve in enumerate(curves)]
    )


def _normal_scores(count: int) -> np.ndarray:
    """Evenly spread standard normal draws, in an unrelated order for each of ``count`` pieces: (pieces, draws, 1)."""
    scores = special_functions().ndtri((np.arange(_DRAWS) + 0.5) / _DRAWS)
    return np.random.default_rng(0).permuted(np.tile(scores, (count, 1)), axis=1)[..., None]
