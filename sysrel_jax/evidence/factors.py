"""Where a likelihood is a product of factors that share no part, so that each can be fitted alone.

It is so for single parts when blocks are plain series or parallel and causes are known. More often it is so for the
blocks that stand in series to form the system: one's failure then right-censors the others.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from sysrel_jax.evidence.causes import names_units
from sysrel_jax.evidence.records import NO_CAUSE, Records
from sysrel_jax.numerics.arrays import Values, namespace
from sysrel_jax.structure.graph import SYSTEM, Gate, Structure
from sysrel_jax.structure.sharing import first_member


class Factor(NamedTuple):
    """Some components as a structure of their own. ``items`` gives its node for each node of the whole, or -1."""

    structure: Structure
    members: np.ndarray
    items: np.ndarray


@lru_cache(maxsize=64)
def part_factors(structure: Structure) -> tuple[Factor, ...]:
    """Each component alone."""
    inside, alone = np.array(structure.membership), Structure.of(SYSTEM)
    return tuple(Factor(alone, np.array([j]), np.where(held, 0, -1)) for j, held in enumerate(inside.T))


@lru_cache(maxsize=64)
def block_factors(structure: Structure) -> tuple[Factor, ...]:
    """The units and blocks in series that form the system; none if they share a part or a group, or are one."""
    tops, pending = [], [structure.root]
    while pending and len(pending) <= len(structure.units):
        gate = structure.gate(vertex := pending.pop())
        if gate and gate.is_series and not _joins_a_group(structure, gate):
            pending += reversed(gate.inputs)
        else:
            tops.append(vertex)
    if pending or len(tops) == 1 or sum(len(structure.members(top)) for top in tops) > len(structure.components):
        return ()
    return tuple(block_factor(structure, top) for top in tops)


def _joins_a_group(structure: Structure, gate: Gate) -> bool:
    """Whether the members of some group lie under more than one of a gate's inputs."""
    return any(structure.spans(gate, group.units) for group in structure.groups)


@lru_cache(maxsize=1024)
def block_factor(structure: Structure, top: int) -> Factor:
    """What lies under a vertex, with its components in their order in the whole."""
    members = structure.members(top)
    if structure.gate(top) is None:
        return part_factors(structure)[members[0]]
    own, vertices = structure.block_under(top)
    own = replace(own, units=tuple(members.index(structure.units[v]) for v in vertices[: len(own.units)]))
    items = np.where(np.array(structure.membership)[:, members].any(axis=1), own.system, -1)
    items[members] = range(len(members))
    for node, vertex in enumerate(structure.vertices[len(structure.components) :], len(structure.components)):
        if vertex in vertices:
            items[node] = own.vertices.index(vertices.index(vertex))
    return Factor(own, np.array(members), items)


def _plain(structure: Structure, records: Records) -> tuple[Values, Values]:
    """Whether each row's item is a plain series, and whether it is a plain parallel. One part is both."""
    flags = [[structure.is_pure(vertex, kind) for vertex in structure.vertices] for kind in ("series", "parallel")]
    series, parallel = namespace(records).asarray(np.array(flags))[:, records.item]
    return series, parallel


def _blamed(records: Records) -> Values:
    return records.failed & ~records.interval & (records.cause >= 0)


def separable(structure: Structure, records: Records) -> Values:
    """The rows whose likelihood is a product over :func:`part_factors`."""
    (series, parallel), blamed = _plain(structure, records), _blamed(records)
    splits = (series & parallel) | (series & (blamed | ~records.failed)) | (parallel & blamed & ~records.late)
    if structure.repeated and structure.is_dependent:
        return series & parallel
    return splits & (not structure.repeated)


def separable_by_block(structure: Structure, records: Records) -> Values:
    """The rows whose likelihood is a product over :func:`block_factors`."""
    factors = block_factors(structure)
    spanned = sum((factor.items >= 0 for factor in factors), np.zeros(len(structure.nodes), int))
    within_one = namespace(records).asarray(spanned == 1)[records.item]
    # A factor keeps its suspects by component, so it cannot take records that tell like units apart.
    applies = bool(factors) and not names_units(structure, records)
    applies = applies and not (structure.shocks and records.candidates is not None)
    return (within_one | _blamed(records) | ~records.failed) & applies


def factor_records(structure: Structure, records: Records, members: Values, items: Values, left: bool) -> Records:
    """Separable records as one factor's own. A failure elsewhere censors it on the right; or, in a parallel block
    whose parts are the factors, on the left. ``left`` says whether that can be."""
    xp = namespace(records, members)
    inside = xp.asarray(np.array(structure.membership))
    wholly_inside = (inside[:, members].sum(axis=1) == inside.sum(axis=1))[records.item]
    named = records.cause[:, None] == members
    cause = xp.where(named.any(axis=1) | (len(members) == 1), named.argmax(axis=1), NO_CAUSE)
    if structure.shocks:
        firsts = np.array([first_member(structure, group) for group in structure.shocks])
        within = (firsts[:, None] == members).any(axis=1)
        shocked = (records.cause[:, None] == len(structure.components) + np.arange(len(firsts))) & within
        cause = xp.where(shocked.any(axis=1), len(members) - 1 + xp.cumsum(within)[shocked.argmax(axis=1)], cause)
        named = xp.column_stack([named, shocked])
        if len(members) == 1:  # like units that are one factor may fail either way
            vague = (records.cause < 0) & within.any() & (xp.asarray(items)[records.item] > 0)
            cause = xp.where(vague, NO_CAUSE, cause)
    own = records.failed & (named.any(axis=1) | wholly_inside)
    item = xp.asarray(items)[records.item]
    alone = records._replace(
        failed=own,
        cause=cause,
        item=xp.maximum(item, 0),
        count=records.count * (item >= 0),
        candidates=None if records.candidates is None or len(members) == 1 else records.candidates[:, members],
    )
    if not left:
        return alone
    earlier = records.failed & ~own & _plain(structure, records)[1]
    return alone._replace(time=xp.where(earlier, 0.0, records.time), time_end=records.last, failed=own | earlier)


def own_records(structure: Structure, records: Records, component: Any, left: bool = True) -> Records:
    """:func:`factor_records` for one component, which may be traced."""
    xp = namespace(records, component)
    items = xp.where(xp.asarray(np.array(structure.membership))[:, component], 0, -1)
    return factor_records(structure, records, xp.asarray([component]), items, left)


def has_parallel_item(structure: Structure, items: Sequence[int]) -> bool:
    """Whether any of these nodes can outlive one of its units."""
    return not all(structure.is_pure(structure.vertices[item], "series") for item in items)
