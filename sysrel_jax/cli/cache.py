"""The cache of compiled code: where it lies, how large it grows, and what happens to a damaged entry."""

import os
import platform
import re
import sys
import warnings
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any

#: The most bytes that the command's own cache keeps from earlier runs.
CACHE_BYTES = 2**29
_UNREADABLE = r"Error reading persistent compilation cache entry for '([\w.-]+)'"


def use_cache() -> None:
    """Give JAX a cache, unless the user has chosen one. Call it before JAX is imported."""
    if "JAX_COMPILATION_CACHE_DIR" not in os.environ:
        with suppress(OSError, RuntimeError):
            cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "sysrel_jax" / _machine()
            cache.mkdir(parents=True, exist_ok=True, mode=0o700)
            if os.access(cache, os.W_OK):
                os.environ["JAX_COMPILATION_CACHE_DIR"] = str(cache)
                prune(cache, CACHE_BYTES)
    os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")
    if folder := os.environ.get("JAX_COMPILATION_CACHE_DIR"):
        _heal_on_warning(Path(folder))


def prune(folder: Path, limit: int) -> None:
    """Remove the entries that were used longest ago, until the rest fit. JAX's own limit would need file locks."""
    entries = [(path.stat(), path) for path in folder.glob("*-cache")]
    for status, path in sorted(entries, key=lambda entry: -max(entry[0].st_atime, entry[0].st_mtime)):
        limit -= status.st_size
        if limit < 0:
            path.unlink(missing_ok=True)


def _heal_on_warning(folder: Path) -> None:
    """JAX warns of an unreadable entry and compiles again, but stores the result only if the entry is gone."""
    show = warnings.showwarning

    def heal(message: Warning | str, *arguments: Any, **keywords: Any) -> None:
        found = re.match(_UNREADABLE, str(message))
        if not (found and _remove_damaged(folder, found[1])):
            show(message, *arguments, **keywords)

    warnings.filterwarnings("always", _UNREADABLE)
    warnings.showwarning = heal


def _remove_damaged(folder: Path, function: str) -> bool:
    """The warning names only the function. If none of its entries is visibly damaged, they all go."""
    try:
        entries = list(folder.glob(f"{function}-*-cache"))
        for path in [path for path in entries if not _decompresses(path)] or entries:
            path.unlink(missing_ok=True)
    except OSError:
        return False
    return True


def _decompresses(path: Path) -> bool:
    try:
        zlib.decompress(path.read_bytes())
    except zlib.error:
        return False
    return True


def _machine() -> str:
    """A name for this kind of processor: code compiled for one may not run on another that shares the home folder."""
    features = platform.processor() if sys.platform != "linux" else ""
    with suppress(OSError), Path("/proc/cpuinfo").open() as lines:
        features = next((line for line in lines if line.startswith(("flags", "Features"))), "")
    return f"{platform.machine()}-{zlib.crc32(features.encode()):08x}"
