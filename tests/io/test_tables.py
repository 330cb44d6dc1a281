import numpy as np
import pandas as pd
import polars as pl
import pytest

from sysrel_jax import InputError
from sysrel_jax.io.reading import Reading
from sysrel_jax.io.tables.read import read_table
from sysrel_jax.structure.graph import Structure

TIMES = [1210.5, 1890, 2400.25, 3105]
CAUSES = ["Lüfter", "Pumpe", None, "Lüfter"]


@pytest.fixture
def read(tmp_path):
    def read(text, system=None, encoding="utf-8", **reading):
        (tmp_path / "d.csv").write_bytes(text.encode(encoding))
        return read_table(tmp_path / "d.csv", system and Structure.of(system), Reading(**reading))

    return read


def assert_clean(table):
    assert table.structure.components == ("Lüfter", "Pumpe")
    assert table.records.time.tolist() == TIMES
    assert table.records.failed.tolist() == [True, True, False, True]
    assert table.records.cause.tolist() == [0, 1, -1, 0]


@pytest.mark.parametrize("make", [dict, pd.DataFrame, pl.DataFrame, lambda d: {k: pd.Series(v) for k, v in d.items()}])
def test_tables_in_memory(make):
    assert_clean(read_table(make({"time": TIMES, "cause": CAUSES}), None, Reading()))


@pytest.mark.parametrize("spelling", ["Lüfter.", "Lu\u0308fter", "\uff2cüfter"])
@pytest.mark.parametrize("system", [None, "series(Lüfter, Pumpe)"])
def test_one_cause_typed_in_two_ways(read, spelling, system):
    assert_clean(read(f"time,cause\n1210.5,Lüfter\n1890,Pumpe\n2400.25,\n3105,{spelling}", system))


def test_numeric_causes_with_gaps():
    table = read_table(pd.DataFrame({"time": [1, 2, 3], "cause": [2, None, 10]}), None, Reading())
    assert table.structure.components == ("2", "10") and table.records.cause.tolist() == [0, -1, 1]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "time,cause\n1210.5,Lüfter\n1890,Pumpe\n2400.25,\n3105,Lüfter",
        "sep=;\r\nTime;Cause\r\n1.210,5;Lüfter\r\n1.890;Pumpe\r\n2.400,25;NULL\r\n3.105;lüfter\r\n",
        'Age (h)\tMode\n"1,210.50"\tLüfter\n1,890.00\tPumpe\n2,400.25\tsuspended\n3,105.00\tLüfter\n',
        "Fleet report, 2024\n\n,time_hours,Failed,Failure Mode\n0,1210.5,1.0,Lüfter\n1,1890,1.0,Pumpe\n,,,\n"
        "2,2400.25,0.0,NA\n3,3105,1.0,Lüfter\n\n",
        'serial , load , mode\n7 , 1 210.5 , "Lüfter" \n8 , 1 890 , Pumpe\n9 , 2 400.25 ,\n6 , 3 105 , Lüfter\n',
    ],
)
def test_files_as_people_save_them(read, text, encoding):
    assert_clean(read(text, encoding=encoding))


def test_a_large_file_is_read_like_a_small_one(read):
    body = '1210.5,Lüfter\n1890,"Pumpe"\n\n2400.25\n3105, Lüfter \n' * 2000
    table = read("time,cause\n" + body)
    assert table.records.time.tolist() == TIMES * 2000 and table.records.cause.tolist() == [0, 1, -1, 0] * 2000
    for bad, message in [("-1,Pumpe", "negative"), ("1,5,Pumpe", "3 cells"), ('1,"Pumpe', "quotes")]:
        with pytest.raises(InputError, match=f"line 10002.*{message}"):
            read(f"time,cause\n{body}{bad}\n")


@pytest.mark.parametrize(
    ("text", "reading", "failed"),
    [
        ("time,status\n1,F\n2,S\n3,C", {}, [1, 0, 0]),
        ("time,event\n1,T\n2,F", {}, [1, 0]),
        ("time,censored\n1,0\n2,1", {"failed": "0"}, [1, 0]),
        ("time,status\n1,2\n2,1", {"failed": "2"}, [1, 0]),
        ("time,status\n1,2\n2,1\n3,0", {"failed": "1,2"}, [1, 1, 0]),
        ("time,time_end\n1,1\n2,Inf\n3,4", {}, [1, 0, 1]),
        ("time,result\n1,0\n2,1", {"ignore": "result"}, [1, 1]),
    ],
)
def test_status(read, text, reading, failed):
    assert read(text, **reading).records.failed.tolist() == failed


