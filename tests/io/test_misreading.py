"""Tables that invite a wrong reading give the right records, or a refusal that names the cause."""

from datetime import timedelta

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pytest
import xlsxwriter
import xlwt

from sysrel_jax import InputError
from sysrel_jax.io.reading import Reading
from sysrel_jax.io.tables.read import read_table
from tests.io.tables import read, units

PLAIN = {("F", 90): 1, ("S", 300): 1, ("F", 450): 1}
BODY = "90,seal\n300,\n450,shaft\n"


@pytest.mark.parametrize(
    "text",
    [
        f"hours,cause\n{BODY}840,Total\n",
        f"hours,cause\n{BODY}Grand total:,3\n",
        f"hours,cause\n{BODY}\n280,Mean\n181,Std dev\n90,Min\n",
        f"hours,cause\n{BODY}280,Average\n",
        "serial,hours,cause\nA1,90,seal\nA2,300,\nSubtotal,390,\nA3,450,shaft\nAverage,280,\nTOTAL,840,\n",
        "serial,hours,cause\nTotal,840,\nA1,90,seal\nA2,300,\nA3,450,shaft\n",
        "hours,duty,status\n90,Low,F\n300,Max,S\n450,Average,F\n",
        "hours,cause\n90,seal\n300,\n450,Total loss\n",
        "id,hours,cause,damage\nL,90,seal,\nM,300,,\nN,450,shaft,total\n",
        "Unit,Hours,Status\n1,90,F\n2,300,S\n3,450,F\n\nNumber of failures,2,\nMTBF,420,\n",
        "TTF,Failed,Censored\n90,1,0\n300,0,1\n450,1,0\n",
        *(
            f"hours,mode\n90,seal\n300,{word}\n450,shaft\n"
            for word in ("\u2014", "\u2013", "n.a.", "N/A", "Runout", "Still in service")
        ),
        '"Running\nhours","Failure\nmode"\n' + BODY,
        "Running,Failure\nhours,mode\n" + BODY,
        f"Time,Cause\n(hours),\n{BODY}\nExported 2026-03-31\nChecked by the site engineer\n",
        f"Time,Cause\nh,-\n{BODY}(3 rows affected)\n",
        "hours,cause,2024\n90,seal,5\n300,,6\n450,shaft,7\n",
        "hours,cause,,Mean,280\n90,seal,,Failures,2\n300,,,Total,3\n450,shaft,,Min,90\n,,,Max,450\n",
        "hours,cause,Summary,\n90,seal,Units:,3\n300,,Failed:,2\n450,shaft,,\n",
        f"Time,hours,Status,final\n\nAge,Mode\n{BODY}",
        f"Life,Cause\nUnits,3\n\nAge,Mode\n{BODY}",
        f'Report on 5" pumps, "final"\n2024\nhours,cause\n{BODY}',
        'hours,cause,note\n90,seal,5" pipe\n300,,x\n450,shaft,6" pipe\n',
        "hours|cause\n" + BODY.replace(",", "|"),
        "time,unit,status\n90,h,F\n300,Hours,S\n450,hrs,F\n",
        "time,Status (1=failed; 0=censored)\n90,1\n300,0\n450,1\n",
        "time,Failed?\n90,Yes\n300,No\n450,Yes\n",
        "time,status\n90:00,F\n300:00:00,S\n18 days 18:00:00,F\n",
    ],
)
def test_the_same_three_units(tmp_path, text):
    assert units(read(tmp_path, text)) == PLAIN


@pytest.mark.parametrize(
    "header", ["Status (1=OK)", "Censored?", "In service", "StillRunning", "State [0: failed]", "Not failed"]
)
@pytest.mark.parametrize("codes", [("0", "1"), ("No", "Yes")])
def test_a_status_that_may_be_inverted(tmp_path, header, codes):
    text = "hours,{0}\n90,{1}\n300,{2}\n450,{1}\n".format(header, *codes)
    with pytest.raises(InputError, match=r"--failed|--status"):
        read(tmp_path, text)
    with pytest.raises(InputError, match="--failed"):
        read(tmp_path, text, status=header)
    assert units(read(tmp_path, text, status=header, failed=codes[0])) == PLAIN


