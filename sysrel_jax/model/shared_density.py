"""The posterior density of independent parts, from records on :class:`SharedAges`.

It is the density of ``likelihood`` and ``priors``, laid out for speed. Each part's curve is found once, at the few
shared ages, in arrays of (ages, parts, points). Ages are measured from the oldest, so 32 bits can do.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar, cast

import jax
import numpy as np

from sysrel_jax.evidence.causes import Tally
from sysrel_jax.evidence.condense import Capacity
from sysrel_jax.evidence.shared_ages import Kind, SharedAges, members_of, on_shared_ages
from sysrel_jax.evidence.terms import BEFORE, EXACT, RUNNING, Evidence
from sysrel_jax.model.density import BLOCK, CondensedDensity
from sysrel_jax.model.exposure import SharedExposure, weighted_sum
from sysrel_jax.model.law import Ages, Beliefs
from sysrel_jax.model.laws.lifetime import Lifetime
from sysrel_jax.model.model import Model
from sysrel_jax.model.parameters import LOG_LEVEL, Named, side_by_side
from sysrel_jax.numerics.arrays import Values, in_turn, namespace
from sysrel_jax.numerics.elementary import from_hazard
from sysrel_jax.numerics.scans import computed_once, stored_apart
from sysrel_jax.structure.reliability import log_chance
from sysrel_jax.structure.truth_tables import MOST_UNITS, EventChances, critical, is_series, works
from sysrel_jax.structure.units import is_by_unit

T = TypeVar("T")


def is_plain(model: Model) -> bool:
    """Whether the parts are independent, and their lives follow plain families under no stress."""
    return bool(model.traits.plain.all()) and model.laws == model.base_laws and not model.structure.is_dependent


def can_share_ages(model: Model) -> bool:
    """The condition on the model: it is plain, and has few enough units for truth tables."""
    return is_plain(model) and len(model.structure.units) <= MOST_UNITS


class _AlikeParts(NamedTuple):
    """Parts of one law that the same items hold, which are handled as one array. Their numbers are (members, 1)."""

    law: Lifetime
    members: np.ndarray
    seen: SharedExposure
    beliefs: Beliefs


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
        self.items: dict[int, tuple[list[Kind], SharedAges]] = {}
        for item in items:
            own = [kind for kind in kinds if kind.item == item]
            log_ages, weights = on_shared_ages(full.points, own, order)
            from_oldest = computed_once((log_ages - self.oldest).astype(dtype))
            self.items[item] = own, SharedAges(from_oldest[:, None, None], weights.astype(dtype))

        alike: dict[tuple[Any, tuple[int, ...]], list[int]] = {}
        for j, law in enumerate(model.laws):
            alike.setdefault((law, tuple(item for item in items if model.structure.membership[item][j])), []).append(j)
        numbers = counts, beliefs | {"scale_centre": beliefs["scale_centre"] - self.oldest}
        self.groups = []
        for (law, held), members in alike.items():
            counts, beliefs = jax.tree.map(lambda v, j=members: _rows(xp.asarray(v, dtype), j)[:, None], numbers)
            exposure = self._exposure([self.items[item][1] for item in held], counts)
            self.groups.append(_AlikeParts(cast(Lifetime, law), np.array(members), exposure, beliefs))

    def _exposure(self, held: list[SharedAges], counts: Tally) -> SharedExposure:
        """The ages of the items that hold some parts. Parts without any unit are measured at the last age of all."""
        xp, has_units = namespace(counts), counts.units.max() > 0
        if not held:
            return SharedExposure(counts, xp.zeros((1, 1, 1), self.dtype), xp.ones(1, self.dtype))
        log_ages = xp.concatenate([ages.log_ages for ages in held]) * has_units
        weights = xp.concatenate([ages.weights.sum(axis=0) for ages in held]) + ~has_units
        if len(held) > 1:  # the oldest of all must come last
            log_ages = xp.concatenate([log_ages, log_ages.max(axis=0, keepdims=True)])
            weights = xp.pad(weights, (0, 1))
        return SharedExposure(counts, log_ages, weights / weights.sum())

    def log_density(self, points: Values) -> Values:
        """The log posterior density of a sampler's points (..., unknowns), less a constant."""
        by_group, log_jacobian = self._parameters(points.reshape(-1, points.shape[-1]))
        return (self._log_posterior(by_group) + log_jacobian).reshape(points.shape[:-1])

    def values(self, points: Values, with_levels: bool) -> Named:
        """The parameters at some points (draws, unknowns), in 64 bits; and each one's ``LOG_LEVEL`` if it is wanted."""
        by_group = self._parameters(points)[0]
        for (law, _, seen, _), own in zip(self.groups, by_group, strict=True):
            zeros = namespace(own).zeros_like(own["log_scale"])
            own.setdefault("log_shape", zeros)
            if with_levels:
                own[LOG_LEVEL] = law.log_level(own, seen) if law.prior == "calibrated" else zeros
        found = side_by_side([group.members for group in self.groups], by_group, len(self.model.laws), 0)
        found = {name: draws.T.astype(float) for name, draws in found.items()}
        return found | {"log_scale": found["log_scale"] + self.oldest}

    def errors(self, values: Named) -> Values:
        """For some draws, the exact log posterior less this one. If the ages serve well, that is a constant."""
        few = len(self.exact.evidence.points.count) <= BLOCK
        exact = self.exact.log_posterior(values) if few else in_turn(self.exact.log_posterior, values)
        return exact - self.log_posterior(values)

    def log_posterior(self, values: Named) -> Values:
        """The log posterior density of some draws of the parameters, less a constant."""
        values = values | {"log_scale": values["log_scale"] - self.oldest}
        by_group = [
            {name: _rows(draws.T, group.members).astype(self.dtype) for name, draws in values.items()}
            for group in self.groups
        ]
        return self._log_posterior(by_group)

    def _parameters(self, points: Values) -> tuple[list[Named], Values]:
        """By group, the parameters (members, points) at some points; and the log of the Jacobian."""
        xp, columns, by_group, log_jacobians = namespace(points), points.T.astype(self.dtype), [], 0.0
        for law, members, seen, beliefs in self.groups:
            point = {parameter.name: xp.zeros((len(members), len(points)), self.dtype) for parameter in law.parameters}
            for name in (parameter.name for parameter in law.parameters if parameter.sampled):
                point[name] = _rows(columns, self.model.places[name][members])
            own, log_jacobian = law.from_coordinates(point, seen, beliefs)
            by_group.append(own | {"log_scale": stored_apart(own["log_scale"])})
            log_jacobians += _sum_of_parts(log_jacobian)
        return by_group, log_jacobians

    def _log_posterior(self, by_group: list[Named]) -> Values:
        total = sum(self._log_likelihood(by_group, *item) for item in self.items.values())
        for (law, _, seen, beliefs), own in zip(self.groups, by_group, strict=True):
            total += _sum_of_parts(law.log_prior(own, seen, beliefs))
        return total

    def _by_unit(self, by_group: list[Named], item: int, function: Callable[[Lifetime, Named], T]) -> dict[int, T]:
        """For each unit of an item, its own share (ages, points) of a function of its group's law and parameters."""
        structure, found = self.model.structure, dict[int, T]()
        for group, own in zip(self.groups, by_group, strict=True):
            if structure.membership[item][group.members[0]]:
                whole = function(group.law, own)
                found |= {j: jax.tree.map(lambda v, i=i: v[:, i], whole) for i, j in enumerate(group.members)}
        return {unit: found[j] for unit, j in enumerate(structure.units) if j in found}

    def _log_likelihood(self, by_group: list[Named], kinds: list[Kind], ages: SharedAges) -> Values:
        """The log likelihood of one item's rows."""
        structure, item, at = self.model.structure, kinds[0].item, Ages(ages.log_ages)
        table = works(structure, item)

        def blamed(kind: Kind) -> list[int]:
            flags = np.array(kind.suspects)
            suspected = np.flatnonzero(flags if is_by_unit(structure, flags) else flags[list(structure.units)])
            return [unit for unit in suspected.tolist() if critical(table, unit).any()]

        if is_series(table):
            hazards = self._by_unit(by_group, item, lambda law, own: law.hazards(own, at))
            log_rates = self._by_unit(by_group, item, lambda law, own: law.log_rate(own, at))
            total = sum(hazard for unit, (hazard, _) in hazards.items() if critical(table, unit).any())
            survived = np.array([kind.outcome != BEFORE for kind in kinds], self.dtype) @ ages.weights
            found = -abs(survived @ total)  # as some weights are negative, a huge hazard could give either sign
            for kind, weights in zip(kinds, ages.weights, strict=True):
                if kind.outcome == BEFORE:
                    found += weights @ log_chance(from_hazard(total)[1])
                elif kind.outcome == EXACT and len(blamed(kind)) == 1:
                    found += weights @ log_rates[blamed(kind)[0]]
                elif kind.outcome == EXACT:
                    found += weights @ log_chance(_total([hazards[unit][1] for unit in blamed(kind)], total))
            return found

        states = self._by_unit(by_group, item, lambda law, own: law.state(own, at))
        chance = EventChances(len(structure.units), states)

        def term(kind: Kind) -> Values:
            """The chance of one unit's outcome, or the density of its log life."""
            if kind.outcome != EXACT:
                return chance(table if kind.outcome == RUNNING else ~table)
            return _total([states[u].change * chance(critical(table, u)) for u in blamed(kind)], chance(table))

        return sum(ages.weights[i] @ log_chance(term(kind)) for i, kind in enumerate(kinds))


def _sum_of_parts(values: Values) -> Values:
    return weighted_sum(np.ones(len(values), values.dtype), stored_apart(values))


def _total(terms: list[Values], like: Values) -> Values:
    """The sum of some terms; or if there are none, zeros ``like`` them."""
    return sum(terms[1:], terms[0]) if terms else 0 * like


def _rows(values: Values, places: Sequence[int] | np.ndarray) -> Values:
    """Some rows, in rising order. A run of them is a slice, which XLA need not gather."""
    is_run = places[-1] - places[0] == len(places) - 1
    return values[places[0] : places[-1] + 1] if is_run else values[np.array(places)]
