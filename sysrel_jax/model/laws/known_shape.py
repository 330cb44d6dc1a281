"""A Weibull part whose shape is taken as exact, so that only its scale is unknown: the Weibayes model."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from sysrel_jax.errors import InputError, Obstacle, quote
from sysrel_jax.lifetimes.families.weibull import Weibull
from sysrel_jax.lifetimes.family import Family
from sysrel_jax.lifetimes.prior import PartPrior
from sysrel_jax.model.exposure import Exposure
from sysrel_jax.model.law import Beliefs, Law
from sysrel_jax.model.laws.lifetime import Lifetime
from sysrel_jax.model.parameters import Named, Parameter
from sysrel_jax.numerics.arrays import Values, namespace
from sysrel_jax.numerics.tolerances import is_single


@dataclass(frozen=True)
class KnownShape(Lifetime):
    """Every draw holds the shape, but no sampler moves it. The scale has the prior that it would have otherwise."""

    shape: float = 1.0

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        return Parameter("log_shape", "shape", sampled=False), Parameter("log_scale", "scale")

    def with_family(self, family: str) -> Law:
        """A shape means something else in each family, so this part stays Weibull."""
        return self

    def _by_family(self, own: Named, function: Callable[[type[Family], Values], Any]) -> Any:
        dtype = own["log_scale"].dtype if is_single(own["log_scale"]) else float
        return function(Weibull, namespace(own).full_like(own["log_scale"], self.shape, dtype))

    def beliefs(self, part: PartPrior, mean_log_age: Values) -> Beliefs:
        return super().beliefs(part, mean_log_age) | {"shape_centre": math.log(self.shape)}

    def log_shape_prior(self, log_shape: Values, beliefs: Beliefs) -> Values:
        return 0.0

    def from_coordinates(self, point: Named, seen: Exposure, beliefs: Beliefs | None) -> tuple[Named, Values]:
        own, log_jacobian = super().from_coordinates(point, seen, beliefs)
        return own | {"log_shape": namespace(own).full_like(own["log_scale"], math.log(self.shape))}, log_jacobian


def known_shape_law(name: str, family: str, part: PartPrior, base_prior: str) -> Law:
    """The law of a component with a known shape. Such a part is Weibull, even where the others are averaged."""
    if not (isinstance(part.known_shape, int | float) and 0 < part.known_shape < math.inf and part.shape is None):
        raise InputError(
            f"The known shape of {quote(name)} is {quote(part.known_shape)}. Give a positive float, and no range."
        )
    if family not in (Weibull.name, "average"):
        raise Obstacle(f"the component {quote(name)} is {family}", 'A known shape is for family = "weibull" only.')
    return KnownShape(Weibull.name, True, Lifetime.of(name, Weibull.name, part, base_prior).prior, part.known_shape)
