"""Logs with several rows for each unit, and failures over running time."""

import numpy as np
import polars as pl
import pytest

from experiments.calibration_histories import random_log, random_plain, verdict
from experiments.fleets import Weibull, failures
from sysrel_jax.errors import InputError
from sysrel_jax.io.reading import Reading
from sysrel_jax.io.tables.read import read_table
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
        ("pump,days,status,qty\nA,50,failed,2\n", {}, "line 2: .*only once.*--repair minimal"),
        ("pump,days,status,qty\nA,50,failed,0\n", {}, "line 2: .*status says failed"),
        ("pump,days,status,qty\nA,50,failed,\n", {}, "line 2: .*needs its count"),
        ("pump,days,status,qty\nA,50,end,3\n", {"repair": "minimal"}, "line 2: .*no failure"),
        ("pump,days,qty\nA,5,1\nA,7,2\nA,8,4\nB,3,2\nB,9,3\n", {"repair": "minimal"}, "running total"),
        ("pump,days,qty\nA,5,1\nA,7,2\nA,8,3\nA,9,3\nB,3,1\nB,6,2\nB,9,2\n", {"repair": "minimal"}, "running total"),
        ("pump,days,failed\nA,5,2\nA,7,0\n", {"repair": "minimal"}, "line 2: .*--count"),
        ("pump,days,cause\nA,5,seal\nA,7,End\n", {}, "line 3: .*may be a part or mean running"),
        (HEAD + "A,3,PM,\nA,4,failed,valve\nA,9,end,\n", {}, "line 2: .*system, which renews them all"),
        (HEAD + "A,3,PM,?\nA,4,failed,valve\nA,9,end,\n", {"system": "valve"}, "line 2: .*system, which renews"),
        (HEAD + "A,3,PM,filter\nA,4,failed,\nA,9,end,\n", {}, "line 3: .*the one part"),
        (
            "pump,installed,date,cause\nA,2024-01-01,2024-02-01,seal\nA,2024-01-01,2024-03-01,\n",
            BY_DATES,
            "line 3: .*status column",
        ),
        (
            "pump,days,status,kV\nA,5,F,20\nA,9,S,30\n",
            {"stresses": ["kV"], "repair": "minimal"},
            "line 3: .*first stress",
        ),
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
    assert {verdict(random_plain(rng, complete=False)) for _ in range(100)} == {"read"}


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


@pytest.mark.parametrize(
    "text",
    [
        "pump,days,status,count\nA,5,failed,2\nA,7,failed,1\nA,9,end,0\nB,6,failed,3\nB,9,end,1\nC,8,end,\n",
        "pump,days,qty\nA,5,2\nA,7,1\nA,9,0\nB,6,3\nB,9,0\nC,8,0\n",
    ],
)
def test_a_count_is_so_many_failures_at_that_age(tmp_path, text):
    table = read(tmp_path, text, unit="pump", repair="minimal")
    assert table.counts == {"units": 3, "failed": 6, "running": 3, "planned": 0}
    assert table.history.mean_count(np.ones(1, bool), np.array([5, 6, 9]))[0] == pytest.approx([2 / 3, 5 / 3, 2])


def test_counts_are_not_overlooked(tmp_path):
    rows = "".join(f"E{i},{50 + i},F,{1 + (i == 2)}\nE{i},{400 + i},S,0\n" for i in range(6))
    with pytest.raises(InputError, match="--unit 'engine'"):
        read(tmp_path, "engine,days,status,count\n" + rows)
    flags = {"unit": "engine", "repair": "minimal"}
    assert "too low" in read(tmp_path, "engine,days,status,count\n" + rows, **flags, ignore="count").warnings[0]
    with pytest.raises(InputError, match="--count 'valves'"):
        read(tmp_path, "engine,days,status,valves\n" + rows, **flags)
    assert read(tmp_path, "engine,days,status,valves\n" + rows, **flags, count="valves").counts["failed"] == 7
    assert read(tmp_path, "engine,days,status,cost\n" + rows.replace("F,", "F,5"), **flags).counts["failed"] == 6


def test_a_planned_replacement_needs_no_name_where_none_is_given(tmp_path):
    table = read(tmp_path, HEAD + "A,3,PM,\nA,4,failed,\nA,7,PM,system\nA,9,end,\n", unit="pump", repair="replace")
    assert units(table) == {("S", 3): 2, ("F", 1): 1, ("S", 2): 1}


