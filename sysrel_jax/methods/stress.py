"""Laws that turn a stress into a term in which log life is linear."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from sysrel_jax.errors import InputError, listing, quote
from sysrel_jax.evidence.table import Table

if TYPE_CHECKING:
    from sysrel_jax.methods.options import Options

#: The inverse of Boltzmann's constant, in kelvin per electronvolt, and 0 degrees Celsius in kelvin.
KELVIN_PER_EV, FREEZING = 11604.518, 273.15


class Law(NamedTuple):
    """A stress's term and its inverse, the value that a stress must exceed, and what the slope is called.

    ``unit`` is the unit that the stress must be in, if the law depends on one.
    """

    term: Callable[[Any], Any]
    stress: Callable[[Any], Any]
    above: float
    slope: str
    unit: str | None = None


def _arrhenius(unit: str, absolute_zero: float, degree: float) -> Law:
    """The Arrhenius law for temperatures in a unit whose degree is ``degree`` kelvin."""
    return Law(
        lambda level: KELVIN_PER_EV / degree / (level - absolute_zero),
        lambda term: KELVIN_PER_EV / degree / term + absolute_zero,
        absolute_zero,
        "activation energy, eV",
        unit,
    )


LAWS = {
    "arrhenius": _arrhenius("Celsius", -FREEZING, 1.0),
    "power": Law(lambda v: -np.log(v), lambda x: np.exp(-x), 0.0, "exponent"),
    "linear": Law(lambda v: v, lambda x: x, -math.inf, "change in log life per unit"),
    "arrhenius-celsius": _arrhenius("Celsius", -FREEZING, 1.0),
    "arrhenius-kelvin": _arrhenius("kelvin", 0.0, 1.0),
    "arrhenius-fahrenheit": _arrhenius("Fahrenheit", -459.67, 5 / 9),
    "arrhenius-rankine": _arrhenius("Rankine", 0.0, 5 / 9),
}


def describe_law(name: str) -> dict[str, str | None]:
    """A law as a summary holds it: its name without a unit, and the unit."""
    unit = LAWS[name].unit
    return {"law": name.removesuffix(f"-{unit}".lower()), "unit": unit}


def stress_terms(options: Options, stresses: Mapping[str, Any]) -> np.ndarray:
    """The terms (..., stresses) of some levels of stress, measured from those in use."""
    laws = {name: LAWS[law] for name, law in options.stress.items()}
    return np.stack([law.term(stresses[name]) - law.term(options.use[name]) for name, law in laws.items()], axis=-1)


def stress_levels(options: Options, terms: np.ndarray) -> dict[str, np.ndarray]:
    """The inverse of :func:`stress_terms`."""
    laws = {name: LAWS[law] for name, law in options.stress.items()}
    return {name: law.stress(terms[..., i] + law.term(options.use[name])) for i, (name, law) in enumerate(laws.items())}


def describe_level(options: Options, terms: np.ndarray) -> str:
    """One row of terms as the user wrote it: ``celsius = 80``."""
    return ", ".join(f"{name} = {round(float(level), 9):.6g}" for name, level in stress_levels(options, terms).items())


def check_use(options: Options) -> None:
    for name, law in options.stress.items():
        if options.use[name] <= LAWS[law].above:
            raise InputError(
                f"--use gives {name} = {options.use[name]:g}, but the {law} law needs a value above "
                f"{LAWS[law].above:g}."
            )


def with_stress_terms(table: Table, options: Options) -> Table:
    """The table with its records' terms filled in from its columns of stress."""
    if not options.stress:
        return table
    check_use(options)
    real = table.records.count > 0
    for name, law in options.stress.items():
        levels = table.stresses[name]
        if (impossible := real & (levels <= LAWS[law].above)).any():
            problem = (
                f"{quote(name)} is {levels[impossible][0]:g}, but the {law} law needs a value above {LAWS[law].above:g}"
            )
            table.refuse(impossible, f"{problem}. Correct it, or choose another law.")
    terms = stress_terms(options, {name: np.where(real, v, options.use[name]) for name, v in table.stresses.items()})
    table = replace(table, records=table.records._replace(stress=terms))
    check_levels(table, options)
    return table


def check_levels(table: Table, options: Options) -> None:
    """Refuse stresses whose slopes no records at these levels could fix."""
    terms = table.records.stress[table.records.count > 0]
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
