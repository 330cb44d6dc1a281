"""The table of methods, and the choice among them."""

from collections.abc import Callable
from importlib import import_module

from sysrel_jax.analysis.job import Job
from sysrel_jax.analysis.methods.base import Effort, Method

#: Each method's module and class. A module is imported when it is used, since some bring in NumPyro.
METHODS = {
    "dirichlet": ("dirichlet", "Dirichlet"),
}


def set_up(name: str) -> Callable[[Job, Effort], Method]:
    """The ``check`` of a method."""
    module, method = METHODS[name]
    return getattr(import_module(f"{__name__}.{module}"), method).check


def choose(job: Job, effort: Effort) -> tuple[Method, str | None]:
    """The method asked for; or, for ``auto``, the one that suits, with the reason."""
    if job.options.method != "auto":
        return set_up(job.options.method)(job, effort), None
    return set_up("dirichlet")(job, effort), "these are system records with exact times and causes"
