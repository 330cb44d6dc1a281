"""Bayesian reliability of components and systems from failure records, batched on JAX.

Importing the package loads no numerical library and changes no setting. The pure JAX functions are in
:mod:`sysrel_jax.estimators`.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sysrel_jax.errors import InputError
from sysrel_jax.structure.blocks import k_of_n, k_of_n_standby, parallel, series, standby
from sysrel_jax.version import VERSION

if TYPE_CHECKING:
    from sysrel_jax.api import fit, fit_groups, prepare, records
    from sysrel_jax.results.fit import Fit
    from sysrel_jax.results.planning import plan
    from sysrel_jax.results.saved import load
    from sysrel_jax.results.study import study
    from sysrel_jax.results.study_problem import prepare_study

__version__ = VERSION
__all__ = [
    "Fit",
    "InputError",
    "fit",
    "fit_groups",
    "k_of_n",
    "k_of_n_standby",
    "load",
    "parallel",
    "plan",
    "prepare",
    "prepare_study",
    "records",
    "series",
    "standby",
    "study",
]

_LAZY = dict.fromkeys(["fit", "fit_groups", "prepare", "records"], "api") | {
    "Fit": "results.fit",
    "load": "results.saved",
    "plan": "results.planning",
    "prepare_study": "results.study_problem",
    "study": "results.study",
}


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_LAZY[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
