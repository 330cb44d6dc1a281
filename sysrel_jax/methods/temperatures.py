"""The unit of a temperature under the Arrhenius law, which the name of its column may state.

A temperature keeps its unit everywhere that a user sees it, the value in use included. Only its law changes, from
``arrhenius``, which is in Celsius, to one that names the unit. A saved fit therefore holds the unit with its options.
"""

from __future__ import annotations

import re
import unicodedata
from dataclasses import replace
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from sysrel_jax.errors import InputError, quote
from sysrel_jax.evidence.table import Table
from sysrel_jax.methods.stress import stress_levels
from sysrel_jax.methods.stress_laws import FREEZING, STRESS_LAWS

if TYPE_CHECKING:
    from sysrel_jax.methods.options import Options

OptionsT = TypeVar("OptionsT", bound="Options")

#: Each unit by its letter.
_UNITS = {"c": "celsius", "k": "kelvin", "f": "fahrenheit", "r": "rankine"}
#: Ways to write a unit, from the surest to the least sure. The group that matches starts with the unit's letter.
_SPELLINGS = (
    r"(cel[sc]ius|centigrade|kelvin|fah?renh?eit|\bfahr\b|rankine)|(?:°|deg(?:rees?)?) ?([ckfr])\b",
    r"[(\[] ?([ckf]) ?[)\]]",
    r"(?:\bt|temp[a-z]*|\bin|/|\d) ?([ckf])\b(?! type)",
    r"\b([ckf])$",
)
#: A level below -100 Celsius is far more often a Celsius value under a header in kelvin than a cryogenic test.
_COLDEST = -100.0
#: These words mark the note that gives the value in use in Celsius.
CONVERTED = "and its value in use were converted from"


def stated_units(header: str) -> list[str]:
    """The units of temperature that a header states. There are several if it contradicts itself.

    Examples
    --------
    >>> stated_units("temp_F"), stated_units("Oven F (°C)"), stated_units("temp")
    (['fahrenheit'], ['celsius'], [])
    """
    text = unicodedata.normalize("NFKC", re.sub(r"[º˚]|(?<![A-Za-z])o(?=[CFK]\b)", "°", header[:200]))
    text = " ".join(re.sub(r"(?<=[a-z])(?=[A-Z])|[_.\-,]", " ", text).lower().split())
    for spelling in _SPELLINGS:
        if found := {_UNITS[match[match.lastindex or 0][0]] for match in re.finditer(spelling, text)}:
            return sorted(found)
    return []


def with_stated_units(options: OptionsT, table: Table | None = None) -> OptionsT:
    """The options with each plain Arrhenius law in the unit that its column's header, or else its name, states."""
    laws = dict(options.stress)
    for name in _plain_temperatures(options):
        units = _units(name, table)
        if len(units) > 1:
            raise InputError(
                f"The temperature {quote(_header(name, table))} may be in {' or '.join(units)}. Say which by giving "
                f"it the law {' or '.join(f'arrhenius-{unit}' for unit in units)}."
            )
        if units and units != ["celsius"]:
            laws[name] = f"arrhenius-{units[0]}"
    return options if laws == options.stress else options.model_copy(update={"stress": laws})


def read_temperatures(table: Table, options: Options) -> tuple[Table, Options]:
    """The table with a note on each unit that was converted or assumed, and the options with those units."""
    settled, notes, warnings = with_stated_units(options, table), list(table.notes), list(table.warnings)
    for name in _plain_temperatures(options):
        law, use, header = STRESS_LAWS[settled.stress[name]], options.use[name], quote(_header(name, table))
        tested = _coldest_tested(name, table, options)
        coldest = min(tested, use)
        if settled.stress[name] != "arrhenius":
            if _celsius(settled.stress[name], coldest) < _COLDEST:
                place = "--use gives" if coldest == use else "it holds"
                raise InputError(
                    f"{table.origin.name}: {header} is in {law.unit}, but {place} {coldest:g}, which is "
                    f"{_celsius(settled.stress[name], coldest):.5g} Celsius. Give the column and --use in one unit. "
                    f"If both are in Celsius, give the law arrhenius-celsius; if so cold a level is meant, "
                    f"{settled.stress[name]}."
                )
            notes.append(
                f"{header} {CONVERTED} {law.unit}, as the header says: "
                f"{use:g} {law.unit} is {_celsius(settled.stress[name], use):.5g} Celsius."
            )
        elif not _units(name, table):
            _refuse_two_units(name, table, tested, use)
            assumed = (
                f"{header} states no unit, so it was read as Celsius. For another unit, give the law "
                "arrhenius-kelvin or arrhenius-fahrenheit."
            )
            if coldest > FREEZING:
                warnings.append(
                    f"Every temperature is above {FREEZING}, as if in kelvin. But {assumed} "
                    "If Celsius is right, give arrhenius-celsius."
                )
            else:
                notes.append(assumed)
    return replace(table, notes=tuple(notes), warnings=tuple(warnings)), settled


