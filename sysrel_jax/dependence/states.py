"""The states of a dependent structure's nodes, from the states of its parts."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from sysrel_jax.dependence.resolution import FOR_DRAWS, Fineness
from sysrel_jax.dependence.shared import environment_rule, in_environment, normal_score, split_off_shock
from sysrel_jax.dependence.spares import StandbyBlocks
from sysrel_jax.dependence.standby import Curve
from sysrel_jax.numerics.arrays import Values, namespace
from sysrel_jax.numerics.elementary import ratio
from sysrel_jax.numerics.quadrature import sum_over
from sysrel_jax.structure.graph import Structure
from sysrel_jax.structure.layers import Layers, cut_out, layers_of
from sysrel_jax.structure.reliability import State, birnbaum, evaluate
from sysrel_jax.structure.sharing import sparing


class Blame(NamedTuple):
    """The weight with which each unit's failures count as due to the suspects, and by place each common cause's.

    If the common causes are ``held`` as they are, all of the change in a member is its own.
    """

    units: Sequence[Values]
    groups: Mapping[int, Values]
    held: bool = False

    @staticmethod
    def shared_out(structure: Structure, suspected: Values, inside: Values) -> "Blame":
        """The blame on some ``suspected`` units, of those ``inside`` an item.

        A failure by a common cause is shared equally among the members that the item holds.
        """
        flags = [1.0 * flag * held for flag, held in zip(suspected, inside, strict=True)]
        shares = {
            i: ratio(sum(flags[unit] for unit in group.units), sum(1.0 * inside[unit] for unit in group.units))
            for i, group in enumerate(structure.groups)
        }
        return Blame(flags, shares)


@dataclass(frozen=True, eq=False)
class DependentSystem:
    """A structure with the beta factor or the correlation of each of its groups, by name.

    Attributes
    ----------
    spares
        The lives of the standby blocks. Without them every spare is taken to run, which errs on the safe side.
    tabulated
        By vertex, curves that stand in for standby blocks.
    """

    structure: Structure
    factors: Mapping[str, Values]
    spares: StandbyBlocks | None = None
    tabulated: Mapping[int, Curve] = field(default_factory=dict)

    @property
    def resolution(self) -> Fineness:
        return self.spares.resolution if self.spares else FOR_DRAWS

    def sparing(self, names: Collection[str]) -> "DependentSystem":
        """This system with common causes that pass over some components, which are taken as never failing."""
        return replace(self, structure=sparing(self.structure, names))

    def for_search(self, node: int) -> "DependentSystem":
        """This system with a table for each standby block of a node, for a search that asks about many ages."""
        if self.spares is None:
            return self
        under = self.structure.beneath(self.structure.vertices[node], closed=self.spares.dormant)
        blocks = [vertex for vertex in under if vertex in self.spares.dormant]
        return replace(self, tabulated={vertex: self.spares.tabulated(vertex) for vertex in blocks})

    def states(
        self, now: Callable[[int], State], x: Values, nodes: Sequence[int] | None, blame: Blame | None = None
    ) -> State:
        """The stacked states of some nodes, or of all, at the log ages ``x``, where ``now`` gives each component's.

        With ``blame``, ``change`` is the density of the failures that the suspects cause.
        """
        structure, walk = self.structure, _Walk(self, cache(now), x, blame)
        wanted = [structure.vertices[node] for node in (range(len(structure.nodes)) if nodes is None else nodes)]
        units = {vertex: structure.units_under(vertex) for vertex in wanted}
        found = {vertex: walk.blamed(under[0]) for vertex, under in units.items() if len(under) == 1}
        blocks = {vertex: walk.layers.place[vertex] for vertex in wanted if vertex not in found}
        states = walk.states(list(blocks.values()))
        found |= {vertex: states[place] for vertex, place in blocks.items()}
        xp = namespace(found)
        return _as_rows([found[vertex] for vertex in wanted]).map(xp.stack)

    def at_one_age(self, up: Values, down: Values, nodes: Sequence[int] | None = None) -> State:
        """:meth:`states` from the components' stacked chances alone, and so with every spare taken to run."""
        if not self.structure.groups:
            return evaluate(self.structure, up, down, nodes=nodes)
        return replace(self, spares=None).states(lambda j: State(up[j], down[j]), 0.0, nodes)

    def birnbaum(self, up: Values, down: Values) -> np.ndarray:
        """On the host, the derivative of the system's reliability in each component's, with every spare running.

        A common cause stays as it is.
        """
        if not self.structure.groups:
            return np.asarray(birnbaum(self.structure, up, down))
        structure, hot, found = self.structure, replace(self, spares=None), []
        for j in range(len(structure.components)):
            flags = [1.0 * (own == j) for own in structure.units]
            only = Blame(flags, dict.fromkeys(range(len(structure.groups)), 0.0), held=True)
            rises = [State(up[i], down[i], np.ones_like(up[i])) for i in range(len(up))]
            found.append(hot.states(rises.__getitem__, 0.0, [structure.system], only).change[0])
        return np.array(found)


