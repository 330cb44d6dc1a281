"""The table of methods, and the choice among them."""

from collections.abc import Callable, Iterator
from importlib import import_module

from sysrel_jax.errors import InputError, Obstacle, quote, suggest
from sysrel_jax.methods.base import Effort, Method, Posterior
from sysrel_jax.methods.batches import fit_one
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


def candidates(job: Job, effort: Effort) -> Iterator[tuple[Method, str | None]]:
    """The method asked for; or, for ``auto``, those that can use the job, best first, each with the reason.

    Raises ``InputError`` if there is none.
    """
    if job.options.method != "auto":
        yield set_up(job.options.method, job, effort), None
        return
    if job.prior.rate is not None:
        yield set_up("exponential", job, effort), "a prior on the failure rate was given"
        return
    if job.options.rule == "paper":
        yield set_up("beta-stacy", job, effort), "its matching rule was chosen"
        return
    order = ["dirichlet", "beta-stacy", "weibull"]
    estimated = [j for j, name in enumerate(job.structure.components) if job.prior.of(name).known is None]
    if set(estimated) - set(job.table.items) and job.table.has(job.table.blames):
        order.append(order.pop(1))  # only the causes speak of some parts, and beta-stacy ignores them
    first_reason = "it is the first method that can use every row"
    if job.table.repair and job.table.has(job.table.records.failed):
        order.insert(0, order.pop(order.index("weibull")))
        first_reason = "spares, replacement and availability need a curve that goes past the records"
    if job.structure.is_dependent:
        order, first_reason = ["weibull"], "only a parametric method can take a shared group or a standby block"
    refusals: list[InputError] = []
    for name in order:
        try:
            method = set_up(name, job, effort)
        except InputError as error:
            refusals.append(error)
            continue
        yield method, "; ".join(map(_reason, refusals)) or first_reason
    if len(refusals) == len(order) == 1:
        raise refusals[0]
    if len(refusals) == len(order):
        raise InputError("No method can use this. " + " ".join(f"({i}) {text}" for i, text in enumerate(refusals, 1)))


def _reason(error: InputError) -> str:
    if not isinstance(error, Obstacle):
        return str(error).rstrip(".")
    return f"{error.row}: {error.reason}" if error.row else error.reason


def choose(job: Job, fit: Callable[[Method, Job], Posterior] = fit_one) -> tuple[Posterior, str | None]:
    """Apply the first method that can judge the ages asked about; failing that, the first that can use the records."""
    first: tuple[Posterior, str | None] | None = None
    for method, reason in candidates(job, Effort.FULL):
        if first and method.name == "beta-stacy" and job.table.has(job.table.blames):
            continue
        try:
            posterior = fit(method, job)
            if refusal := posterior.refusal():
                raise refusal
        except InputError:
            if first:
                continue
            raise
        judged = all(posterior.can_judge(time) for question in job.questions for time in question.times)
        if judged or (not first and posterior.conflicts.found.any()):  # no other method would settle a conflict
            beyond = first and f"the {first[0].method.name} method cannot judge the requirement at that age"
            return posterior, beyond or reason
        first = first or (posterior, reason)
    assert first is not None
    return first
