"""Common causes by the beta factor, and shared environments by a Gaussian copula. Both keep each part's own curve."""

import math
from collections.abc import Sequence
from functools import reduce

import numpy as np

from sysrel_jax.dependence.resolution import Fineness
from sysrel_jax.numerics.arrays import Values, namespace, on_device, special_functions
from sysrel_jax.numerics.elementary import from_hazard, log, log1p, ratio
from sysrel_jax.structure.reliability import LEAST_CHANCE, State

#: The environment's standard normal is integrated over this distance from 0.
_FARTHEST = 8.0
#: More members than this hardly narrow the integrand further, where the chances are not negligible.
_MOST_TOGETHER = 20
#: A correlation is held within these, so that its roots and their gradients are finite.
_CORRELATIONS = (1e-12, 0.999)


def cumulative_hazard(state: State) -> Values:
    """Minus the log of reliability, from whichever tail is the more accurate. It is finite."""
    xp = namespace(state)
    return xp.where(state.down < 0.5, -log1p(-xp.minimum(state.down, 0.5)), -log(xp.maximum(state.up, LEAST_CHANCE)))


def split_off_shock(members: Sequence[State], beta_factor: Values) -> tuple[State, list[State]]:
    """A shock that fails all the members at once, and what is left of each member without it.

    The shock's cumulative hazard is the beta factor times the least of the members'.
    """
    xp = namespace(members, beta_factor)
    hazards = list(map(cumulative_hazard, members))
    least = reduce(xp.minimum, hazards)
    shock, own = beta_factor * least, [hazard - beta_factor * least for hazard in hazards]
    if members[0].change is None:
        return State(*from_hazard(shock)), [State(*from_hazard(hazard)) for hazard in own]

    def state(hazard: Values, rate: Values) -> State:
        up, down = from_hazard(hazard)
        return State(up, down, up * xp.maximum(rate, 0.0))  # a member far flatter than the least would fall below 0

    rates = [ratio(member.change, member.up) for member in members]
    rate_of_least = rates[0]
    for hazard, rate in zip(hazards[1:], rates[1:], strict=True):
        rate_of_least = xp.where(hazard <= least, rate, rate_of_least)
    shock_rate = beta_factor * rate_of_least
    return state(shock, shock_rate), [state(hazard, rate - shock_rate) for hazard, rate in zip(own, rates, strict=True)]


def environment_rule(correlations: Sequence[Values], sizes: Sequence[int], resolution: Fineness) -> list[np.ndarray]:
    """The trapezoid rule for the mean over some groups' standard normals: a column of each, and the weights.

    The chance that n members all fail is a bump whose width is 1 / sqrt(1 + n r / (1 - r)) for the correlation r. A
    traced correlation is taken at its highest.
    """
    axes = []
    for correlation, size in zip(correlations, sizes, strict=True):
        highest = resolution.highest_correlation
        highest = highest if on_device(correlation) else np.fmin(np.quantile(correlation, 0.99), highest)
        step = resolution.environment_step / np.sqrt(1 + min(size, _MOST_TOGETHER) * highest / (1 - highest))
        axes.append(np.linspace(-_FARTHEST, _FARTHEST, 4 * math.ceil(_FARTHEST / step / 2 + 1 / 4)))
    nodes = [column.ravel() for column in np.meshgrid(*axes)]
    weights = np.exp(-sum(column**2 for column in nodes) / 2)
    return [*nodes, weights / weights.sum()]


def normal_score(state: State) -> Values:
    """The standard normal quantile of a part's unreliability."""
    xp = namespace(state)
    early = state.down < state.up
    score = special_functions(state).ndtri(xp.maximum(xp.where(early, state.down, state.up), LEAST_CHANCE))
    return xp.where(early, score, -score)


def in_environment(score: Values, change: Values, correlation: Values, environment: Values) -> State:
    """The state of a part with a :func:`normal_score` and a density, given the environment's standard normal."""
    xp = namespace(score, change, correlation, environment)
    correlation = xp.clip(correlation, *_CORRELATIONS)
    spread = xp.sqrt(1 - correlation)
    given = (score - xp.sqrt(correlation) * environment) / spread
    early = given < 0
    tail = special_functions(given).ndtr(xp.where(early, given, -given))
    up, down = xp.where(early, 1 - tail, tail), xp.where(early, tail, 1 - tail)
    return State(up, down, None if change is None else change / spread * xp.exp((score**2 - given**2) / 2))
