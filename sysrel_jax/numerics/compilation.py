"""Compiler options for programs that run once."""

import os
from functools import cache
from typing import Any

import jax
import numpy as np

#: XLA:CPU compiles each fused loop apart, at about 25 ms. For the 300 of a Dirichlet fit, its older emitters and
#: LLVM's first level took 3.6 s in place of 7.4 s, and the program then ran in 0.5 s in place of 0.4 s.
_QUICK = {"xla_cpu_use_fusion_emitters": False, "xla_backend_optimization_level": 1}


@cache
def quick_compilation() -> dict[str, Any]:
    """The options that halve a CPU's compilation, less any that XLA does not know or the user has set."""
    if jax.default_backend() != "cpu":
        return {}
    given = os.environ.get("XLA_FLAGS", "")
    return {name: value for name, value in _QUICK.items() if name not in given and is_accepted(name, value)}


def is_accepted(name: str, value: Any) -> bool:
    try:
        jax.jit(lambda x: x).lower(np.float32(0)).compile({name: value})
    except (RuntimeError, ValueError):
        return False
    return True
