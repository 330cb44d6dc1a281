"""A model with common causes, shared environments or standby blocks, evaluated for draws of its parameters."""

import hashlib
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from sysrel_jax.dependence.spares import StandbyBlocks
from sysrel_jax.dependence.states import Blame, DependentSystem
from sysrel_jax.model.law import Ages
from sysrel_jax.model.model import Model
from sysrel_jax.model.parameters import Named, against_ages
from sysrel_jax.model.shared import group_factors
from sysrel_jax.numerics.arrays import Values, namespace, on_device
from sysrel_jax.structure.graph import Structure
from sysrel_jax.structure.reliability import State
from sysrel_jax.structure.units import is_by_unit, units_inside

#: A component's state at some log ages.
PartAt = Callable[[int, Values], State]


def part_at(model: Model, values: Named, stress: Values = None, onset: Values = None) -> PartAt:
    """Each component's state, as a function of log ages that may have more leading axes than the values."""
    rank = values["log_scale"].ndim

    def state(component: int, log_ages: Values) -> State:
        spare_axes = (None,) * max(np.ndim(log_ages) - rank, 0)
        own = {name: array[spare_axes] for name, array in against_ages(values, component).items()}
        return model.laws[component].state(own, Ages(log_ages, stress, onset))

    return state


def system_of(model: Model, values: Named, part: PartAt | None = None) -> DependentSystem:
    """The system for some values, with its parts in use, or else as ``part`` gives them.

    On the host the tables of its standby blocks are kept, since one fit asks about the same draws many times.
    """
    tables: dict[Any, Any] = {}
    if part is None and model.structure.standby and not on_device(values):
        tables = _tables_of(model, hashlib.sha256(b"".join(array.tobytes() for array in values.values())).digest())
    ageless = model.traits.ageless.tolist()
    spares = StandbyBlocks(model.structure, part or part_at(model, values), ageless, tables=tables)
    return DependentSystem(model.acting, group_factors(model, values), spares)


@lru_cache(maxsize=4)
def _tables_of(model: Model, digest: bytes) -> dict[Any, Any]:
    return {}


def blame_on(structure: Structure, suspects: Values, item: Values) -> Blame:
    """The blame for rows about some items, given their flags (rows, possible causes).

    No record can name the groups of ``--common-cause``, so their failures are taken to be logged under the members.
    """
    by_unit = is_by_unit(structure, suspects)
    columns = range(len(structure.units)) if by_unit else structure.units
    inside = namespace(suspects, item).asarray(units_inside(structure))[item]
    blame = Blame.shared_out(structure, [suspects[:, column] for column in columns], list(inside.T))
    places = [i for i, group in enumerate(structure.groups) if group.is_cause]
    named = {place: 1.0 * suspects[:, column - len(places)] for column, place in enumerate(places)}
    return blame._replace(groups={**blame.groups, **named})
