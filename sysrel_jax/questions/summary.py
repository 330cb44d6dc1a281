"""A fit's results as plain values. The JSON output, the terminal and the report all show this."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sysrel_jax.errors import listing
from sysrel_jax.evidence.coincidences import coincidences
from sysrel_jax.io.parts import PartSpec
from sysrel_jax.methods.job import Job
from sysrel_jax.methods.method import Curves
from sysrel_jax.methods.posterior import Posterior
from sysrel_jax.methods.runtime import quietly
from sysrel_jax.questions.base import Answer, Question, by_key, plain
from sysrel_jax.questions.companion import answering, companion_answer
from sysrel_jax.questions.summary_types import Summary

#: The version of the printed JSON, whose keys are only ever added to. Stored work has formats of its own.
FORMAT = 1


@quietly
def summarise(posterior: Posterior, reason: str | None, earlier: Summary | None = None) -> Summary:
    """Everything that a fit reports. ``earlier`` is a summary of the same draws at the same level."""
    job, options = posterior.job, posterior.options
    table, at = job.table, job.times
    curves = posterior.curves(at)
    listed = ("reliability", "lower", "upper", "identified", "sd")
    columns = {name: dict(enumerate(values)) for name in listed if (values := getattr(curves, name)) is not None}
    doubts = [*_evidence(job, at, curves), *_conflicts(posterior), *_coincidences(job), *posterior.warnings()]
    answers = [Answer(posterior.facts(), columns, doubts), Answer(nodes=by_key(posterior.details(at)))]
    for question in job.questions:
        if isinstance(question, Question):
            source = answering(question, posterior)
            answers.append(question.answer_again(source, earlier) if earlier else question.answer(source))
    answers.append(companion_answer(posterior, next(answer.nodes for answer in answers if "mttf" in answer.nodes)))

    sources = {"every component": options.prior} | {name: _source(part) for name, part in job.parts.items()}
    summary: dict[str, Any] = {
        "format": FORMAT,
        "method": posterior.method.name,
        "method_reason": reason,
        "system": job.structure.text,
        "level": options.level,
        "band": options.band,
        "seed": options.seed,
        "at": at,
        "data": {
            "source": table.origin.name,
            **table.counts,
            **({} if table.wear is None else {"extrapolated": np.sum(table.wear.failed & ~table.wear.observed)}),
            "last": table.end,
            "columns": table.columns,
            "unused_columns": table.unused,
            "ageless": table.ageless,
        },
        "prior": posterior.prior.parameters(),
        "prior_sources": {name: text for name, text in sources.items() if text},
        **options.model_dump(include={"survived", "without"}, exclude_defaults=True),
    }
    nodes: list[dict[str, Any]] = [{} for _ in job.structure.nodes]
    for answer in answers:
        _extend(summary, answer.top)
        for node, own in enumerate(nodes):
            _extend(own, {key: values[node] for key, values in answer.nodes.items() if node in values})
    warnings = list(dict.fromkeys([*table.all_warnings, *(text for answer in answers for text in answer.warnings)]))
    notes = [*posterior.notes(), *table.notes]
    return plain(
        summary | {"nodes": dict(zip(job.structure.nodes, nodes, strict=True)), "notes": notes, "warnings": warnings}
    )


def _extend(results: dict[str, Any], more: Mapping[str, Any]) -> None:
    """A later question may add to an earlier one's answer."""
    results |= {key: results[key] | value if key in results else value for key, value in more.items()}


def _source(part: PartSpec) -> str | None:
    if part.is_known:
        return f"known, {part.known or f'reliability {part.reliability:.10g}'}"
    return "pooled over the groups" if part.pooled else part.guess or part.records


def _evidence(job: Job, at: np.ndarray, curves: Curves) -> list[str]:
    """Warnings about what the records cannot tell, whatever the method."""
    found = []
    if not job.table.has(job.table.records.failed):
        found.append("No unit has failed. The records bound reliability from below; they do not say when parts fail.")
    stretches: dict[str, list[str]] = {}
    for name, flags in zip(job.structure.nodes, curves.identified, strict=True):
        if not flags.all():
            where = (
                "any of these times" if len(at) > 1 and not flags.any() else listing(f"{t:.10g}" for t in at[~flags])
            )
            stretches.setdefault(where, []).append(name)
    found += [
        f"The records do not determine {listing(names)} at {where}. Those values rest on the prior or on extrapolation."
        for where, names in stretches.items()
    ]
    return found


def _conflicts(posterior: Posterior) -> list[str]:
    """A warning for each item whose own tests failed far too often."""
    return [
        f"{failures:,.0f} of the {units:,.0f} tests of {name} failed, where the other tests and the priors allow about "
        f"{expected:{',.0f' if expected >= 10 else '.2g'}}. They conflict: the parts may fail from a common cause, a "
        "part may be missing from the structure, or the tests may differ in severity. Do not rely on the fit."
        for name, found, units, failures, expected in zip(posterior.structure.nodes, *posterior.conflicts, strict=True)
        if found
    ]


def _coincidences(job: Job) -> list[str]:
    """A warning for redundant parts that fail at the same moment."""
    names = job.structure.components
    found = [] if job.table.exposure else list(coincidences(job.structure, job.table.records))
    pairs = listing(
        f"{f'units of {names[a]}' if a == b else f'{names[a]} and {names[b]}'} at {ages:,} ages" for a, b, ages in found
    )
    warning = (
        f"Redundant parts failed at the same moment: {pairs}. That points to a common cause, which makes the system "
        "far less reliable than shown. Allow for it with --common-cause 0.1, or under [shared] in a model file."
    )
    return [warning] if found else []
