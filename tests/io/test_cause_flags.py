"""A column of 0 and 1 for each cause."""

import pytest

from sysrel_jax import InputError
from tests.io.tables import read, units

HEAD = "weeks,seal,bearing,shaft\n"
ROWS = "11,1,0,0\n23,0,0,0\n36,0,1,0\n48,0,0,1\n52,0,0,0\n67,1,0,0\n"
ALL = "seal,bearing,shaft"


def causes(table):
    pairs = zip(table.records.cause, table.records.failed, strict=True)
    return [table.structure.causes[cause] if failed else None for cause, failed in pairs]


@pytest.mark.parametrize(("yes", "no"), [("1", "0"), ("T", "F"), ("F", "S"), ("Yes", "No"), ("x", ""), ("1.0", "0.0")])
def test_each_column_marks_one_cause(tmp_path, yes, no):
    rows = ROWS.replace(",0", f",{no}").replace(",1", f",{yes}")
    table = read(tmp_path, HEAD + rows, cause="seal, Bearing,shaft")
    assert causes(table) == ["seal", None, "bearing", "shaft", None, "seal"] and not table.unused
    with pytest.raises(InputError, match=f"--cause '{ALL}'"):
        read(tmp_path, HEAD + rows)


def test_several_marks_are_one_of_them_and_none_beside_a_failure_is_unknown(tmp_path):
    flags = read(tmp_path, "t,status,a,b,c\n1,F,1,1,0\n2,F,0,0,0\n3,S,0,0,0\n4,F,0,0,1\n", cause="a,b,c").records
    names = read(tmp_path, "t,status,cause\n1,F,a|b\n2,F,?\n3,S,\n4,F,c\n").records
    for field in ("failed", "cause", "candidates"):
        assert getattr(flags, field).tolist() == getattr(names, field).tolist()


def test_a_log_and_a_table_of_dates_take_them(tmp_path):
    text = "pump,in,out,seal,motor\n" + "".join(f"A,2024-01-01,2024-01-0{row}\n" for row in ("3,1,0", "5,0,1", "9,0,0"))
    dates = {"start": "in", "end": "out"}
    table = read(tmp_path, text, cause="seal,motor", ignore="pump", **dates)
    assert units(table) == {("F", 2): 1, ("F", 4): 1, ("S", 8): 1}
    assert read(tmp_path, text, cause="seal,motor", unit="pump", repair="replace", **dates).counts["failed"] == 2
    with pytest.raises(InputError, match="--cause 'seal,motor'"):
        read(tmp_path, text, **dates)


@pytest.mark.parametrize(
    "flags", [{"status": "seal"}, {"status": "seal", "failed": "1"}, {"cause": "seal"}, {"cause": "seal,bearing"}]
)
def test_some_of_the_columns_would_lose_failures(tmp_path, flags):
    with pytest.raises(InputError, match=f"--cause '{ALL}'"):
        read(tmp_path, HEAD + ROWS, **flags)


def test_a_cause_that_never_struck_is_no_status(tmp_path):
    with pytest.raises(InputError, match="--cause 'seal,bearing'"):
        read(tmp_path, "weeks,seal,bearing\n5,0,1\n7,0,0\n", status="seal")
    assert not read(tmp_path, "weeks,stand,coated\n5,failed,0\n7,running,1\n", status="stand").warnings


def test_a_rare_cause_is_seen_far_down_the_table(tmp_path):
    rows = "".join(f"{7 * i % 311 + 1},0,0,0\n" for i in range(300)) + ROWS
    with pytest.raises(InputError, match=f"--cause '{ALL}'"):
        read(tmp_path, HEAD + rows)
    with pytest.raises(InputError, match=r"'seal'.* may be the status"):
        read(tmp_path, HEAD + rows, ignore="bearing,shaft")


