"""A system and its components' priors, from text, from blocks or from a model file."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal, NamedTuple

from sysrel_jax.errors import InputError, quote
from sysrel_jax.evidence.kaplan_meier import kaplan_meier
from sysrel_jax.io.files import read_toml
from sysrel_jax.io.open_psa import read_fault_tree
from sysrel_jax.io.parts import PartSpec
from sysrel_jax.io.settings import Settings, validated
from sysrel_jax.io.tables.read import read_table
from sysrel_jax.io.tables.roles import Reading
from sysrel_jax.structure.graph import Structure


class Model(NamedTuple):
    structure: Structure | None
    parts: dict[str, PartSpec]
    #: The probabilities of failure that a fault tree states.
    failed: Mapping[str, float] = {}
    #: Every file that was read: the model file, the priors' records and the trees.
    files: tuple[Path, ...] = ()


class _ModelFile(Settings):
    format: Literal[1] = 1
    system: str | None = None
    prior: dict[str, dict[str, Any]] = {}  # noqa: RUF012


def is_file(system: Any) -> bool:
    """Whether a system is given as a file rather than as an expression."""
    return isinstance(system, os.PathLike) or (isinstance(system, str) and system.lower().endswith((".toml", ".xml")))


def read_model(system: Any, priors: Mapping[str, Any] | None = None, folder: Path = Path()) -> Model:
    """The model that ``system`` gives, with ``priors`` added. Relative paths start at ``folder``."""
    if not is_file(system):
        if isinstance(system, str) and re.fullmatch(r"[^(\"']*\.(ya?ml|json|txt|csv|xlsx|ini|tml|opsa)", system, re.I):
            raise InputError(
                f"The system {quote(system)} looks like a file. Give a .toml model file or an .xml fault tree."
            )
        model = Model(None if system is None else Structure.of(system), {})
    elif str(system).lower().endswith(".xml"):
        tree, failed = read_fault_tree(folder / system)
        model = Model(tree, {}, failed, (folder / system,))
    else:
        path = folder / system
        given = validated(_ModelFile, read_toml(path), str(path))
        try:
            structure = None if given.system is None else Structure.of(given.system)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        parts = _parts(given.prior, f"{path}, ", path.parent)
        model = Model(structure, parts, files=(path, *_record_files(parts, path.parent)))
    added = _parts(priors or {}, "", folder)
    return model._replace(parts=model.parts | added, files=(*model.files, *_record_files(added, folder)))


def _record_files(parts: Mapping[str, PartSpec], folder: Path) -> list[Path]:
    return [folder / part.records for part in parts.values() if part.records]


def _parts(tables: Mapping[str, Any], place: str, folder: Path) -> dict[str, PartSpec]:
    parts = {}
    for name, table in tables.items():
        if isinstance(table, Mapping) and "curve" in table:
            raise InputError(f"{place}[prior.{name}]: 'curve' is no setting. Give the steps as points.")
        part = validated(PartSpec, table, f"{place}[prior.{name}]")
        parts[str(name)] = (
            part.model_copy(update={"curve": _older_curve(folder / part.records)}) if part.records else part
        )
    return parts


def _older_curve(path: Path) -> tuple[tuple[float, float], ...]:
    """An older product's records as the steps (time, F) of their Kaplan-Meier curve. Causes play no part."""
    table = read_table(path, None, Reading())
    records = table.records
    table.refuse(records.interval | records.late, "a prior's records must be exact or running, without late entry.")
    if len(table.items) > 1:
        raise InputError(f"{path}: a prior's records must all be about one item. Split the file.")
    curve = kaplan_meier(records, records.failed)
    if not len(curve.times):
        raise InputError(f"{path}: no unit failed, so these records give no curve. Use a guess instead.")
    return tuple(zip(curve.times.tolist(), (1 - curve.after).tolist(), strict=True))
