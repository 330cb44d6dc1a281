"""What follows from parameters: every node's reliability, quantiles and mean life."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np

from sysrel_jax.estimators._parametric.model import Model, Parameters, PartModel
from sysrel_jax.estimators._parametric.states import by_family, part_states
from sysrel_jax.evidence.factors import block_factor
from sysrel_jax.lifetimes.family import log_time
from sysrel_jax.lifetimes.heavy_tails import area_beyond
from sysrel_jax.numerics.arrays import Values, namespace
from sysrel_jax.numerics.elementary import ratio
from sysrel_jax.numerics.roots import FARTHEST_LOG, log_age_at
from sysrel_jax.numerics.tolerances import EDGE
from sysrel_jax.structure.reliability import State, evaluate

#: A block's mean life is integrated piecewise between these quantiles, with this many Gauss points in each piece.
_PIECES, _POINTS = np.array([1e-7, 1e-3, 0.05, 0.25, 0.5, 0.75, 0.95, 1 - 1e-3, 1 - 1e-6, 1 - 1e-14]), 8
#: Halvings that find the first and last of those quantiles, and then the others between them. None need be exact.
_OUTER_STEPS, _INNER_STEPS = 22, 10


class Lives(NamedTuple):
    """A model with parameters of any leading axes. With ``survived``, each node is known to have reached that age."""

    model: Model
    parameters: Parameters
    survived: float | None = None

    def reliability(self, at: Any, nodes: Sequence[int] | None = None) -> Values:
        """By node, the leading axes, and time."""
        xp = namespace(self.parameters, at)
        if self.survived is None:
            return xp.minimum(self._tails(log_time(at), nodes).up, 1.0)
        up = self._tails(log_time(xp.maximum(at, self.survived)), nodes).up
        return xp.where(at <= self.survived, 1.0, xp.minimum(ratio(up, self._start(nodes).up), 1.0))

    def life(self, share: Any) -> Values:
        """The age by which ``share`` has failed, by node and the leading axes. It is infinite if that is never."""
        return self._by_node(partial(self._part_life, share), lambda block: block._system_life(share))

    def mean_life(self) -> Values:
        """The mean age at failure, by node and the leading axes."""
        return self._by_node(self._part_mean, Lives._system_mean)

    def log_mean_life_of_part(self, component: int) -> Values:
        """In closed form; NaN for a part that has none."""
        part, own = self.model.parts[component], self.parameters.of(component)
        plain = part.has_scale and not self.model.limited
        return (own.log_scale + (self._part_mean(part, own) if plain else np.nan))[..., 0]

    def _tails(self, x: Any, nodes: Sequence[int] | None) -> State:
        up, down, _ = part_states(self.model, self.parameters, x)
        return evaluate(self.model.structure, up, down, nodes=nodes)

    def _start(self, nodes: Sequence[int] | None) -> State:
        return self._tails(log_time(np.array([self.survived or 0.0])), nodes)

    def _by_node(self, of_part: Callable[[PartModel, Parameters], Any], of_block: Callable[["Lives"], Any]) -> Values:
        """Closed forms for plain parts, and searches for the rest. What does not age has no life: NaN."""
        model, xp = self.model, namespace(self.parameters)
        found: dict[int, Any] = {}
        for node, same in enumerate(model.structure.same_as):
            members = [model.parts[j] for j in model.structure.members(model.structure.vertices[node])]
            if same != node:
                found[node] = found[same]
            elif all(part.ageless for part in members):
                found[node] = xp.full(self.parameters.log_scale.shape[:-1], np.nan)
            elif node < len(model.parts) and members[0].has_scale and self.survived is None and not model.limited:
                own = self.parameters.of(node)
                found[node] = xp.exp(own.log_scale + of_part(members[0], own))[..., 0]
            else:
                found[node] = of_block(self._within(node))
        return xp.stack(list(found.values()))

    def _within(self, node: int) -> "Lives":
        """A node as a system of its own, so that a search for its life evaluates no other part."""
        structure, axis = self.model.structure, self.parameters.log_scale.ndim - 1
        factor = block_factor(structure, structure.vertices[node])
        own = jax.tree.map(lambda values: values.take(factor.members, axis), self.parameters)
        return Lives(self.model.of_factor(factor), own, self.survived)

    def _system(self, x: Any) -> State:
        """The system's state at some log ages."""
        return State(*(tail[0] for tail in self._tails(x, [self.model.structure.system])[:2]))

    @staticmethod
    def _part_life(share: Any, part: PartModel, own: Parameters) -> Values:
        shape = namespace(own).exp(own.log_shape * part.has_shape)
        return by_family(part, own, lambda family: family.log_quantile(shape, share))

    @staticmethod
    def _part_mean(part: PartModel, own: Parameters) -> Values:
        shape = namespace(own).exp(own.log_shape * part.has_shape)
        return by_family(part, own, lambda family: family.log_mean(shape))

    def _log_ages(self, failed: Any, steps: int, between: tuple[Any, Any] = (-FARTHEST_LOG, FARTHEST_LOG)) -> Values:
        """By which these shares have failed; with ``survived``, of the survivors, however few they are."""
        xp = namespace(self.parameters)
        shares = failed + xp.zeros_like(self.parameters.log_scale[..., :1])
        if self.survived is None:
            return log_age_at(lambda x: self._system(x).down, shares, steps, between)
        alive = self._system(np.log([self.survived])).up
        found = log_age_at(lambda x: 1 - ratio(self._system(x).up, alive), shares, steps, between)
        return xp.maximum(found, np.log(self.survived))

    def _system_life(self, share: Any) -> Values:
        xp, x = namespace(self.parameters), self._log_ages(share, 48)[..., 0]
        return xp.where(x > FARTHEST_LOG - 1, np.inf, xp.where(x < 1 - FARTHEST_LOG, 0.0, xp.exp(x)))

    def _system_mean(self) -> Values:
        xp, (alive, dead, _) = namespace(self.parameters), self._system(log_time(np.array([self.survived or 0.0])))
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
