"""The friendly functions: tables and text in, NumPy out. JAX is imported only once the input has been read."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Unpack

from sysrel_jax.errors import InputError, listing, quote, suggest
from sysrel_jax.evidence.records import Records, pad, stack
from sysrel_jax.io.dependence import DEPENDENCE_TABLES
from sysrel_jax.io.models import read_model, stored_delivery, stored_keywords
from sysrel_jax.io.reading import READING_OPTIONS, Reading
from sysrel_jax.io.tables.read import read_table
from sysrel_jax.keywords import FitKeywords, showing_keywords
from sysrel_jax.methods.options import stresses_of
from sysrel_jax.methods.repaired import for_repaired_units
from sysrel_jax.methods.stress import with_stress_terms
from sysrel_jax.methods.temperatures import read_temperatures
from sysrel_jax.methods.use import read_cycle, with_duty
from sysrel_jax.questions.registry import all_settings, split_settings
from sysrel_jax.results.commands import as_text, repeating_command
from sysrel_jax.structure.graph import Structure

if TYPE_CHECKING:
    from sysrel_jax.methods.job import Job
    from sysrel_jax.results.fit import Fit
    from sysrel_jax.results.groups import Groups
    from sysrel_jax.results.problem import Problem


@showing_keywords
def fit(data: Any, system: Any = None, **options: Unpack[FitKeywords]) -> Fit:
    """Estimate the reliability of every component and of the system.

    Parameters
    ----------
    data : path, DataFrame or dict of columns
        The failure records.
    system : str, block or path, optional
        The block diagram, or a model file. By default the causes found are in series.
    **options
        The flags of ``sysrel fit``, with underscores, as listed below. Lists, pairs and dicts may stand for their text.
        ``prior`` may also be a dict that holds a model file's table for each component.

    Other Parameters
    ----------------
    {keywords}

    Raises
    ------
    InputError
        If the input cannot be used. The message names the place, the value and the remedy.

    Examples
    --------
    >>> records = {"time": [120, 200, 310, 450], "cause": ["seal", None, "motor", "seal"]}
    >>> fit(records, "series(seal, motor)", prior_weight=0)["system"].reliability([150, 400]).round(3).tolist()
    [0.75, 0.375]
    """
    if options.get("by") is not None:
        raise InputError("by gives one fit for each group. Use sysrel_jax.fit_groups.")
    model = read_model(system)
    job = read_job(data, model, options)
    from sysrel_jax.methods.default import choose
    from sysrel_jax.results.fit import Fit

    return Fit(*choose(job), repeating_command("fit", data, model.text, options))


@showing_keywords
def fit_groups(
    data: Any, system: Any = None, *, by: str | None = None, pool: bool | None = None, **options: Unpack[FitKeywords]
) -> Groups:
    """One fit for each value of the column ``by``, in batches over all devices. The rest is as in :func:`fit`.

    With ``pool`` the groups share a prior, which is fitted to them all. A model file's ``[options]`` may hold both.

    Examples
    --------
    >>> records = {"time": [1, 2, 3, 4, 5, 6], "lot": list("AABBBB")}
    >>> groups = fit_groups(records, by="lot", prior_weight=0)
    >>> {name: round(float(group["system"].reliability(3.5)), 3) for name, group in groups.items()}
    {'A': 0.0, 'B': 0.75}
    """
    stored = stored_delivery(model := read_model(system))
    by, pool = stored.by if by is None else by, stored.pool if pool is None else pool
    if by is None:
        raise InputError("fit_groups needs the column of the groups. Name it with by.")
    job = read_job(data, model, options, str(by))
    from sysrel_jax.methods.groups import fit_by_group
    from sysrel_jax.results.groups import Groups

    command = repeating_command("fit_groups", data, model.text, {"by": by, "pool": pool, **options})
    return Groups(fit_by_group(job, pool), str(by), command)


def records(
    data: Any, system: Any = None, by: str | None = None, **options: Any
) -> tuple[Structure, Records, tuple[str, ...]]:
    """A table as the estimators take it: the structure, padded :class:`Records`, and the groups' names.

    With ``by``, the groups are stacked on a first axis, ready for ``vmap``; without it there is no such axis, and no
    name. ``options`` are those of :func:`fit` that say how to read the table, and ``stress`` and ``use``.

    Examples
    --------
    >>> structure, stacked, names = records({"time": [1, 2, 3], "lot": list("ABB")}, by="lot")
    >>> names, stacked.count.sum(axis=1).tolist()
    (('A', 'B'), [1.0, 2.0])
    """
    for name in options.keys() - {*READING_OPTIONS, "stress", "use", "common_cause", *DEPENDENCE_TABLES}:
        raise InputError(f"{quote(name)} says nothing of how to read a table. {suggest(name, READING_OPTIONS)}")
    job = read_job(data, system, options, by)
    if job.table.duty is not None or job.table.wear is not None:
        raise InputError("Records hold neither a duty cycle nor the doubt about wear. Use sysrel_jax.fit.")
    if by is None:
        return job.structure, pad(job.table.records), ()
    from sysrel_jax.methods.groups import split_by_group

    groups = split_by_group(job)
    return job.structure, stack([group.table.records for group in groups.values()]), tuple(groups)


@showing_keywords
def prepare(data: Any, system: Any = None, **options: Unpack[FitKeywords]) -> Problem:
    """The analysis that :func:`fit` would do, as a differentiable function of its prior.

    Examples
    --------
    >>> import jax
    >>> problem = prepare({"time": [1, 2, 3]}, method="exponential", rate_prior=(1, 2), at=[8])
    >>> problem.prior
    {'rate_prior.shape': 1.0, 'rate_prior.rate': 2.0}
    >>> slopes = jax.jacobian(problem.reliability)(problem.prior)
    >>> round(float(slopes["system"]["rate_prior.shape"][0]), 4)  # (1/2)^4 log(1/2)
    -0.0433
    """
    job = read_job(data, system, options)
    if job.table.wear is not None:
        raise InputError("A problem cannot hold the doubt about a curve of wear. Use sysrel_jax.fit.")
    from sysrel_jax.methods.batches import fit_on_demand
    from sysrel_jax.methods.default import choose
    from sysrel_jax.results.problem import Problem

    return Problem(choose(job, fit_on_demand)[0])


def read_job(data: Any, system: Any, given: Mapping[str, Any], by: str | None = None) -> Job:
    """Read and check everything. Most faults are found before JAX is imported."""
    known = [*all_settings(), *READING_OPTIONS, *DEPENDENCE_TABLES]
    given = {name: value for name, value in given.items() if value is not None or name not in (*known, "by")}
    for name in given.keys() - known:
        raise InputError(f"{quote(name)} is no option. {suggest(name, known)}")
    priors = given.pop("prior") if isinstance(given.get("prior"), Mapping) else None
    model = read_model(system, priors)
    if by is None and stored_delivery(model).by is not None:
        raise InputError(f"{model.text}, [options]: by gives one fit for each group. Use sysrel_jax.fit_groups.")
    stored = stored_keywords(model, [name for name in known if name not in DEPENDENCE_TABLES])
    if given.keys() & {"use", "duty"}:  # either one overrides both of a file's
        stored = {name: value for name, value in stored.items() if name not in ("use", "duty")}
    from_file, given = stored.keys() - given.keys(), stored | given
    typed = {name: given[name] for name in READING_OPTIONS if name in given}
    reading = Reading(
        **{name: value if name in ("profile", "duty") else as_text(value) for name, value in typed.items()}
    )
    duty = None
    if reading.duty is not None:
        given["use"], duty = read_cycle(reading.duty, given.get("use"), tuple(stresses_of(given)), reading)
    try:
        options, questions = split_settings(given)
    except InputError as error:
        raise InputError(f"{error} {model.text} sets {listing(sorted(from_file))}.") if from_file else error from None
    tables = {name: given[name] for name in DEPENDENCE_TABLES if name in given}
    model = model.for_records(tables, options.common_cause)
    table, options = read_temperatures(read_table(data, model.structure, reading, by, tuple(options.stress)), options)
    table, options, parts = for_repaired_units(
        with_stress_terms(with_duty(table, options, duty), options), options, model.parts
    )
    from sysrel_jax.methods.job import Job

    job = Job(replace(table, warnings=(*table.warnings, *model.warnings)), options, parts, questions=questions)
    for question in questions:
        question.check(job)
    return job
