"""The posterior density of independent parts, from records on :class:`SharedAges`.

It is the density of ``likelihood`` and ``priors``, laid out for speed. Each part's curve is found once, at the few
shared ages, with the sampler's points as the innermost axis. Ages are measured from the oldest, so 32 bits can do.
"""

from collections.abc import Sequence
from typing import Any

import jax
import numpy as np

from sysrel_jax.evidence.causes import Tally
from sysrel_jax.evidence.condense import Capacity
from sysrel_jax.evidence.shared_ages import Kind, SharedAges, members_of, on_shared_ages
from sysrel_jax.evidence.terms import EXACT, RUNNING, Evidence
from sysrel_jax.model.density import BLOCK, CondensedDensity
from sysrel_jax.model.exposure import Exposure, SharedExposure
from sysrel_jax.model.law import Ages, Beliefs
from sysrel_jax.model.model import Model
from sysrel_jax.model.parameters import LOG_LEVEL, Named
from sysrel_jax.numerics.arrays import Values, in_turn, namespace
from sysrel_jax.numerics.scans import computed_once
from sysrel_jax.structure.reliability import log_chance
from sysrel_jax.structure.truth_tables import MOST_UNITS, EventChances, critical, works
from sysrel_jax.structure.units import is_by_unit


def is_plain(model: Model) -> bool:
    """Whether the parts are independent, and their lives follow plain families under no stress."""
    return bool(model.traits.plain.all()) and model.laws == model.base_laws and not model.structure.is_dependent


def can_share_ages(model: Model) -> bool:
    """The condition on the model: it is plain, and has few enough units for truth tables."""
    return is_plain(model) and len(model.structure.units) <= MOST_UNITS


