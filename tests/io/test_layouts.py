"""Each layout gives the records that were worked out from its definition."""

import pandas as pd
import pytest

from sysrel_jax import InputError
from sysrel_jax.io.reading import Reading
from sysrel_jax.io.tables.read import read_table
from tests.io.tables import read, units

COUNTS = {("F", 100): 1, ("S", 200): 4, ("F", 300): 2, ("S", 300): 1, ("S", 400): 20}
TWO = {("F", 150): 1, ("F", 320): 1, ("F", 440): 1, ("S", 200): 1, ("S", 500): 1}
ONCE = {("S", 4): 39, ("F", 0, 10): 4, ("S", 10): 49, ("F", 0, 14): 2, ("S", 14): 31}
READOUT = {("F", 0, 100): 4, ("F", 100, 200): 9, ("F", 200, 300): 15, ("S", 200): 2, ("S", 300): 60}
NEVADA = {("F", 0, 1): 7, ("F", 1, 2): 10, ("F", 2, 3): 6, ("S", 3): 387, ("S", 2): 492, ("S", 1): 448}


def chart(corner, periods):
    one, two, three, four = periods.split(",")
    return f"{corner},{two},{three},{four}\n{one},400,2,5,6\n{two},500,,3,5\n{three},450,,,2\n"


MONTHS = chart("Shipped in,Units", "2026-01,2026-02,2026-03,2026-04")
CLEAR = [
    ("counts", "Hours,Failed,Still running\n100,1,0\n200,0,4\n300,2,1\n400,0,20\n", COUNTS),
    ("counts", "Suspensions,Age (h),No. of failures\n,100,1\n4,200,\n1,300,2\n20,400,-\n25,Total,3\n", COUNTS),
    ("counts", "load,# failed,n_censored,Total\n100,1,0,1\n200,0,4,4\n300,2,1,3\n400,0,20,20\n", COUNTS),
    ("counts", "time,failed,censored\n5,1,0\n6,0,3\n", {("F", 5): 1, ("S", 6): 3}),
    ("counts", "hours,failed,suspended\n5,1,0\n6,0,1\n", {("F", 5): 1, ("S", 6): 1}),
    ("two-columns", "Failure time,Suspension time\n150,200\n320,500\n440,\n", TWO),
    ("two-columns", "Suspensions,Failures\n200,150\n500,320\n,440\n", TWO),
    ("two-columns", "Right censored (h),Hours to failure\n,150\n500,320\n200,440\n", TWO),
    ("pass-fail", "hours,inspected,failed\n4,39,0\n10,53,4\n14,33,2\n", ONCE),
    ("pass-fail", "Passed,Age,Number tested\n39,4,39\n49,10,53\n31,14,33\n", ONCE),
    ("pass-fail", "age,pass,fail,% failed\n4,39,0,0\n10,49,4,7.5\n14,31,2,6.1\n", ONCE),
    ("pass-fail", "Lot,Sample size,Defective\n1,7,1\n2,5,0\n", {("F", 0, 1): 1, ("S", 1): 11}),
    ("pass-fail", "trials,successes\n12,11\n", {("F", 0, 1): 1, ("S", 1): 11}),
    ("readout", "Hours,At risk,Failed\n100,90,4\n200,86,9\n300,75,15\n", READOUT),
    ("readout", "Failures,Units on test,Readout (h)\n15,75,300\n9,86,200\n4,90,100\n0,90,0\n", READOUT),
    ("readout", "Time,Number at risk,Failed,Withdrawn\n100,90,4,0\n200,86,9,2\n300,75,15,0\n", READOUT),
    ("nevada", MONTHS, NEVADA),
    ("nevada", "Month,Shipped,Returns,,\n" + chart(",", "Jan-26,Feb-26,Mar-26,Apr-26"), NEVADA),
    ("nevada", chart("Month,Shipped", "Nov,Dec,Jan,Feb"), NEVADA),
    ("nevada", chart(",Qty", "Nov-25,Dec-25,Jan-26,Feb-26"), NEVADA),
    ("nevada", chart("Ship month,Sales", "August 2025,September 2025,October 2025,November 2025"), NEVADA),
    ("nevada", chart("Period,Sold", "01/11/2025,01/12/2025,01/01/2026,01/02/2026"), NEVADA),
    ("nevada", chart("Period,Sold", "2025-12-31,2026-01-31,2026-02-28,2026-03-31"), NEVADA),
    ("nevada", chart("Week,Shipped", "2026-01-19,2026-01-26,2026-02-02,2026-02-09"), NEVADA),
    ("nevada", chart("Quarter,Shipped", "Q3 2025,Q4 2025,2026-Q1,2026Q2"), NEVADA),
    (
        "nevada",
        "Month,Shipped,Feb,Mar,Apr,Total\nJan,400,2,5,6,13\nFeb,500,0,3,5,8\nMar,450,-,-,2,2\nTotal,1350,2,8,13,23\n",
        NEVADA,
    ),
    ("nevada", "Shipped,Month,Jan,Feb,Mar,Apr,May\n450,Mar,,,,2,\n500,Feb,,,3,5,\n400,Jan,,2,5,6,\n", NEVADA),
]
UNCLEAR = [
    ("readout", "Time,units,fail\n100,90,4\n200,86,9\n300,75,15\n", READOUT),
    ("readout", "Time,Tested,Failed\n100,90,4\n200,86,9\n300,75,15\n", READOUT),
    (
        "readout",
        "Hours,Failed,Still running\n100,4,86\n200,9,77\n300,15,62\n",
        {**READOUT, ("S", 200): 0, ("S", 300): 62},
    ),
    ("readout", "Time,Tested,Passed\n100,90,86\n200,86,77\n300,75,60\n", READOUT),
    ("pass-fail", "hours,n,failures\n4,39,0\n10,53,4\n14,33,2\n", ONCE),
    ("counts", "Hours,Failed,Survived\n100,1,0\n200,0,4\n300,2,1\n400,0,20\n", COUNTS),
    ("two-columns", "Hours,Suspensions\n150,200\n320,500\n440,\n", TWO),
    ("nevada", chart("Month,Shipped", "1,2,3,4"), NEVADA),
    ("nevada", "Lot,Shipped,1,2,3\nA,400,2,5,6\nB,500,3,5,\nC,450,2,,\n", NEVADA),
]


