"""The conditions of use: a duty cycle in place of one level, and another use for records that have been fitted."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from sysrel_jax.errors import InputError, listing, quote
from sysrel_jax.evidence.table import Duty, Table
from sysrel_jax.methods.stress import check_use, stress_terms
from sysrel_jax.methods.stress_laws import STRESS_LAWS
from sysrel_jax.methods.temperatures import CONVERTED, check_other_use, seems_celsius, stated_units

if TYPE_CHECKING:  # a method runs without pydantic
    from sysrel_jax.evidence.pace import DutyTerms
    from sysrel_jax.io.reading import Reading
    from sysrel_jax.methods.job import Job
    from sysrel_jax.methods.options import Options

#: A cycle's terms are measured from its mean level, moved by this share of its range. No tested level is then at 0,
#: which would mark its rows as having run in use.
_ASIDE = 1e-8 * np.pi


def read_cycle(source: Any, use: Any, stresses: Sequence[str], reading: Reading) -> tuple[dict[str, float], Duty]:
    """A table's duty cycle, after the levels from which its terms of stress are measured. ``use`` must be None."""
    from sysrel_jax.io.tables.records.duty import read_duty

    if use is not None:
        raise InputError("--duty stands in place of --use. Give one of them.")
    duty = read_duty(source, stresses, reading)
    centre = {
        name: float(levels[0] + duty.shares @ (levels - levels[0]) + _ASIDE * np.ptp(levels))
        for name, levels in duty.levels.items()
    }
    return centre, duty


def with_duty(table: Table, options: Options, duty: Duty | None) -> Table:
    """A table whose results are wanted over a duty cycle. One with a single level is a steady use."""
    if duty is None:
        return table
    for name, levels in duty.levels.items():
        law = STRESS_LAWS[options.stress[name]]
        problem = f"{quote(name)} is {levels.min():g}, but the {options.stress[name]} law needs a value above"
        duty.origin.refuse(levels == levels.min(initial=np.inf, where=levels <= law.above), f"{problem} {law.above:g}.")
        if law.unit != "Celsius" and seems_celsius(options.stress[name], levels.min(), levels.max()):
            problem = f"{quote(name)} is {levels.min():g}, as if in Celsius. Give every level in {law.unit}."
            duty.origin.refuse(levels == levels.min(), problem)
        if law.unit and set(stated_units(duty.headers[name])) - {law.unit.lower()}:
            raise InputError(
                f"{duty.origin.name}: {quote(duty.headers[name])} is not in {law.unit}, as the tests are. Convert it."
            )
    return replace(table, duty=duty if any(np.ptp(levels) for levels in duty.levels.values()) else None)


def duty_terms(job: Job) -> DutyTerms:
    """A job's duty cycle as its laws take it."""
    if (duty := job.table.duty) is None:
        return ()
    return tuple(map(tuple, np.column_stack([duty.shares, stress_terms(job.options, duty.levels)]).tolist()))


def at_other_use(job: Job, use: Mapping[str, float], duty: Duty | None) -> Job:
    """The same records, with their terms measured from another use. A guess at a life holds only where it was made."""
    table, options = job.table, job.options.model_copy(update={"use": dict(use)})
    check_use(options)
    check_other_use(table, job.options, options)
    guessed = [
        name
        for name in job.structure.components
        if job.prior.of(name).known is None and (job.prior.of(name).guess is not None or job.prior.of(name).pooled)
    ]
    if guessed:
        raise InputError(
            f"The prior of {listing(guessed)} is about the life at the use that was fitted. Fit the records again, "
            "with a prior for the new use."
        )
    shift, records = stress_terms(options, job.options.use), table.records
    records = records._replace(stress=records.stress + shift)
    if records.steps is not None:
        records = records._replace(steps=records.steps + np.append(0.0, shift) * (records.steps[..., :1] > 0))
    records = records._replace(stress=np.where(np.abs(records.stress) < 1e-12 * np.abs(shift), 0.0, records.stress))
    warnings = table.warnings
    if known := [name for name, part in job.parts.items() if part.is_known]:
        warnings += (f"No stress changes {listing(known)}, whose stated figures are taken to hold at this use too.",)
    notes = tuple(note for note in table.notes if CONVERTED not in note)
    table = replace(table, records=records, duty=None, notes=notes, warnings=tuple(dict.fromkeys(warnings)))
    return replace(job, table=with_duty(table, options, duty), options=options, splines=())
