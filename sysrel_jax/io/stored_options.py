"""The flags of ``sysrel fit`` that a model file holds under ``[options]``, so that an analysis is one file."""

from collections.abc import Collection
from pathlib import Path
from typing import Any

from sysrel_jax.errors import InputError, quote, suggest
from sysrel_jax.io.models import ModelFile
from sysrel_jax.io.settings import Settings, validated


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
