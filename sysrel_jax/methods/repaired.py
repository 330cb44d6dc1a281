"""What a log, or failures over running time, asks of the method and of the parts."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from sysrel_jax.errors import InputError, listing, quote
from sysrel_jax.evidence.history import PARTIAL, History
from sysrel_jax.evidence.table import Table
from sysrel_jax.io.parts import PartSpec
from sysrel_jax.methods.options import Options
from sysrel_jax.structure.units import redundant_nodes

EXPONENTIAL = "exponential"


def for_repaired_units(
    table: Table, options: Options, parts: Mapping[str, PartSpec]
) -> tuple[Table, Options, Mapping[str, PartSpec]]:
    """The table, the options and the parts as they are to be fitted. Those of an ordinary table are unchanged."""
    if table.exposure:
        return table, *_at_constant_rates(table, options, parts)
    if table.repair == PARTIAL:
        options = _under_partial_repair(table, options, parts)
    if table.history is None:
        return table, options, parts
    return _without_spells_of_stated_parts(_with_probable_ages(table, table.history), parts), options, parts


def _under_partial_repair(table: Table, options: Options, parts: Mapping[str, PartSpec]) -> Options:
    """A share of age means nothing without a family of lifetimes, so the method is Weibull, and so is the verdict."""
    if table.history is None:
        raise InputError("--repair partial learns from each machine's repairs in turn. Name their column with --unit.")
    allowed = {"at", "level", "seed", "draws", "band", "survived", "without", "method"}
    stated = [f"--{name.replace('_', '-')}" for name in options.model_dump(exclude=allowed, exclude_defaults=True)]
    if options.method not in ("auto", "weibull"):
        stated.append(f"--method {options.method}")
    stated += [f"[prior.{name}]" for name, part in parts.items() if part.model_fields_set - {"repair_time"}]
    if stated:
        raise InputError(
            f"--repair partial fits Weibull parts under the default prior, so leave out {listing(stated)}."
        )
    return options.model_copy(update={"method": "weibull"})


def _with_probable_ages(table: Table, history: History) -> Table:
    """A part with no event in a log that began late has no known age. A forecast takes a probable one."""
    if not history.began_late:
        return table
    from sysrel_jax.methods.logs.late import late_log

    spells, time = history.spells(0.0), table.records.time.copy()
    for part in range(len(history.copies)):
        if (log := late_log(history, part)) is not None:
            time[(spells.part == part) & ~spells.aged & (spells.event < 0)] = log.present_ages()
    return replace(table, records=table.records._replace(time=time))


def _without_spells_of_stated_parts(table: Table, parts: Mapping[str, PartSpec]) -> Table:
    """A log has spells of every part, but none can change a known part's curve, nor test a one-shot part."""
    names, records = table.structure.components, table.records
    stated = [
        j
        for j, name in enumerate(names)
        if name in parts and (parts[name].is_known or parts[name].family == "one-shot")
    ]
    unused = np.isin(records.item, stated)
    if not unused.any():
        return table
    failed = [names[j] for j in np.unique(records.item[unused & records.failed])]
    warnings = table.warnings
    if failed:
        warnings += (
            f"The log holds failures of {listing(failed)}, which the model takes as known or one-shot, so they do not "
            "change its curve. To learn from them, state its figure as a guess.",
        )
    return replace(table, records=records._replace(count=np.where(unused, 0.0, records.count)), warnings=warnings)


def _at_constant_rates(
    table: Table, options: Options, parts: Mapping[str, PartSpec]
) -> tuple[Options, Mapping[str, PartSpec]]:
    """One part takes the exponential method. That method would pool several, so they each get the exponential law."""
    reason = "--layout exposure gives no ages at failure, so it can only fit a constant rate"
    if options.method not in ("auto", EXPONENTIAL):
        raise InputError(f"--method is {quote(options.method)}, but {reason}. Leave --method out.")
    if options.limited:
        raise InputError(f"{reason}. Leave --limited out.")
    structure = table.structure
    for name, part in parts.items():
        if part.shape or part.family not in (None, EXPONENTIAL, "one-shot"):
            raise InputError(f"[prior.{name}] states a shape or a family, but {reason}. Remove that line.")
    table.refuse(
        redundant_nodes(structure)[table.records.item],
        "this row is about a redundant block, whose failure rate is not constant. Give each part its own row, and "
        "name the column of parts with --item.",
    )
    is_plain = len(structure.units) == 1 and not options.stress and not any(part.family for part in parts.values())
    if options.method == EXPONENTIAL or is_plain:
        return options.model_copy(update={"method": EXPONENTIAL}), parts
    found = dict(parts)
    for name in structure.components:
        part = parts.get(name, PartSpec())
        if not part.is_known and part.family is None:
            found[name] = part.model_copy(update={"family": EXPONENTIAL})
    return options.model_copy(update={"method": "weibull"}), found