@pytest.mark.parametrize(
    ("text", "reading", "message"),
    [
        ("time,unit,status\n90,hours,F\n20,days,F\n", {}, "line 3.*'days'.*hours"),
        ("Time (min),Time end (months)\n1,5\n", {}, "different units"),
        ("hours\tstatus\n1.420\tF\n870\tF\n", {}, "line 2.*--decimal"),
        ("hours,status\n90,F\n120 100,F\n", {}, "line 3.*two numbers"),
        ("hours,In service\n90,yes\n95,yes\n", {}, "--status"),
        ("hours,cause\n90,seal\n95,#REF!\n", {}, "line 3.*spreadsheet's error"),
        ("hours,cause\n90,seal\n95,\n\n#REF!,#REF!\n", {}, "line 5.*spreadsheet's error"),
        ("hours,cause\n90,seal\n95,Censored at end\n", {}, "line 3.*mean running"),
        ("hours,cause\n90,seal\n90,Total\n95,seal\n", {}, "line 3.*total"),
        ("hours,cause\n90,seal\n\nabout 6,\n", {}, "line 4.*not a number"),
        ("hours,cause\n90,seal\n\nhours,cause\n95,seal\n", {}, "line 4.*another header"),
        ("hours,failed,running\n90,\uff12,1\n95,3,2\n99,1,1\n", {"layout": "counts"}, "line 2"),
        ("hours,at risk,failed\n90,9,\n95,8,\n", {}, "line 2.*whole column"),
        ("hours,Failures\n90,1\n95,0\n", {}, "--status"),
        ("TTF,Censored\n90,0\n95,1\n", {}, "--failed"),
        ("hours,units,cumulative failures\n1,90,4\n2,90,13\n", {}, "running total"),
        ("hours\n90\n300+\n", {}, "line 3.*running unit"),
        ("hours,event\n10,L\n20,R\n", {"failed": "L"}, "left- or interval-censored"),
        ("hours,event\n10,Interval\n", {}, "line 2.*--time-end"),
        ("lower,upper,event\n5,10,Left\n", {}, "line 2.*start is open"),
        ("time,time_end\n1,2\n*,*\n", {}, "line 3.*needs an age"),
        ("Time (min),status\n12:30,F\n", {}, "line 2.*mm:ss"),
        ("time,status\n12:30,F\n14,F\n", {}, "line 3.*durations"),
    ],
)
def test_refusals(tmp_path, text, reading, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text, **reading)


@pytest.mark.parametrize(
    ("text", "reading"),
    [
        ("Start,End,Frequency\n*,4,5\n4,8,12\n8,*,70\n", {}),
        ("Start,End,Frequency\nNULL,4,5\n4,8,12\n8,Inf,70\n", {"time": "Start", "time_end": "End"}),
        ("time,time_end,status,count\n,4,F,5\n4,8,F,12\n8,NULL,S,70\n", {}),
        ("lower,upper,event,count\n4,4,Left,5\n4,8,Interval,12\n8,8,Right,70\n", {}),
        ("lower,upper,event,count\n4,4,Left,5\n4,8,Interval,12\n8,8,Right,70\n", {"failed": "Left"}),
    ],
)
def test_open_ends(tmp_path, text, reading):
    assert units(read(tmp_path, text, **reading)) == {("F", 0, 4): 5, ("F", 4, 8): 12, ("S", 8): 70}


@pytest.mark.parametrize("reading", [{}, {"failed": "Left"}])
def test_left_is_never_exact(tmp_path, reading):
    assert units(read(tmp_path, "hours,event\n10,Left\n20,Right\n", **reading)) == {("F", 0, 10): 1, ("S", 20): 1}


@pytest.mark.parametrize("make", [dict, pd.DataFrame, pl.DataFrame])
def test_durations_in_memory(make):
    ages = [timedelta(hours=hours) for hours in (90, 300, 450)]
    assert units(read_table(make({"age": ages, "status": ["F", "S", "F"]}), None, Reading())) == PLAIN
    assert read_table({"days": np.array([2], "timedelta64[D]")}, None, Reading()).records.time.tolist() == [2]


