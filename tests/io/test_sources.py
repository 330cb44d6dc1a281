"""Workbooks, Parquet and dates."""

from datetime import date

import polars as pl
import pytest
import xlsxwriter

from sysrel_jax import InputError
from sysrel_jax.io.tables.read import read_table
from sysrel_jax.io.tables.roles import Reading

DATES = {"start": "Installed", "end": "Returned", "as_of": "2024-01-01"}


def workbook(path, **sheets):
    with xlsxwriter.Workbook(path, {"default_date_format": "dd/mm/yyyy"}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for i, row in enumerate(rows):
                sheet.write_row(i, 1, row)
    return path


def test_a_workbook_keeps_its_digits_and_row_numbers(tmp_path):
    rows = [[], ["Fleet report"], [], ["Hours", "Mode", "Qty"], [1.23456789012e-7, 1, 1], [], [5, None, "3"], [7, 2, 1]]
    path = workbook(tmp_path / "d.xlsx", Notes=[["Read me first"]], Data=rows)
    records = read_table(path, None, Reading()).records
    assert (records.time.tolist(), records.cause.tolist()) == ([1.23456789012e-7, 5, 7], [0, -1, 1])
    assert records.count.tolist() == [1, 3, 1]
    path = workbook(tmp_path / "d.xlsx", Old=rows, New=[*rows, ["soon", 1, 1]])
    with pytest.raises(InputError, match=r"'Old', 'New'.*--sheet"):
        read_table(path, None, Reading())
    with pytest.raises(InputError, match=r"\[New\], row 9.*'soon'"):
        read_table(path, None, Reading(sheet="New"))


@pytest.mark.parametrize(
    "content",
    [
        b"PK\x03\x04 cut short",
        b"PAR1 cut short",
        b"\xd0\xcf\x11\xe0 old",
        b"\x89PNG\r\n\x1a\n\0\0\x81",
        b"\0\1\x81\x8d",
    ],
)
def test_damaged_files(tmp_path, content):
    (tmp_path / "d").write_bytes(content)
    with pytest.raises(InputError, match=r"again|UTF-8"):
        read_table(tmp_path / "d", None, Reading())


@pytest.mark.parametrize("content", [b"", b"\xef\xbb\xbf"])
def test_an_empty_file_is_not_blamed_on_its_encoding(tmp_path, caplog, content):
    (tmp_path / "d").write_bytes(content)
    with pytest.raises(InputError, match="no header"):
        read_table(tmp_path / "d", None, Reading())
    assert not caplog.records


@pytest.mark.parametrize(
    "kind", ["xlsx", "parquet", "dict", "%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y 00:00", "%d.%m.%Y", "%d-%b-%y", "%B %d %Y"]
)
def test_dates(tmp_path, kind):
    columns = {
        "Installed": [date(2023, 1, 1), date(2022, 6, 15), date(2023, 7, 1), date(2023, 1, 1), date(2024, 2, 1)],
        "Returned": [date(2023, 3, 1), date(2023, 6, 15), None, date(2024, 5, 20), None],
        "cause": ["a", "b", None, "c", None],
    }
    source = tmp_path / "d"
    if kind == "xlsx":
        workbook(source, Data=[list(columns), *zip(*columns.values(), strict=True)])
    elif kind == "parquet":
        pl.DataFrame(columns).write_parquet(source)
    elif kind == "dict":
        source = columns
    else:
        pl.DataFrame(columns).write_csv(source, date_format=kind)
    table = read_table(source, None, Reading(**DATES))
    assert table.records.time.tolist() == [59, 365, 184, 365, 0] and table.records.cause.tolist() == [0, 1, -1, -1, -1]
    assert table.units() == 4
    with pytest.raises(InputError, match="dates"):
        read_table(source, None, Reading())


@pytest.mark.parametrize(
    ("row", "change", "message"),
    [
        ("01/02/2023,03/04/2023", {}, "line 2.*ambiguous.*--date-format"),
        ("2023-02-30,", {}, "line 2.*not a date"),
        ("2023-05-01,2023-04-01", {}, "line 2.*before the start"),
        ("2023-05-01,", {"as_of": None}, "line 2.*--as-of"),
        ("2023-05-01,", {"as_of": "soon"}, "--as-of is 'soon'"),
        (",2023-05-01", {}, "line 2.*start date"),
        ("2023-05-01,", {"end": None}, "both --start and --end"),
    ],
)
def test_dates_that_are_refused(tmp_path, row, change, message):
    (tmp_path / "d.csv").write_text(f"Installed,Returned\n{row}\n")
    with pytest.raises(InputError, match=message):
        read_table(tmp_path / "d.csv", None, Reading(**DATES | change))


def test_a_date_format_settles_the_order_and_returns_alone_are_warned_of():
    data = {"Installed": ["01/02/2023"], "Returned": ["02/03/2023"]}
    tables = [read_table(data, None, Reading(**DATES, date_format=form)) for form in ("%d/%m/%Y", "%m/%d/%Y")]
    assert [table.records.time[0] for table in tables] == [29, 32] and "returns only" in tables[0].all_warnings[0]


def test_a_complete_test_is_not_taken_for_a_list_of_returns():
    assert not read_table({"hours": [90, 300, 450]}, None, Reading()).all_warnings