class SharedDensity:
    """The density of a model for some evidence, on ``order`` shared ages. Its arithmetic is in ``dtype``.

    It is ``complete`` if every row is of one of the ``kinds``.
    """

    def __init__(
        self,
        model: Model,
        kinds: Sequence[Kind],
        order: int,
        full: Evidence,
        counts: Tally,
        beliefs: Beliefs,
        dtype: Any,
    ) -> None:
        xp, items = namespace(full), sorted({kind.item for kind in kinds})
        self.model, self.dtype, self.oldest = model, dtype, computed_once(xp.log(counts.oldest.max()))
        self.exact = CondensedDensity(
            model, Evidence(full.points, None, None, None), Capacity(), counts, beliefs, items
        )
        self.complete = (members_of(full.points, kinds).any(axis=0) | (full.points.count == 0)).all()
        for others in filter(None, full[1:]):
            self.complete &= ~(others.count > 0).any()

        # Items are tested to unlike ages, past which a curve may do anything. So each item has ages of its own.
        self.items: list[tuple[list[Kind], SharedAges]] = []
        for item in items:
            own = [kind for kind in kinds if kind.item == item]
            log_ages, weights = on_shared_ages(full.points, own, order)
            from_oldest = computed_once((log_ages - self.oldest).astype(dtype))
            self.items.append((own, SharedAges(from_oldest[:, None], weights.astype(dtype))))
        beliefs = beliefs | {"scale_centre": beliefs["scale_centre"] - self.oldest}
        by_part = jax.tree.map(lambda values: xp.asarray(values, dtype), (counts, beliefs))
        self.parts: list[tuple[Exposure, Beliefs]] = []
        for j in range(len(model.laws)):
            counts, beliefs = jax.tree.map(lambda values, j=j: values[j], by_part)
            self.parts.append((self._exposure(j, counts), beliefs))

    def _exposure(self, part: int, counts: Tally) -> Exposure:
        """The ages of the items that hold a part. One without any unit is measured at the last age of all."""
        xp, holds = namespace(counts), np.array(self.model.structure.membership)[:, part]
        held = [ages for kinds, ages in self.items if holds[kinds[0].item]]
        if not held:
            return SharedExposure(counts, xp.zeros((1, 1), self.dtype), xp.ones(1, self.dtype))
        log_ages = xp.concatenate([ages.log_ages for ages in held]) * (counts.units > 0)
        weights = xp.concatenate([ages.weights.sum(axis=0) for ages in held]) + (counts.units == 0)
        return SharedExposure(counts, log_ages, weights / weights.sum())

    def log_density(self, points: Values) -> Values:
        """The log posterior density of a sampler's points (..., unknowns), less a constant."""
        each_part, log_jacobian = self._each_part(points.reshape(-1, points.shape[-1]))
        return (self._log_posterior(each_part) + computed_once(log_jacobian)).reshape(points.shape[:-1])

    def values(self, points: Values, with_levels: bool) -> Named:
        """The parameters at some points (draws, unknowns), in 64 bits; and each one's ``LOG_LEVEL`` if it is wanted."""
        xp, each_part = namespace(points), self._each_part(points)[0]
        for law, own, (seen, _) in zip(self.model.laws, each_part, self.parts, strict=True):
            if with_levels and law.traits.prior == "calibrated":
                own[LOG_LEVEL] = law.log_level(own, seen)
        names = dict.fromkeys(["log_shape", *self.model.parameters, *([LOG_LEVEL] if with_levels else [])])
        missing = xp.zeros(len(points), self.dtype)
        found = {name: xp.stack([own.get(name, missing) for own in each_part]).T.astype(float) for name in names}
        return found | {"log_scale": found["log_scale"] + self.oldest}

    def errors(self, values: Named) -> Values:
        """For some draws, the exact log posterior less this one. If the ages serve well, that is a constant."""
        few = len(self.exact.evidence.points.count) <= BLOCK
        exact = self.exact.log_posterior(values) if few else in_turn(self.exact.log_posterior, values)
        return exact - self.log_posterior(values)

    def log_posterior(self, values: Named) -> Values:
        """The log posterior density of some draws of the parameters, less a constant."""
        values = values | {"log_scale": values["log_scale"] - self.oldest}
        by_part = {name: draws.T.astype(self.dtype) for name, draws in values.items()}
        return self._log_posterior([{name: v[j] for name, v in by_part.items()} for j in range(len(self.parts))])

    def _each_part(self, points: Values) -> tuple[list[Named], Values]:
        """Each part's own parameters at some points, and the log of the Jacobian."""
        columns, unsampled = iter(points.T.astype(self.dtype)), namespace(points).zeros(len(points), self.dtype)
        coordinates = [{parameter.name: unsampled for parameter in law.parameters} for law in self.model.laws]
        for name, holders in self.model.coordinates.items():
            for j in np.flatnonzero(holders):
                coordinates[j][name] = next(columns)
        each = zip(self.model.laws, coordinates, self.parts, strict=True)
        found = [law.from_coordinates(point, *part) for law, point, part in each]
        return [own for own, _ in found], sum(log_jacobian for _, log_jacobian in found)

    def _log_posterior(self, each_part: list[Named]) -> Values:
        of_records = sum(self._log_likelihood(each_part, *item) for item in self.items)
        each = zip(self.model.laws, each_part, self.parts, strict=True)
        return computed_once(of_records) + sum(computed_once(law.log_prior(own, *part)) for law, own, part in each)

    def _log_likelihood(self, each_part: list[Named], kinds: list[Kind], ages: SharedAges) -> Values:
        """That of one item's rows."""
        structure, item = self.model.structure, kinds[0].item
        inside = structure.members(structure.vertices[item])
        states = {j: self.model.laws[j].state(each_part[j], Ages(ages.log_ages)) for j in inside}
        units, table = {u: states[j] for u, j in enumerate(structure.units) if j in states}, works(structure, item)
        chance = EventChances(len(structure.units), units)

        def term(kind: Kind) -> Values:
            """The chance of one unit's outcome, or the density of its log life."""
            if kind.outcome != EXACT:
                return chance(table if kind.outcome == RUNNING else ~table)
            flags = np.array(kind.suspects)
            blamed = np.flatnonzero(flags if is_by_unit(structure, flags) else flags[list(structure.units)])
            densities = [
                units[u].change * chance(critical(table, u)) for u in blamed.tolist() if critical(table, u).any()
            ]
            return sum(densities[1:], densities[0]) if densities else 0 * chance(table)

        return sum(ages.weights[i] @ log_chance(term(kind)) for i, kind in enumerate(kinds))
