"""Finding the header among a file's first rows."""

import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

from sysrel_jax.io.tables import vocabulary
from sysrel_jax.io.tables.column import is_number, is_value
from sysrel_jax.io.tables.periods import is_period

#: The header is looked for in this many lines.
PREAMBLE = 60
#: Titles may have this many lines such as "Sample size, 38". More are taken for records.
_SETTINGS = 8
_UNIT = re.compile(
    r"[(\[].*[)\]]|-|#|%|(°|º|deg\w*\.?)? ?(c(elsius)?|k(elvin)?|f(ahrenheit)?)"
    r"|[km]?v|pcs|units|count|text|f/s|[01]/[01]"
)
_STATUSES = vocabulary.FAILED | vocabulary.RUNNING


class Header(NamedTuple):
    """The header's first and last rows, its cells, and how many of them are known words."""

    first: int
    last: int
    cells: list[str]
    known: int

    @property
    def merit(self) -> tuple[int, int]:
        return self.known, sum(map(bool, self.cells))


def find_header(rows: Sequence[Sequence[str]], named: Collection[str]) -> Header | None:
    """The row, or the two rows, that name the columns. Rows above are titles.

    The search ends where the records plainly begin. Lines such as "Sample size, 38" and a lone year do not end it.
    """
    wanted = {vocabulary.normal(header) for header in named}

    def is_known(cell: str) -> bool:
        return bool(cell) and bool(
            vocabulary.normal(cell) in wanted or vocabulary.role_of(cell) or vocabulary.tally_of(cell, ages=True)
        )

    def header(first: int, last: int, cells: Sequence[str]) -> Header:
        return Header(first, last, [" ".join(cell.split()) for cell in cells], sum(map(is_known, cells)))

    best, settings, lone_numbers = None, 0, 0
    filled = [i for i, row in enumerate(rows) if any(row)]
    for place, i in enumerate(filled):
        row, here = rows[i], header(i, i, rows[i])
        below = rows[filled[place + 1]] if place + 1 < len(filled) else [""] * len(row)
        values = [is_value(cell) for cell in row if cell]
        labels = [cell for cell, under in zip(row, below, strict=True) if is_number(under) and not is_value(cell)]
        heads_numbers = any(is_known(cell) for cell in labels) or (any(labels) and sum(map(is_period, row)) > 2)
        names_roles = any(is_known(cell) and vocabulary.code(cell) not in _STATUSES for cell in row)
        if best and best.last == i - 1 and best.known and _dates_under(best, row):
            best = header(best.first, i, [lower or upper for upper, lower in zip(best.cells, row, strict=True)])
        elif any(values) and not (heads_numbers and len(values) > 2 and (best is None or here.merit > best.merit)):
            is_setting = not any(values[::2]) and vocabulary.code(next(filter(None, row))) not in _STATUSES
            settings += is_setting
            lone_numbers += len(values) == 1 and not is_setting
            is_title = len(values) == 1 and lone_numbers == 1 and not (best and best.known)
            if settings > _SETTINGS or not (is_setting or is_title):
                break
        elif best and best.last == i - 1 and best.known and _are_units(row, best.cells):
            units = [
                cell if not cell or cell[0] in "([" or cell in best.cells else f"({cell})" * (cell != "-")
                for cell in row
            ]
            best = header(best.first, i, _joined(best.cells, units))
        elif best and best.last == i - 1 and _wraps(best, here, header(best.first, i, _joined(best.cells, row))):
            best = header(best.first, i, _joined(best.cells, row))
        elif best is None or here.merit > best.merit:
            best = here
        elif here.cells != best.cells and (labels or not settings):
            # Titles may use the words of a header. The true one stands nearer to the records, above their numbers.
            apart = not any(rows[i - 1]) or here.merit[1] > best.merit[1]
            if (names_roles and apart and labels) or (here.merit == best.merit and not settings and heads_numbers):
                best = here
    return best


def _joined(upper: Sequence[str], lower: Sequence[str]) -> list[str]:
    """Two rows as one. A cell that is merged over both is the same in each."""
    return [above if above == below else f"{above} {below}".strip() for above, below in zip(upper, lower, strict=True)]


def _dates_under(upper: Header, row: Sequence[str]) -> bool:
    """Whether a row gives the periods of columns that share a heading such as "Returns", and nothing else."""
    first = next(i for i, cell in enumerate(row) if cell)
    spread = first > 1 and any(upper.cells[:first]) and not upper.cells[min(first + 1, len(row) - 1)]
    return (
        spread
        and sum(map(is_period, row)) > 1
        and not any(upper.cells[i] for i, cell in enumerate(row) if i > first and is_period(cell))
    )


def _are_units(row: Sequence[str], headers: Sequence[str]) -> bool:
    cells = [(cell.lower(), above) for cell, above in zip(row, headers, strict=True) if cell not in ("", above)]
    return bool(cells) and all(
        above and (cell in vocabulary.TIME_UNITS or _UNIT.fullmatch(cell)) for cell, above in cells
    )


def _wraps(upper: Header, lower: Header, both: Header) -> bool:
    """Whether two rows are one header, as "Failure" above "mode" is: together they say more than either."""
    pairs = zip(upper.cells, lower.cells, both.cells, strict=True)
    phrases = any(
        above and below and (vocabulary.role_of(cell) or vocabulary.tally_of(cell, True))
        for above, below, cell in pairs
    )
    return phrases and upper.merit[1] > 1 and both.known >= max(upper.known, lower.known)
