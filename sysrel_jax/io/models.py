"""A system and its components' priors, from text, from blocks or from a model file."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal, NamedTuple

from sysrel_jax.analysis.options import PartSpec, Settings, validated
from sysrel_jax.errors import InputError
from sysrel_jax.io.files import read_toml
from sysrel_jax.model.structure import Structure


class Model(NamedTuple):
    structure: Structure | None
    parts: dict[str, PartSpec]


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
        model = Model(None if system is None else Structure.of(system), {})
    else:
        path = folder / system
        given = validated(_ModelFile, read_toml(path), str(path))
        try:
            structure = None if given.system is None else Structure.of(given.system)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        model = Model(structure, _parts(given.prior, f"{path}, ", path.parent))
    return model._replace(parts=model.parts | _parts(priors or {}, "", folder))


def _parts(tables: Mapping[str, Any], place: str, folder: Path) -> dict[str, PartSpec]:
    return {str(name): validated(PartSpec, table, f"{place}[prior.{name}]") for name, table in tables.items()}
