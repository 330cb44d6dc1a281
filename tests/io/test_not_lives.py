"""Intervals, counts and readings are not taken for lives, and ordinary tables are not taken for them."""

import numpy as np
import pytest

from sysrel_jax import InputError
from sysrel_jax.io.reading import Reading
from sysrel_jax.io.tables.read import read_table
from tests.io.tables import read, units

INTERVALS = "55,65,4\n70,82,12\n99,inf,9\n62,77,14\n"
COUNTS = "50,3\n100,6\n150,12\n200,17\n250,8\n300,14\n"
UNEVEN_COUNTS = "24,3\n48,6\n168,12\n500,17\n1000,8\n2000,14\n"
DEPTHS = {"A": (7.4, 6.9, 6.3, 5.8), "B": (7.3, 6.6, 5.9, 5.1), "C": (7.5, 7.125, 6.6, 6.2)}


def readings(row, ages=lambda tyre, i: (1000, 4000, 9000, 20000)[i], depths=DEPTHS):
    return "".join(
        row.format(tyre=tyre, km=ages(tyre, i), depth=depth) + "\n"
        for tyre, own in depths.items()
        for i, depth in enumerate(own)
    )


@pytest.mark.parametrize(
    ("text", "ends"),
    [
        (f"L,U,T\n{INTERVALS}", "LU"),
        (f"a,b,t\n{INTERVALS}".replace("inf", "110"), "ab"),
        (f"L,R,age\n{INTERVALS}".replace("inf", ""), "LR"),
        (f"seen,found,age\n{INTERVALS}".replace("inf", "*"), ("seen", "found")),
        ("T;U;L\n150;65,5;55,5\n150;82;70\n175;77;62\n", "LU"),
        ("L,U,T\n55,65,4\n99,inf,9\n90,inf,3\n80,inf,7\n", "LU"),
        ("t,u\n55,65\n99,Inf\n", "tu"),
    ],
)
def test_the_ends_of_intervals(tmp_path, text, ends):
    with pytest.raises(InputError, match="--time '{}' --time-end '{}'".format(*ends)):
        read(tmp_path, text)


def test_flags_settle_intervals(tmp_path):
    table = read(tmp_path, f"L,U,T\n{INTERVALS}", time="L", time_end="U", entry="T")
    assert units(table) == {("F", 55, 65): 1, ("F", 70, 82): 1, ("S", 99): 1, ("F", 62, 77): 1}
    assert table.records.entry.tolist() == [4, 12, 9, 14]
    assert read(tmp_path, "L,U,T\n55,65,4\n70,82,12\n62,77,9\n", time="T").records.time.tolist() == [4, 12, 9]
    with pytest.raises(InputError, match="--time-end 'U'"):
        read(tmp_path, f"L,U,T\n{INTERVALS}", time="L")


@pytest.mark.parametrize(
    "text",
    [
        *(f"days,{header}\n{UNEVEN_COUNTS}" for header in ("fail", "dead", "returns", "n_fail", "cracked")),
        *(f"days,{header}\n{COUNTS}" for header in ("claims", "Ausfälle", "nfail")),
        "days,claims\n" + "".join(reversed(COUNTS.splitlines(keepends=True))),
        "days,rejects,mode\n24,3,seal\n48,2,shaft\n",
        "lot,days,claims\nA,24,3\nA,168,0\nA,500,4\nB,24,1\nB,168,5\nB,500,2\n",
    ],
)
def test_counts_with_no_number_at_risk(tmp_path, text):
    with pytest.raises(InputError, match="--layout readout"):
        read(tmp_path, text)


def test_flags_settle_counts(tmp_path):
    text = f"days,fail\n{COUNTS}"
    assert read(tmp_path, text, count="fail").records.count.tolist() == [3, 6, 12, 17, 8, 14]
    assert read(tmp_path, text, ignore="fail").units() == read(tmp_path, text, layout="units").units() == 6


@pytest.mark.parametrize(
    ("text", "by"),
    [
        ("tyre,km,depth\n" + readings("{tyre},{km},{depth}"), None),
        ("tyre,km,depth\n" + readings("{tyre},{km},{depth}"), "tyre"),
        ("tyre;km;depth\n" + readings("{tyre};{km};{depth}").replace(".", ","), None),
        (
            "km,tyre,depth\n" + "\n".join(sorted(readings("{km},{tyre},{depth}").split())),
            None,
        ),
        ("tyre,km,depth\n" + readings("{tyre},{km},{depth}", lambda tyre, i: 4100 * i + 7 * ord(tyre)), None),
        ("tyre,km,depth,status\n" + readings("{tyre},{km},{depth},ok"), None),
        ("unit,km,vibration\n" + readings("{tyre},{km},{depth}", depths={1: (3, 2.5, 4, 6), 2: (2, 4, 3.5)}), None),
        ("tyre,km,percent\n" + readings("{tyre},{km},{depth}"), None),
        ("km,depth\n" + readings("{km},{depth}"), None),
        ("tyre,km,depth\n" + "".join(f"T{i},0,8.{i}\nT{i},5000,6.{9 - i}\n" for i in range(5)), None),
        ("km,depth\n1000,7.4\n2000,6.9\n3000,6.3\n4000,5.8\n5000,5.2\n", None),
        ("km,A,B\n1000,7.4,7.3\n2000,6.9,6.6\n3000,6.3,5.9\n4000,5.8,5.1\n5000,5.2,4.4\n", None),
    ],
)
def test_readings_of_wear(tmp_path, text, by):
    with pytest.raises(InputError, match=r"readings of wear.*--layout units"):
        read(tmp_path, text, by=by)
    assert read(tmp_path, text, by=by, layout="units").units() == len(text.split()) - 1


def test_readings_are_not_repairs_and_the_remedy_gives_their_lives(tmp_path):
    with pytest.raises(InputError, match=r"readings of wear.*--reading.*--unit"):
        read(tmp_path, "tyre,km,depth\n" + readings("{tyre},{km},{depth}"), unit="tyre", repair="minimal")
    uneven = readings("{tyre},{km},{depth}", lambda tyre, i: 4100 * i + 7 * ord(tyre))
    with pytest.raises(InputError, match="readings of wear"):
        read(tmp_path, "tyre,km,depth\n" + uneven, unit="tyre", repair="minimal")
    text = "tyre,km,depth,status\n" + readings("{tyre},{km},{depth},running").replace("5.1,running", "5.1,failed")
    assert units(read(tmp_path, text, unit="tyre")) == {("F", 20000): 1, ("S", 20000): 2}


@pytest.mark.parametrize("in_order", [False, True])
def test_ordinary_lives_are_read_whatever_stands_beside_them(in_order):
    rng = np.random.default_rng(0)
    for size in (6, 9, 12, 30, 60) * 4:
        hours = np.ceil(1000 * rng.weibull(2, size))
        hours = np.sort(hours) if in_order else hours
        data = {
            "hours": hours,
            "position": np.arange(size) % 3,
            "failure number": np.arange(size) + 1,
            "cost": rng.integers(50, 900, size),
            "log life": np.log(hours),
            "median rank": (hours.argsort().argsort() + 0.7) / (size + 0.4),
            "coldest": rng.integers(0, 30, size),
            "hottest": rng.integers(25, 60, size),
        }
        assert read_table(data, None, Reading()).records.time.tolist() == hours.tolist()
