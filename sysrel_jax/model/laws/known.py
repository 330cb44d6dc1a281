"""A part whose curve is taken as exact."""

from dataclasses import dataclass

import numpy as np

from sysrel_jax.dependence.known import state_of
from sysrel_jax.errors import InputError, Obstacle, quote
from sysrel_jax.lifetimes.distributions import Distribution, Fixed, has_atoms
from sysrel_jax.lifetimes.prior import PartPrior
from sysrel_jax.model.exposure import Exposure
from sysrel_jax.model.law import Ages, Beliefs, Law, Traits
from sysrel_jax.model.laws.one_shot import ageless_state
from sysrel_jax.model.parameters import Named, Parameter
from sysrel_jax.numerics.arrays import Values, namespace
from sysrel_jax.structure.reliability import State

KNOWN = "known"


@dataclass(frozen=True)
class Known(Law):
    """The law of a part whose curve is given: it has no parameter, and no stress changes it."""

    curve: Distribution

    @property
    def traits(self) -> Traits:
        return Traits(KNOWN, estimated=False, ageless=isinstance(self.curve, Fixed))

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return ()

    @property
    def known_curve(self) -> Distribution:
        return self.curve

    def state(self, own: Named, at: Ages) -> State:
        xp, curve = namespace(own, at), self.curve
        if isinstance(curve, Fixed):
            return ageless_state(curve.reliability, 1 - curve.reliability, own, at)
        state = state_of(curve, xp.asarray(at.log_ages))
        zeros = xp.zeros(np.broadcast_shapes(own["log_scale"].shape, np.shape(at.log_ages)))
        return State(*(zeros + xp.asarray(values) for values in state))

    def log_prior(self, own: Named, seen: Exposure, beliefs: Beliefs) -> Values:
        return 0.0 * own["log_scale"]


def known_law(name: str, part: PartPrior, base_prior: str) -> Law:
    if part.known is None:
        raise InputError(f"The component {quote(name)} is said to be known. Give its curve as PartPrior(known=...).")
    if has_atoms(part.known) and not isinstance(part.known, Fixed):
        raise Obstacle(f"a parametric method needs a continuous curve for {quote(name)}", "Remove its atoms.")
    return Known(part.known)
