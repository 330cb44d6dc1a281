"""``study.json``: the scenarios that a folder holds, and the versions that made them."""

import json
from pathlib import Path
from typing import Any, TypedDict, cast

from sysrel_jax.errors import InputError
from sysrel_jax.io.files import PathLike, fingerprint_of, write_atomically
from sysrel_jax.methods.corrections import FORMAT
from sysrel_jax.studies.store import read_arrays

NAME = "study.json"


class Programs(TypedDict):
    """What the user's functions traced to under some ``versions``: a digest for each role."""

    digests: dict[str, str]
    versions: dict[str, str]


class StoredScenario(TypedDict):
    """One scenario. Its ``spec`` and ``functions`` decide its results; the rest lets them be read without those."""

    key: str
    spec: dict[str, Any]
    functions: list[Programs]
    sources: dict[str, str]
    name: str | None
    settings: dict[str, Any]
    system: str
    method: str
    truth: dict[str, Any]
    censoring: dict[str, Any]
    warnings: list[str]


class Manifest(TypedDict):
    format: int
    versions: list[dict[str, str]]
    keep: bool
    has_grid: bool
    rivals: list[list[int]]
    scenarios: list[StoredScenario]


def stored_format(folder: PathLike) -> int:
    """The format in which a folder's study was begun; for a new folder, the present one."""
    stated = read_json(folder)
    if isinstance(stated, dict) and isinstance(found := stated.get("format"), int):
        if found > FORMAT:
            raise InputError(f"{folder} has format {found}, from a later release. Upgrade sysrel_jax.")
        return max(found, 1)
    chunks = filter(None, map(read_arrays, Path(folder).glob("batches/*.npz")))
    return next((min(int(arrays.get("format", 1)), FORMAT) for arrays in chunks), FORMAT)


def read_json(folder: PathLike) -> Any:
    """The file's content, of any format; None if it is absent or is not JSON."""
    try:
        return json.loads(Path(folder, NAME).read_bytes())
    except (OSError, ValueError):
        return None


def read_manifest(folder: PathLike) -> Manifest | None:
    """None if it is absent, damaged or edited. Each chunk still says which scenario it belongs to."""
    content = read_json(folder)
    intact = isinstance(content, dict) and content.pop("checksum", None) == fingerprint_of(content)
    return cast(Manifest, content) if intact else None


def write_manifest(folder: PathLike, manifest: Manifest) -> None:
    write_atomically(Path(folder, NAME), json.dumps({**manifest, "checksum": fingerprint_of(manifest)}, indent=1))


def as_json(values: Any) -> Any:
    """The values as they would be read back, with lists for tuples."""
    return json.loads(json.dumps(values, default=str))


def changes(old: Any, new: Any, path: str = "") -> list[tuple[str, Any, Any]]:
    """Where two JSON values differ: each dotted key, with what it was and what it is."""
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        old, new = dict(enumerate(old)), dict(enumerate(new))
    if not (isinstance(old, dict) and isinstance(new, dict)):
        return [] if old == new else [(path or "the spec", old, new)]
    return [found for key in new | old for found in changes(old.get(key), new.get(key), f"{path}.{key}".lstrip("."))]


def another_study(folder: PathLike, what: str, remedy: str = "Restore the spec") -> InputError:
    return InputError(
        f"{folder} holds a different study: {what}. Nothing in it was changed. {remedy}, or use a new folder."
    )
