"""What a workbook says of a sheet besides its values: hidden rows, merged cells and formulas."""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element, iterparse

from defusedxml.ElementTree import fromstring

from sysrel_jax import limits
from sysrel_jax.errors import InputError

_TABLE, _OFFICE = (f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}" for name in ("table", "office"))
_TRUE, _FALSE = ("1", "true"), ("0", "false")
#: In a formula's text, rows of its own sheet, such as B2:B13 or [.B2:.B13].
_RANGE = re.compile(r"(?<![\w!$])\$?[A-Z]{1,3}\$?(\d+):\.?\$?[A-Z]{1,3}\$?(\d+)")


class Formula(NamedTuple):
    """A cell that a formula fills. A ``summary`` is of the rows above it, as a total is."""

    row: int
    column: int
    summary: bool
    has_value: bool


class Marks(NamedTuple):
    """Rows and columns are counted from 0. ``merged`` holds the top row, the column and the bottom row of each cell.

    A ``stale`` workbook says that its formulas were not calculated when it was saved.
    """

    hidden: list[int]
    merged: list[tuple[int, int, int]]
    formulas: list[Formula]
    stale: bool = False


def open_archive(content: bytes, name: str) -> zipfile.ZipFile | None:
    """The parts of a zipped workbook, which is every kind but xls. One that would exhaust the memory is refused."""
    if not content.startswith(b"PK"):
        return None
    archive = zipfile.ZipFile(io.BytesIO(content))
    if sum(part.file_size for part in archive.infolist()) > limits.FILE_BYTES:
        raise InputError(
            f"{name}: the workbook unpacks to more than {limits.FILE_BYTES // 2**20:,} MiB. Save it as CSV."
        )
    return archive


def is_ods(archive: zipfile.ZipFile | None) -> bool:
    return archive is not None and "content.xml" in archive.namelist()


def read_marks(content: bytes, archive: zipfile.ZipFile | None, sheet: Any) -> Marks:
    """The marks of a sheet that calamine has opened. Only Excel writes xlsb, so its formulas have their values."""
    last = sheet.end or (0, 0)
    if archive is not None and is_ods(archive):
        return _ods_marks(archive, sheet.name, last[0])
    merged = [(top, left, bottom) for (top, left), (bottom, _) in sheet.merged_cell_ranges]
    if archive is None:
        return Marks(_xls_hidden(content, sheet.name), merged, [])
    (book,) = (path for kind, path in _related(archive, "").values() if kind == "officeDocument")
    if book.endswith(".bin"):
        return Marks([], merged, [])
    return _xlsx_marks(archive, book, sheet.name, last)._replace(merged=merged)


def _xls_hidden(content: bytes, title: str) -> list[int]:
    import xlrd

    try:
        book = xlrd.open_workbook(file_contents=content, formatting_info=True, logfile=io.StringIO())
        return [row for row, about in book.sheet_by_name(title).rowinfo_map.items() if about.hidden]
    except (xlrd.XLRDError, xlrd.compdoc.CompDocError, AssertionError) as error:
        raise ValueError(error) from None


def _related(archive: zipfile.ZipFile, part: str) -> dict[str, tuple[str, str]]:
    """By its identifier, the kind and the path of each part that a part of an Office file refers to."""
    folder, name = posixpath.split(part)
    return {
        link.attrib["Id"]: (
            posixpath.basename(link.attrib["Type"]),
            posixpath.normpath(posixpath.join(folder, link.attrib["Target"])).lstrip("/"),
        )
        for link in fromstring(archive.read(posixpath.join(folder, "_rels", f"{name}.rels")))
    }


