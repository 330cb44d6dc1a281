"""What a job needs of its method, and the refusal of a method that does not meet it."""

from typing import Any

import numpy as np

from sysrel_jax.errors import Obstacle
from sysrel_jax.methods.capabilities import METHODS, Entry, Need
from sysrel_jax.methods.job import Job


def needs_of(job: Job) -> dict[Need, np.ndarray | None]:
    """A job's needs, each with the rows that have it, if any. A default fit's questions go to its companion."""
    options, structure, records, specs = job.options, job.structure, job.table.records, job.parts.values()
    has_parts, is_of_system = len(structure.components) > 1, records.item == structure.system
    is_redundant = np.array([not structure.is_pure(vertex, "series") for vertex in structure.vertices])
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
