"""The table of methods, and the choice among them."""

from importlib import import_module

from sysrel_jax.errors import InputError, Obstacle, quote, suggest
from sysrel_jax.methods.base import Effort, Method
from sysrel_jax.methods.job import DEPENDENCE, Job

#: Each method's module and class, imported when it is used. Every law is a parametric method.
METHODS = {
    "dirichlet": ("dirichlet", "Dirichlet"),
    "beta-stacy": ("beta_stacy", "BetaStacy"),
    "exponential": ("exponential", "ExponentialRate"),
}


def set_up(name: str, job: Job, effort: Effort) -> Method:
    """A method set up for a job. Raises ``InputError`` if it cannot use the rows or the prior."""
    # The exponential law serves dependent parts, which the closed form for one common rate cannot.
    if name in METHODS and not (name == "exponential" and job.structure.is_dependent):
        for what in (what for what in DEPENDENCE if what in job.special_settings):
            raise Obstacle(f"the {name} method cannot use {what}", "Use --method weibull or spline.")
        module, method = METHODS[name]
        return getattr(import_module(f"{__package__}.{module}"), method).check(job, effort)
    from sysrel_jax.model.laws import ONE_SHOT, law_names

    laws = [law for law in law_names() if law != ONE_SHOT]  # that one is for single parts, in a model file
    if name not in laws:
        choices = dict.fromkeys(["auto", *METHODS, *laws])
        raise InputError(f"Options: method is {quote(name)}. {suggest(name, choices)}")
    from sysrel_jax.methods.parametric.setup import set_up_parametric

    return set_up_parametric(name, job, effort)


def first_usable(job: Job, effort: Effort) -> tuple[Method, str | None]:
    """The method asked for; or, for ``auto``, the first that can use the records and the model, with the reason.

    Raises ``InputError`` if there is none.
    """
    if job.options.method != "auto":
        return set_up(job.options.method, job, effort), None
    if job.prior.rate is not None:
        return set_up("exponential", job, effort), "a prior on the failure rate was given"
    if job.options.rule == "paper":
        return set_up("beta-stacy", job, effort), "its matching rule was chosen"
    order, first_reason = _order(job)
    refusals: list[InputError] = []
    for name in order:
        try:
            return set_up(name, job, effort), "; ".join(map(_reason, refusals)) or first_reason
        except InputError as error:
            refusals.append(error)
    if len(refusals) == 1:
        raise refusals[0]
    raise InputError("No method can use this. " + " ".join(f"({i}) {text}" for i, text in enumerate(refusals, 1)))


def _order(job: Job) -> tuple[list[str], str]:
    """The methods that ``auto`` tries, and why the first comes first."""
    if job.structure.is_dependent:
        return ["weibull"], "only a parametric method can take a shared group or a standby block"
    table = job.table
    if table.history is not None and table.has(table.records.failed):
        return [
            "weibull",
            "dirichlet",
            "beta-stacy",
        ], "the mean count of a log needs a curve that goes past the records"
    estimated = [j for j, name in enumerate(job.structure.components) if job.prior.of(name).known is None]
    order = ["dirichlet", "beta-stacy", "weibull"]
    if set(estimated) - set(table.items) and table.has(table.blames):
        order.append(order.pop(1))  # only the causes speak of some parts, and beta-stacy ignores them
    return order, "it is the first method that can use every row"


def _reason(error: InputError) -> str:
    if not isinstance(error, Obstacle):
        return str(error).rstrip(".")
    return f"{error.row}: {error.reason}" if error.row else error.reason
