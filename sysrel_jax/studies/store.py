"""The files under a study folder's ``batches``: each holds one chunk, which is one scenario's results over one span."""

import io
import json
import math
import re
import zipfile
import zlib
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from sysrel_jax.io.files import PathLike, write_atomically
from sysrel_jax.methods.corrections import FORMAT
from sysrel_jax.studies.batches import Chunk
from sysrel_jax.studies.moments import Moments


def stored_spans(folder: PathLike) -> dict[str, list[range]]:
    """The spans that have files, by their scenario's key. A file with another kind of name is a key with no span."""
    found: dict[str, list[range]] = defaultdict(list)
    for path in Path(folder).glob("batches/[!.]*.npz"):
        if named := re.fullmatch(r"([0-9a-f]+)-([0-9]+)-([0-9]+)", path.stem):
            found[named[1]].append(range(int(named[2]), int(named[3])))
        elif re.fullmatch(r"[0-9]+-[0-9]+", path.stem):  # a chunk that is named by its place, as in earlier formats
            found[path.stem] = []
    return {key: sorted(spans, key=lambda span: span.start) for key, spans in found.items()}


def load_chunk(folder: PathLike, key: str, span: range) -> Chunk | None:
    """None if the file is absent or damaged, or is a renamed copy of another."""
    arrays = read_arrays(_path(folder, key, span))
    if arrays is None or str(arrays["fingerprint"]) != key:
        return None
    is_this_span = arrays.get("span", np.zeros(0)).tolist() == [span.start, span.stop]
    return chunk_of(_unpacked(arrays["layout"], arrays["content"])) if is_this_span else None


def save_chunk(folder: PathLike, key: str, span: range, chunk: Chunk) -> None:
    arrays: dict[str, Any] = {f"totals/{name}": np.stack(each) for name, each in chunk.totals.items()}
    arrays |= {f"values/{name}": values for name, values in chunk.values.items()}
    np.savez(buffer := io.BytesIO(), fingerprint=key, format=FORMAT, span=[span.start, span.stop], **_packed(arrays))
    write_atomically(_path(folder, key, span), buffer.getvalue())


def _packed(arrays: dict[str, np.ndarray]) -> dict[str, Any]:
    """Many small arrays as two, since an archive takes far longer over each member than over its bytes."""
    layout = [(name, values.dtype.str, values.shape) for name, values in arrays.items()]
    content = b"".join(values.tobytes() for values in arrays.values())
    return {"layout": np.array(json.dumps(layout).encode()), "content": np.frombuffer(content, np.uint8)}


def _unpacked(layout: np.ndarray, content: np.ndarray) -> dict[str, np.ndarray]:
    """The inverse of :func:`_packed`."""
    arrays, used = {}, 0
    for name, dtype, shape in json.loads(layout.item()):
        arrays[name] = np.frombuffer(content, dtype, math.prod(shape), used).reshape(shape)
        used += arrays[name].nbytes
    return arrays


def _path(folder: PathLike, key: str, span: range) -> Path:
    return Path(folder, "batches", f"{key}-{span.start}-{span.stop}.npz")


def read_arrays(path: Path) -> dict[str, np.ndarray] | None:
    """The content of a chunk's file, of any format; None if it is absent or damaged."""
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
            arrays = dict(archive)  # reading checks each member's CRC
    except (OSError, ValueError, EOFError, KeyError, RuntimeError, zipfile.BadZipFile, zlib.error):
        return None
    return arrays if "fingerprint" in arrays else None


def chunk_of(arrays: dict[str, np.ndarray]) -> Chunk:
    """The chunk that a file's arrays hold."""

    def under(prefix: str) -> dict[str, np.ndarray]:
        return {name.removeprefix(prefix): values for name, values in arrays.items() if name.startswith(prefix)}

    return Chunk({name: Moments(*values) for name, values in under("totals/").items()}, under("values/"))
