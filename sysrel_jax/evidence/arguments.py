"""Plain errors for arguments of the wrong kind. Kinds and names are static, so these checks cost nothing under jit."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sysrel_jax.errors import InputError, listing, quote, suggest
from sysrel_jax.lifetimes.distributions import Distribution
from sysrel_jax.lifetimes.prior import PartPrior, Prior
from sysrel_jax.structure.graph import Structure


def check_arguments(structure: Any, records: Any, prior: Any, at: Any = ()) -> None:
    """The first arguments of every estimator."""
    _check_structure(structure)
    if not isinstance(records, tuple | list):
        raise InputError(
            f"records is {_kind(records)}. Give Records; sysrel_jax.records makes them from a file or a table."
        )
    if not isinstance(prior, Prior):
        raise InputError(f"prior is {_kind(prior)}. Give Prior(), or Prior(guess=distribution(...), weight=...).")
    _check_distribution("The prior's guess", prior.guess)
    for name, part in prior.parts.items():
        if not isinstance(part, PartPrior):
            raise InputError(f"The prior of {quote(name)} is {_kind(part)}. Give PartPrior(guess=distribution(...)).")
        _check_distribution(f"The guess for {quote(name)}", part.guess)
        _check_distribution(f"The known curve of {quote(name)}", part.known)
        if isinstance(part.shape, int | float):
            raise InputError(f"The shape of {quote(name)} is one number. Give (low, high), or give it as known_shape.")
    axes = 1 + np.ndim(at[0]) if isinstance(at, tuple | list | range) and at else np.ndim(at)  # a list may be traced
    if isinstance(at, str) or axes != 1:
        found = _kind(at) if isinstance(at, str) else f"an array of {axes} axes" if axes else "a single number"
        raise InputError(f"at is {found}. Give a list or a vector of ages, such as [500.0].")


def check_life_tests(structure: Any, truth: Any, tests: Any, slopes: Any, actual: Any = None) -> None:
    """The arguments of ``simulate``. The truth may hold parts that the structure lacks, or that no test reaches."""
    _check_structure(structure)
    if not isinstance(truth, Mapping):
        raise InputError(f"truth is {_kind(truth)}. Give a dict with a distribution for each component.")
    if not (isinstance(tests, tuple | list) and tests and all(hasattr(test, "units") for test in tests)):
        raise InputError(f"tests is {_kind(tests)}. Give a list, such as [LifeTest(units=20)].")
    for number, test in enumerate(tests):
        if test.item not in structure.nodes:
            choices = suggest(str(test.item), structure.nodes)
            raise InputError(f"Test {number} is of {quote(test.item)}, which is not in the structure. {choices}")
        _check_distribution(f"The censor of test {number}", test.censor)
        if test.steps is not None and (structure.is_dependent or (actual or structure).is_dependent):
            raise InputError(f"Test {number} has steps of stress, which take no shared group and no standby block.")
        if test.steps is not None and (test.stress is None or {len(s) for s in test.steps} != {1 + len(test.stress)}):
            raise InputError(f"The steps of test {number} must be (changes, 1 + stresses), beside its last stress.")
        tested = [
            structure.components[j] for j in structure.members(structure.vertices[structure.nodes.index(test.item)])
        ]
        if missing := [name for name in tested if name not in truth]:
            raise InputError(
                f"truth lacks {listing(missing)}. Give a distribution for each, under the name that the structure uses."
            )
        for name in tested:
            _check_distribution(f"The truth of {quote(name)}", truth[name])
    for name in (name for name in slopes or () if name not in truth):
        raise InputError(
            f"slopes names {quote(name)}, which is no component. {suggest(str(name), structure.components)}"
        )


def _kind(value: Any) -> str:
    return f"the text {quote(value)}" if isinstance(value, str) else f"of type {type(value).__name__}"


def _check_structure(structure: Any) -> None:
    if not isinstance(structure, Structure):
        raise InputError(f"structure is {_kind(structure)}. Give Structure.of(...) of it.")


def _check_distribution(subject: str, value: Any) -> None:
    if value is not None and not isinstance(value, Distribution) and not hasattr(value, "sample"):
        raise InputError(
            f'{subject} is {_kind(value)}. Give a distribution, as in distribution("exponential(mean=9)").'
        )
