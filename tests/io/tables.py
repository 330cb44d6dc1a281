"""Reading text as a table, and its records in a form that is easy to compare."""

from collections import Counter

from sysrel_jax.io.reading import Reading
from sysrel_jax.io.tables.read import read_table
from sysrel_jax.structure.graph import Structure


def read(folder, text, system=None, by=None, stresses=(), **reading):
    (folder / "d.csv").write_bytes(text.encode())
    return read_table(folder / "d.csv", system and Structure.of(system), Reading(**reading), by, stresses)


def units(table):
    """The numbers of units by ("F", age), ("F", start, end) or ("S", age)."""
    records, found = table.records, Counter()
    for time, last, failed, count in zip(records.time, records.last, records.failed, records.count, strict=True):
        found[("F" if failed else "S", float(time), *([float(last)] if last > time else []))] += int(count)
    return dict(+found)