def test_counts_by_cause_are_not_lost(tmp_path):
    with pytest.raises(InputError, match="'bearing' may count the failures from another cause"):
        read(tmp_path, "weeks,tested,seal,bearing\n5,20,2,0\n9,20,1,3\n", layout="pass-fail", status="seal")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEAD + ROWS + "70,2,0,0\n", "line 8: 'seal' is '2'"),
        (HEAD + ROWS + "70,,0,0\n", "line 8: 'seal' is blank"),
        (HEAD + "5,1,1,1\n6,0,1,1\n", "line 2: .*did not fail"),
        ("weeks,seal,bearing\n5,1,0\n", "--cause 'shaft' names no column"),
    ],
)
def test_marks_that_are_not_clear(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text, cause=ALL)


def test_other_columns_of_0_and_1_are_left_alone(tmp_path):
    rows = "5,1,0\n7,0,1\n8,0,1\n12,1,0\n15,0,0\n"
    for header, flags in (("status", {}), ("delta", {"status": "delta"}), ("x", {"status": "x", "ignore": "coated"})):
        table = read(tmp_path, f"weeks,{header},coated\n{rows}", **flags)
        assert table.counts["failed"] == 2 and not table.warnings
    assert causes(read(tmp_path, 'weeks,"mode, if any"\n5,seal\n6,\n', cause="mode, if any")) == ["seal", None]


def test_no_note_offers_groups_that_are_chosen_by_their_outcome(tmp_path):
    rows = "".join(f"{row},{'F' if ',1' in row else 'S'}\n" for row in ROWS.split())
    (note,) = read(tmp_path, "weeks,seal,bearing,shaft,status\n" + rows).notes
    assert f"--cause '{ALL}'" in note


def test_a_part_whose_name_suggests_running_is_not_lost(tmp_path):
    with pytest.raises(InputError, match="--cause 'seal,runner,shaft'"):
        read(tmp_path, HEAD.replace("bearing", "runner") + ROWS, status="seal")
    with pytest.raises(InputError, match=r"line 4: 'suspension'.*Rename"):
        read(tmp_path, HEAD.replace("bearing", "suspension") + ROWS, cause="seal,suspension,shaft")
    table = read(tmp_path, "weeks,broke,still going,ok\n5,1,x,0\n7,0,y,1\n9,0,z,1\n", status="broke")
    assert table.counts["failed"] == 1 and not table.warnings


def test_marks_that_overlap_or_stand_beside_a_plain_status(tmp_path):
    rows = "5,1,1\n7,0,1\n8,1,0\n12,0,0\n"
    with pytest.raises(InputError, match="--cause 'x1,x2'"):
        read(tmp_path, "weeks,x1,x2\n" + rows, status="x1")
    assert "--cause 'seal,shaft'" in read(tmp_path, "weeks,seal,shaft\n" + rows, status="seal").warnings[0]
    rows = "".join(f"{7 * i % 61 + 1},{int(i % 3 == 0)},{int(i % 3 == 1)}\n" for i in range(60))
    assert "--cause 'failed,leak'" in read(tmp_path, "weeks,failed,leak\n" + rows).warnings[0]


def marked(yes, no):
    rows = (row.split(",") for row in (ROWS + "70,0,1,0\n74,0,0,1\n85,0,0,0\n").split())
    return HEAD + "".join(
        ",".join([age, *(yes if cell == "1" else no for cell in cells)]) + "\n" for age, *cells in rows
    )


@pytest.mark.parametrize(("yes", "no"), [("\u2713", ""), ("ja", "nein"), ("2", "1"), ("-1", "0"), ("leak", "")])
def test_marks_of_any_kind_are_not_overlooked(tmp_path, yes, no):
    with pytest.raises(InputError, match=f"write 1 and 0 in them, and give --cause '{ALL}'"):
        read(tmp_path, marked(yes, no))


def test_any_one_sign_beside_blanks_is_a_tick(tmp_path):
    assert read(tmp_path, marked("\u2713", ""), cause=ALL).counts == {"units": 9, "failed": 6, "running": 3}


def test_one_column_of_small_counts_is_not_the_status(tmp_path):
    with pytest.raises(InputError, match=f"--cause '{ALL}'"):
        read(tmp_path, marked("1", "0") + "90,0,2,0\n95,0,0,2\n", status="seal")