def test_masked_causes_and_items(read):
    text = "item,time,status,cause\n,1,F,a|b\nsystem,2,F,?\npair,3,F,\nb,4,F,\nsystem,5,F,pair\n"
    records = read(text, "series(a, pair = parallel(b, c))").records
    assert records.cause.tolist() == [-1, -1, -1, 1, -1] and records.item.tolist() == [4, 4, 3, 1, 4]
    np.testing.assert_array_equal(records.candidates, [[1, 1, 0], [1, 1, 1], [0, 1, 1], [0, 1, 0], [0, 1, 1]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no header"),
        ("1,a\n2,b\n", "no header"),
        ("time\n", "0 rows"),
        ("time,cause\n4,a\nabout 6,b\n", "line 3.*'about 6'"),
        ('Title\ntime,note\n4,"two\nlines"\n-4,a\n', "line 5.*negative"),
        ("time,cause\n4,a\n,b\n", "line 3.*blank"),
        ("time\n4\ninf\n", "line 3"),
        ("time,status\n1,2\n2,1\n", "line 2.*--failed"),
        ("time,censor\n1,0\n2,1\n", "--failed"),
        ("time,status\n1,F\n2,\n", "line 3.*blank"),
        ("time,status,cause\n1,S,a\n", "line 2.*marked as running"),
        ("time,status,cause\n1,F,censored\n", "line 2.*marked as failed"),
        ("time,cause\n1,1\n2,0\n", "line 3.*status column"),
        ("time,count\n1,1\n2,0.35\n", "line 3.*0.35"),
        ("time,entry\n5,0\n2,3\n", "line 3.*entry"),
        ("time,time_end\n0,4\n5,\n", "line 3.*status"),
        ("time,time_end\n5,4\n", "line 2.*before"),
        ("hours,miles\n1,2\n", "--time"),
        ("load,stress\n1,2\n", "--time"),
        ("time,x\n1,F\n2,S\n", "--status.*--ignore"),
        ("time,n\n1,4\n2,7\n", "--count"),
        ("time;cause\n1.210;a\n", "--decimal"),
        ("time;cause\n1.5;a\n2,5;a\n3,5;a\n", "line 2.*one style"),
        ("time,cause\n1,5,a\n", "line 2.*3 cells"),
        ("item,time\na,1\nb,2\n", "--system"),
        ("time,status,No. of units\n3,F,4\n4,S,100\n", "--count"),
        ("time,Status Code\n3,1\n4,2\n", "--status"),
        ("time,Condition\n3,Failed\n4,Operating\n", "--status"),
        ("time,Test status\n3,running\n", "--status"),
        ("time,cause,Failed?\n3,a,yes\n4,a,no\n", "line 3.*marked as running"),
        ("time,Status (1=censored)\n3,1\n4,0\n", "--failed"),
        ("time,cause\n3,F\n4,C\n", "status column"),
        ("time,upper,status\n0,5,F\n", "--time-end"),
        ("Start age,time,event\n1,5,1\n", "--entry"),
        ("Time (hours),Time end (days)\n1,5\n", "different units"),
        ("time,time_end,cause\n40,40,\n4,8,a\n", "line 2.*status column"),
        ("Serial,Installed\n1041,2021-03-15\n", "dates"),
    ],
)
def test_what_is_not_understood_is_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,cause\n4,pump\n6,vlave\n", "line 3.*'vlave'.*Did you mean 'valve'"),
        ("time,item\n4,pump\n6,seal\n", "line 3.*'seal'.*not in the structure"),
        ("time,item,cause\n4,pump,valve\n", "line 2.*no part of the item"),
    ],
)
def test_names_outside_the_structure(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text, "series(pump, valve)")


def test_a_count_of_0_changes_nothing(read):
    table = read("item,time,cause,count\n,4,a,1\n,5,,3\n,5,b,0\nx,6,,0\n")
    assert table.structure.components == ("a",) and table.records.failed.tolist() == [1, 0, 0, 0]


@pytest.mark.parametrize("separator", [";", "\t"])
def test_one_decimal_mark_serves_the_whole_table(read, separator):
    text = "Time unit;hours\nSample size;38\ntime;status;count\n1,5;F;12\n2,5;S;1.200\n"
    assert read(text.replace(";", separator)).records.count.tolist() == [12, 1200]


@pytest.mark.parametrize(("cells", "code"), [("F,S,Failed", "F"), ("F,S,I", "F"), ("F,F,F", "1")])
def test_a_declared_code_cannot_hide_failures(read, cells, code):
    with pytest.raises(InputError, match="--failed"):
        read("time,status\n" + "".join(f"1,{cell}\n" for cell in cells.split(",")), failed=code)


@pytest.mark.parametrize("causes", [("Дно", "вал"), ("軸", "弁"), ("Ø", "é"), ("ос", "ус"), ("축", "팬")])  # noqa: RUF001
def test_valid_utf_8_is_read_as_utf_8_however_short(read, causes):
    table = read("hours,cause\n10,{}\n20,{}\n".format(*causes))
    assert tuple(table.structure.components[cause] for cause in table.records.cause) == causes


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be", "shift_jis"])
def test_text_whose_encoding_would_be_a_guess_is_refused(read, encoding):
    with pytest.raises(InputError, match="Save it as UTF-8"):
        read("hours,cause\n10,軸、弁\n20,弁\n", encoding=encoding)
