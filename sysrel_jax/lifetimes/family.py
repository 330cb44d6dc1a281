"""What a parametric lifetime family must say about itself."""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import fields
from functools import cache, partial
from typing import Any, ClassVar, Self

import numpy as np
from jax import Array

from sysrel_jax.lifetimes.distributions import Distribution, Number
from sysrel_jax.lifetimes.heavy_tails import area_beyond
from sysrel_jax.numerics.arrays import namespace
from sysrel_jax.numerics.elementary import from_hazard, log, log_sum_exp
from sysrel_jax.structure.reliability import State

#: The static methods that define a family.
STANDARD_FUNCTIONS = ("log_survival", "log_density", "log_quantile")
#: Stands for the log of time 0, in a form that keeps gradients finite.
LOG_ZERO = -1e30
#: A log survival below this has underflowed in any case.
_LOWEST_LOG = -1e3
#: U times its sharpness is held to this range, in which a family may take its exponential, of either sign.
_EARLIEST, _LATEST = -700.0, 250.0


def log_time(t: Any) -> Array:
    """The log of non-negative times."""
    xp = namespace(t)
    return xp.where(t > 0, xp.log(xp.where(t > 0, t, 1.0)), LOG_ZERO)


class Family(Distribution):
    """A family in which log life is ``log(scale) + U``, and the law of U depends on one positive ``shape``.

    A subclass is a frozen dataclass of its named parameters, with a ``name`` and three static methods:
    :meth:`log_survival`, :meth:`log_density` and :meth:`log_quantile`. They take arrays that broadcast. If its
    parameters are not called ``shape`` and ``scale``, it gives those two as properties. The other methods have
    defaults, and are overridden only for speed or accuracy. See :func:`register_family` for an example.

    Any fields beyond the shape and the scale are further positive parameters. The three static methods take each as a
    keyword of the same name, and the class methods find it as an attribute of the class.
    """

    may_have_atoms = False
    name: ClassVar[str]
    has_shape: ClassVar[bool] = True
    #: Whether the cumulative hazard is exactly ``exp(shape * u)``.
    power_hazard: ClassVar[bool] = False
    #: Whether :meth:`state` keeps to 32 bits if it is given them, and stays accurate. Systems are then sampled faster.
    suits_32_bits: ClassVar[bool] = False
    #: The other families whose guesses it takes, as having the same shape and scale.
    includes: ClassVar[tuple[str, ...]] = ()
    shape: Number
    scale: Number

    @staticmethod
    @abstractmethod
    def log_survival(shape: Any, u: Any) -> Array:
        """log P(U > u)."""

    @staticmethod
    @abstractmethod
    def log_density(shape: Any, u: Any) -> Array:
        """The log of the density of U."""

    @staticmethod
    @abstractmethod
    def log_quantile(shape: Any, share: Any) -> Array:
        """The u with P(U <= u) = share."""

    @classmethod
    def other_forms(cls) -> dict[tuple[str, ...], Callable[..., Self]]:
        """Ways to write a member besides its own parameters: keywords, and the function that takes them."""
        return {}

    @classmethod
    @cache
    def further_names(cls) -> tuple[str, ...]:
        """The parameters beyond the shape and the scale. If those two have other names, they are the first fields."""
        names = [field.name for field in fields(cls)]  # type: ignore[arg-type]
        others = [name for name in names if name not in ("shape", "scale")]
        return tuple(others[max(1 + cls.has_shape - (len(names) - len(others)), 0) :])

    @classmethod
    def given(cls, further: Mapping[str, Any]) -> type["Family"]:
        """The family of a shape and a scale alone that is left when the further parameters have these values."""
        if not further:
            return cls
        bound = {name: staticmethod(partial(getattr(cls, name), **further)) for name in STANDARD_FUNCTIONS}
        return type(cls.__name__, (cls,), {**further, **bound})

    @property
    def standard(self) -> type["Family"]:
        """The family of U for this member's own further parameters."""
        return self.given({name: getattr(self, name) for name in self.further_names()})

    @staticmethod
    def sharpness(shape: Any) -> Any:
        """Roughly the inverse of U's spread. It only guides the samplers."""
        return shape

    @classmethod
    def state(cls, shape: Any, u: Any) -> State:
        """Reliability, unreliability and the density of U."""
        xp = namespace(shape, u)
        u = xp.clip(u, _EARLIEST / cls.sharpness(shape), _LATEST / cls.sharpness(shape))
        up, down = from_hazard(-xp.maximum(cls.log_survival(shape, u), _LOWEST_LOG))
        return State(up, down, xp.exp(cls.log_density(shape, u)))

    @classmethod
    def log_mean(cls, shape: Any) -> Array:
        """log E[exp U], by the trapezoid rule over the log odds of failure. A heavy tail may make it infinite."""
        xp, (log_odds, step) = namespace(shape), np.linspace(-30, 30, 121, retstep=True)
        shape, share = xp.asarray(shape)[..., None], 1 / (1 + np.exp(-log_odds))
        family = cls.given({name: xp.asarray(getattr(cls, name))[..., None] for name in cls.further_names()})
        lives, weights = family.log_quantile(shape, share), step * share * (1 - share)
        weights[-1] = weights[-1] / 2 + (1 - share[-1])  # the units that outlive the last node have reached it
        rest = area_beyond(lambda u: family.state(shape, u).up, lives[..., -1:])[..., 0]
        within = log_sum_exp(lives, weights)
        return within + xp.log1p(rest * xp.exp(-within))

    @property
    def mean_life(self) -> Array:
        return self.scale * namespace(self).exp(self.standard.log_mean(self.shape))

    def tails(self, t: Array) -> tuple[Array, Array]:
        xp = namespace(self, t)
        inside = (t > 0) & (t < np.inf)
        up, down = self._tails(xp.where(inside, t, 1.0))
        return xp.where(inside, up, t <= 0), xp.where(inside, down, t > 0)

    def _tails(self, t: Array) -> tuple[Array, Array]:
        """The tails at positive, finite times."""
        return self.standard.state(self.shape, log(t / self.scale))[:2]

    def quantile(self, p: Array) -> Array:
        return self.scale * namespace(self, p).exp(self.standard.log_quantile(self.shape, p))
