"""The registry of parametric families. A registered family serves as a guess, a truth, a part's family and a method."""

import inspect
from dataclasses import is_dataclass

from jax.tree_util import register_dataclass

from sysrel_jax.lifetimes.families.exponential import Exponential
from sysrel_jax.lifetimes.families.gamma import Gamma
from sysrel_jax.lifetimes.families.loglogistic import Loglogistic
from sysrel_jax.lifetimes.families.lognormal import Lognormal
from sysrel_jax.lifetimes.families.weibull import Weibull
from sysrel_jax.lifetimes.family import STANDARD_FUNCTIONS, Family

FAMILIES: dict[str, type[Family]] = {}
#: Names that mean something else wherever a family may be named.
_RESERVED = ("auto", "average", "dirichlet", "beta-stacy", "one-shot", "known", "atom", "mixture", "clipped")


def register_family(family: type[Family]) -> type[Family]:
    """Make a :class:`Family` known by its name. It can be used as a class decorator.

    Examples
    --------
    >>> import dataclasses
    >>> import jax.numpy as jnp
    >>> from sysrel_jax.estimators import distribution
    >>> @register_family
    ... @dataclasses.dataclass(frozen=True)
    ... class Frechet(Family):
    ...     name = "frechet"
    ...     shape: float
    ...     scale: float
    ...     log_survival = staticmethod(lambda shape, u: jnp.log(-jnp.expm1(-jnp.exp(-shape * u))))
    ...     log_density = staticmethod(lambda shape, u: jnp.log(shape) - shape * u - jnp.exp(-shape * u))
    ...     log_quantile = staticmethod(lambda shape, share: -jnp.log(-jnp.log(share)) / shape)
    >>> round(float(distribution("frechet(shape=2, scale=5)").tails(jnp.array(5.0))[1]), 4)  # exp(-1)
    0.3679
    """
    if not (isinstance(family, type) and issubclass(family, Family) and is_dataclass(family)):
        raise TypeError("A family must be a frozen dataclass that derives from Family.")
    if family.name in FAMILIES or family.name in _RESERVED or family.name != family.name.lower():
        raise ValueError(f"The name {family.name!r} is taken or is not in lower case. Give the family another.")
    further = dict.fromkeys(family.further_names(), 1.0)
    for name in STANDARD_FUNCTIONS if further else ():
        try:
            inspect.signature(getattr(family, name)).bind(1.0, 0.5, **further)
        except TypeError:
            raise TypeError(
                f"{family.__name__}.{name} would ignore {', '.join(further)}. Let it take each as a keyword."
            ) from None
    FAMILIES[family.name] = register_dataclass(family)
    return family


register_family(Exponential)
register_family(Weibull)
register_family(Gamma)
register_family(Lognormal)
register_family(Loglogistic)
