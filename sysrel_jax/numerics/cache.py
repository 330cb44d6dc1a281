"""The cache of compiled code: where it lies, how large it grows, and what happens to a damaged entry."""

import os
import platform
import re
import stat
import sys
import threading
import warnings
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

#: The most bytes that the package's own cache keeps from earlier runs.
CACHE_BYTES = 2**29
_UNREADABLE = r"Error reading persistent compilation cache entry for '([\w.-]+)'"


def use_cache() -> None:
    """Give JAX a cache for the whole process, unless the user has chosen one. Call it before JAX is imported."""
    if "JAX_COMPILATION_CACHE_DIR" not in os.environ and (own := _own_folder()):
        os.environ["JAX_COMPILATION_CACHE_DIR"] = str(own)
    os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")
    if folder := os.environ.get("JAX_COMPILATION_CACHE_DIR"):
        warnings.filterwarnings("always", _UNREADABLE)
        warnings.showwarning = _healing(Path(folder), warnings.showwarning)


class _Loan:
    """The cache, lent to JAX for as long as any thread is inside :func:`cached`."""

    lock = threading.Lock()
    borrowers = 0
    to_undo = ExitStack()


@contextmanager
def cached() -> Iterator[None]:
    """Keep what is compiled inside in the package's cache, and then put JAX's settings back.

    Nothing is done if the user has given JAX a cache, or has turned caching off.
    """
    with _Loan.lock:
        if _Loan.borrowers == 0:
            _lend(_Loan.to_undo)
        _Loan.borrowers += 1
    try:
        yield
    finally:
        with _Loan.lock:
            _Loan.borrowers -= 1
            if _Loan.borrowers == 0:
                _Loan.to_undo.close()


def _lend(to_undo: ExitStack) -> None:
    import jax
    from jax.experimental.compilation_cache.compilation_cache import reset_cache

    given = jax.config.values
    if given["jax_compilation_cache_dir"] is not None or not given["jax_enable_compilation_cache"]:
        return
    if (folder := _own_folder()) is None:
        return
    # JAX reads its settings only when it first compiles after a reset.
    to_undo.callback(reset_cache)
    settings = {"jax_compilation_cache_dir": str(folder), "jax_persistent_cache_min_compile_time_secs": 0}
    for name, value in settings.items():
        to_undo.callback(jax.config.update, name, given[name])
        jax.config.update(name, value)
    reset_cache()
    to_undo.callback(setattr, warnings, "showwarning", warnings.showwarning)
    warnings.showwarning = _healing(folder, warnings.showwarning)


@cache
def _own_folder() -> Path | None:
    """The package's cache, made and pruned once for each process; None unless only this user can write to it."""
    with suppress(OSError, RuntimeError):
        home = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
        folder = (home / "sysrel_jax" / _machine()).resolve()
        for level in (home, folder.parent, folder):
            level.mkdir(parents=True, exist_ok=True, mode=0o700)
        if exposed := next(filter(_others_can_change, (folder, *folder.parents)), None):
            warnings.warn(
                f"Compiled code is not kept, since other users can change {exposed} and JAX runs what it finds in its "
                "cache. Set XDG_CACHE_HOME to a folder that is yours alone.",
                stacklevel=1,
            )
        elif os.access(folder, os.W_OK):
            with suppress(OSError):  # another process may be pruning too
                prune(folder, CACHE_BYTES)
            return folder
    return None


def _others_can_change(folder: Path) -> bool:
    """Whether a user other than this one and root could add an entry to the cache through a folder on its path."""
    if sys.platform == "win32":  # modes say nothing there, and a profile's folders are private
        return False
    status = folder.stat()
    if status.st_uid not in (0, os.getuid()):
        return True
    if status.st_mode & stat.S_ISVTX and folder.name != _machine():  # as in /tmp, none can move another's folder
        return False
    return bool(status.st_mode & stat.S_IWOTH or (status.st_mode & stat.S_IWGRP and not _is_own_group(status.st_gid)))


def _is_own_group(group_id: int) -> bool:
    """Whether a group is this user's private one, which many systems let write to every new folder."""
    import grp
    import pwd

    with suppress(KeyError):
        user, group = pwd.getpwuid(os.getuid()).pw_name, grp.getgrgid(group_id)
        return group.gr_name == user and set(group.gr_mem) <= {user}
    return False


def prune(folder: Path, limit: int) -> None:
    """Remove the entries that were used longest ago, until the rest fit. JAX's own limit would need file locks."""
    entries = [(path.stat(), path) for path in folder.glob("*-cache")]
    for status, path in sorted(entries, key=lambda entry: -max(entry[0].st_atime, entry[0].st_mtime)):
        limit -= status.st_size
        if limit < 0:
            path.unlink(missing_ok=True)


def _healing(folder: Path, show: Callable[..., None]) -> Callable[..., None]:
    """A way to show warnings that removes an unreadable entry, in place of showing JAX's warning of it.

    JAX compiles such a program again, but stores the result only if the entry is gone.
    """

    def heal(message: Warning | str, *arguments: Any, **keywords: Any) -> None:
        found = re.match(_UNREADABLE, str(message))
        if not (found and _remove_damaged(folder, found[1])):
            show(message, *arguments, **keywords)

    return heal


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
    """JAX's own reader is asked, since it compresses with Zstandard or zlib, according to what is installed."""
    try:
        from jax._src.compilation_cache import decompress_executable

        decompress_executable(path.read_bytes())
    except Exception:  # each library has its own error
        return False
    return True


def _machine() -> str:
    """A name for this kind of processor: code compiled for one may not run on another that shares the home folder."""
    features = platform.processor() if sys.platform != "linux" else ""
    with suppress(OSError), Path("/proc/cpuinfo").open() as lines:
        features = next((line for line in lines if line.startswith(("flags", "Features"))), "")
    return f"{platform.machine()}-{zlib.crc32(features.encode()):08x}"
