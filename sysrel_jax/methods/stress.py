"""A table's levels of stress as the terms of their laws, and back."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from sysrel_jax.errors import InputError, listing, quote
from sysrel_jax.evidence.table import Table
from sysrel_jax.methods.stress_laws import STRESS_LAWS

if TYPE_CHECKING:  # a method runs without pydantic
    from sysrel_jax.methods.options import Options


def stress_terms(options: Options, stresses: Mapping[str, Any]) -> np.ndarray:
    """The terms (..., stresses) of some levels of stress, measured from those in use."""
    laws = {name: STRESS_LAWS[law] for name, law in options.stress.items()}
    return np.stack([law.term(stresses[name]) - law.term(options.use[name]) for name, law in laws.items()], axis=-1)


def stress_levels(options: Options, terms: np.ndarray) -> dict[str, np.ndarray]:
    """The inverse of :func:`stress_terms`."""
    laws = {name: STRESS_LAWS[law] for name, law in options.stress.items()}
    return {name: law.stress(terms[..., i] + law.term(options.use[name])) for i, (name, law) in enumerate(laws.items())}


def describe_level(options: Options, terms: np.ndarray) -> str:
    """One row of terms as the user wrote it: ``celsius = 80``."""
    return ", ".join(f"{name} = {round(float(level), 9):.6g}" for name, level in stress_levels(options, terms).items())


def check_use(options: Options) -> None:
    for name, law in options.stress.items():
        if options.use[name] <= STRESS_LAWS[law].above:
            raise InputError(
                f"--use gives {name} = {options.use[name]:g}, but the {law} law needs a value above "
                f"{STRESS_LAWS[law].above:g}."
            )


def with_stress_terms(table: Table, options: Options) -> Table:
    """The table with its records' terms filled in from its columns of stress."""
    if not options.stress:
        return table
    check_use(options)
    real = table.records.count > 0
    for name, law in options.stress.items():
        levels = table.stresses[name]
        if (impossible := real & (levels <= STRESS_LAWS[law].above)).any():
            least = STRESS_LAWS[law].above
            problem = f"{quote(name)} is {levels[impossible][0]:g}, but the {law} law needs a value above {least:g}"
            table.refuse(impossible, f"{problem}. Correct it, or choose another law.")
    terms = stress_terms(options, {name: np.where(real, v, options.use[name]) for name, v in table.stresses.items()})
    table = replace(table, records=table.records._replace(stress=terms, steps=_steps_in_terms(table, options)))
    check_levels(table, options)
    return table


def _steps_in_terms(table: Table, options: Options) -> np.ndarray | None:
    """A table's steps, with terms in place of the levels that were read."""
    if (steps := table.records.steps) is None:
        return None
    levels = {}
    for i, (name, law) in enumerate(options.stress.items(), 1):
        levels[name], least = np.where(steps[..., 0] > 0, steps[..., i], options.use[name]), STRESS_LAWS[law].above
        table.refuse(
            np.asarray((levels[name] <= least).any(axis=1)),
            f"{quote(name)} was {levels[name].min():g} in an earlier step, but the {law} law needs a value above "
            f"{least:g}. Correct it, or choose another law.",
        )
    return np.concatenate([steps[..., :1], stress_terms(options, levels)], axis=-1)


def check_levels(table: Table, options: Options) -> None:
    """Refuse stresses whose slopes no records at these levels could fix."""
    from sysrel_jax.evidence.pace import tested_terms

    terms = tested_terms(table.records)
    spread = np.ptp(terms, axis=0)
    for name, level in itertools.compress(stress_levels(options, terms[0]).items(), spread == 0):
        raise InputError(
            f"{table.origin.name}: the stress {quote(name)} has the one level {level:.6g}, which cannot give a slope. "
            "Add tests at another level, or leave the stress out."
        )
    rounding = 1e-8 * math.sqrt(len(terms))  # singular values grow with the root of the rows
    if np.linalg.matrix_rank((terms - terms.mean(axis=0)) / spread, tol=rounding) < len(spread):
        raise InputError(
            f"{table.origin.name}: the stresses {listing(map(quote, options.stress))} only change together, so their "
            "slopes cannot be told apart. Add a test that changes one alone, or keep one stress."
        )