@pytest.mark.parametrize("repair", ["replace", "minimal"])
def test_a_log_as_of_an_earlier_day_is_the_log_as_it_was_then(repair):
    log, day = pl.read_csv("examples/maintenance.csv"), "2024-12-31"
    reading = Reading(unit="Pump", repair=repair, start="Installed", end="Date", as_of=day)
    later = pl.col("Date") > day
    closing = log.filter(later).unique("Pump").with_columns(pl.lit(None, pl.String).alias("Failed part"))
    then = pl.concat([log.filter(~later), closing.with_columns(Date=pl.lit(day), Event=pl.lit("running"))])
    cut, expected = read_table(log, None, reading), read_table(then, None, reading)
    assert cut.counts == expected.counts and cut.counts["failed"] == len(log.filter(~later, Event="failed")) < 92
    assert all(spells(cut, part) == spells(expected, part) for part in ("seal", "bearing", "motor"))


def test_snapshots_as_of_a_day_before_the_failure(tmp_path):
    text = "pump,installed,date,status,cause\nA,2024-01-01,2024-01-05,S,\nA,2024-01-01,2024-03-01,F,seal\n"
    assert units(read(tmp_path, text, **BY_DATES | {"repair": None}, as_of="2024-01-11")) == {("S", 10): 1}


def two_spellings(first, second):
    return f"pump,days,status\n{first},3,failed\n{second},6,failed\n{first},9,running\n"


@pytest.mark.parametrize(
    "names", [("Pr\u00e9", "Pre\u0301"), ("P1", "P\u200b1"), ("P1", "\ufeffP1\u200e"), ("P 1", "P\u00a01")]
)
def test_names_that_look_the_same_are_one_unit(tmp_path, names):
    table = read(tmp_path, two_spellings(*names), unit="pump", repair="replace")
    assert units(table) == {("F", 3): 2, ("S", 3): 1}
    assert read(tmp_path, two_spellings(*names), by="pump").groups.names == names[:1]


@pytest.mark.parametrize(
    "names",
    [
        ("00101", "101"),
        ("P-07", "P-7"),
        ("P-7", "P7"),
        ("P 7", "P\u20137"),
        ("7", "7.0"),
        ("7", "\uff17"),
        ("0", "00"),
        ("P.7", "P-7"),
        ("#7", "7"),
        ("P/7", "P7"),
        ("P7.", "P7"),
        ("P-01-02", "P-1-2"),
    ],
)
def test_names_that_may_be_one_unit_are_refused(tmp_path, names):
    with pytest.raises(InputError, match="line 3: 'pump' is '{1}', which differs from '{0}'".format(*names)):
        read(tmp_path, two_spellings(*names), unit="pump", repair="replace")


def test_different_names_stay_apart(tmp_path):
    names = [
        "1-11",
        "11-1",
        "111",
        "10",
        "100",
        "1",
        "01a1",
        "1a01",
        "1.1",
        "1.01",
        "100-1",
        "10-1",
        "1-1",
        "A+",
        "A-",
        "A",
    ]
    table = read(tmp_path, "pump,days,status\n" + "".join(f"{name},5,S\n" for name in names), unit="pump")
    assert table.units() == len(names)


def failures_alone(machines, seed=0):
    rng = np.random.default_rng(seed)
    machine, age = failures(rng, Weibull(1.3, 1000), "minimal", rng.uniform(800, 2500, machines))
    return pl.DataFrame({"System": machine + 1, "Time": age.round(1)})


@pytest.mark.parametrize(
    "log",
    [
        failures_alone(12).sort("System", "Time"),
        failures_alone(12).sort("System", "Time", descending=True).select("Time", Loco=pl.format("L{}", "System")),
        failures_alone(60).sort("Time"),
        failures_alone(60).sample(fraction=1, shuffle=True, seed=0).with_columns(status=pl.lit("failed")),
    ],
)
def test_a_list_of_failures_is_not_taken_for_lives(log):
    label = next(name for name in log.columns if name in ("System", "Loco"))
    with pytest.raises(InputError, match=f"--unit '{label}'"):
        read_table(log, None, Reading())
    assert read_table(log, None, Reading(unit=label, repair="minimal")).counts["units"] == log[label].n_unique()


@pytest.mark.parametrize(("header", "sizes"), [("oven", [8] * 4), ("lot", [3, 9, 7, 8, 12, 6]), ("lot", [3] * 30)])
def test_the_lots_of_a_complete_test_are_lives(header, sizes):
    label = np.repeat(np.arange(len(sizes)), sizes)
    test = pl.DataFrame({header: label, "hours": np.random.default_rng(0).weibull(2, len(label))})
    for order in ([header, "hours"], ["hours"], [header]):
        table = read_table(test.sort(order), None, Reading())
        assert table.units() == len(label) and not table.all_warnings


STEPS = "0,500,100,S\n500,731.125,125,F\n0,500,100,S\n500,1000,125,S\n1000,1113.9,150,F\n0,434.1,100,F\n"


