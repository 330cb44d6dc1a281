"""What a law is: all that the model knows about one kind of part."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

from sysrel_jax.evidence.causes import Tally
from sysrel_jax.evidence.records import Records
from sysrel_jax.lifetimes.distributions import Distribution
from sysrel_jax.lifetimes.prior import PartPrior
from sysrel_jax.model.exposure import Exposure
from sysrel_jax.model.parameters import Named, Parameter
from sysrel_jax.numerics.arrays import Values, namespace
from sysrel_jax.structure.reliability import State

#: The numbers in a prior, by name: arrays (components,). Each law chooses its names. The model adds ``added_failures``.
Beliefs = dict[str, Any]


class Ages(NamedTuple):
    """Where states are wanted: log ages (..., n), and the terms of ``stress`` (n, stresses) that units ran under.

    ``steps`` are their earlier stresses, as in ``Records``.

    A part that does not age has failed, if at all, before age 0. To say which of several such parts ended a system,
    they are taken to fail at random moments of a spell before then. ``onset`` is the share of it that has passed.
    """

    log_ages: Values
    stress: Values = None
    onset: Values = None
    steps: Values = None


class Traits(NamedTuple):
    """What the rest of the package may know of a law. ``Model.traits`` holds each field as an array by component.

    Attributes
    ----------
    family
        The name that results give the law.
    prior
        The form of the prior on its level: ``calibrated`` or ``fitted`` by default, ``stated`` by a guess, ``rate``
        for a gamma on a constant rate, ``pooled``, or ``none``.
    estimated, ageless
        Whether it has any unknown, and whether its reliability is the same at every age.
    has_life
        Whether it ages by a curve that is estimated.
    open_shape
        Whether the form of that curve is unknown, and the user has said nothing of it.
    limited
        Whether only a share of the units can fail, so that the others say nothing of the curve.
    flexible
        Whether its curve can follow any records, so that it has kinks, many unknowns, and no maximum likelihood.
    plain
        Whether its life is its scale times that of a standard family, whose curve can be found in 32 bits.
    """

    family: Any
    prior: Any = "none"
    estimated: Any = True
    ageless: Any = False
    has_life: Any = False
    open_shape: Any = False
    limited: Any = False
    flexible: Any = False
    plain: Any = False


class Law(ABC):
    """The model of one part. A subclass is a frozen dataclass, since laws are static under ``jit``.

    Parts with equal laws are handled together. :meth:`state`, :meth:`log_life` and :meth:`log_mean_life` take values
    as :func:`against_ages` gives them. The other methods take values and return arrays that end in the parts' axis.
    """

    @property
    @abstractmethod
    def traits(self) -> Traits:
        """The law's name, and the few facts about it that fits and warnings depend on."""

    @property
    @abstractmethod
    def parameters(self) -> tuple[Parameter, ...]:
        """The law's unknowns, however many."""

    @abstractmethod
    def state(self, own: Named, at: Ages) -> State:
        """Reliability, unreliability, and the density of log life."""

    @abstractmethod
    def log_prior(self, own: Named, seen: Exposure, beliefs: Beliefs) -> Values:
        """The log density of the parameters, less any term that does not depend on them."""

    def beliefs(self, part: PartPrior, mean_log_age: Values) -> Beliefs:
        """The numbers in one part's prior, which may be traced. ``mean_log_age`` is that of all the records."""
        return {}

    def sized(self, failures: float, stressed: bool, redundant: bool) -> "Law":
        """This law for records in which no part has more than so many failures, and for its place."""
        return self

    def layout(self, records: Records, units: Values, failures: Values) -> Beliefs:
        """Vectors that a flexible law takes from the records, given one part's units and failures in each row.

        They join its beliefs. The ``knots`` among them are the log ages at which its curve is not smooth.
        """
        return {}

    def from_coordinates(self, point: Named, seen: Exposure, beliefs: Beliefs | None) -> tuple[Named, Values]:
        """The parameters at a sampler's point, and the log of the Jacobian. Maximum likelihood has no beliefs.

        The posterior should be nearly a product of bells around the origin of the coordinates.
        """
        return point, 0.0

    def log_age_in_use(self, own: Named, at: Ages) -> Values:
        """The log age at the conditions of use that wears the part as much as some ages at their stresses do."""
        return at.log_ages

    def log_life(self, own: Named, share: Any) -> Values | None:
        """The log age by which a share has failed, so a simulated life if the share is uniform.

        None means that there is no closed form, and the age is then found by search.
        """
        return None

    def log_mean_life(self, own: Named) -> Values | None:
        """The log of the mean life. None means that it is to be found by integration."""
        return None

    def failures_added(self, counts: Tally, order: Values) -> Values:
        """The failures that a calibrated prior adds to a part that has failed, if its cut sets have ``order`` parts."""
        return 0.0 * order

    def log_level(self, own: Named, seen: Exposure) -> Values:
        """The log of the quantity that a calibrated prior raises to the power of its added failures."""
        return 0.0 * own["log_scale"]

    def left_to_prior(self, draws: Named, counts: Tally, beliefs: Beliefs) -> Values:
        """Whether the default prior, and not the records, decides each part's curve. The draws are on a first axis."""
        return namespace(counts).zeros(counts.units.shape, bool)

    def with_family(self, family: str) -> "Law":
        """This law with another family of lifetimes in place of its own."""
        return self

    @property
    def known_curve(self) -> Distribution | None:
        """The curve of a part that is taken as exact."""
        return None
