"""A part whose family is in doubt: each posterior draw belongs to one of three."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import jax

from sysrel_jax.lifetimes.families import FAMILIES
from sysrel_jax.lifetimes.family import Family
from sysrel_jax.lifetimes.prior import PartPrior
from sysrel_jax.model.law import Law
from sysrel_jax.model.laws.lifetime import Lifetime
from sysrel_jax.model.parameters import Named, Parameter
from sysrel_jax.numerics.arrays import Values, namespace

AVERAGE = "average"
#: The families that are mixed. Each has two parameters, so their maximum likelihoods compare directly.
AVERAGED = ("weibull", "lognormal", "loglogistic")


@dataclass(frozen=True)
class Average(Lifetime):
    """The parameter ``family`` is a place in ``AVERAGED``. Each family is sampled apart, and the draws are mixed."""

    family: str = AVERAGE

    @property
    def _example(self) -> type[Family]:
        return FAMILIES[AVERAGED[0]]

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        """A shape and a scale mean something else in each family, so they are not reported."""
        return Parameter("log_shape"), Parameter("log_scale"), Parameter("family", sampled=False)

    def with_family(self, family: str) -> Law:
        return Lifetime(family)

    def _by_family(self, own: Named, function: Callable[[type[Family], Values], Any]) -> Any:
        xp = namespace(own)
        each = [function(FAMILIES[name], xp.exp(own["log_shape"])) for name in AVERAGED]
        return jax.tree.map(lambda a, b, c: xp.where(own["family"] == 0, a, xp.where(own["family"] == 1, b, c)), *each)


def average_law(name: str, part: PartPrior, base_prior: str) -> Law:
    """A guess or a range belongs to one family, so a part that has either is not averaged."""
    if part.guess is None and part.shape is None:
        return Average()
    return Lifetime.of(name, getattr(part.guess, "name", "weibull"), part, base_prior)