@pytest.mark.parametrize("separator", [",", ";", "\t"])
@pytest.mark.parametrize(("layout", "text", "expected"), CLEAR)
def test_clear_headers_need_no_flag(tmp_path, layout, text, expected, separator):
    for changed in (text, text.upper(), f"Field report\nSample size,38\n\n{text}\nExported 2026-05-01\n"):
        changed = changed.replace(",", separator)
        assert units(read(tmp_path, changed)) == units(read(tmp_path, changed, layout=layout)) == expected


@pytest.mark.parametrize(("layout", "text", "expected"), UNCLEAR)
def test_two_possible_forms_are_named(tmp_path, layout, text, expected):
    with pytest.raises(InputError, match=f"--layout {layout}"):
        read(tmp_path, text)
    assert units(read(tmp_path, text, layout=layout)) == {key: count for key, count in expected.items() if count}


@pytest.mark.parametrize(
    ("layout", "text", "expected"),
    [
        ("readout", "From,To,Units,Failed\n0,100,90,4\n100,200,86,9\n200,300,75,15\n", READOUT),
        ("nevada", chart("Monat,Shipped", "Dez,Jän,Feber,März"), NEVADA),
        ("pass-fail", "hours,result\n5,pass\n5,fail\n7,pass\n", {("F", 0, 5): 1, ("S", 5): 1, ("S", 7): 1}),
        ("counts", "hours,failures\n5,2\n7,3\n", {("F", 5): 2, ("F", 7): 3}),
    ],
)
def test_a_named_layout(tmp_path, layout, text, expected):
    assert units(read(tmp_path, text, layout=layout)) == expected


