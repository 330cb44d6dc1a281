"""The two ways in which a structure's units may depend on each other: shared causes, and standby."""

import math
from typing import Literal, NamedTuple

Kind = Literal["beta_factor", "correlation"]
BETA_FACTOR: Kind = "beta_factor"
CORRELATION: Kind = "correlation"
#: The name of the groups that ``--common-cause`` makes. No record can name them as a cause.
COMMON_CAUSE = "common_cause"


class Group(NamedTuple):
    """Units that share a common cause, by a beta factor, or an environment, by a correlation.

    ``factor`` is that number, or the central 90% range of a prior that is normal on its log odds.
    """

    name: str
    kind: Kind
    units: tuple[int, ...]
    factor: float | tuple[float, float]

    @property
    def is_learned(self) -> bool:
        """Whether the factor is an unknown of the model."""
        return isinstance(self.factor, tuple)

    @property
    def is_cause(self) -> bool:
        """Whether records may name the group as the cause of a failure."""
        return self.kind == BETA_FACTOR and self.name != COMMON_CAUSE

    @property
    def typical(self) -> float:
        """The factor, or the median of its prior."""
        if not isinstance(self.factor, tuple):
            return self.factor
        odds = math.sqrt(math.prod(end / (1 - end) for end in self.factor))
        return odds / (1 + odds)


class Standby(NamedTuple):
    """A gate whose inputs take over in their order. A waiting spare ages at the rate ``dormant``."""

    vertex: int
    dormant: float = 0.0
