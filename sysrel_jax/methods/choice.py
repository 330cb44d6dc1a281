"""The table of methods, and the choice among them."""

from collections.abc import Callable, Iterator
from importlib import import_module

from sysrel_jax.errors import InputError
from sysrel_jax.methods.base import Effort, Method
from sysrel_jax.methods.job import Job

#: Each method's module and class. A module is imported when it is used, since some bring in NumPyro.
METHODS = {
    "dirichlet": ("dirichlet", "Dirichlet"),
    "beta-stacy": ("beta_stacy", "BetaStacy"),
    "exponential": ("exponential", "Exponential"),
    "weibull": ("joint", "Weibull"),
    "lognormal": ("joint", "Lognormal"),
}


def set_up(name: str) -> Callable[[Job, Effort], Method]:
    """The ``check`` of a method."""
    module, method = METHODS[name]
    return getattr(import_module(f"{__package__}.{module}"), method).check


def candidates(job: Job, effort: Effort) -> Iterator[tuple[Method, str | None]]:
    """The method asked for; or, for ``auto``, those that can use the job, best first, each with the reason.

    Raises ``InputError`` if there is none.
    """
    if job.options.method != "auto":
        yield set_up(job.options.method)(job, effort), None
        return
    if job.prior.rate is not None:
        yield set_up("exponential")(job, effort), "a prior on the failure rate was given"
        return
    if job.options.rule == "paper":
        yield set_up("beta-stacy")(job, effort), "its matching rule was chosen"
        return
    order = ["dirichlet", "beta-stacy", "weibull"]
    untested = [name for j, name in enumerate(job.structure.components) if j not in job.table.items]
    if untested and job.table.has(
        job.table.blames
    ):  # only the causes speak of those parts, and beta-stacy ignores them
        order.append(order.pop(1))
    refusals: list[str] = []
    for name in order:
        try:
            method = set_up(name)(job, effort)
        except InputError as error:
            refusals.append(str(error))
            continue
        # A refusal's first sentence is the obstacle, and the rest is advice.
        sentences = (text.split(". ")[0].removeprefix(f"{job.table.origin.name}, ") for text in refusals)
        obstacles = "; ".join(text[0].lower() + text[1:] for text in sentences)
        yield method, obstacles or "it is the first method that can use every row"
    if len(refusals) == len(order):
        raise InputError("No method can use this. " + " ".join(f"({i}) {text}" for i, text in enumerate(refusals, 1)))
