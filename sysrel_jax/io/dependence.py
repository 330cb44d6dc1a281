"""The ``[shared]`` and ``[standby]`` tables of a model file, and ``--common-cause``."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any

from pydantic import Field

from sysrel_jax.errors import InputError
from sysrel_jax.io.settings import Real, Settings, validated
from sysrel_jax.structure.graph import Structure
from sysrel_jax.structure.sharing import open_blocks, parts_of, with_common_cause, with_dormant, with_shared

#: The names of these tables. They are also keywords of a fit, and tables of a study.
DEPENDENCE_TABLES = ("shared", "standby")


class SharedSpec(Settings):
    """One ``[shared.NAME]`` table. :func:`with_shared` checks the factors."""

    parts: tuple[Annotated[str, Field(coerce_numbers_to_str=True)], ...]
    beta_factor: Any = None
    correlation: Any = None


class _StandbySpec(Settings):
    dormant: Real = 0.0


class _Tables(Settings):
    shared: dict[str, dict[str, Any]] = {}  # noqa: RUF012
    standby: dict[str, dict[str, Any]] = {}  # noqa: RUF012


def with_tables(structure: Structure | None, tables: Mapping[str, Any]) -> Structure | None:
    """The structure with what some ``DEPENDENCE_TABLES`` say of it."""
    given = validated(_Tables, tables, "The model")
    if not (given.shared or given.standby):
        return structure
    if structure is None:
        raise InputError("[shared] and [standby] speak of a system, and there is none. Add one beside them.")
    for name, table in given.standby.items():
        structure = with_dormant(structure, name, validated(_StandbySpec, table, f"[standby.{name}]").dormant)
    for name, table in given.shared.items():
        structure = with_shared(structure, name, **dict(validated(SharedSpec, table, f"[shared.{name}]")))
    return structure


def with_true_groups(structure: Structure, tables: Mapping[str, Mapping[str, Any]]) -> Structure:
    """The structure that a study simulates. Each ``[true_shared]`` table adds a group.

    It replaces the model's groups that have its name or any of its parts. With that name, it needs no ``parts``.
    """
    own = {group.name: {"parts": parts_of(structure, group.name)} for group in structure.groups}
    specs = {
        name: validated(SharedSpec, own.get(name, {}) | dict(table), f"[true_shared.{name}]")
        for name, table in tables.items()
    }
    named = {part for spec in specs.values() for part in spec.parts}
    kept = (
        group
        for group in structure.groups
        if group.name not in specs and named.isdisjoint(map(structure.label, group.units))
    )
    found = replace(structure, groups=tuple(kept))
    for name, spec in specs.items():
        try:
            found = with_shared(found, name, **dict(spec))
        except InputError as error:
            raise InputError(str(error).replace("[shared.", "[true_shared.", 1)) from None
        if found.groups[-1].is_learned:
            raise InputError(f"[true_shared.{name}] is the truth. Give its beta_factor or correlation as one number.")
    return found


def with_flag(structure: Structure | None, beta_factor: float | None) -> Structure | None:
    """The structure under ``--common-cause``. A factor above 0 that would change nothing is refused."""
    if beta_factor is None:
        return structure
    if not 0 <= beta_factor <= 1:
        raise InputError(f"--common-cause is {beta_factor:g}. Give a beta factor from 0 to 1, such as 0.05 for 5%.")
    if beta_factor == 0:
        return structure
    if structure is None or not open_blocks(structure):
        raise InputError(
            "--common-cause acts on redundant blocks of single parts, such as parallel(a, b), that are in no group or "
            "standby block, and the system has none. For other parts, list them under [shared.NAME] in a model file."
        )
    return with_common_cause(structure, beta_factor)
