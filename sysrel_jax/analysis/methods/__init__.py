"""The table of methods, and the choice among them."""

from collections.abc import Callable
from importlib import import_module

from sysrel_jax.analysis.job import Job
from sysrel_jax.analysis.methods.base import Effort, Method
from sysrel_jax.errors import InputError

#: Each method's module and class. A module is imported when it is used, since some bring in NumPyro.
METHODS = {
    "dirichlet": ("dirichlet", "Dirichlet"),
    "beta-stacy": ("beta_stacy", "BetaStacy"),
    "exponential": ("exponential", "Exponential"),
    "weibull": ("weibull", "WeibullEM"),
}


def set_up(name: str) -> Callable[[Job, Effort], Method]:
    """The ``check`` of a method."""
    module, method = METHODS[name]
    return getattr(import_module(f"{__name__}.{module}"), method).check


def choose(job: Job, effort: Effort) -> tuple[Method, str | None]:
    """The method asked for; or, for ``auto``, the first that uses every row and can answer, with the reason."""
    if job.options.method != "auto":
        return set_up(job.options.method)(job, effort), None
    if job.options.rate_prior is not None:
        return set_up("exponential")(job, effort), "a prior on the failure rate was given"
    obstacles = []
    for name in ("dirichlet", "beta-stacy"):
        try:
            method = set_up(name)(job, effort)
            return method, "it can use every row" + "".join(f" ({why})" for why in obstacles)
        except InputError as error:
            obstacles.append(str(error))
    raise InputError(obstacles[-1])