@pytest.mark.parametrize("flags", [{"stresses": ["celsius"]}, {"by": "celsius"}, {}])
def test_steps_of_stress_are_not_separate_units(tmp_path, flags):
    named = "".join(f"{unit},{row}\n" for unit, row in zip("AABBBC", STEPS.split(), strict=True))
    head = "entry,hours,celsius,status\n"
    for text, ignore in ((head + STEPS, None), (f"id,{head}{named}", None), (f"id,{head}{named}", "id")):
        with pytest.raises(InputError, match=r"line 3: 'celsius' is '125'.*--unit"):
            read(tmp_path, text, ignore=ignore, **flags)


def test_late_entry_at_a_constant_stress_is_read(tmp_path):
    rows = "0,500,100,S\n500,700,100,F\n0,500,125,S\n500,600,125,F\n200,300,125,F\n"
    assert read(tmp_path, "entry,hours,celsius,status\n" + rows, stresses=["celsius"]).units() == 5


def test_specimens_that_are_numbered_afresh_in_each_lot_are_lives():
    sizes = [25, 31, 28]
    hours = np.concatenate([np.sort(np.random.default_rng(n).weibull(2, n)) / 3**i for i, n in enumerate(sizes)])
    data = {"piece": [f"S{i}" for size in sizes for i in range(size)], "hours": hours}
    assert not read_table(data, None, Reading()).all_warnings


@pytest.mark.parametrize(
    ("head", "rows", "failed"),
    [("valves", "E{0},5{0},{1}\nE{0},40{0},0\n", 15), ("status,valves", "E{0},5{0},F,{2}\nE{0},40{0},S,\n", 7)],
)
def test_counts_show_by_their_closing_rows(tmp_path, head, rows, failed):
    text = f"engine,days,{head}\n" + "".join(rows.format(i, 2 + i % 2, 1 + (i == 2)) for i in range(6))
    with pytest.raises(InputError, match="--count 'valves'"):
        read(tmp_path, text, unit="engine", repair="minimal")
    assert read(tmp_path, text, unit="engine", repair="minimal", count="valves").counts["failed"] == failed


@pytest.mark.parametrize("name", ["all", "seal + motor"])
def test_a_part_that_only_planned_replacements_name_is_warned_of(tmp_path, name):
    (warning,) = read(tmp_path, LOG + f"A,450,PM,{name}\n", unit="pump", repair="replace").warnings
    assert f"'{name}'" in warning and "write system" in warning


def test_a_log_is_no_set_of_groups(tmp_path):
    text = "thing,days,status\n" + "".join(f"T{i},{90 + 7 * i},failed\nT{i},{400 - i},running\n" for i in range(6))
    with pytest.raises(InputError, match=r"leave out --by, and give --unit 'thing'.*--layout units"):
        read(tmp_path, text, by="thing")
    assert read(tmp_path, text, by="thing", layout="units").units() == 12


def test_a_complete_test_that_looks_like_a_list_of_failures_is_told_both_readings():
    test = failures_alone(12).sort("System", "Time")
    with pytest.raises(InputError, match=r"every unit failed.*running row.*specimen on a rig.*--ignore 'System'"):
        read_table(test, None, Reading())
    assert read_table(test, None, Reading(ignore="System")).records.time.tolist() == test["Time"].to_list()


@pytest.mark.parametrize("since_new", [True, False])
def test_steps_of_stress_show_by_their_labels_with_no_entry(tmp_path, since_new):
    rows = [
        f"S{i},{min(life - start, 500) + start * since_new},{30 + start // 100},{'F' if life < start + 500 else 'S'}\n"
        for i, life in enumerate([420, 610, 1230, 880, 1400, 1700, 1090])
        for start in range(0, min(life, 1500), 500)
    ]
    with pytest.raises(InputError, match=r"line 4: 'level' is '35'.*--unit.*--profile"):
        read(tmp_path, "piece,hours,level,status\n" + "".join(rows), stresses=["level"])


def test_specimens_that_are_numbered_afresh_at_each_stress_are_lives():
    rng = np.random.default_rng(0)
    for sizes in ([10, 10], [10, 10, 10], [20, 10, 6]) * 10:
        level = np.repeat(np.arange(len(sizes)), sizes)
        life = 4000 * rng.weibull(2, len(level)) / 3.0**level
        piece = np.concatenate([np.arange(size) for size in sizes])
        data = {"piece": piece, "hours": np.minimum(life, 1000), "level": level, "failed": life < 1000}
        assert read_table(data, None, Reading(), stresses=["level"]).units() == len(level)


def test_inspections_of_one_set_of_units_at_steps_of_stress(tmp_path):
    text = "hours,level,at risk,failed\n500,30,20,2\n1000,35,18,5\n1500,40,13,9\n"
    with pytest.raises(InputError, match=r"line 3: .*the same units.*--profile"):
        read(tmp_path, text, stresses=["level"])
    assert read(tmp_path, text.replace("18", "20").replace("13", "20"), stresses=["level"]).units() == 60
