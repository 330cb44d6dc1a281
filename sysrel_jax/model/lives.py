"""What follows from parameters: every node's reliability, quantiles and mean life."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from sysrel_jax.evidence.factors import block_factor
from sysrel_jax.lifetimes.family import log_time
from sysrel_jax.lifetimes.heavy_tails import area_beyond
from sysrel_jax.model.law import Ages, Law
from sysrel_jax.model.model import Model
from sysrel_jax.model.parameters import Named, against_ages, leading_shape, of_components
from sysrel_jax.model.states import node_states, part_states
from sysrel_jax.numerics.arrays import Values, namespace
from sysrel_jax.numerics.elementary import ratio
from sysrel_jax.numerics.roots import FARTHEST_LOG, log_age_at
from sysrel_jax.numerics.tolerances import EDGE
from sysrel_jax.structure.reliability import State

#: A block's mean life is integrated piecewise between these quantiles, with this many Gauss points in each piece.
_PIECES, _POINTS = np.array([1e-7, 1e-3, 0.05, 0.25, 0.5, 0.75, 0.95, 1 - 1e-3, 1 - 1e-6, 1 - 1e-14]), 8
#: Halvings that find the first and last of those quantiles, and then the others between them. None need be exact.
_OUTER_STEPS, _INNER_STEPS = 22, 10


class Lives(NamedTuple):
    """A model with values of any leading axes. With ``survived``, each node is known to have reached that age."""

    model: Model
    values: Named
    survived: float | None = None

    def reliability(self, at: Any, nodes: Sequence[int] | None = None) -> Values:
        """The reliability of some nodes, or of all: by node, the leading axes, and time."""
        xp = namespace(self.values, at)
        if self.survived is None:
            return xp.minimum(self._states(log_time(at), nodes).up, 1.0)
        up = self._states(log_time(xp.maximum(at, self.survived)), nodes).up
        alive = self._states(np.log([self.survived]), nodes).up
        return xp.where(at <= self.survived, 1.0, xp.minimum(ratio(up, alive), 1.0))

    def hazard(self, at: Any) -> Values:
        """The hazard rate at some positive ages, by node, the leading axes, and time. It is NaN where none survive."""
        xp, states = namespace(self.values, at), part_states(self.model, self.values, Ages(log_time(at)))
        anyone = np.ones((len(self.model.laws),) + (1,) * self.values["log_scale"].ndim, bool)
        up, _, density = node_states(self.model.structure, states, None, anyone)
        return xp.where(at < (self.survived or 0.0), 0.0, ratio(density, up, np.nan) / at)

    def life(self, share: Any) -> Values:
        """The age by which ``share`` has failed, by node and the leading axes. It is infinite if that is never."""
        return self._by_node(lambda law, own: law.log_life(own, share), lambda block: block._system_life(share))

    def mean_life(self) -> Values:
        """The mean age at failure, by node and the leading axes."""
        return self._by_node(lambda law, own: law.log_mean_life(own), Lives._system_mean)

    def log_mean_lives_of_parts(self) -> Values:
        """The log of each component's mean life as new, (..., components); NaN where there is no closed form."""
        found = [law.log_mean_life(against_ages(self.values, j)) for j, law in enumerate(self.model.laws)]
        xp, missing = namespace(self.values), np.nan * self.values["log_scale"][..., :1]
        return xp.concatenate([missing if logs is None else logs for logs in found], axis=-1)

    def parts_ahead(self, age: Any, stress: Any, steps: Any) -> Values:
        """Reliability (components, ..., steps) after ``age`` at some stress, and then ``steps`` more in use."""
        xp = namespace(self.values, age)
        if "slopes" not in self.values:
            return xp.asarray(part_states(self.model, self.values, Ages(log_time(age + steps))).up)
        worn = age * xp.exp(-self.values["slopes"] @ stress)  # each part's age as if it had been in use all along
        laws = enumerate(self.model.laws)
        return xp.stack(
            [law.state(against_ages(self.values, j), Ages(log_time(worn[..., j, None] + steps))).up for j, law in laws]
        )

    def _states(self, log_ages: Any, nodes: Sequence[int] | None) -> State:
        return node_states(self.model.structure, part_states(self.model, self.values, Ages(log_ages)), nodes)

    def _by_node(self, closed_form: Callable[[Law, Named], Any], search: Callable[["Lives"], Any]) -> Values:
        """A life of each node: from the log that its law gives, or else by search. What does not age has none: NaN."""
        model, xp = self.model, namespace(self.values)
        found: list[Values] = []
        for node, same in enumerate(model.structure.same_as):
            is_new_part = node < len(model.laws) and self.survived is None
            if same != node:
                found.append(found[same])
            elif model.traits.ageless[list(model.structure.membership[node])].all():
                found.append(xp.full(leading_shape(self.values), np.nan))
            elif is_new_part and (logs := closed_form(model.laws[node], against_ages(self.values, node))) is not None:
                found.append(xp.exp(logs)[..., 0])
            else:
                found.append(search(self._within(node)))
        return xp.stack(found)

    def _within(self, node: int) -> "Lives":
        """A node as a system of its own, so that a search for its life evaluates no other part."""
        factor = block_factor(self.model.structure, self.model.structure.vertices[node])
        return Lives(self.model.of_factor(factor), of_components(self.values, factor.members), self.survived)

    def _system(self, x: Any) -> State:
        """The system's state at some log ages."""
        return State(*(tail[0] for tail in self._states(x, [self.model.structure.system])[:2]))

    def _log_ages(self, failed: Any, steps: int, between: tuple[Any, Any] = (-FARTHEST_LOG, FARTHEST_LOG)) -> Values:
        """The log ages by which some shares of systems have failed; with ``survived``, shares of the survivors."""
        xp = namespace(self.values)
        shares = failed + xp.zeros_like(self.values["log_scale"][..., :1])
        if self.survived is None:
            return log_age_at(lambda x: self._system(x).down, shares, steps, between)
        alive = self._system(np.log([self.survived])).up
        found = log_age_at(lambda x: 1 - ratio(self._system(x).up, alive), shares, steps, between)
        return xp.maximum(found, np.log(self.survived))

    def _system_life(self, share: Any) -> Values:
        xp, x = namespace(self.values), self._log_ages(share, 48)[..., 0]
        return xp.where(x > FARTHEST_LOG - 1, np.inf, xp.where(x < 1 - FARTHEST_LOG, 0.0, xp.exp(x)))

    def _system_mean(self) -> Values:
        xp, (alive, dead, _) = namespace(self.values), self._system(log_time(np.array([self.survived or 0.0])))
        shares = dead + alive * _PIECES if self.survived is None else _PIECES
        low, high = xp.split(self._log_ages(shares[..., np.array([0, -1])], _OUTER_STEPS), 2, axis=-1)
        ends = xp.concatenate([low, self._log_ages(shares[..., 1:-1], _INNER_STEPS, (low, high)), high], axis=-1)
        points, weights = np.polynomial.legendre.leggauss(_POINTS)
        halves = xp.diff(ends) / 2
        area = xp.zeros_like(alive)
        for point, weight in zip(points, weights, strict=True):
            x = ends[..., :-1] + halves * (point + 1)
            area += weight * xp.sum(halves * self._system(x).up * xp.exp(x), axis=-1, keepdims=True)
        area += area_beyond(lambda x: self._system(x).up, high)
        first = xp.maximum(xp.exp(low), self.survived or 0.0)
        mean = first * alive + area if self.survived is None else first + ratio(area, alive)
        endless = self._system(np.array([FARTHEST_LOG])).up > EDGE
        return xp.where(endless, np.inf, mean)[..., 0]