def test_what_deserves_a_word(tmp_path):
    repaired = read(tmp_path, "serial,hours,status\nP1,300,F\nP2,500,S\nP1,800,S\n")
    assert "'P1' (line 2)" in repaired.warnings[0] and "repair" in repaired.warnings[0]
    assert not read(tmp_path, "serial,entry,hours,status\nP1,0,300,S\nP1,300,800,F\n").warnings
    dropped = read(tmp_path, "Failure time,Suspension time\n150,200\n", ignore="Suspension time")
    assert "'Suspension time' was not used" in dropped.warnings[0]
    lot, volts = read(tmp_path, "hours,lot,volts\n1,A,5\n2,B,7\n").notes
    assert "pooled" in lot and "--by 'lot'" in lot and "--stress" in volts


def test_merged_hidden_and_timed_cells(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "d.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["Age", "Cause"])
        sheet.write_column(1, 0, np.array([90, 450, 300]) / 24, book.add_format({"num_format": "[h]:mm"}))
        sheet.merge_range(1, 1, 2, 1, "seal")
        sheet.set_row(2, options={"hidden": True})
    table = read_table(tmp_path / "d.xlsx", None, Reading())
    assert units(table) == PLAIN and any("hidden" in note and "row 3" in note for note in table.notes)


def test_a_merged_count_is_refused(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "d.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_column(0, 0, ["Age", 5, 6])
        sheet.write(0, 1, "Qty")
        sheet.merge_range(1, 1, 2, 1, 4)
    with pytest.raises(InputError, match=r"row 3.*merged"):
        read_table(tmp_path / "d.xlsx", None, Reading())


def test_error_cells(tmp_path):
    old = xlwt.Workbook()
    sheet = old.add_sheet("Data")
    for row, column, value in [(0, 0, "Age"), (0, 1, "Cause"), (1, 0, 5), (1, 1, "seal"), (2, 0, 6)]:
        sheet.write(row, column, value)
    sheet.row(2).set_cell_error(1, "#REF!")
    old.save(tmp_path / "d.xls")
    with xlsxwriter.Workbook(tmp_path / "d.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_column(0, 0, ["Age", 5, 6])
        sheet.write_column(0, 1, ["Cause", "seal"])
        sheet.write_formula(2, 1, "=#REF!", None, "#REF!")
    for name in ("d.xls", "d.xlsx"):
        with pytest.raises(InputError, match=r"row 3.*#REF!"):
            read_table(tmp_path / name, None, Reading())


def lines(text):
    return text.replace(" / ", "\n") + "\n"


def totals(table):
    """The numbers failed and running."""
    records = table.records
    return records.count[records.failed].sum(), records.count[~records.failed].sum()


CHART = "Month,Shipped,Feb,Mar,Apr,{} / Jan,400,2,5,6,387 / Feb,500,,3,5,492 / Mar,450,,,2,448"
LOTS = "lot,tested,failed / A,10,0 / B,10,0"
SPECIMENS = "Specimen,Cycles / 1,100 / 2,200 / 3,300"
STATISTICS = f"{SPECIMENS} / Mean,200 / StDev,100"
CODES = "1,0 / 2,1 / 4,1"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Monat,Shipped,Feb,Mär,Apr,Mai / Jan,9,1,1,1,1 / Feb,9,,1,1,1 / Mär,9,,,1,1", (9, 18)),
        *((f"{LOTS} / {label},20,0", (0, 20)) for label in ("All lots", "Combined", "Total tested so far")),
        ("lot,tested,failed / All,30,3 / A,10,1 / B,20,2", (3, 27)),
        ("serial,hours,mode / A1,100,seal / A2,200, / A3,300,seal / Total run time,600,", (2, 1)),
        (f"{LOTS} / C,20,0", (0, 40)),
        ("lot,tested,failed / North,10,1 / South,10,1 / East,20,2", (4, 36)),
        ("hours / 100 / 200 / 300", (3, 0)),
        (SPECIMENS, (3, 0)),
        ("hours,note / 100,quiet / 200,noisy / 300,", (3, 0)),
        ("Time (h at 100 C),entry / 100,5 / 250,0", (2, 0)),
        ("hours,failed / 100,1 / 200,0 / 300,1", (2, 1)),
        ("hours,mode / 100,seal / 200,seal / 300,", (2, 1)),
        ("hours,mode / 100,seal / 200,seal / 300,Total loss", (3, 0)),
        ("hours,status,count / 100,F,1 / 200,F,2 / 300,S,3", (3, 3)),
        ("tag,hours / B8,100 / B9,250 / B10,300 / CV-1,70", (4, 0)),
        *((f"{STATISTICS} / {label},58", (3, 0)) for label in ("Std Error", "CV", "COV", "B10", "B10,9 / Median")),
        *(
            (f"{SPECIMENS} / {label},200", (3, 0))
            for label in ("Mean value", "Geometric mean", "Mean time to failure", "Total operating hours", "B10")
        ),
        ("hours;mode / 769,7;seal / 2.605,2;wear / 1.024,5; / 1.024,5;Median", (2, 1)),
        ("pump,hours / P1,100 / P2,250 / Mean,175 / B10,80", (2, 0)),
        ("unit,hours / A1,100 / A2,200 / Mean,150 / B2,50 / B3,70 / Mean,60", (4, 0)),
        ("hours,qty,failed / 100,2,1 / 200,1,1 / 300,30,0", (3, 30)),
        ("hours,failed,reverse rank / 10,1,9 / 20,0,8 / 40,1,7", (2, 1)),
        (f"Line 1 operations / hours,Status (0/1) / {CODES}", (2, 1)),
        (f"Key: 1 = failed; 0 = running / hours,Status / {CODES}", (2, 1)),
        *((f"hours,Status ({key}) / {CODES}", (2, 1)) for key in ("1: F; 0: S", "F: 1 S: 0", "1 down 0 up")),
        ("hours,total failed,suspended / 100,5,1 / 200,2,0 / 300,3,9", (10, 10)),
        ("Sample no,Sample,Size,hours,status / 1,1,8,100,F / 2,2,6,200,S", (1, 1)),
        *(
            (f"hours,mode / 1,seal / 2,{word}", (1, 1))
            for word in ("Not broken", "End of study", "Test terminated", "No break")
        ),
    ],
)
def test_the_numbers_of_units(tmp_path, text, expected):
    assert totals(read(tmp_path, lines(text))) == expected


@pytest.mark.parametrize(
    ("text", "reading", "message", "remedy", "expected"),
    [
        *(
            (CHART.format(header), {}, "names no period", {"ignore": header}, (23, 1327))
            for header in ("Balance", "In field", "YTD", "Claims", "Unit price", "Margin")
        ),
        *(
            (
                f"hours,{header},failed / 168,77,0 / 500,77,1 / 1000,76,1",
                {},
                "--layout readout",
                {"layout": "readout", "count": header},
                (2, 75),
            )
            for header in ("qty", "devices", "SS", "Boards")
        ),
        *(
            (
                f"hours,{header},failed / 100,10,0 / 200,10,1 / 300,9,1",
                reading,
                "--layout readout.*--layout pass-fail",
                {**reading, "layout": layout},
                expected,
            )
            for header, layout, expected in (("at risk", "readout", (2, 8)), ("tested", "pass-fail", (2, 27)))
            for reading in ({"count": header}, {"status": "failed"}, {"count": header, "status": "failed"})
        ),
        ("failed,still running / 3,47", {}, "ages or numbers", {"layout": "two-columns"}, (1, 1)),
        *(
            (text, {}, "--failed", {"failed": "0"}, (1, 2))
            for text in (
                *(f"hours,Status ({key}) / {CODES}" for key in ("0: F; 1: S", "0-F 1-S", "1 up 0 down", "0 hs; 1 bon")),
                f"Key: 1 = running; 0 = failed / hours,Status / {CODES}",
                f"hours,Status / {CODES} /  / Note: 1 = running and 0 = failed",
            )
        ),
        *(
            (f"hours,status,{header} / 100,F,2 / 200,S,30", {}, "--count", {"count": header}, (2, 30))
            for header in ("pcs", "sample size", "Total", "Population", "pieces", "Number in group")
        ),
    ],
)
def test_a_refusal_and_its_remedy(tmp_path, text, reading, message, remedy, expected):
    with pytest.raises(InputError, match=message):
        read(tmp_path, lines(text), **reading)
    assert totals(read(tmp_path, lines(text), **remedy)) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"{LOTS} / ,20,0", "line 4.*sum of the others"),
        ("lot,No. tested,No. failed / A,10,1 / B,20,2 / ,30,3", "line 4.*sum of the others"),
        (f"{LOTS} / Insgesamt,20,0", "line 4.*sum of the others"),
        ("item,trials,failures / a,10,1 / b,20,2 / ,30,3", "line 4.*sum of the others"),
        ("failure time,suspension time / 100,150 / 200,400 / 300,500 / 600,1050", "line 5.*sum of the others"),
        ("serial,hours,mode / A1,100,seal / A2,200, / A3,300,seal / ,600,", "line 5.*sum of the others"),
        (f"{STATISTICS} / Weibull slope,2", "line 7.*statistic"),
        (f"{SPECIMENS} / Mean,200 / Weibull slope,2 / StDev,100", "line 6.*statistic"),
        ("lot,failed,running / A,1,40 / B,2,30 / C,5,20", "ages or numbers"),
        ("pump,failure time,censoring time / P1,90,500 / P2,,500 / P3,120,500", "one unit or two"),
        ("failure time,censoring time / 90,500 / ,500 / 120,500", "one unit or two"),
        ("hours,total failed,still running / 100,2,48 / 200,5,45 / 300,6,44", "running total"),
        ("hours,failed,still running / 100,2,48 / 200,5,45 / 300,6,44", "running total"),
        ("hours,on test,total failures / 100,50,2 / 200,48,5 / 300,45,6", "running total"),
        ("hours,on test,failures / 100,50,2 / 200,48,5 / 300,45,6", "running total"),
        ("hours,mode / 1,seal / 2,DNF", "mean running"),
        ("time,basis,status / 1,h,F / 2,d,F / 3,h,S", "one unit"),
        ("time,per,status / 1,hours,F / 2,days,F / 3,sorties,S", "one unit"),
        ("time,measure,status / 1,hours,F / 2,days,F / 3,flights,S", "one unit"),
        ("failure time (1000 h),suspension time (h) / 1.2,3000 / 2.4,4000", "different units"),
        ("start,end,failed,suspended / 0,100,2,3 / 100,200,5,1 / 200,300,1,30", "life table"),
    ],
)
def test_a_table_that_must_be_changed(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, lines(text))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("hours,failed,still running / 100,2,48 / 200,3,45 / 300,1,44", (6, 44)),
        ("start,end,failed,suspended,at risk / 0,100,2,3,42 / 100,200,5,1,37 / 200,300,1,30,31", (8, 34)),
    ],
)
def test_a_table_changed_as_advised(tmp_path, text, expected):
    assert totals(read(tmp_path, lines(text), layout="readout")) == expected


def test_formulas_without_values(tmp_path):
    book = openpyxl.Workbook()
    for row in (["hours", "mode"], [100, "seal"], [250, None], ["=SUM(A2:A3)", None]):
        book.active.append(row)
    book.save(tmp_path / "d.xlsx")
    table = read_table(tmp_path / "d.xlsx", None, Reading())
    assert totals(table) == (1, 1) and "row 4, have no stored value" in table.warnings[0]
    book.active["B3"] = "=B2"
    book.save(tmp_path / "d.xlsx")
    with pytest.raises(InputError, match=r"row 3.*formula"):
        read_table(tmp_path / "d.xlsx", None, Reading())
