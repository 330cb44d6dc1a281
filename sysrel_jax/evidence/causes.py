"""What each row says about each component."""

from typing import Any, NamedTuple

import numpy as np

from sysrel_jax.evidence.records import Records, take
from sysrel_jax.numerics.arrays import namespace, sum_by
from sysrel_jax.numerics.hashing import mixed
from sysrel_jax.numerics.tolerances import TIE
from sysrel_jax.structure.graph import Structure
from sysrel_jax.structure.units import by_component, cause_of_column, causes_inside, is_by_unit


def names_units(structure: Structure, records: Records) -> bool:
    """Whether the records' candidates tell like units apart, and so have one column for each unit."""
    return records.candidates is not None and is_by_unit(structure, records.candidates)


def finest_suspects(structure: Structure, records: Records) -> tuple[Any, Any]:
    """Like :func:`suspects`, but by row and possible cause: by unit if the records tell like units apart."""
    xp = namespace(records)
    by_unit = names_units(structure, records)
    inside = xp.asarray(causes_inside(structure, by_unit))[records.item]
    unnamed = inside if records.candidates is None else inside & records.candidates
    named = inside & (records.cause[:, None] == cause_of_column(structure, by_unit))
    return inside, xp.where(records.cause[:, None] >= 0, named, unnamed)


def suspects(structure: Structure, records: Records) -> tuple[Any, Any]:
    """By row and component: whether it is in the item tested, and whether it may be the cause of a failure."""
    inside, suspected = finest_suspects(structure, records)
    if structure.shocks:  # a common cause fails only those of its members that are in the item
        inside = namespace(records).asarray(np.array(structure.membership))[records.item]
        return inside, inside & by_component(structure, suspected)
    return by_component(structure, inside), by_component(structure, suspected)


class Tally(NamedTuple):
    """Counts by component, over the rows of every item that contains it.

    Attributes
    ----------
    units, own_failures
        The units, and those whose failure is known to be this part's.
    possible_failures
        The failures that may be its own, each shared equally among its suspects.
    oldest
        The last age of any of its units; for a part with none, of any unit at all.
    unbounded
        Whether one age explains all its records, so that the likelihood rises without end as the shape sharpens.
    """

    units: Any
    own_failures: Any
    possible_failures: Any
    oldest: Any
    unbounded: Any


def tally(structure: Structure, records: Records) -> Tally:
    """Count each component's units and failures."""
    xp = namespace(records)
    real = (records.count > 0) & (records.last > 0)
    count, last = xp.where(real, records.count, 0.0), xp.where(real, records.last, 0.0)
    inside, suspected = suspects(structure, records)
    suspected &= (real & records.failed)[:, None]
    rivals = suspected.sum(axis=1)
    own = suspected & (rivals == 1)[:, None]

    def total(marked: Any, values: Any) -> Any:
        return xp.where(marked, values[:, None], 0.0).sum(axis=0)

    def latest(marked: Any, ages: Any) -> Any:
        return xp.where(marked, ages[:, None], 0.0).max(axis=0)

    units = total(inside, count)
    first_failure = xp.where(suspected, last[:, None], np.inf).min(axis=0)
    outlived = latest(inside, xp.where(real, records.time, 0.0)) > first_failure * (1 + TIE)
    unbounded = ~outlived & (own & ~records.interval[:, None]).any(axis=0)
    oldest = xp.where(units > 0, latest(inside, last), xp.where(last.max() > 0, last.max(), 1.0))
    return Tally(units, total(own, count), total(suspected, count / xp.maximum(rivals, 1)), oldest, unbounded)


def confusion(structure: Structure, records: Records) -> Any:
    """For each pair of components, whether every failure suspects either both of them or neither, and some does."""
    xp, count = namespace(records), len(structure.components)
    failed = records.failed & (records.count > 0)
    named = sum_by(xp.where(failed & (records.cause >= 0), records.cause, count), failed * 1.0, count) > 0
    vague = failed & (records.cause < 0)
    if xp is np:
        records, vague = take(records, vague), vague[vague]
    # Two columns of flags are equal if the sums of their rows' hashes are.
    hashes = mixed(np.arange(1, len(vague) + 1, dtype=np.uint64))[:, None]
    signature = xp.where(suspects(structure, records)[1] & vague[:, None], hashes, np.uint64(0)).sum(axis=0)
    unnamed = (signature != 0) & ~named
    return (signature[:, None] == signature) & unnamed[:, None] & unnamed & ~np.eye(count, dtype=bool)
