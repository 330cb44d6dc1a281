"""Logs with several rows for each unit, and failures over running time."""

import numpy as np
import pytest

from experiments.calibration_histories import random_log, verdict
from experiments.fleets import plain_table
from sysrel_jax.errors import InputError
from tests.io.tables import read, units

HEAD = "pump,days,status,cause\n"
LOG = HEAD + "A,100,failed,seal\nB,50,PM,seal\nA,250,failed,motor\nA,400,failed,seal\nA,500,end,\nB,300,scrapped,\n"
DATED = "pump,installed,date,status\n"
BY_DATES = {"unit": "pump", "repair": "replace", "start": "installed", "end": "date"}


def spells(table, part):
    """A part's rows as (entry, age, failed)."""
    records = table.records
    entry = np.zeros(len(records.time)) if records.entry is None else records.entry
    rows = records.item == table.structure.nodes.index(part)
    return sorted(zip(entry[rows].round(3), records.time[rows], records.failed[rows], strict=True))


def test_a_replaced_part_starts_a_new_life_and_the_others_keep_their_ages(tmp_path):
    table = read(tmp_path, LOG, unit="pump", repair="replace")
    assert spells(table, "seal") == [(0, 50, False), (0, 100, False), (0, 100, True), (0, 250, False), (0, 300, True)]
    assert spells(table, "motor") == [(0, 250, False), (0, 250, True), (0, 300, False)]
    assert table.counts == {"units": 2, "failed": 3, "running": 1, "planned": 1}
    assert sorted(table.records.time[table.serving > 0]) == [100, 250]


def test_a_mended_part_ages_on_until_a_planned_replacement(tmp_path):
    table = read(tmp_path, LOG + "B,120,failed,seal\nB,120,failed,seal\n", unit="pump", repair="minimal")
    of_a = [(0, 100, True), (100, 400, True), (400, 500, False)]
    assert spells(table, "seal") == sorted([*of_a, (0, 50, False), (0, 70, True), (70, 70, True), (70, 250, False)])


def test_the_order_of_the_rows_does_not_matter(tmp_path):
    backwards = HEAD + "".join(reversed(LOG.splitlines(keepends=True)[1:]))
    for repair in ("replace", "minimal"):
        one, other = (read(tmp_path, text, unit="pump", repair=repair) for text in (LOG, backwards))
        assert spells(one, "seal") == spells(other, "seal")


def test_an_overhaul_renews_every_part(tmp_path):
    text = HEAD + "A,100,failed,seal\nA,150,planned,system\nA,200,failed,motor\nA,260,running,\n"
    table = read(tmp_path, text, unit="pump", repair="replace")
    assert spells(table, "motor") == [(0, 50, True), (0, 60, False), (0, 150, False)]
    assert spells(table, "seal") == [(0, 50, False), (0, 100, True), (0, 110, False)]


def test_dates_stop_at_the_cut_off_and_only_units_seen_lately_are_in_service(tmp_path):
    rows = [
        "A,2024-01-01,2024-01-11,failed",  # no closing row, so it runs to the cut-off
        "A,,2024-01-31,failed",
        "B,2024-01-01,2024-02-10,running",  # last seen long ago
        "C,2024-12-01,2025-03-01,failed",  # after the cut-off
        "D,2025-02-01,,running",  # not yet in service
    ]
    table = read(tmp_path, DATED + "\n".join(rows), **BY_DATES, as_of="2024-12-31")
    assert units(table) == {("F", 10): 1, ("F", 20): 1, ("S", 335): 1, ("S", 40): 1, ("S", 30): 1}
    assert table.history.names[table.history.in_service].tolist() == ["A", "C"] and table.counts["units"] == 3


def test_a_log_that_stops_at_failures_is_warned_of(tmp_path):
    table = read(tmp_path, "pump,days\nA,100\nA,300\n", unit="pump", repair="minimal")
    assert "no closing row" in table.warnings[0]


def test_snapshots_and_segments_are_one_row_for_each_unit(tmp_path):
    table = read(tmp_path, "drive,hours,failure\nA,100,0\nA,200,0\nA,300,1\nB,100,0\nB,200,0\n", unit="drive")
    assert units(table) == {("F", 300): 1, ("S", 200): 1}
    table = read(tmp_path, "drive,entry,hours,status\nA,20,100,S\nA,100,300,F\nB,0,50,S\n", unit="drive")
    assert table.records.entry.tolist() == [20, 0] and table.records.time.tolist() == [300, 50]


