"""A system and its components' priors, from text, from blocks or from a model file, and the flags that a file holds."""

import os
import re
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, NamedTuple

from sysrel_jax.errors import InputError, listing, quote, suggest
from sysrel_jax.evidence.kaplan_meier import kaplan_meier
from sysrel_jax.io.dependence import DEPENDENCE_TABLES, with_flag, with_tables
from sysrel_jax.io.files import read_toml
from sysrel_jax.io.open_psa import FaultTree, read_fault_tree
from sysrel_jax.io.parts import PartSpec
from sysrel_jax.io.reading import Reading
from sysrel_jax.io.settings import Settings, validated
from sysrel_jax.structure.graph import Structure


class ModelFile(NamedTuple):
    """A structure and its parts' priors, every file that was read for them, and the fault tree if one gave it."""

    structure: Structure | None
    parts: dict[str, PartSpec]
    files: tuple[Path, ...] = ()
    tree: FaultTree | None = None
    #: The flags of ``sysrel fit`` that the file's ``[options]`` holds, under their keywords' names.
    options: Mapping[str, Any] = {}
    #: The expression or the path that the user gave.
    text: str | None = None

    def for_records(self, tables: Mapping[str, Any], common_cause: float | None) -> "ModelFile":
        """The model that records are analysed by: with further ``[shared]`` and ``[standby]`` tables, and the flag."""
        for group in self.tree.definitions.common_causes if self.tree else ():
            raise group.definition.error(
                "splits stated probabilities, which an analysis of records does not use. Write the system in a model "
                "file, with the group as [shared.NAME]; or solve the tree with sysrel structure."
            )
        return self._replace(structure=with_flag(with_tables(self.structure, tables), common_cause))

    @property
    def warnings(self) -> list[str]:
        """What an analysis of records must say, since it takes only a fault tree's structure."""
        if self.tree is None or not self.tree.stated:
            return []
        return [
            f"The fault tree states probabilities for {listing(self.tree.stated, 5)}, which are not used here: "
            "only its gates are. sysrel structure evaluates them."
        ]


class _ModelFile(Settings):
    format: Literal[1] = 1
    system: str | None = None
    prior: dict[str, dict[str, Any]] = {}  # noqa: RUF012
    shared: dict[str, dict[str, Any]] = {}  # noqa: RUF012
    standby: dict[str, dict[str, Any]] = {}  # noqa: RUF012
    options: dict[str, Any] = {}  # noqa: RUF012


def is_file(system: Any) -> bool:
    """Whether a system is given as a file rather than as an expression."""
    return isinstance(system, os.PathLike) or (isinstance(system, str) and system.lower().endswith((".toml", ".xml")))


def read_model(system: Any, priors: Mapping[str, Any] | None = None, folder: Path = Path()) -> ModelFile:
    """The model that ``system`` gives or is, with ``priors`` added. Relative paths start at ``folder``."""
    if isinstance(system, ModelFile):
        model = system
    elif not is_file(system):
        if isinstance(system, str) and re.fullmatch(r"[^(\"']*\.(ya?ml|json|txt|csv|xlsx|ini|tml|opsa)", system, re.I):
            raise InputError(
                f"The system {quote(system)} looks like a file. Give a .toml model file or an .xml fault tree."
            )
        model = ModelFile(None if system is None else Structure.of(system), {})
    elif str(system).lower().endswith(".xml"):
        model = read_trees([folder / system])
    else:
        path = folder / system
        given = validated(_ModelFile, read_toml(path), str(path))
        try:
            structure = None if given.system is None else Structure.of(given.system)
            structure = with_tables(structure, given.model_dump(include=set(DEPENDENCE_TABLES)))
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        parts = _parts(given.prior, f"{path}, ", path.parent)
        model = ModelFile(structure, parts, (path, *_record_files(parts, path.parent)), options=given.options)
    added = _parts(priors or {}, "", folder)
    files, text = (*model.files, *_record_files(added, folder)), getattr(system, "text", system)
    return model._replace(parts=model.parts | added, files=files, text=text and str(text))


def read_trees(paths: Sequence[Path], top: str | None = None) -> ModelFile:
    """The model that some Open-PSA files hold together. ``top`` names the top gate, if there is a choice."""
    tree = read_fault_tree(paths, top)
    return ModelFile(tree.structure, {}, tuple(tree.definitions.files), tree)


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
    from sysrel_jax.io.tables.read import read_table

    table = read_table(path, None, Reading())
    records = table.records
    table.refuse(records.interval | records.late, "a prior's records must be exact or running, without late entry.")
    if len(table.items) > 1:
        raise InputError(f"{path}: a prior's records must all be about one item. Split the file.")
    curve = kaplan_meier(records, records.failed)
    if not len(curve.times):
        raise InputError(f"{path}: no unit failed, so these records give no curve. Use a guess instead.")
    return tuple(zip(curve.times.tolist(), (1 - curve.after).tolist(), strict=True))


class Delivery(Settings):
    """The flags that say which groups to fit and where the results go. Paths start at the model file's folder."""

    by: str | None = None
    pool: bool = False
    out: Path | None = None
    report: Path | None = None
    plot: Path | None = None
    json_: bool = False
    details: bool = False


#: The flags that name a further table.
SIDE_TABLES = ("fleet", "profile", "duty")
_DELIVERY = {name.rstrip("_"): name for name in Delivery.model_fields}


def stored_delivery(model: ModelFile) -> Delivery:
    given = {_DELIVERY[name]: value for name, value in model.options.items() if name in _DELIVERY}
    if not given:
        return Delivery()
    found = validated(Delivery, given, f"{model.files[0]}, [options]")
    paths = {name: model.files[0].parent / path for name, path in found if isinstance(path, Path)}
    return found.model_copy(update=paths)


def stored_keywords(model: ModelFile, known: Collection[str]) -> dict[str, Any]:
    """The stored flags that shape the analysis. One that is not ``known`` is refused."""
    for name in model.options.keys() - {*known, *_DELIVERY}:
        remedy = "Write it above the first table." if name == "system" else suggest(name, [*known, *_DELIVERY])
        raise InputError(f"{model.files[0]}, [options]: {quote(name)} is no option. {remedy}")
    found = {name: value for name, value in model.options.items() if name not in _DELIVERY}
    return found | {name: model.files[0].parent / str(found[name]) for name in SIDE_TABLES if name in found}
