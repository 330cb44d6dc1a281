"""Each component's reliability, unreliability and density, given its parameters."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from sysrel_jax.estimators._parametric.model import AVERAGE, AVERAGED, Model, Parameters, PartModel
from sysrel_jax.lifetimes.distributions import Fixed
from sysrel_jax.lifetimes.families import FAMILIES
from sysrel_jax.lifetimes.family import Family
from sysrel_jax.numerics.arrays import Values, namespace, special_functions
from sysrel_jax.numerics.rows import LISTED
from sysrel_jax.structure.reliability import State, drop


def part_states(model: Model, parameters: Parameters, x: Any, stress: Any = None, onset: Any = None) -> State:
    """The components' states as rows, at the log ages ``x`` (..., n) and the ``stress`` (n, stresses).

    A part that does not age has failed, if at all, before age 0. To say which of several such parts ended a system,
    they are taken to fail at random moments of a spell before then. ``onset`` is the share of it that has passed.
    """
    xp = namespace(parameters, x)
    if len(model.parts) <= LISTED:
        states = [_state(model, part, parameters.of(j), x, stress, onset) for j, part in enumerate(model.parts)]
        return State(*map(list, zip(*states, strict=True)))  # type: ignore[arg-type]
    groups = model.grouped(lambda part: (part.family, part.known))
    states = [_state(model, model.parts[g[0]], parameters.of(g), x, stress, onset) for g in groups.values()]
    if len(states) == 1:
        return states[0]
    order = np.argsort(np.concatenate(list(groups.values())))
    return State(*(xp.concatenate(values)[order] for values in zip(*states, strict=True)))


def standardised(own: Parameters, x: Any, stress: Any) -> Values:
    """Log age less the log scale at each row's stress, for parameters that :meth:`Parameters.of` picked."""
    return x - own.log_scale if stress is None or own.slopes is None else x - own.log_scale - own.slopes @ stress.T


def by_family(part: PartModel, own: Parameters, function: Callable[[type[Family]], Any]) -> Any:
    """A function of the part's family; under ``average``, of each draw's."""
    if part.family != AVERAGE:
        return function(FAMILIES[part.family])
    xp, each_family = namespace(own), [function(FAMILIES[name]) for name in AVERAGED]
    return jax.tree.map(lambda a, b, c: xp.where(own.family == 0, a, xp.where(own.family == 1, b, c)), *each_family)


def shares(log_odds: Any) -> tuple[Values, Values]:
    """The share that cannot fail and the share that can."""
    expit = special_functions(log_odds).expit
    return expit(-log_odds), expit(log_odds)


def _state(model: Model, part: PartModel, own: Parameters, x: Any, stress: Any, onset: Any) -> State:
    xp = namespace(own, x)
    if not part.has_scale:
        zeros = xp.zeros(np.broadcast_shapes(own.log_scale.shape, np.shape(x)))
        return State(*(zeros + xp.asarray(values) for values in _unscaled(part, own, x, onset)))
    shape, u = xp.exp(own.log_shape) if part.has_shape else xp.ones_like(own.log_scale), standardised(own, x, stress)
    state = by_family(part, own, lambda family: family.state(shape, u))
    if not model.limited:
        return state
    sound, defective = shares(own.log_odds)
    return State(sound + defective * state.up, defective * state.down, defective * state.change)


def _unscaled(part: PartModel, own: Parameters, x: Any, onset: Any) -> State:
    """The state of a one-shot or a known part, which no stress changes."""
    xp, known = namespace(own, x), part.known
    if part.ageless:
        up, down = (known.reliability, 1 - known.reliability) if isinstance(known, Fixed) else shares(own.log_odds)
        if onset is None:
            return State(up, down, xp.zeros(()))
        return State(up + down * (1 - onset), down * onset, down * ((onset > 0) & (onset < 1)))
    if isinstance(known, Family):
        return known.state(known.shape, xp.asarray(x) - np.log(known.scale))
    assert known is not None
    step = 1e-5  # a mixture has no density of its own, and a central difference gives it to about 1e-10
    (up, down), early, late = (known.tails(xp.exp(x + shift)) for shift in (0, -step, step))
    return State(up, down, drop(*early, *late) / (2 * step))
