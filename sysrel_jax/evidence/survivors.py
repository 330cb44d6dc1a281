"""What the survivors alone say of a part that has never failed, whatever the shape of its life.

Such a part may wear out sharply just before the required age. Only the units that were watched as they passed that age
speak against it, however many younger ones there are. So the system's lower bound cannot be higher than it would be
after the largest sudden loss of that part which those units could all have survived.
"""

from functools import lru_cache
from typing import Any

import numpy as np

from sysrel_jax.dependence.states import DependentSystem
from sysrel_jax.evidence.records import Records
from sysrel_jax.numerics.arrays import Values, namespace, sum_by
from sysrel_jax.numerics.elementary import ratio
from sysrel_jax.numerics.roots import log_age_at
from sysrel_jax.numerics.tolerances import TIE, TINY
from sysrel_jax.structure.graph import Structure

#: The log of the sudden loss, as a cumulative hazard, is sought in this range: from 1e-15 to all but certain failure.
_LOG_LOSSES = (-34.0, 4.0)
#: A fitted reliability is floored at this, so that an item's reliability can be divided by.
_LEAST_RELIABILITY = 1e-3
#: A part of which no unit was watched counts as having this many, so that it can be divided by.
_UNWATCHED = 1e-12


def watched_units(structure: Structure, records: Records, age: Any) -> Values:
    """By node, the tested units that were under observation when they reached an age, and still worked."""
    watched = records.time >= age * (1 - TIE)
    if records.entry is not None:
        watched &= records.entry < age * (1 - TIE)
    return sum_by(records.item, records.count * watched, len(structure.nodes))


def survivors_caps(
    system: DependentSystem, watched: Values, up: Values, unproven: Values, kept: np.ndarray, level: Any
) -> Values:
    """By node, the least share of its reliability that is left after a plausible sudden loss of ``unproven`` parts.

    ``watched`` comes from :func:`watched_units`, and ``up`` holds the components' fitted reliabilities at that age.
    The components that are not ``kept`` are taken as perfect in the result, though not in the tests. For a part with
    k units in series, of which n were watched, the result is ``(1 - level) ** (k / n)``.
    """
    structure = system.structure
    xp, fitted = namespace(watched, up, unproven, level), namespace(up).maximum(up, _LEAST_RELIABILITY)[:, None]
    # Each column is one way to lose: a part alone, or a redundant block's parts together. Those share the loss in
    # inverse proportion to their watched units, which does most harm for the least surprise.
    units = watched @ np.array(structure.membership)
    ways = _ways_to_lose(structure) * unproven[:, None] / xp.maximum(units, _UNWATCHED)[:, None]
    ways = ratio(ways, xp.where(ways > 0, ways, np.inf).min(axis=0))

    def log_share_left(system: DependentSystem, parts: Values, log_loss: Values) -> Values:
        """By node and by way."""
        lost = -parts * xp.expm1(-ways * xp.exp(log_loss))
        before, after = system.at_one_age(parts, 1 - parts), system.at_one_age(parts - lost, 1 - parts + lost)
        small = xp.log1p(-xp.clip(ratio(after.down - before.down, before.up), 0.0, 0.5))
        left = ratio(after.up, before.up, 1.0)
        return xp.where(left > 0.999, small, xp.log(xp.maximum(left, TINY)))

    def surprise(log_loss: Values) -> Values:
        return -watched @ log_share_left(system, fitted, log_loss)

    log_loss = log_age_at(surprise, xp.zeros(ways.shape[1]) - xp.log1p(-level), 36, _LOG_LOSSES)
    spared = system.sparing([name for name, is_kept in zip(structure.components, kept, strict=True) if not is_kept])
    return xp.exp(log_share_left(spared, xp.where(kept[:, None], fitted, 1.0), log_loss).min(axis=1))


@lru_cache(maxsize=64)
def _ways_to_lose(structure: Structure) -> np.ndarray:
    """By component and way, whether it takes part: each component alone, and those of each redundant block."""
    count, gates = len(structure.components), enumerate(structure.gates, len(structure.units))
    blocks = {tuple(structure.members(vertex)) for vertex, gate in gates if not gate.is_series}
    together = [np.isin(np.arange(count), members) for members in sorted(blocks) if len(members) > 1]
    return np.column_stack([np.eye(count, dtype=bool), *together])
