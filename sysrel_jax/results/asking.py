"""New questions for an analysis that has been made."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any

from sysrel_jax.errors import InputError, quote, suggest
from sysrel_jax.io.reading import Reading
from sysrel_jax.io.settings import Real, Settings, validated
from sysrel_jax.methods.job import Job
from sysrel_jax.methods.options import Paired
from sysrel_jax.methods.use import at_other_use, read_cycle
from sysrel_jax.questions.registry import all_settings, asking_settings, split_settings
from sysrel_jax.results.commands import shell_flags


class _OtherUse(Settings):
    use: Annotated[dict[str, Real], Paired]


def checked_questions(questions: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords of ``ask`` that have a value. One that would change the fit is refused."""
    for name in questions.keys() - asking_settings().keys():
        again = "It would change the fit, so fit the records again." if name in all_settings() else ""
        raise InputError(f"{quote(name)} is no question. {again or suggest(name, asking_settings())}")
    return {name: value for name, value in questions.items() if value is not None}


def with_questions(job: Job, given: Mapping[str, Any]) -> Job:
    """A job with these questions in place of its own."""
    options, asked = split_settings(job.options.model_dump() | dict(given))
    job = replace(job, options=options, questions=asked)
    for question in asked:
        question.check(job)
    return replace(job, table=replace(job.table, repair=given.get("repair", job.table.repair)))


def with_other_use(job: Job, use: Any, duty: Any) -> Job:
    """A job at the ``use`` or over the ``duty`` cycle that is asked for. A stress that is not named keeps its level."""
    if not job.options.stress:
        raise InputError("This fit has no stress, so it holds at one use only. Fit tests at several with --stress.")
    if duty is not None:
        return at_other_use(job, *read_cycle(duty, use, tuple(job.options.stress), Reading()))
    levels = (job.options.use if job.table.duty is None else {}) | validated(_OtherUse, {"use": use}, "Options").use
    return at_other_use(job, split_settings(job.options.model_dump() | {"use": levels})[0].use, None)


def then_asked(command: str, given: Mapping[str, Any]) -> str:
    """The commands that repeat an analysis and then these questions."""
    return f"{command}\n# then: sysrel ask FIT.json {shell_flags(given)}"