@dataclass(frozen=True, eq=False)
class _Walk:
    """One evaluation. Its vertices are those of the diagram in which the common causes are written out."""

    system: DependentSystem
    now: Callable[[int], State]
    x: Values
    blame: Blame | None
    found: dict[int, State] = field(default_factory=dict)

    @cached_property
    def layers(self) -> Layers:
        return layers_of(self.system.structure)

    @cached_property
    def standby(self) -> dict[int, int]:
        """The structure's own vertex of each standby block."""
        spares = self.system.spares
        return {self.layers.place[vertex]: vertex for vertex in (spares.dormant if spares else ())}

    def marginal(self, unit: int) -> State:
        """A unit's state on its own."""
        state = self.now(self.system.structure.units[unit])
        return State(state.up, state.down) if self.blame is None else state

    def blamed(self, unit: int, state: State | None = None) -> State:
        state = state or self.marginal(unit)
        return state if self.blame is None else state._replace(change=state.change * self.blame.units[unit])

    def states(self, wanted: Sequence[int]) -> dict[int, State]:
        """Each vertex is found with the innermost module that holds it; a standby block, and what is in one, apart."""
        modules, whole = self.layers.modules, self.layers.whole
        waiting = {vertex for block in self.standby for vertex in whole.beneath(block)}
        for vertex in sorted(waiting.intersection(wanted)):
            self.found[vertex] = self._leaf(vertex) if vertex in self.standby else self._joined((vertex,))[vertex]
        left = set(wanted) - waiting
        for module in sorted(modules):
            if inside := left.intersection(whole.beneath(module)):
                self.found.update(self._in_module(module, tuple(sorted(inside | {module}))))
            left -= inside
        return self.found | (self._joined(tuple(sorted(left))) if left else {})

    def _leaf(self, vertex: int) -> State:
        """The state of a variable: a unit less its common cause, a common cause, a standby block or a module."""
        if vertex in self.found:
            return self.found[vertex]
        structure = self.system.structure
        if vertex in self.standby:
            self.found[vertex] = self._standby(self.standby[vertex])
        elif vertex in self.layers.modules:
            self.found.update(self._in_module(vertex, (vertex,)))
        else:
            variables = enumerate(self.layers.shocks, len(structure.units))
            for variable, i in variables:
                if vertex == variable or vertex in structure.groups[i].units:
                    self._split(variable, i)
            if vertex not in self.found:
                self.found[vertex] = self.blamed(vertex)
        return self.found[vertex]

    def _standby(self, vertex: int) -> State:
        if vertex in self.system.tabulated:
            return State(*self.system.tabulated[vertex](self.x)[:2])
        assert self.system.spares is not None
        return self.system.spares.state(vertex, self.x, self.now, self.blame and self.blame.units)

    def _split(self, variable: int, place: int) -> None:
        structure = self.system.structure
        group = structure.groups[place]
        first = {structure.units[unit]: unit for unit in group.units}
        shock, own = split_off_shock([self.marginal(unit) for unit in first.values()], self.system.factors[group.name])
        of_component = dict(zip(first, own, strict=True))
        if self.blame is not None and self.blame.held:
            of_component = {j: of_component[j]._replace(change=ratio(self.now(j).change, shock.up)) for j in first}
        self.found.update({unit: self.blamed(unit, of_component[structure.units[unit]]) for unit in group.units})
        if self.blame is not None:
            shock = shock._replace(change=shock.change * self.blame.groups[place])
        self.found[variable] = shock

    def _joined(self, wanted: tuple[int, ...], given: Mapping[int, State] = {}, top: int = -1) -> dict[int, State]:
        """Some gates from their independent variables. ``given`` replaces some of those, inside the module ``top``."""
        closed = frozenset([*self.standby, *self.layers.modules]) - {top}
        diagram, leaves, nodes = cut_out(self.layers.whole, wanted, closed)
        rows = _as_rows([given[leaf] if leaf in given else self._leaf(leaf) for leaf in leaves])
        states = evaluate(diagram, *rows, nodes=nodes)
        return {vertex: states.map(itemgetter(i)) for i, vertex in enumerate(wanted)}

    def _in_module(self, module: int, wanted: tuple[int, ...]) -> dict[int, State]:
        """The mean over a module's environments, given which its variables are independent."""
        structure, whole = self.system.structure, self.layers.whole
        groups = [structure.groups[i] for i in self.layers.modules[module]]
        closed = frozenset([*self.standby, *self.layers.modules]) - {module}
        leaves = [self._leaf(leaf) for leaf in cut_out(whole, wanted, closed).leaves]  # found outside the loop below
        parts = [{structure.units[unit]: self.marginal(unit) for unit in group.units} for group in groups]
        scores = [{j: normal_score(state) for j, state in own.items()} for own in parts]

        def terms(*columns: Values) -> dict[int, State]:
            *environments, weight = columns
            given: dict[int, State] = {}
            for group, own, score, environment in zip(groups, parts, scores, environments, strict=True):
                correlation = self.system.factors[group.name]
                states = {j: in_environment(score[j], own[j].change, correlation, environment) for j in own}
                given |= {unit: self.blamed(unit, states[structure.units[unit]]) for unit in group.units}
            found = self._joined(wanted, given, module)
            return {vertex: state.map(lambda values: values * weight) for vertex, state in found.items()}

        factors = [self.system.factors[group.name] for group in groups]
        sizes = [len(group.units) for group in groups]
        rule = environment_rule(factors, sizes, self.system.resolution)
        shape = np.broadcast_shapes(*map(np.shape, [*factors, *(leaf.up for leaf in leaves)]))
        return sum_over(namespace(leaves, factors), terms, rule, shape)


def _as_rows(states: Sequence[State]) -> State:
    """Some states as lists of arrays of one shape."""
    xp = namespace(states)
    shape = np.broadcast_shapes(*(np.shape(values) for state in states for values in state if values is not None))
    columns = zip(*states, strict=True)
    return State(*(None if rows[0] is None else [xp.broadcast_to(row, shape) for row in rows] for rows in columns))  # type: ignore[arg-type]
