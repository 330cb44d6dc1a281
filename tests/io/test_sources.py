"""Workbooks, Parquet and dates."""

from datetime import date

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xlsxwriter

from sysrel_jax import InputError
from sysrel_jax.evidence.records import Records, pad
from sysrel_jax.io.reading import Reading
from sysrel_jax.io.tables.read import read_table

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


def test_a_year_of_two_digits_is_not_in_the_future():
    reading = Reading(**DATES, date_format="%d/%m/%y")
    table = read_table({"Installed": ["13/06/65", "14/02/05"], "Returned": ["", "15/02/05"]}, None, reading)
    assert table.units() == 2 and table.records.time.tolist() == [(date(2024, 1, 1) - date(1965, 6, 13)).days, 1]
    with pytest.raises(InputError, match=r"row 1: .*century"):
        read_table({"Installed": [f"13/06/{(date.today().year + 3) % 100}"], "Returned": [""]}, None, reading)


@pytest.mark.parametrize("zone", ["Australia/Sydney", "America/Los_Angeles", "+05:30"])
@pytest.mark.parametrize("kind", ["pandas", "dict", "text", "start without a zone"])
def test_the_cut_off_is_midnight_where_the_dates_are(zone, kind):
    local = {"Installed": ["2023-12-22 00:00"] * 3, "Returned": ["2023-12-31 21:00", "2024-01-01 03:00", None]}
    data = pd.DataFrame({name: pd.to_datetime(texts).tz_localize(zone) for name, texts in local.items()})
    if kind == "dict":
        data = {name: data[name] for name in data}
    elif kind != "pandas":
        data = data.astype(str).to_dict("list") | ({} if kind == "text" else {"Installed": local["Installed"]})
    records = read_table(data, None, Reading(**DATES)).records
    assert records.time.tolist() == [9.875, 10, 10] and records.failed.tolist() == [True, False, False]


def test_a_cut_off_among_several_zones_needs_its_own():
    data = {"Installed": ["2023-12-22T00:00Z"] * 2, "Returned": ["2023-12-31T23:00-08:00", "2024-01-01T03:00+09:00"]}
    with pytest.raises(InputError, match=r"row 2: .*--as-of with its zone"):
        read_table(data, None, Reading(**DATES))
    records = read_table(data, None, Reading(**DATES | {"as_of": "2024-01-01T00:00Z"})).records
    assert records.time.tolist() == [10, 9.75] and records.failed.tolist() == [False, True]


def test_a_masked_value_is_a_blank():
    causes = np.ma.array(["seal", "seal", "seal"], mask=[0, 1, 0])
    assert read_table({"hours": [1, 2, 3], "cause": causes}, None, Reading()).records.failed.tolist() == [1, 0, 1]
    for hours in ([5, 999, 7], [5.0, 999.0, 7.0]):
        with pytest.raises(InputError, match="row 2: 'hours' is blank"):
            read_table({"hours": np.ma.masked_equal(hours, 999)}, None, Reading())
    days = np.array(["2023-12-22", "2023-12-25"], "datetime64[ns]")
    data = {"Installed": days, "Returned": np.ma.array(days + np.timedelta64(1, "D"), mask=[1, 0])}
    assert read_table(data, None, Reading(**DATES)).records.time.tolist() == [10, 1]


def test_records_made_by_hand_take_no_mask():
    with pytest.raises(InputError, match=r"records\.time has masked"):
        pad(Records(np.ma.masked_equal([5.0, 999.0], 999), [True] * 2, [0] * 2, [0] * 2, [1.0] * 2))
