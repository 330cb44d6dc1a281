"""A dependent system's draws with a part improved, and its future by cause."""

from operator import itemgetter
from typing import Any

import numpy as np

from sysrel_jax.dependence.states import Blame
from sysrel_jax.lifetimes.family import log_time
from sysrel_jax.model.dependent import PartAt, part_at
from sysrel_jax.model.lives import Lives
from sysrel_jax.numerics.arrays import Values
from sysrel_jax.numerics.elementary import ratio
from sysrel_jax.structure.reliability import State, drop
from sysrel_jax.structure.units import units_inside


def gains_if_doubled(lives: Lives, at: np.ndarray) -> np.ndarray:
    """The system's gain in reliability if one part lasted twice as long: (components, draws, times).

    A part that does not age has its chance of failure halved. After ``survived``, the remaining life doubles.
    """
    model, survived = lives.model, lives.survived or 0.0
    as_it_is, ages = part_at(model, lives.values), log_time(np.append(survived, np.maximum(at, survived)))

    def improved(component: int) -> PartAt:
        def part(j: int, x: Values) -> State:
            if j != component:
                return as_it_is(j, x)
            if model.traits.ageless[j]:
                state = as_it_is(j, x)
                return state._replace(up=state.up + state.down / 2, down=state.down / 2)
            slowed = np.minimum(x, np.logaddexp(x, ages[0]) - np.log(2))
            state = as_it_is(j, slowed)
            return state._replace(change=state.change * np.where(slowed < x, np.exp(x - slowed) / 2, 1.0))

        return part

    def failed(part: PartAt | None) -> Values:
        up, down, _ = lives.dependent_states(ages, [-1], None, part).map(itemgetter(0))
        return ratio(drop(up[:, :1], down[:, :1], up, down), up[:, :1])[:, 1:] if survived else down[:, 1:]

    before = failed(None)
    return np.array([np.maximum(before - failed(improved(j)), 0.0) for j in range(len(model.laws))])


def states_ahead(
    lives: Lives, item: int, age: float, stress: Any, steps: np.ndarray, cause: int | None = None
) -> State:
    """An item's state (draws, steps) after ``age`` at some stress, and then ``steps`` more in use.

    With a component as the ``cause``, ``change`` is the density of the failures that are its own, or its share of those
    by a common cause. No standby block may have run under stress.
    """
    model, structure, part = lives.model, lives.model.acting, None
    if np.any(stress):
        in_use, worn = part_at(model, lives.values), lives.ages_in_use(age, stress)

        def part(j: int, x: Values) -> State:
            own_age = worn[..., j, None] + steps
            state = in_use(j, log_time(own_age))
            return state._replace(change=state.change * ratio(age + steps, own_age))

    blame = None
    if cause is not None:
        blame = Blame.shared_out(structure, np.equal(structure.units, cause), units_inside(structure)[item])
    return lives.dependent_states(log_time(age + steps), [item], blame, part).map(itemgetter(0))
