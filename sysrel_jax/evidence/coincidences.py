"""Redundant parts whose failures fall at the same age more often than rounding explains."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sysrel_jax.evidence.records import Records
from sysrel_jax.structure.graph import Structure

#: So many shared ages must have less than this chance among independent parts, over all the pairs that are compared.
UNLIKELY = 0.002
#: Each age's neighbourhood holds this many failures on either side.
_NEIGHBOURS = 3
#: A step of rounding is sought down to this fraction of the least gap. A multiple of it is whole to within the second.
_FINEST, _WHOLE = 100, 0.05


class Coincidence(NamedTuple):
    """Two components, and at how many ages both failed."""

    first: int
    second: int
    ages: int


def coincidences(structure: Structure, records: Records) -> Iterator[Coincidence]:
    """The pairs of redundant parts, in no shared group, whose own exact failures coincide too often."""
    from scipy.special import gammainc

    exact = records.failed & ~records.interval & (records.count > 0)
    part = np.array(structure.same_as)[records.item]
    tested = [j for j in np.unique(part[exact]) if j < len(structure.components)]
    pairs = _redundant_pairs(structure, set(tested)) if len(tested) > 1 else []
    ages = {j: np.unique(records.time[exact & (part == j)]) for j in set(itertools.chain(*pairs))}
    for first, second in pairs:
        shared = len(np.intersect1d(ages[first], ages[second], assume_unique=True))
        if shared > 1 and gammainc(shared, _by_chance(ages[first], ages[second])) * len(pairs) < UNLIKELY:
            yield Coincidence(first, second, shared)


def _redundant_pairs(structure: Structure, tested: set[int]) -> list[tuple[int, int]]:
    """The pairs of tested components that lie under different inputs of a gate that is not series."""
    pairs = set()
    for gate in (gate for gate in structure.gates if not gate.is_series):
        sides = {frozenset(tested.intersection(structure.members(child))) for child in gate.inputs}
        for one, other in itertools.combinations(sides, 2):
            pairs |= {(min(pair), max(pair)) for pair in itertools.product(one, other) if pair[0] != pair[1]}
    grouped = [{structure.units[unit] for unit in group.units} for group in structure.groups]
    return sorted(pair for pair in pairs if not any(members.issuperset(pair) for members in grouped))


def _by_chance(first: np.ndarray, second: np.ndarray) -> float:
    """The number of shared ages to expect of two independent sets, given how coarsely the ages were written.

    Near each of the first's ages, the second's fill some share of the values that could have been written there.
    """
    steps = _steps(np.union1d(first, second), first)
    nearest = np.searchsorted(second, first)
    low, high = np.maximum(nearest - _NEIGHBOURS, 0), np.minimum(nearest + _NEIGHBOURS, len(second) - 1)
    width = np.maximum(second[high], first) - np.minimum(second[low], first) + steps
    return float(np.minimum((high - low + 1) * steps / width, 1.0).sum())


def _steps(ages: np.ndarray, near: np.ndarray) -> np.ndarray:
    """The step to which ages seem to be rounded near some of them: the greatest that divides the gaps there.

    Ages that were converted from other units are no whole multiples of a decimal, so the step is found as a whole
    fraction of the least gap.
    """
    gaps = np.diff(ages)
    nearby = gaps[
        np.clip(np.searchsorted(ages, near)[:, None] + np.arange(-_NEIGHBOURS, _NEIGHBOURS), 0, len(gaps) - 1)
    ]
    least = nearby.min(axis=1)
    steps = least / _FINEST
    for divisor in range(_FINEST, 0, -1):
        multiples = nearby * (divisor / least)[:, None]
        steps = np.where((np.abs(multiples - multiples.round()) < _WHOLE).all(axis=1), least / divisor, steps)
    return steps