@pytest.mark.parametrize(("layout", "text", "expected"), list({case[0]: case for case in reversed(CLEAR)}.values()))
def test_data_frames(tmp_path, layout, text, expected):
    (tmp_path / "d.csv").write_text(text)
    assert units(read_table(pd.read_csv(tmp_path / "d.csv"), None, Reading(layout=layout))) == expected


@pytest.mark.parametrize(
    ("text", "reading", "message"),
    [
        ("hours,tested,failed\n4,9,1\n\n8,5,6\n", {"layout": "pass-fail"}, "line 4.*'6'.*more than"),
        ("tested,failed,passed\n9,1,7\n", {}, "line 2.*add up"),
        ("item,hours,tested,failed\na,4,9,1\nb,,5,0\n", {}, "line 3.*other rows have ages"),
        ("wear,tested,failed\n4,9,1\n8,15,2\n", {}, "'wear' may be the age"),
        ("hours,at risk,failed\n4,9,1\n8,9,2\n", {}, "line 3.*more than survived"),
        ("hours,at risk,failed\n4,9,1\n4,8,2\n", {}, "line 3.*--by"),
        ("Time,units,fail\n100,90,4\n200,86,9\n", {"count": "units"}, "--layout readout"),
        ("hours,failed,running\n4,1.5,1\n", {}, "line 2.*whole number"),
        ("hours,failed,running,seal failures\n4,2,1,3\n", {}, "'seal failures' may count more"),
        ("Failure time (h),Suspension time (days)\n4,5\n", {}, "different units"),
        (MONTHS.replace("500,,", "500,1,"), {}, "line 3.*'2026-02'.*later period"),
        (MONTHS.replace("450", "1"), {}, "line 4.*fewer than"),
        (MONTHS.replace("2026-04", "2026-05"), {}, "one calendar"),
        (MONTHS, {"layout": "nevada", "time": "Units"}, "no use for --time"),
        (MONTHS, {"layout": "nevda"}, "Did you mean 'nevada'"),
    ],
)
def test_refusals(tmp_path, text, reading, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text, **reading)


def test_one_shot_tests_keep_their_items_causes_and_lines(tmp_path):
    table = read(tmp_path, "item,trials,failures,cause\na,12,1,\n\nsystem,14,3,b\nb,5,0,\n", "series(a, b)")
    records = table.records
    assert table.ageless and records.count.tolist() == [1, 11, 3, 11, 5] and records.item.tolist() == [0, 0, 2, 2, 1]
    assert records.cause.tolist() == [0, -1, 1, -1, -1] and table.origin.row(3) == "line 4"
    assert (
        not read(tmp_path, "age,tested,failed\n4,9,1\n").ageless and read(tmp_path, MONTHS).columns["time"] == "periods"
    )


def test_groups_and_stresses_are_tests_of_their_own(tmp_path):
    text = "lot,Volts,hours,at risk,failed\nB,5,10,9,1\nA,5,10,7,2\nB,5,20,8,3\nB,7,10,4,0\n"
    table = read(tmp_path, text, by="lot", stresses=["volts"])
    assert table.groups.names == ("A", "B") and table.groups.rows.tolist() == [1, 0, 0, 1, 1, 1]
    assert table.stresses["volts"].tolist() == [5, 5, 5, 5, 5, 7] and table.records.count.tolist() == [1, 2, 5, 3, 5, 4]
    assert (table.columns["by"], table.columns["stress volts"]) == ("lot", "Volts")


@pytest.mark.parametrize(
    ("text", "message"),
    [("hours,lot,volts\n1,,5\n", "line 2.*'lot'.*group"), ("hours,lot,volts\n1,a,inf\n", "line 2.*'volts'.*finite")],
)
def test_every_row_needs_its_group_and_stress(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text, by="lot", stresses=["volts"])


def test_too_many_groups():
    with pytest.raises(InputError, match="'lot' holds 100,001 groups"):
        read_table({"time": [1] * 100_001, "lot": range(100_001)}, None, Reading(), by="lot")
