"""The command that repeats a fit, for its report."""

import os
import shlex
from collections.abc import Mapping
from typing import Any


def as_text(value: Any, separator: str = ",") -> str:
    """An option's value as it is typed."""
    if isinstance(value, Mapping):
        return ",".join(f"{name}={as_text(item, ':')}" for name, item in value.items())
    value = value.tolist() if hasattr(value, "tolist") else value
    return separator.join(map(str, value)) if isinstance(value, list | tuple | range | set) else str(value)


def shell_flags(options: Mapping[str, Any]) -> str:
    words = []
    for name, value in options.items():
        if value is not None and value is not False:
            words.append("--" + name.replace("_", "-"))
            if value is not True:
                words.append(as_text(value, "@" if name == "require" else ","))
    return shlex.join(words)


def repeating_command(function: str, data: Any, system: str | None, given: Mapping[str, Any]) -> str:
    """A shell command if all the input is in files, and otherwise a call of this Python function."""
    in_file = isinstance(data, str | os.PathLike)
    if in_file and not any(isinstance(given.get(table), Mapping) for table in ("prior", "shared", "standby")):
        return f"sysrel fit {shlex.quote(str(data))} {shell_flags({'system': system, **given})}".strip()
    options = {name: value.tolist() if hasattr(value, "tolist") else value for name, value in given.items()}
    keywords = "".join(
        f", {name}={value!r}" for name, value in options.items() if value is not None and value is not False
    )
    return f"sysrel_jax.{function}({repr(str(data)) if in_file else 'data'}, {system!r}{keywords})"
