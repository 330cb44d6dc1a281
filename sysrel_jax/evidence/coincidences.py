"""Redundant parts whose failures fall at the same age more often than rounding explains."""

import itertools
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sysrel_jax.evidence.records import Records, take
from sysrel_jax.structure.graph import Structure

#: So many shared ages must have less than this chance among independent parts, over all the pairs that are compared.
UNLIKELY = 0.002
#: A part is left out if this share of its ages of failure each hold more units than one system has.
_CROWDED = 0.25
#: Only this many of the earliest failures are compared. They show a common cause as well as all would.
_MOST_FAILURES = 20_000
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
    """The pairs of redundant parts, in no shared group, whose own exact failures coincide too often.

    Like units are a pair with themselves. A part of which more units failed at some age than one system holds was
    probably only looked at from time to time, so unless that is rare it is left out.
    """
    from scipy.special import gammainc

    if all(gate.is_series for gate in structure.gates):
        return
    exact = records.failed & ~records.interval & (records.count > 0)
    if exact.sum() > _MOST_FAILURES:
        last = np.partition(records.time[exact], _MOST_FAILURES)[_MOST_FAILURES]
        records = take(records, np.flatnonzero(exact & (records.time <= last)))
        exact = records.failed
    part, copies = np.array(structure.same_as)[records.item], np.bincount(structure.units)
    ages, repeats = {}, {}
    for j in (j for j in np.unique(part[exact]).tolist() if j < len(copies)):
        distinct, place = np.unique(records.time[exact & (part == j)], return_inverse=True)
        failures = np.bincount(place, records.count[exact & (part == j)])
        if np.mean(failures > copies[j]) < _CROWDED:
            ages[j], repeats[j] = distinct, int(np.sum(failures > 1))
    pairs = _redundant_pairs(structure, set(ages))
    for first, second in pairs:
        shared = len(np.intersect1d(ages[first], ages[second])) if first != second else repeats[first]
        if shared < 2 or (first == second and shared > len(ages[first]) / 2):
            continue
        if gammainc(shared, _by_chance(ages[first], ages[second])) * len(pairs) < UNLIKELY:
            yield Coincidence(first, second, shared)


def _redundant_pairs(structure: Structure, tested: set[int]) -> list[tuple[int, int]]:
    """The pairs of tested components that have units under different inputs of a gate that is not series."""
    pairs, shared = set(), {structure.units[vertex] for vertex in structure.shared if vertex < len(structure.units)}
    for gate in (gate for gate in structure.gates if not gate.is_series):
        sides = Counter(frozenset(tested.intersection(structure.members(child))) for child in gate.inputs)
        for one, other in itertools.combinations_with_replacement(sides, 2):
            if one != other or sides[one] > 1:
                pairs |= {(min(pair), max(pair)) for pair in itertools.product(one, other)}
    grouped = [set(structure.parts_in(group)) for group in structure.groups]
    alone = {(j, j) for j in shared}  # one unit under several inputs is no pair
    return sorted(pair for pair in pairs - alone if not any(members.issuperset(pair) for members in grouped))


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
    count = min(2 * _NEIGHBOURS, len(gaps))
    starts = np.clip(np.searchsorted(ages, near) - _NEIGHBOURS, 0, len(gaps) - count)
    nearby = gaps[starts[:, None] + np.arange(count)]
    least = nearby.min(axis=1)
    steps = least / _FINEST
    for divisor in range(_FINEST, 0, -1):
        multiples = nearby * (divisor / least)[:, None]
        steps = np.where((np.abs(multiples - multiples.round()) < _WHOLE).all(axis=1), least / divisor, steps)
    return steps
