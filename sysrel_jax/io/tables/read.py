"""A table of failure records, read and checked. What is not understood is refused.

A table goes one way: bytes, cells, named columns, their roles, a layout's rows, records. Each step is a folder here,
and imports none that comes after it.
"""

from collections.abc import Sequence
from typing import Any

from sysrel_jax.evidence.table import Table
from sysrel_jax.io.reading import Reading
from sysrel_jax.io.tables import layouts
from sysrel_jax.io.tables.cells import read_cells
from sysrel_jax.io.tables.columns import find_columns
from sysrel_jax.io.tables.layouts import doubts, wear
from sysrel_jax.io.tables.records import make_table
from sysrel_jax.io.tables.records.steps import PROFILE
from sysrel_jax.io.tables.roles import Roles, cause_flags
from sysrel_jax.io.tables.work_orders import with_register, without_skipped
from sysrel_jax.structure.graph import Structure


def read_table(
    data: Any, structure: Structure | None, reading: Reading, by: str | None = None, stresses: Sequence[str] = ()
) -> Table:
    """Records from a path, a DataFrame or a dict of columns. Without a structure, a series is assumed.

    ``by`` is the header of a column of groups, and ``stresses`` are the headers of columns of stresses.
    """
    own = stresses if reading.profile is None else ()
    conditions = [*filter(None, [by]), *own]
    named = [*reading.named.values(), *reading.headers_of_cause, *conditions]
    sheet = find_columns(read_cells(data, named, reading.sheet), named)
    sheet = with_register(without_skipped(sheet, reading), reading, conditions)
    roles = Roles(sheet, reading, structure, by, own)
    for column in sheet.columns if reading.profile is not None else ():
        if column.name == PROFILE:
            roles.found[PROFILE], roles.free = column, [other for other in roles.free if other is not column]
    doubts.refuse_uncalculated(roles)
    if roles.cause_flags:
        cause_flags.join(roles)
    return make_table(
        roles, layouts.choose(roles).read(roles) if reading.reading is None else wear.read(roles), stresses
    )
