"""The life of each standby block of a structure, from the lives of its parts."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, partial, reduce
from typing import Any

import numpy as np

from sysrel_jax.dependence.life_table import LifeTable, tabulate
from sysrel_jax.dependence.resolution import FOR_DRAWS, Fineness
from sysrel_jax.dependence.standby import Curve, LifeState, side_by_side, with_pool, with_spare
from sysrel_jax.lifetimes.family import LOG_ZERO
from sysrel_jax.numerics.arrays import Values, namespace
from sysrel_jax.structure.graph import Structure
from sysrel_jax.structure.layers import cut_out
from sysrel_jax.structure.reliability import State, evaluate


@dataclass(frozen=True, eq=False)
class StandbyBlocks:
    """``part(component, log_ages)`` gives a state with the density of log life, for ages with any leading axes.

    Attributes
    ----------
    ageless
        By component, whether its reliability is the same at every age. Such parts gain nothing by waiting.
    tables
        The tables made so far. They hold for the same draws in any layout.
    """

    structure: Structure
    part: Callable[[int, Values], State]
    ageless: Sequence[bool]
    resolution: Fineness = FOR_DRAWS
    tables: dict[Any, LifeTable] = field(default_factory=dict)

    @property
    def dormant(self) -> dict[int, float]:
        """The rate of each block that differs from one whose units all run."""
        structure = self.structure
        return {
            vertex: dormant
            for vertex, dormant in structure.standby
            if dormant < 1 and not all(self.ageless[j] for j in structure.members(vertex))
        }

    def state(self, vertex: int, x: Values, now: Callable[[int], State], flags: Sequence[Values] | None) -> State:
        """A block's state. With ``flags`` for the units, ``change`` is the density of the failures that those cause.

        ``now`` gives each component's state at ``x``. At age 0 it may hold the onset of parts that do not age.
        """
        life = self._life(vertex, x, flags)
        if any(self.ageless[j] for j in self.structure.members(vertex)):
            xp, inputs = namespace(life), self._inputs(vertex)
            at_zero = reduce(side_by_side, (self._running(v, lambda j, _: now(j), flags, x, hot=True) for v in inputs))
            pairs = zip(at_zero, life, strict=True)
            life = LifeState(
                *(None if later is None else xp.where(x <= LOG_ZERO, early, later) for early, later in pairs)
            )
        return State(life.up, life.down, life.blamed)

    def tabulated(self, vertex: int) -> Curve:
        """A block's life from a table, which is quicker for a search over ages."""
        units: Counter[Curve] = Counter(self._curves(vertex, None))
        return self._table((vertex, "whole"), partial(self._life, vertex, flags=None), units)

    def _inputs(self, vertex: int) -> tuple[int, ...]:
        return self.structure.gates[vertex - len(self.structure.units)].inputs

    def _curves(self, vertex: int, flags: Sequence[Values] | None) -> list[Curve]:
        """The life of each input of a block, once it runs. Like units share one."""
        units, found = self.structure.units, dict[tuple[bool, int], Curve]()
        kinds = [(True, units[child]) if child < len(units) else (False, child) for child in self._inputs(vertex)]
        for kind, child in zip(kinds, self._inputs(vertex), strict=True):
            found.setdefault(kind, partial(self._running, child, self.part, flags))
        return [found[kind] for kind in kinds]

    def _running(
        self,
        top: int,
        part: Callable[[int, Values], State],
        flags: Sequence[Values] | None,
        x: Values,
        hot: bool = False,
    ) -> LifeState:
        """The life of a unit or a block inside a standby block. If it is ``hot``, none of its own spares wait."""

        def leaf(vertex: int) -> LifeState:
            if vertex >= len(self.structure.units):  # without a table, each level would multiply the cost by hundreds
                return self.tabulated(vertex)(x) if flags is None else self._life(vertex, x, flags)
            state = part(self.structure.units[vertex], x)
            return LifeState(*state, None if flags is None else state.change * flags[vertex])

        diagram, leaves, nodes = cut_out(self.structure, (top,), frozenset(() if hot else self.dormant))
        lives = list(map(leaf, leaves))
        if len(lives) == 1:
            return lives[0]
        xp, fields = namespace(lives), len(LifeState._fields) - (flags is None)
        shape = np.broadcast_shapes(*(np.shape(values) for life in lives for values in life[:fields]))
        up, down, *densities = ([xp.broadcast_to(life[i], shape) for life in lives] for i in range(fields))
        states = [evaluate(diagram, up, down, density, nodes) for density in densities]
        return LifeState(states[0].up[0], states[0].down[0], *(state.change[0] for state in states))

    def _life(self, vertex: int, x: Values, flags: Sequence[Values] | None) -> LifeState:
        """A block's life at some log ages."""
        plain, dormant, points = self._curves(vertex, None), self.dormant[vertex], self.resolution.convolution
        inputs = self._inputs(vertex)
        if len(set(plain)) == 1 and dormant == 0:
            whole = self._of_like_units(vertex, plain[0], x)
            return whole._replace(blamed=None if flags is None else whole.density * flags[inputs[0]])
        blamed = self._curves(vertex, flags)
        earlier, life = plain[0], None if flags is None else blamed[0](x)
        for count in range(2, len(inputs) + 1):
            if flags is not None or count == len(inputs):
                life = with_spare(earlier, blamed[count - 1], dormant, x, points, life)
            if count < len(inputs):
                so_far = partial(with_spare, earlier, plain[count - 1], dormant, points=points)
                earlier = self._table((vertex, count), so_far, Counter(plain[:count]))
        assert life is not None
        return life

    def _of_like_units(self, vertex: int, unit: Curve, x: Values) -> LifeState:
        """Like cold units add their lives in any order, so n of them need only about log n tables."""

        def in_turn(count: int, x: Values) -> LifeState:
            if count == 1:
                return unit(x)
            return with_spare(kept(count // 2), kept(count - count // 2), 0.0, x, self.resolution.convolution)

        @cache
        def kept(count: int) -> Curve:
            return unit if count == 1 else self._table((vertex, count), partial(in_turn, count), {unit: count})

        running, count = self.structure.gates[vertex - len(self.structure.units)].k, len(self._inputs(vertex))
        wanted = [count] if running == 1 else range(1, count - running + 2)
        sums = [in_turn(one, x) for one in wanted]
        return sums[0] if running == 1 else with_pool(sums, running)

    def _table(self, key: Any, curve: Curve, units: Mapping[Curve, int]) -> Curve:
        shape = np.broadcast_shapes(*(unit(np.zeros(1)).up.shape for unit in units))
        if key not in self.tables:
            self.tables[key] = tabulate(curve, units, shape, self.resolution.table, self.resolution.rarest)
        return self.tables[key].curve(shape)
