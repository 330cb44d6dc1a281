"""A structure whose parts' curves are all known, as for a design or the truth of a study."""

from collections.abc import Mapping, Sequence

from sysrel_jax.dependence.resolution import FOR_ONE
from sysrel_jax.dependence.spares import StandbyBlocks
from sysrel_jax.dependence.states import DependentSystem
from sysrel_jax.lifetimes.distributions import Distribution, Fixed
from sysrel_jax.lifetimes.family import Family
from sysrel_jax.numerics.arrays import Values, namespace
from sysrel_jax.structure.graph import Structure
from sysrel_jax.structure.reliability import State, drop

#: A mixture has no density of its own. A central difference over this step in log age gives it to about 1e-10.
_STEP = 1e-5


def state_of(curve: Distribution, log_ages: Values) -> State:
    """A curve's reliability, unreliability and density of log life."""
    xp = namespace(curve, log_ages)
    if isinstance(curve, Family):
        return curve.standard.state(curve.shape, xp.asarray(log_ages) - xp.log(curve.scale))
    (up, down), early, late = (curve.tails(xp.exp(log_ages + shift)) for shift in (0, -_STEP, _STEP))
    return State(*map(xp.asarray, (up, down, drop(*early, *late) / (2 * _STEP))))


class KnownSystem:
    """``curves`` are the components'. ``factors`` replace the typical beta factors and correlations of some groups."""

    def __init__(
        self, structure: Structure, curves: Sequence[Distribution], factors: Mapping[str, Values] | None = None
    ) -> None:
        self.curves = curves
        spares = StandbyBlocks(structure, self.part, [isinstance(curve, Fixed) for curve in curves], FOR_ONE)
        typical = {group.name: group.typical for group in structure.groups}
        self.system = DependentSystem(structure, typical | dict(factors or {}), spares)

    def part(self, component: int, log_ages: Values) -> State:
        """A component's state, with its density."""
        return state_of(self.curves[component], log_ages)

    def states(self, log_ages: Values, nodes: Sequence[int] | None = None) -> State:
        """The stacked states of some nodes, or of all."""
        return self.system.states(lambda j: self.part(j, log_ages), log_ages, nodes)
