"""What a job needs of its method, setting a method up for it, and the choice of one when none is named."""

from pkgutil import resolve_name
from typing import Any

import numpy as np

from sysrel_jax.errors import InputError, Obstacle, quote, suggest
from sysrel_jax.methods.capabilities import METHODS, PARAMETRIC, Entry, Need
from sysrel_jax.methods.job import Job
from sysrel_jax.methods.method import Effort, Method
from sysrel_jax.structure.units import redundant_nodes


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


def needs_of(job: Job) -> dict[Need, np.ndarray | None]:
    """A job's needs, each with the rows that have it, if any. A default fit's questions go to its companion."""
    options, structure, records, specs = job.options, job.structure, job.table.records, job.parts.values()
    has_parts, is_of_system = len(structure.components) > 1, records.item == structure.system
    is_redundant = redundant_nodes(structure)
    present: dict[Need, Any] = {
        Need.DEPENDENCE: structure.is_dependent,
        Need.LIKE_UNITS: structure.repeated,
        Need.VOTING: not all(gate.is_series or gate.is_parallel for gate in structure.gates),
        Need.SHARED_PARTS: structure.shared,
        Need.PART_TESTS: has_parts and ~is_of_system,
        Need.REDUNDANT_TESTS: is_redundant.any() and is_redundant[records.item],
        Need.MASKED: has_parts and is_of_system & records.failed & (records.cause < 0),
        Need.INTERVALS: records.time_end is not None and records.interval,
        Need.LATE_ENTRY: records.entry is not None and records.late,
        Need.STRESS: options.stress,
        Need.WEAR: job.table.wear is not None,
        Need.LIMITED: options.limited,
        Need.KNOWN_PART: any(spec.is_known for spec in specs),
        Need.FAMILY: any(spec.family or spec.shape for spec in specs),
        Need.STEP_PRIOR: any(spec.points or spec.records for spec in specs),
        Need.RATE_PRIOR: options.rate_prior,
        Need.MEASURE: options.prior_as == "measure",
        Need.PAPER_RULE: options.rule == "paper",
        Need.QUANTILE_BAND: options.band == "quantile",
        Need.HPD_BAND: options.band == "hpd",
        Need.SAMPLING: options.base_prior or options.prior_variance or {options.engine, options.sampler} != {"auto"},
        Need.WITHOUT: options.without,
    }
    if options.method != "auto":
        present |= {need: True for question in job.questions for need in question.needs}
    return {
        need: given if isinstance(given, np.ndarray) else None
        for need, given in present.items()
        if (job.table.has(given) if isinstance(given, np.ndarray) else given)
    }


def check_needs(method: str, entry: Entry, job: Job) -> None:
    """Refuse the first of a job's needs that a method does not meet, and name the methods that meet them all."""
    needs = needs_of(job)
    for need in (need for need in needs if need not in entry.meets):
        able = [name for name, other in METHODS.items() if other.meets >= needs.keys()]
        partly = [name for name, other in METHODS.items() if need in other.meets]
        remedy = f"Use --method {' or '.join(able)}." if able else f"Only --method {' or '.join(partly)} can."
        reason = f"the {method} method cannot use {need.value}"
        if (rows := needs[need]) is not None:
            job.table.obstruct(rows, reason, remedy)
        raise Obstacle(reason, remedy)
