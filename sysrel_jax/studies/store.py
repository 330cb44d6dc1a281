"""A study's folder: its spec, and each finished chunk in a file of its own."""

import hashlib
import io
import json
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from sysrel_jax.errors import InputError
from sysrel_jax.io.files import PathLike, write_atomically
from sysrel_jax.methods.corrections import FORMAT
from sysrel_jax.studies.batches import Chunk
from sysrel_jax.studies.moments import Moments


def stored_format(folder: PathLike) -> int:
    """The format in which a folder's study was begun; for a new folder, the present one."""
    stated = read_manifest(folder)
    if isinstance(stated, dict) and isinstance(found := stated.get("format"), int):
        if found > FORMAT:
            raise InputError(f"{folder} has format {found}, from a later release. Upgrade sysrel_jax.")
        return max(found, 1)
    chunks = filter(None, map(_arrays, Path(folder).glob("batches/*.npz")))
    return next((min(int(arrays.get("format", 1)), FORMAT) for arrays in chunks), FORMAT)


def read_manifest(folder: PathLike) -> Any:
    """None if it is absent or damaged; each chunk still says which study it belongs to."""
    try:
        return json.loads(Path(folder, "study.json").read_bytes())
    except (OSError, ValueError):
        return None


def _arrays(path: Path) -> dict[str, np.ndarray] | None:
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
            arrays = dict(archive)  # reading checks each member's CRC
    except (OSError, ValueError, EOFError, KeyError, RuntimeError, zipfile.BadZipFile, zlib.error):
        return None
    return arrays if "fingerprint" in arrays else None


class StoredChunks:
    """The finished chunks of a study's folder, to be read only. A chunk of another ``fingerprint`` is refused."""

    def __init__(self, folder: PathLike, fingerprint: str) -> None:
        self.folder, self.fingerprint = Path(folder), fingerprint

    def _path(self, scenario: int, number: int) -> Path:
        return self.folder / "batches" / f"{scenario}-{number}.npz"

    def load(self, scenario: int, number: int) -> Chunk | None:
        """A finished chunk; None if it is absent or damaged, and so must be run again."""
        arrays = self._read(self._path(scenario, number))
        if arrays is None or arrays.get("place", np.zeros(0)).tolist() != [scenario, number]:
            return None
        totals = {name[7:]: Moments(*values) for name, values in arrays.items() if name.startswith("totals/")}
        return Chunk(totals, {name[7:]: values for name, values in arrays.items() if name.startswith("values/")})

    def _read(self, path: Path) -> dict[str, np.ndarray] | None:
        arrays = _arrays(path)
        if arrays and str(arrays["fingerprint"]) != self.fingerprint:
            raise _changed(self.folder, "the spec")
        return arrays


class Store(StoredChunks):
    """Opens a folder for one study. ``identity`` holds all that decides the results; another one is refused."""

    def __init__(self, folder: PathLike, identity: dict[str, Any]) -> None:
        super().__init__(folder, fingerprint_of(identity))
        stored, manifest = read_manifest(folder), {"format": FORMAT, **identity}
        if stored is not None:
            check_same_study(folder, stored, manifest)
        else:
            names = "results.csv", "differences.csv", "replicates.csv", "study.json"
            taken = [name for name in names if (self.folder / name).exists()]
            if taken and not (self.folder / "batches").is_dir():
                raise InputError(f"{folder} holds a {taken[0]} that is no study's. Give another folder to --out.")
            for path in self.folder.glob("batches/*.npz"):
                self._read(path)
        try:
            (self.folder / "batches").mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{folder}: cannot be made a folder ({error.strerror}). Give another to --out.") from None
        if stored is None:
            write_atomically(self.folder / "study.json", json.dumps(manifest, indent=1))

    def save(self, scenario: int, number: int, chunk: Chunk) -> None:
        arrays: dict[str, Any] = {f"totals/{name}": np.stack(each) for name, each in chunk.totals.items()}
        arrays |= {f"values/{name}": values for name, values in chunk.values.items()}
        np.savez(
            buffer := io.BytesIO(), fingerprint=self.fingerprint, format=FORMAT, place=[scenario, number], **arrays
        )
        write_atomically(self._path(scenario, number), buffer.getvalue())


def fingerprint_of(identity: dict[str, Any]) -> str:
    """The mark by which each chunk says which study it belongs to."""
    return hashlib.sha256(json.dumps(identity, sort_keys=True).encode()).hexdigest()


def check_same_study(folder: PathLike, stored: Any, wanted: Any) -> None:
    """Refuse a folder whose stored description differs from the one wanted, and say where."""
    wanted = json.loads(json.dumps(wanted))
    if stored != wanted:
        raise _changed(folder, _difference(stored, wanted))


def _changed(folder: PathLike, what: str) -> InputError:
    return InputError(f"{folder} holds a different study: {what} changed. Restore the spec, or use a new folder.")


def _difference(old: Any, new: Any, path: str = "") -> str:
    """Where two JSON values first differ."""
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        old, new = dict(enumerate(old)), dict(enumerate(new))
    if not (isinstance(old, dict) and isinstance(new, dict)):
        return path or "the spec"
    key = next(key for key in [*new, *old] if key not in old or key not in new or old[key] != new[key])
    return _difference(old.get(key), new.get(key), f"{path}.{key}".lstrip("."))
