"""What follows from parameters: every node's reliability, quantiles and mean life."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from sysrel_jax.dependence.states import Blame
from sysrel_jax.evidence.factors import block_factor
from sysrel_jax.lifetimes.family import log_time
from sysrel_jax.model.dependent import PartAt, part_at, system_of
from sysrel_jax.model.law import Ages, Law
from sysrel_jax.model.life_search import LifeSearch
from sysrel_jax.model.model import Model
from sysrel_jax.model.parameters import Named, against_ages, leading_shape, of_components
from sysrel_jax.model.states import node_states, part_states
from sysrel_jax.numerics.arrays import Values, namespace
from sysrel_jax.numerics.elementary import ratio
from sysrel_jax.structure.reliability import State


class Lives(NamedTuple):
    """A model with values of any leading axes. With ``survived``, each node is known to have reached that age."""

    model: Model
    values: Named
    survived: float | None = None

    def reliability(self, at: Any, nodes: Sequence[int] | None = None) -> Values:
        """The reliability of some nodes, or of all: by node, the leading axes, and time."""
        xp = namespace(self.values, at)
        if self.survived is None:
            return xp.minimum(self.states(log_time(at), nodes).up, 1.0)
        up = self.states(log_time(xp.maximum(at, self.survived)), nodes).up
        alive = self.states(np.log([self.survived]), nodes).up
        return xp.where(at <= self.survived, 1.0, xp.minimum(ratio(up, alive), 1.0))

    def hazard(self, at: Any) -> Values:
        """The hazard rate at some positive ages, by node, the leading axes, and time. It is NaN where none survive."""
        xp, structure = namespace(self.values, at), self.model.structure
        if structure.is_dependent:
            everyone = np.ones(len(structure.units))
            up, _, density = self.dependent_states(log_time(at), None, Blame.shared_out(structure, everyone, everyone))
        else:
            anyone = np.ones((len(self.model.laws),) + (1,) * self.values["log_scale"].ndim, bool)
            up, _, density = node_states(self.model, self.values, Ages(log_time(at)), None, anyone)
        return xp.where(at < (self.survived or 0.0), 0.0, ratio(density, up, np.nan) / at)

    def life(self, share: Any) -> Values:
        """The age by which ``share`` has failed, by node and the leading axes. It is infinite if that is never."""
        return self._by_node(lambda law, own: law.log_life(own, share), lambda search: search.life(share))

    def mean_life(self) -> Values:
        """The mean age at failure, by node and the leading axes."""
        return self._by_node(lambda law, own: law.log_mean_life(own), LifeSearch.mean)

    def log_mean_lives_of_parts(self) -> Values:
        """The log of each component's mean life as new, (..., components); NaN where there is no closed form."""

        def of_group(law: Law, members: np.ndarray) -> Values:
            own = against_ages(self.values, slice(None) if len(self.model.groups) == 1 else members)
            logs = law.log_mean_life(own)
            return namespace(own).moveaxis((np.nan * own["log_scale"] if logs is None else logs)[..., 0], 0, -1)

        return self.model.by_component(of_group)

    def ages_in_use(self, age: Any, stress: Any) -> Values:
        """The age at the conditions of use, (..., components), that wears each part as ``age`` does at one stress."""
        xp, at = namespace(self.values, age), Ages(np.zeros(1), stress[None])
        logs = [law.log_age_in_use(against_ages(self.values, j), at) for j, law in enumerate(self.model.laws)]
        return age * xp.exp(xp.concatenate(xp.broadcast_arrays(*logs), axis=-1) + 0.0 * self.values["log_scale"])

    def parts_ahead(self, age: Any, stress: Any, steps: Any) -> Values:
        """Reliability (components, ..., steps) after ``age`` at some stress, and then ``steps`` more in use."""
        xp = namespace(self.values, age)
        if not self.model.stresses:
            return xp.asarray(part_states(self.model, self.values, Ages(log_time(age + steps))).up)
        worn, laws = self.ages_in_use(age, stress), enumerate(self.model.laws)
        return xp.stack(
            [law.state(against_ages(self.values, j), Ages(log_time(worn[..., j, None] + steps))).up for j, law in laws]
        )

    def states(self, log_ages: Any, nodes: Sequence[int] | None) -> State:
        """The stacked states of some new nodes, or of all."""
        if self.model.structure.is_dependent:
            return self.dependent_states(log_ages, nodes)
        return node_states(self.model, self.values, Ages(log_ages), nodes)

    def dependent_states(
        self, log_ages: Any, nodes: Sequence[int] | None, blame: Blame | None = None, part: PartAt | None = None
    ) -> State:
        """:meth:`states` by way of the groups and standby blocks, perhaps with other curves for the parts."""
        system, now = system_of(self.model, self.values, part), part or part_at(self.model, self.values)
        return system.states(lambda j: now(j, log_ages), log_ages, nodes, blame)

    def _by_node(self, closed_form: Callable[[Law, Named], Any], search: Callable[[LifeSearch], Any]) -> Values:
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
                found.append(search(self._search(node)))
        return xp.stack(found)

    def _search(self, node: int) -> LifeSearch:
        """The search for a node's life. It evaluates no part that the node does not depend on."""
        structure, zeros = self.model.structure, namespace(self.values).zeros_like(self.values["log_scale"][..., :1])
        if structure.holds_dependence(structure.vertices[node]):
            system, part = system_of(self.model, self.values).for_search(node), part_at(self.model, self.values)

            def stacked(x: Values) -> State:
                return system.states(lambda j: part(j, x), x, [node])
        else:
            factor = block_factor(structure, structure.vertices[node])
            own = Lives(self.model.of_factor(factor), of_components(self.values, factor.members))
            stacked = partial(own.states, nodes=[factor.structure.system])
        return LifeSearch(lambda x: State(*(tail[0] for tail in stacked(x)[:2])), zeros, self.survived)