def test_an_ordinary_table_knows_who_has_left_service(tmp_path):
    table = read(tmp_path, "days,status,count\n5,failed,1\n7,sold,2\n8,PM,3\n9,running,4\n")
    assert table.serving.tolist() == [0, 0, 0, 4] and table.units() == 10


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        (LOG + "A,600,failed,seal\n", {}, r"line 8: .*'A' comes after .*line 6"),
        (HEAD + "A,5,running,\nA,6,failed,seal\n", {}, r"line 3: .*'A' comes after .*line 2"),
        (LOG + "A,450,failed,shaft\n", {"system": "series(seal, motor)"}, "line 8: .*'shaft'.* no component"),
        (LOG + "A,450,failed,?\n", {}, "line 8: .*the one part"),
        (LOG + "A,450,planned,\n", {}, "line 8: .*what was replaced"),
        (LOG + "A,100,failed,seal\n", {}, "line 8: .*line 2.*duplicate"),
        (LOG + ",100,failed,seal\n", {}, "line 8: .*name of its unit"),
        (LOG + "a,450,failed,seal\n", {}, "line 8: .*capitals"),
        (LOG, {"system": "series(seal*2, motor)"}, "like units of 'seal'"),
        (LOG, {"repair": None}, "line 3: .*--repair replace"),
        (LOG, {"repair": "perfect"}, "--repair is 'perfect'"),
        (HEAD + "A,5,failed,seal\nA,9,running,\n", {"repair": None}, "line 3: .*after its failure.*--repair"),
        ("pump,days,status,entry\nA,50,failed,\nA,200,running,80\n", {}, "line 2: .*watched only from 80"),
        ("pump,days,status,entry\nA,50,failed,0\nA,200,running,80\n", {}, "line 3: .*no gap"),
        ("pump,days,status,qty\nA,50,failed,2\n", {}, "line 2: .*one event"),
        ("pump,days,status,site\nA,5,failed,N\nA,9,running,S\n", {"by": "site"}, "line 2: 'site'"),
        (DATED + "A,2024-03-01,2024-02-01,failed\n", BY_DATES, "line 2: .*before the start"),
        (DATED + "A,2024-01-01,2024-05-01,F\nA,2024-02-01,2024-06-01,S\n", BY_DATES, "line 3: .*earlier date"),
        ("pump,days\n" + "".join(f"A,{i + 1}\n" for i in range(401)), {"repair": "minimal"}, "line 402: .*400 times"),
    ],
    ids=lambda value: value[-30:] if isinstance(value, str) else "",
)
def test_a_faulty_log_is_refused_with_its_place(tmp_path, text, flags, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text, **{"unit": "pump", "repair": "replace"} | flags)


def test_logs_are_known_by_their_pattern_and_plain_tables_are_not():
    rng = np.random.default_rng(5)
    for kind in ("replace", "minimal", "snapshots"):
        assert {verdict(random_log(rng, kind)) for _ in range(20)} == {"refused"}
    assert {verdict(plain_table(rng)) for _ in range(100)} == {"read"}


def test_the_refusal_of_a_log_names_flags_that_work(tmp_path):
    text = "thing,days,status\n" + "".join(f"T{i},{90 + 7 * i},failed\nT{i},{400 - i},running\n" for i in range(6))
    with pytest.raises(InputError, match=r"--unit 'thing' with --repair replace.*--ignore 'thing'"):
        read(tmp_path, text)
    assert read(tmp_path, text, unit="thing", repair="replace").counts["units"] == 6
    assert read(tmp_path, text, ignore="thing").counts["units"] == 12


def test_times_between_failures_are_lives_already(tmp_path):
    rows = "".join(f"T{i},{300 + i},failed\nT{i},{200 + 3 * i},failed\nT{i},{50 + i},running\n" for i in range(6))
    assert read(tmp_path, "thing,days,status\n" + rows).counts["units"] == 18


def test_exposure_keeps_the_failures_and_the_running_time(tmp_path):
    text = "pump,hours,failures\nA,7000,5\nB,11000,8\nA,4000,0\n"
    table = read(tmp_path, text, layout="exposure", unit="pump")
    assert table.counts == {"units": 2, "failed": 13, "running": 2} and not table.all_warnings
    assert table.records.count @ table.records.time == pytest.approx(22_000)
    with pytest.raises(InputError, match="--layout exposure"):
        read(tmp_path, text)
    assert "worst is line 5" in read(tmp_path, text + "C,3000,30\n", layout="exposure").warnings[0]
    with pytest.raises(InputError, match=r"line 5: .*need some running time"):
        read(tmp_path, text + "C,0,3\n", layout="exposure")
