"""Files as bytes and text: size limits, encodings and atomic writes."""

import codecs
import hashlib
import json
import os
import tomllib
import uuid
from contextlib import suppress
from pathlib import Path
from typing import Any

from sysrel_jax import limits
from sysrel_jax.errors import InputError

PathLike = str | os.PathLike[str]
#: The encodings of a file with no byte-order mark, in the order in which they are tried.
_UNMARKED = ("utf-8", "windows-1252")


def read_bytes(path: PathLike, limit: int = limits.FILE_BYTES) -> bytes:
    """A file's content, refused if it is larger than ``limit``."""
    try:
        with Path(path).open("rb") as file:
            size = os.fstat(file.fileno()).st_size  # 0 for a pipe
            content = file.read(size + 1 if size else limit + 1) if size <= limit else b""
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or "not a valid path"
        raise InputError(f"{path}: cannot be read ({reason}). Check the path.") from None
    if max(size, len(content)) > limit:
        raise InputError(f"{path}: the file is larger than the limit of {limit // 2**20:,} MiB. Make it smaller.")
    return content


def decode(content: bytes, name: str) -> str:
    """Text in UTF-8, cp1252, or UTF-16 with its byte-order mark, with Unix line ends. Valid UTF-8 is read as such."""
    if content in (b"", codecs.BOM_UTF8):  # the library logs a failure to decode whenever the text is empty
        return ""
    from bs4.dammit import UnicodeDammit

    decoded = UnicodeDammit(content, user_encodings=_UNMARKED)
    text = decoded.unicode_markup
    guessed = decoded.original_encoding not in (*_UNMARKED, decoded.detector.sniffed_encoding)
    if text is None or guessed or decoded.contains_replacement_characters or "\0" in text:
        raise InputError(
            f"{name}: this is not text in UTF-8, cp1252, or UTF-16 with a byte-order mark. Save it as UTF-8."
        )
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def read_toml(path: PathLike) -> dict[str, Any]:
    """A model or study file."""
    text = decode(read_bytes(path, limits.MODEL_BYTES), str(path))
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        remedy = "Text goes in straight quotes, and each setting on its own line as name = value."
        raise InputError(f"{path}: this is not valid TOML: {error}. {remedy}") from None


def write_atomically(path: PathLike, content: bytes | str) -> None:
    """Write a file so that readers see the old content or the new, never a part."""
    target = Path(path)
    scratch = target.parent / f".{target.name[:100]}.{uuid.uuid4().hex[:12]}.tmp"
    try:
        with scratch.open("xb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        scratch.replace(target)
    except OSError as error:
        remedy = "Check the folder and its free space, then run again."
        raise InputError(f"{path}: cannot be written ({error.strerror}). {remedy}") from None
    finally:
        with suppress(OSError):
            scratch.unlink()


def picture_format(path: PathLike) -> str:
    """The format that the ending of a picture's name gives."""
    form, known = Path(path).suffix.lower().removeprefix("."), ("png", "svg", "pdf")
    if form not in known:
        raise InputError(f"{path}: the ending names no picture format. Use one of {', '.join(known)}.")
    return form


def fingerprint_of(values: Any) -> str:
    """A digest of JSON values, whatever the order of their keys or the layout of their file."""
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()
