"""The registry of laws. Every registered family of lifetimes is a law as well."""

from collections.abc import Callable

from sysrel_jax.lifetimes.families import FAMILIES
from sysrel_jax.lifetimes.prior import PartPrior
from sysrel_jax.model.law import Law
from sysrel_jax.model.laws.average import AVERAGE, average_law
from sysrel_jax.model.laws.known import KNOWN, known_law
from sysrel_jax.model.laws.known_shape import known_shape_law
from sysrel_jax.model.laws.lifetime import Lifetime
from sysrel_jax.model.laws.one_shot import ONE_SHOT, one_shot_law
from sysrel_jax.model.laws.spline import SPLINE, spline_law

#: By name, the function that makes a law from a component's name, its prior, and the name of the default prior.
LAWS: dict[str, Callable[[str, PartPrior, str], Law]] = {
    ONE_SHOT: one_shot_law,
    AVERAGE: average_law,
    SPLINE: spline_law,
    KNOWN: known_law,
}


def law_names() -> list[str]:
    """The names that a part's ``family`` may take. A known part is recognised by its curve instead."""
    return [*FAMILIES, *(name for name in LAWS if name != KNOWN)]


def law_of(component: str, name: str, part: PartPrior, base_prior: str) -> Law:
    """The law of a component. Only the form of its prior is used, and none of the numbers, which may be traced."""
    name = name if part.known is None else KNOWN
    if part.known_shape is not None and name != KNOWN:
        return known_shape_law(component, name, part, base_prior)
    return LAWS[name](component, part, base_prior) if name in LAWS else Lifetime.of(component, name, part, base_prior)
