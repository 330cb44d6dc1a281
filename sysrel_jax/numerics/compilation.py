"""Compiler options for programs that run once."""

import os
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar

import jax
import numpy as np

from sysrel_jax.numerics.platforms import present_platform

T = TypeVar("T")
_LEVEL = "xla_backend_optimization_level"
#: XLA:CPU compiles each fused loop apart, at about 25 ms. For the 300 of a Dirichlet fit, its older emitters and
#: LLVM's first level took 3.6 s in place of 7.4 s, and the program then ran in 0.5 s in place of 0.4 s.
_QUICK = {"xla_cpu_use_fusion_emitters": False, _LEVEL: 1}


def quick_compilation() -> dict[str, Any]:
    """The options that halve compilation on a CPU."""
    return usable_options(_QUICK)


def usable_options(for_cpu: dict[str, Any]) -> dict[str, Any]:
    """Some options if the device is a CPU, less those that XLA does not know or that the user has set."""
    wanted, given = for_cpu if present_platform() == "cpu" else {}, os.environ.get("XLA_FLAGS", "")
    return {name: value for name, value in wanted.items() if name not in given and is_accepted(name, value)}


def quickest_compilation() -> dict[str, Any]:
    """Options that more than halve compilation again. The program then runs about three times as long."""
    return {name: 0 if name == _LEVEL else value for name, value in quick_compilation().items()}


def quick_jit(function: Callable[..., T], static_argnums: tuple[int, ...]) -> Callable[..., T]:
    """``jax.jit`` with the quick compilation of whichever device is present at the call. It cannot be nested."""

    @cache
    def for_platform(_: str) -> Any:
        return jax.jit(function, static_argnums=static_argnums, compiler_options=quick_compilation())

    return lambda *arguments: for_platform(present_platform())(*arguments)


@cache
def is_accepted(name: str, value: Any) -> bool:
    try:
        jax.jit(lambda x: x).lower(np.float32(0)).compile({name: value})
    except (RuntimeError, ValueError):
        return False
    return True
