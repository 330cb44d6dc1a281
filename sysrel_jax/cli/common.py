"""What every command needs: JAX set up for this process, and a way to print."""

import json
import os
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from sysrel_jax.errors import InputError
from sysrel_jax.io.files import picture_format
from sysrel_jax.numerics.cache import use_cache
from sysrel_jax.waiting import stop_waiting

Json = Annotated[bool, typer.Option("--json", help="Print strict JSON and nothing else.")]


def configure_jax(all_cores: bool = False) -> None:
    """Set float64 and a compilation cache before JAX is imported. The user's own JAX settings win.

    With ``all_cores``, each CPU core becomes a device.
    """
    os.environ["JAX_ENABLE_X64"] = "1"
    os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")  # XLA reports slow constant folding as an error
    use_cache()
    if all_cores and "xla_force_host_platform_device_count" not in os.environ.get("XLA_FLAGS", ""):
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        os.environ.setdefault("JAX_NUM_CPU_DEVICES", str(cores or 1))


def check_outputs(outputs: list[Path | None], inputs: list[Any], picture: Path | None = None) -> None:
    """Before any work, refuse an output that has no folder or would overwrite an input or another output."""
    if picture is not None:
        picture_format(picture)
    taken = {os.path.realpath(path) for path in inputs if path}
    for path in filter(None, outputs):
        if os.path.realpath(path) in taken:
            raise InputError(f"{path} is already an input or an output of this command. Give another name.")
        if not os.path.isdir(path.parent):  # noqa: PTH112 (Path.is_dir raises on a name that is too long)
            raise InputError(f"{path}: the folder {path.parent} does not exist. Create it first.")
        taken.add(os.path.realpath(path))


def show(result: dict[str, Any], view: str, as_json: bool, **settings: Any) -> None:
    """Print a result as JSON, or through the terminal view of that name, which takes the ``settings``."""
    stop_waiting()
    if as_json:
        print(json.dumps(result, allow_nan=False))
        return
    from rich.console import Console

    from sysrel_jax.report import terminal

    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    shown = getattr(terminal, view)(result, **settings)
    if sys.stdout.isatty():
        Console().print(shown)
    else:
        print(terminal.as_text(shown))