def check_other_use(table: Table, fitted: Options, asked: Options) -> None:
    """Refuse a new temperature in use that seems to be in Celsius, where the fit's is not."""
    for name, law in fitted.stress.items():
        if seems_celsius(law, asked.use[name], fitted.use[name]):
            unit = STRESS_LAWS[law].unit
            raise InputError(
                f"In use {name} is {asked.use[name]:g} {unit}, which is below {_COLDEST:g} Celsius. Give it in {unit}; "
                "if so cold a level is meant, fit the records again."
            )
        if law == "arrhenius" and not _units(name, table):
            _refuse_two_units(name, table, _coldest_tested(name, table, fitted), asked.use[name])


def seems_celsius(law: str, level: float, other: float) -> bool:
    """Whether a level is far too cold for the unit of its law, while an ``other`` level is not."""
    return STRESS_LAWS[law].unit is not None and _celsius(law, level) < _COLDEST <= _celsius(law, other)


def _coldest_tested(name: str, table: Table, options: Options) -> float:
    """The lowest level of a stress, in a table that may not yet have its terms."""
    from sysrel_jax.evidence.pace import tested_terms

    records, i = table.records, list(options.stress).index(name)
    if records.stress is not None:
        return float(stress_levels(options, tested_terms(records))[name].min())
    last = np.column_stack([table.stresses[one] for one in options.stress])
    return float(tested_terms(records._replace(stress=last))[:, i].min())


def _refuse_two_units(name: str, table: Table, coldest_tested: float, use: float) -> None:
    """Tests in kelvin that are read as Celsius, with a use in Celsius, would give lives that are ages too long."""
    if use < FREEZING < coldest_tested:
        raise InputError(
            f"{table.origin.name}: {quote(_header(name, table))} states no unit. Every level tested is above "
            f"{FREEZING}, as if in kelvin, but in use it is {use:g}. Give both in one unit, and fit with the law "
            "arrhenius-kelvin or arrhenius-celsius."
        )


def misread_temperatures(table: Table, options: Options) -> list[str]:
    """A warning for each temperature that a saved fit took for Celsius, although its header states another unit."""
    return [
        f"This fit took {quote(_header(name, table))} for Celsius, but the header says {STRESS_LAWS[law].unit}. If the "
        "header is right, every result is wrong. Fit the records again."
        for name in _plain_temperatures(options)
        for law in (f"arrhenius-{unit}" for unit in _units(name, table) if unit != "celsius")
    ]


def _plain_temperatures(options: Options) -> list[str]:
    """The stresses whose law is Arrhenius with no unit named."""
    return [name for name, law in options.stress.items() if law == "arrhenius"]


def _header(name: str, table: Table | None) -> str:
    return name if table is None else table.columns.get(f"stress {name}", name)


def _units(name: str, table: Table | None) -> list[str]:
    """A column is found by its header with or without the unit, so either of the two may state it."""
    return sorted({*stated_units(_header(name, table)), *stated_units(name)})


def _celsius(law: str, level: float) -> float:
    """A temperature in Celsius. The unit is the one of the named Arrhenius law."""
    freezing, boiling = (STRESS_LAWS[law].stress(STRESS_LAWS["arrhenius"].term(celsius)) for celsius in (0.0, 100.0))
    return round(100 * (level - freezing) / (boiling - freezing), 9) + 0.0
