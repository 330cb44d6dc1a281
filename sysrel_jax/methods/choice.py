"""Setting a method up for a job, and the choice of one when none is named."""

from pkgutil import resolve_name

from sysrel_jax.errors import InputError, Obstacle, quote, suggest
from sysrel_jax.methods.capabilities import METHODS, PARAMETRIC
from sysrel_jax.methods.job import Job
from sysrel_jax.methods.method import Effort, Method
from sysrel_jax.methods.needs import check_needs


def set_up(name: str, job: Job, effort: Effort) -> Method:
    """A method set up for a job. Raises ``InputError`` if it cannot use the rows or the prior."""
    # Dependent parts cannot share one rate in closed form, so there the exponential family gives each its own.
    if name in METHODS and name != PARAMETRIC and not (name == "exponential" and job.structure.is_dependent):
        check_needs(name, METHODS[name], job)
        return resolve_name(METHODS[name].place).check(job, effort)
    from sysrel_jax.model.laws import ONE_SHOT, law_names

    families = [law for law in law_names() if law != ONE_SHOT]  # that one is for single parts, in a model file
    if name not in families:
        raise InputError(
            f"Options: method is {quote(name)}. {suggest(name, dict.fromkeys(['auto', *METHODS, *families]))}"
        )
    check_needs(name, METHODS[PARAMETRIC], job)
    return resolve_name(METHODS[PARAMETRIC].place)(name, job, effort)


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
    widest = refusals.pop(order.index("weibull"))  # the others' remedy would be to use this method
    raise InputError(f"{widest} No other method can use this: {'; '.join(map(_reason, refusals))}.")


def _order(job: Job) -> tuple[list[str], str]:
    """The methods that ``auto`` tries, and why the first comes first."""
    if job.table.wear is not None:
        return ["lognormal"], "rates of wear that differ by factors give lognormal lives"
    if job.structure.is_dependent:
        return ["weibull"], "only a parametric method can take a shared group or a standby block"
    table = job.table
    if table.history is not None and table.has(table.records.failed):
        reason = "the mean count of a log needs a curve that goes past the records"
        return ["weibull", "dirichlet", "beta-stacy"], reason
    estimated = set(range(len(job.structure.components))) - set(job.known_parts)
    order = ["dirichlet", "beta-stacy", "weibull"]
    if estimated - set(table.items) and table.has(table.blames):
        order.append(order.pop(1))  # only the causes speak of some parts, and beta-stacy ignores them
    return order, "it is the first method that can use every row"


def _reason(error: InputError) -> str:
    if not isinstance(error, Obstacle):
        return str(error).rstrip(".")
    return f"{error.row}: {error.reason}" if error.row else error.reason
