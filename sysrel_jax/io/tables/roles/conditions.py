"""The columns that say under which conditions a unit ran: its group and its stresses."""

from collections.abc import Sequence

import numpy as np

from sysrel_jax import limits
from sysrel_jax.errors import InputError
from sysrel_jax.evidence.table import Labels
from sysrel_jax.io.tables import vocabulary
from sysrel_jax.io.tables.column import Column
from sysrel_jax.io.tables.roles import Roles

#: An unused column is judged on about this many rows, and may be a group if it has at most this many values.
_SAMPLED, _LEVELS = 2000, 12
#: The remedy for steps of stress that would be read as separate units.
ONE_STEP = (
    "Give a row for each step and name the units with --unit, or a row for each unit and its steps with --profile."
)


def read_groups(column: Column) -> Labels:
    """Each row's group. NA and None are kept as names, since a region or a treatment may be called so."""
    if column.cells.n_unique() > limits.GROUPS:
        raise InputError(
            f"{column.origin.name}: {column} holds {column.cells.n_unique():,} groups; "
            f"the limit is {limits.GROUPS:,}. Give --by a column with fewer values."
        )
    words, index = column.words
    blank = np.array([word not in ("NA", "None") and word.lower() in vocabulary.BLANKS for word in words])
    column.refuse(blank[index], "but every row needs a group. Fill it in, or remove the row.")
    names = sorted({words[i] for i in np.flatnonzero(np.bincount(index))})
    position = {name: i for i, name in enumerate(names)}
    return Labels(tuple(names), np.array([position.get(word, 0) for word in words], np.int32)[index])


def read_stress(roles: Roles, column: Column) -> np.ndarray:
    """Each row's level of one stress."""
    levels = roles.numbers(column)
    column.refuse(~np.isfinite(levels), "but every row needs a finite stress. Fill it in, or remove the row.")
    return levels


def pooling_notes(unused: Sequence[Column]) -> list[str]:
    """A note for each unused column whose header, or few repeated values, suggest a group or a stress."""
    notes = []
    for column in unused:
        if not column.is_condition and (vocabulary.IDENTIFIERS.fullmatch(column.name) or column.role or column.tally):
            continue
        spread = column.cells.gather_every(len(column.cells) // _SAMPLED + 1)
        levels = {vocabulary.code(str(cell)) for cell in spread.unique().head(_LEVELS + 1)}
        repeated = len(levels) <= min(_LEVELS, len(spread) / 3) and not levels & vocabulary.BLANKS
        if len(levels - vocabulary.BLANKS) > 1 and (column.is_condition or repeated):
            remedy = f"Give --by {column} to fit each apart"
            if column.holds_numbers and not vocabulary.GROUPS.fullmatch(column.name):
                remedy += ", or --stress if life depends on its level"
            notes.append(f"The rows differ in {column}, but were pooled into one fit. {remedy}.")
    return notes
