"""A fit's results as plain values. The JSON output, the terminal and the report all show this."""

import math
from typing import Any

import numpy as np

from sysrel_jax.errors import listing
from sysrel_jax.methods.base import Curves, Interval, Posterior
from sysrel_jax.methods.job import Job
from sysrel_jax.questions.forecast import forecast
from sysrel_jax.questions.importance import importance
from sysrel_jax.questions.requirement import requirement
from sysrel_jax.questions.sensitivity import sensitivity

FORMAT = 1


def plain(value: Any) -> Any:
    """Nested values as strict JSON holds them: lists for arrays, and None for what is not finite."""
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def interval(values: Interval, node: int) -> dict[str, float | None]:
    return plain({name: column[node] for name, column in values._asdict().items()})


def summarise(posterior: Posterior, reason: str | None) -> dict[str, Any]:
    """Everything that a fit reports."""
    job, structure, options = posterior.job, posterior.structure, posterior.options
    table, at = job.table, job.times
    curves = posterior.curves(at)
    listed = ("reliability", "lower", "upper", "identified", "sd")
    results = {name: dict(enumerate(values)) for name in listed if (values := getattr(curves, name)) is not None}
    lives = {f"b{percent:g}": posterior.life(percent / 100) for percent in sorted({10, *options.b_life})}
    for name, values in (lives | {"mttf": posterior.mttf()}).items():
        results[name] = {node: interval(values, node) for node in range(len(structure.nodes))}
    results |= posterior.details(at)
    warnings = [*table.warnings, *_evidence(job, at, curves), *posterior.warnings()]
    if options.sensitivity:
        slopes, advice = sensitivity(posterior, at, curves)
        results, warnings = results | slopes, warnings + advice
    facts = posterior.facts()
    results["importance"] = importance(posterior, at)
    if options.require:
        facts["requirement"] = requirement(posterior) | {"components": _at_requirement(posterior, options.require[1])}
    if options.forecast:
        results["forecast"], facts["forecast"] = forecast(posterior)
        if not facts["forecast"]["units"]:
            warnings.append("There is no running unit to forecast for. Add the units in service, with their ages.")

    sources = {"every component": options.prior} | {
        name: part.guess or part.records for name, part in job.parts.items()
    }
    failed = table.units(table.records.failed)
    summary = {
        "format": FORMAT,
        "method": posterior.method.name,
        "method_reason": reason,
        "system": structure.text,
        "level": options.level,
        "band": options.band,
        "seed": options.seed,
        "at": at,
        "data": {
            "source": table.origin.name,
            "units": table.units(),
            "failed": failed,
            "running": table.units() - failed,
            "last": table.end,
            "columns": table.columns,
            "unused_columns": table.unused,
        },
        "prior": posterior.prior.parameters(),
        "prior_sources": {name: text for name, text in sources.items() if text},
        **facts,
        "nodes": {
            name: {key: by_node[node] for key, by_node in results.items() if node in by_node}
            for node, name in enumerate(structure.nodes)
        },
        "notes": table.notes,
        "warnings": warnings,
    }
    return plain(summary)


def _at_requirement(posterior: Posterior, time: float) -> dict[str, Any]:
    """What each component could add to the system at the requirement's time."""
    at, names = np.array([time]), posterior.structure.components
    identified = posterior.curves(at).identified
    return {
        names[j]: {"gain_if_doubled": part["gain_if_doubled"][0], "identified": identified[j, 0]}
        for j, part in importance(posterior, at).items()
    }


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