def _xlsx_marks(archive: zipfile.ZipFile, book_path: str, title: str, last: tuple[int, int]) -> Marks:
    """The marks of an xlsx sheet. Names are in the workbook's own namespace, which is another in strict files."""
    book = fromstring(archive.read(book_path))
    space = book.tag.removesuffix("workbook")
    stale = any(
        setting.get("fullCalcOnLoad") in _TRUE or setting.get("calcOnSave") in _FALSE
        for setting in book.iter(space + "calcPr")
    )
    (entry,) = (sheet for sheet in book.iter(space + "sheet") if sheet.get("name") == title)
    (link,) = (value for key, value in entry.items() if key.endswith("}id"))
    hidden, row = [], -1
    formulas: list[Formula] = []
    shared: dict[str | None, bool] = {}
    for element in _elements(archive, _related(archive, book_path)[link][1], space + "row"):
        row = int(element.get("r", row + 2)) - 1
        if element.get("hidden") in _TRUE:
            hidden.append(row)
        if next(element.iter(space + "f"), None) is not None:
            formulas += _xlsx_formulas(element, space, row, shared, last)
    return Marks(hidden, [], formulas, stale)


def _xlsx_formulas(
    cells: Element, space: str, row: int, shared: dict[str | None, bool], last: tuple[int, int]
) -> Iterator[Formula]:
    """The cells that one row's formulas fill. An array formula fills a range, up to the sheet's ``last`` value.

    Only the first cell of a shared formula holds its text, so ``shared`` keeps whether each one is a summary.
    """
    column = -1
    for cell in cells.iterfind(space + "c"):
        column = _position(cell.attrib["r"])[1] if "r" in cell.attrib else column + 1
        if (formula := cell.find(space + "f")) is None:
            continue
        summary = _is_summary(formula.text or "", row)
        if formula.get("t") == "shared":
            summary = shared.setdefault(formula.get("si"), summary)
        value = cell.findtext(space + "v")
        has_value = bool(value) or (value == "" and cell.get("t") == "str") or cell.find(space + "is") is not None
        bottom, right = row, column
        if formula.get("t") == "array" and "ref" in formula.attrib:
            bottom, right = _position(formula.attrib["ref"].rpartition(":")[2])
        for filled_row in range(row, min(bottom, max(last[0], row)) + 1):
            for filled_column in range(column, min(right, max(last[1], column)) + 1):
                yield Formula(filled_row, filled_column, summary, has_value)


def _position(reference: str) -> tuple[int, int]:
    """The row and the column of a reference such as B7."""
    letters, column = reference.rstrip("0123456789"), 0
    for letter in letters.upper():
        column = 26 * column + ord(letter) - ord("A") + 1
    return int(reference[len(letters) :]) - 1, column - 1


def _ods_marks(archive: zipfile.ZipFile, title: str, last_row: int) -> Marks:
    """The marks of an ods sheet, with hidden rows up to ``last_row``. Equal rows and cells are written only once."""
    marks, row = Marks([], [], []), 0
    for element in _elements(archive, "content.xml", _TABLE + "table-row", _TABLE + "table"):
        if element.tag == _TABLE + "table":
            if element.get(_TABLE + "name") == title:
                break
            marks, row = Marks([], [], []), 0
            continue
        repeats, column = int(element.get(_TABLE + "number-rows-repeated", 1)), 0
        if element.get(_TABLE + "visibility", "visible") != "visible":
            marks.hidden.extend(range(row, min(row + repeats, last_row + 1)))
        for cell in element:
            if (spanned := int(cell.get(_TABLE + "number-rows-spanned", 1))) > 1:
                marks.merged.append((row, column, row + spanned - 1))
            if text := cell.get(_TABLE + "formula"):
                has_value = _OFFICE + "value-type" in cell.attrib or len(cell) > 0
                marks.formulas.append(Formula(row, column, _is_summary(text, row), has_value))
            column += int(cell.get(_TABLE + "number-columns-repeated", 1))
        row += repeats
    return marks


def _elements(archive: zipfile.ZipFile, path: str, *tags: str) -> Iterator[Element]:
    """Each element with one of these tags, once it is complete. It is then emptied, which bounds the memory.

    This parser is twice as fast as defusedxml's. It fetches no external entity, and Expat limits their expansion.
    """
    with archive.open(path) as part:
        for _, element in iterparse(part):
            if element.tag in tags:
                yield element
                element.clear()


def _is_summary(text: str, row: int) -> bool:
    return "SUBTOTAL(" in text or any(int(top) < int(end) <= row for top, end in _RANGE.findall(text))
