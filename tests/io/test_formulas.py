"""Workbooks whose formulas no spreadsheet program has calculated."""

import re
import zipfile

import pandas as pd
import pytest
import xlsxwriter

from sysrel_jax import InputError
from sysrel_jax.io.reading import Reading
from sysrel_jax.io.tables.read import read_table
from tests.io.tables import units

PLAIN = {("F", 90): 1, ("S", 300): 1, ("F", 450): 1}


def workbook(folder, rows, mode="auto"):
    """A cell that is a tuple holds a formula and the value to store for it."""
    with xlsxwriter.Workbook(folder / "d.xlsx") as book:
        book.set_calc_mode(mode)
        sheet = book.add_worksheet()
        for i, row in enumerate(rows):
            for j, cell in enumerate(row):
                if isinstance(cell, tuple):
                    sheet.write_formula(i, j, cell[0], None, cell[1])
                else:
                    sheet.write(i, j, cell)
    return folder / "d.xlsx"


@pytest.mark.parametrize("engine", ["xlsxwriter", "openpyxl"])
def test_statuses_that_pandas_wrote_as_formulas(tmp_path, engine):
    failed = [1, 1, 1, *(f"=IF(A{row}<5000,1,0)" for row in range(5, 14))]
    frame = pd.DataFrame({"hours": range(100, 1300, 100), "failed": failed})
    frame.to_excel(tmp_path / "d.xlsx", engine=engine, index=False)
    with pytest.raises(InputError, match=r"row 5: 'failed'.*never calculated.*recalculate"):
        read_table(tmp_path / "d.xlsx", None, Reading())


@pytest.mark.parametrize("mode", ["auto", "manual"])
@pytest.mark.parametrize(
    ("rows", "reading", "row"),
    [
        ([["hours", "failed"], [90, "=1"], [300, "=0"]], {}, 2),
        ([["hours", "status"], [90, "F"], ["=A2*2", "S"]], {}, 3),
        ([["hours", "status", "count"], [90, "F", 1], [300, "S", "=50-C2"]], {}, 3),
        ([["hours", "cause"], [90, "=Z1"], [300, "=Z2"]], {}, 2),
        ([["hours", "failed", "still running"], [90, 2, "=Z1"], [300, 3, "=Z2"]], {}, 2),
        ([["hours", "did it fail?"], [90, "=Z1"], [300, "=Z2"]], {}, 2),
        ([["hours", "since"], [90, "=Z1"], [300, "=Z2"]], {"entry": "since"}, 2),
        ([["hours", "status"], [90, "F"], ["=Z1", "=Z2"], [450, "F"]], {}, 3),
        ([["hours", "status"], ["=Z1", "=Z2"], [450, "F"]], {}, 2),
        ([["hours", "status"], ["=Z1", "=Z2"]], {}, 2),
        ([["hours", "status", "=Z1"], [90, "F", 2], [300, "S", 40]], {}, 1),
        ([["serial", "hours", "status"], ["A1", 90, "F"], ["A2", 95, "F"], ["A3", "=Z1", "=Z2"]], {}, 4),
    ],
)
def test_a_stored_zero_is_no_value(tmp_path, rows, reading, row, mode):
    with pytest.raises(InputError, match=rf"row {row}: .*never calculated"):
        read_table(workbook(tmp_path, rows, mode), None, Reading(**reading))


def test_every_cell_of_an_array_formula_is_uncalculated(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "d.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_column(0, 0, ["hours", 90, 300, 450])
        sheet.write(0, 1, "cost")
        sheet.write_array_formula("B2:B4", "{=A2:A4*2}")
    assert "3 formula(s)" in read_table(tmp_path / "d.xlsx", None, Reading()).warnings[0]


def test_formulas_outside_the_records_only_bring_a_warning(tmp_path):
    rows = [["Printed", "=TODAY()"], [], ["hours", "status", "cost"], [90, "F", "=A4*2"], [300, "S", "=A5*2"]]
    rows += [[450, "F", "=A6*2"], ["=SUM(A4:A6)", '=COUNTIF(B4:B6,"F")']]
    table = read_table(workbook(tmp_path, rows), None, Reading())
    assert units(table) == PLAIN and "6 formula(s)" in table.warnings[0]


def test_values_that_the_writer_supplied_are_read(tmp_path):
    rows = [["hours", "failed"], [90, ("=Z1", 1)], [300, ("=Z2", 0)], [450, ("=Z3", 1)]]
    table = read_table(workbook(tmp_path, rows), None, Reading())
    assert units(table) == PLAIN and not table.warnings


def test_a_zero_in_a_calculated_workbook_is_read(tmp_path):
    path = workbook(tmp_path, [["hours", "failed"], [90, 1], [300, "=1-1"], [450, 1]])
    with zipfile.ZipFile(path) as stale, zipfile.ZipFile(tmp_path / "saved.xlsx", "w") as saved:
        for part in stale.namelist():
            saved.writestr(part, re.sub(rb' fullCalcOnLoad="1"', b"", stale.read(part)))
    table = read_table(tmp_path / "saved.xlsx", None, Reading())
    assert units(table) == PLAIN and not table.warnings
