"""A plant's log: positions, a register, windows, a late start, repair times, partial repairs and policies."""

import numpy as np
import pytest
from scipy import optimize

import sysrel_jax as sr
from experiments import plants
from experiments.plants import Part
from sysrel_jax.io.reading import Reading
from sysrel_jax.io.tables.read import read_table
from sysrel_jax.methods.logs.draws import log_draws
from sysrel_jax.structure.graph import Structure

TWINS = "series(motor, pumps = parallel(pump*2))"
DATES = {"start": "installed", "end": "date", "as_of": "2020-01-31"}


def table_of(text):
    header, *rows = (line.split(",") for line in text.split())
    return dict(zip(header, map(list, zip(*rows, strict=True)), strict=True))


def spells(text, system=None, repair="replace", **reading):
    structure = system and Structure.of(system)
    rows = read_table(table_of(text), structure, Reading(unit="m", repair=repair, **reading)).records
    entry = 0 * rows.time if rows.entry is None else rows.entry
    return sorted(
        (a, b, failed) for a, b, failed, n in zip(entry, rows.time, rows.failed, rows.count, strict=True) if n
    )


def test_like_units_keep_their_own_ages_whatever_their_labels():
    log = "m,days,status,cause,side 1,10,failed,pump,{} 1,25,failed,pump,{} 1,30,planned,pumps, 1,34,running,,"
    log += " 2,7,failed,pump,{} 2,9,running,,"
    expected = [(10, True), (20, False), (25, True), (5, False), (4, False), (4, False), (34, False)]
    expected += [(7, True), (2, False), (9, False), (9, False)]
    for labels in ("ABB", ["1a", "1b", "2b"]):
        assert spells(log.format(*labels), TWINS, position="side") == sorted((0, *spell) for spell in expected)


def test_a_life_runs_from_the_return_to_service():
    log = "m,days,status,back 1,10,failed,14 1,20,failed,21 1,30,running,"
    assert spells(log, time="days", restored="back") == [(0, 6, True), (0, 9, False), (0, 10, True)]
    assert spells(log, None, "minimal", time="days", restored="back") == [
        (0, 10, True),
        (10, 16, True),
        (16, 25, False),
    ]


def test_windows_bound_the_exposure_and_nelsons_count():
    log = "m,days,status 1,5,start 1,8,failed 1,10,end 1,20,start 1,20,failed 1,24,end 2,15,failed 2,30,running"
    found = [(0, 15, True), (5, 8, True), (8, 10, False), (15, 30, False), (20, 20, True), (20, 24, False)]
    np.testing.assert_allclose(spells(log, None, "minimal"), found, atol=1e-6)
    fit = sr.fit(table_of(log), unit="m", repair="minimal", at=[25], draws=100).to_dict()
    assert fit["nodes"]["system"]["mean_count"]["observed"] == [1 / 2 + 1 + 1 / 2]


def test_a_register_adds_the_survivors_and_its_groups(tmp_path):
    (tmp_path / "fleet.csv").write_text("m,installed,site\n1,2020-01-01,N\n2,2020-01-11,S\n3,2020-01-21,S\n")
    log = "m,date,status 1,2020-01-06,failed 2,2020-01-15,checked 2,2020-01-17,retired"
    reading = DATES | {"fleet": str(tmp_path / "fleet.csv"), "skip": "checked"}
    assert spells(log, **reading) == [(0, 5, True), (0, 6, False), (0, 10, False), (0, 25, False)]
    groups = sr.fit_groups(table_of(log), by="site", unit="m", repair="replace", draws=100, **reading).to_dict()
    assert [(one["data"]["units"], one["data"]["running"]) for one in groups["groups"].values()] == [(1, 1), (2, 1)]
    (tmp_path / "fleet.csv").write_text("m,installed\n1,2020-01-01\n2,2020-01-11\n1,2020-01-21\n")
    with pytest.raises(sr.InputError, match=r"fleet.csv, line 4: 'm' is '1', which is listed twice"):
        spells(log, **reading)
    (tmp_path / "fleet.csv").write_text("m,installed\n1,2020-01-01\n2,soon\n")
    with pytest.raises(sr.InputError, match=r"fleet.csv, line 3: 'installed' is 'soon'"):
        spells(log, **reading)


@pytest.mark.parametrize(
    ("log", "reading", "message"),
    [
        ("m,days,status,back 1,9,failed,8 1,20,running,", {"restored": "back", "time": "days"}, "row 1.*before the"),
        ("m,days,status,back 1,5,failed,9 1,7,failed,8", {"restored": "back", "time": "days"}, "row 1.*next event"),
        ("m,days,status 1,1,start 1,9,end 1,5,start 1,12,end", {"repair": "minimal"}, "row 3: this window starts"),
        ("m,days,status 1,1,start 1,4,end 1,5,failed 1,6,start 1,9,end", {"repair": "minimal"}, "row 3.*outside"),
        ("m,days,status 1,1,start 1,4,end 1,6,start 1,9,end", {}, "row 3.*--repair minimal"),
        ("m,days,status 1,4,checked 2,6,running", {"skip": "checked"}, "row 1.*--fleet"),
        ("m,days,status 1,4,checked 1,6,running", {}, "row 1.*--skip"),
        (
            "m,days,status,side 1,1,failed,A 1,2,failed,B 1,3,failed,C 2,1,failed,A 2,2,failed,B",
            {"system": "parallel(pump*2)", "position": "side"},
            "row 3: 'side' is 'C'.*only 2 positions",
        ),
        ("m,installed,date,status 1,2019-01-01,2019-03-01,failed", DATES | {"since": "2019-06-01"}, "row 1.*--since"),
        ("m,days,status,cause 1,4,failed,a 1,6,running,", {"system": "standby(a, b)"}, "must be cold"),
    ],
)
def test_bad_logs_are_refused_with_their_line(log, reading, message):
    with pytest.raises(sr.InputError, match=message):
        spells(log, **reading)


def test_partial_repair_has_the_maximum_of_its_likelihood_and_forecasts_what_comes(tmp_path):
    part = Part(2.2, 300, age_kept=0.6)
    failures = plants.simulate(np.random.default_rng(0), [part], 40, 1800)
    log = plants.log_of(failures, np.full(40, 1500.0), {})
    options = {"unit": "machine", "time": "days", "ignore": "back", "draws": 400}

    def loss(point):
        (shape, scale, kept), total = point, 0.0
        for ages in failures.down[:, 0]:
            virtual = 0.0
            for gap in np.diff(np.r_[0, ages[ages < 1500]]):
                total += np.log(shape / scale * ((virtual + gap) / scale) ** (shape - 1))
                total -= ((virtual + gap) ** shape - virtual**shape) / scale**shape
                virtual = kept * (virtual + gap)
            total -= ((virtual + 1500 - ages[ages < 1500].max(initial=0)) ** shape - virtual**shape) / scale**shape
        return -total

    best = optimize.minimize(loss, [2, 300, 0.5], method="Nelder-Mead")
    sr.fit(log, repair="partial", **options).save(tmp_path / "fit.json")
    found = sr.load(tmp_path / "fit.json").ask(forecast=300).to_dict()
    system = found["nodes"]["system"]
    assert [system[key]["mle"] for key in ("shape", "scale", "age_kept")] == pytest.approx(best.x, rel=1e-3)
    assert found["maximum_likelihood"]["log_likelihood"] == pytest.approx(-best.fun, abs=1e-3)
    many = plants.simulate(np.random.default_rng(1), [Part(*best.x[:2], age_kept=best.x[2])], 4000, 1800).down
    assert system["forecast"]["expected"] == pytest.approx(((many > 1500) & (many < 1800)).sum() / 100, rel=0.06)
    as_new = sr.fit(log, repair="replace", method="weibull", **options)
    assert any("--repair partial" in text for text in as_new.warnings)


@pytest.mark.parametrize(("shape", "scale"), [(0.8, 1500), (3, 2600)])
def test_a_late_log_finds_the_life_and_the_failures_to_come(shape, scale):
    rng = np.random.default_rng(2)
    ends = rng.uniform(1000, 5000, 2500)
    failures = plants.simulate(rng, [Part(shape, scale)], len(ends), 5400)
    log = plants.dated(plants.log_of(failures, ends, {}), ends, "2025-12-06", 1800)
    dates = DATES | {"as_of": "2025-12-06", "since": "2021-01-01"}
    found = sr.fit(log, unit="machine", repair="replace", forecast=365, draws=400, level=0.99, **dates).to_dict()
    system, ahead = found["nodes"]["system"], failures.down - ends[:, None, None]
    for key, truth in {"shape": shape, "scale": scale, "forecast": np.sum((ahead > 0) & (ahead < 365))}.items():
        assert 0.7 * truth < system[key]["lower"] < truth < system[key]["upper"] < 1.3 * truth


def test_the_parts_used_under_a_policy_are_those_of_a_simulation():
    rng = np.random.default_rng(3)
    failures = plants.simulate(rng, [Part(3, 500)], 1500, 1000)
    log = plants.log_of(failures, np.full(1500, 1000.0), {})
    policy = {"forecast": 700, "replace": "system:planned=1,failure=9,age=300"}
    found = sr.fit(log, unit="machine", time="days", ignore="back", repair="replace", draws=400, **policy).to_dict()

    age = np.tile(1000 - np.where(failures.down < 1000, failures.down, 0).max(axis=2)[:, 0], (20, 1))
    clock, used, failed = 0 * age, 0, 0
    for _ in range(12):
        fails_at = 500 * ((age / 500) ** 3 + rng.exponential(size=age.shape)) ** (1 / 3)
        clock, age = clock + np.maximum(np.minimum(fails_at, 300) - age, 0), 0 * age
        used, failed = used + (clock <= 700).sum() / 20, failed + ((clock <= 700) & (fails_at < 300)).sum() / 20
    answer = found["nodes"]["system"]["replacement"]
    assert answer["age"] == 300 and answer["parts_used"]["expected"] == pytest.approx(used, rel=0.02)
    assert answer["failures"]["lower"] < failed < answer["failures"]["upper"] < 1.3 * failed


def test_a_register_keeps_every_machine_without_repairs_and_in_a_late_log(tmp_path):
    (tmp_path / "fleet.csv").write_text("m,installed,site\n1,2019-01-01,N\n2,2019-01-11,S\n")
    reading = DATES | {"fleet": str(tmp_path / "fleet.csv")}
    assert spells("m,date,status 1,2019-01-06,failed", None, None, **reading) == [(0, 5, True), (0, 385, False)]
    log = table_of("m,date,status 1,2019-07-06,failed 1,2019-09-06,failed 1,2019-12-24,failed")
    groups = sr.fit_groups(log, by="site", unit="m", repair="replace", since="2019-06-01", draws=100, **reading)
    assert list(groups) == ["N"] and "known age" in groups.unfitted["S"]


def test_no_time_outside_a_window_is_exposure():
    log = "m,days,status 1,5,start 1,8,failed 1,10,end 1,90,retired"
    assert sum(end - entry for entry, end, _ in spells(log, None, "minimal")) == 5
    assert spells(log) == [(0, 2, False)]
    log = "m,installed,date,status 1,2019-01-01,2019-01-11,start 1,,2019-01-15,failed 1,,2019-01-21,end"
    log += " 1,,2020-03-01,start 1,,2020-04-01,end 2,2019-01-01,2020-03-01,start 2,,2020-04-01,end"
    assert sum(end - entry for entry, end, _ in spells(log, None, "minimal", **DATES)) == 10
    found = sr.fit(table_of(log), unit="m", repair="minimal", forecast=10, draws=100, **DATES).to_dict()
    assert found["forecast"]["oldest"] == 395


def test_a_cold_spare_runs_while_its_twin_is_mended():
    log = "m,days,status,back 1,100,failed,130 1,120,failed,200 1,250,failed, 1,300,running, 2,9,failed,50 2,20,end,"
    for system, third in {"standby(pump*2)": 120, "standby(pump*3)": 130}.items():
        lives = [(100, True), (20, True), (third, True), (50, False), (9, True), (11, False)]
        assert spells(log, system, time="days", restored="back") == sorted((0, *life) for life in lives)


def test_repairs_on_the_day_of_failure_are_not_instant():
    log = table_of("m,days,status,side,back 1,10,failed,A,10 1,25,failed,B,25 1,40,failed,A,41 1,50,running,,")
    options = {"unit": "m", "time": "days", "repair": "replace", "position": "side", "restored": "back", "draws": 100}
    with pytest.raises(sr.InputError, match="needs the time to repair 'pump'"):
        sr.fit(log, "parallel(pump*2)", require=(0.999, 20), **options)
    assert any("time of day" in text for text in sr.fit(log, "parallel(pump*2)", **options).warnings)


def test_unfinished_repairs_lengthen_the_time_to_repair():
    log = "m,days,status,back " + " ".join(f"{i},10,failed,12 {i},50,failed, {i},150,running," for i in range(9))
    fit = sr.fit(table_of(log), unit="m", time="days", repair="replace", restored="back", draws=100)
    assert fit.to_dict()["nodes"]["system"]["repair_time"]["lower"] > 50


def test_a_planned_row_names_a_block_or_a_position():
    with pytest.raises(sr.InputError, match=r"row 2: 'side' is 'A'.*renews every position"):
        spells("m,days,status,cause,side 1,10,failed,pump,A 1,30,planned,pumps,A", TWINS, position="side")


def test_a_machine_that_the_register_has_scrapped_does_not_run_on(tmp_path):
    (tmp_path / "fleet.csv").write_text("m,installed,state\n1,2020-01-01,active\n2,2020-01-11,Scrapped\n")
    log, reading = "m,date,status 1,2020-01-06,failed", DATES | {"fleet": str(tmp_path / "fleet.csv")}
    with pytest.raises(sr.InputError, match=r"line 3: 'state' is 'Scrapped'.*retired"):
        spells(log, **reading)
    assert (0, 2, False) in spells(f"{log} 2,2020-01-13,retired", **reading)


def test_a_forecast_under_partial_repair_takes_each_draws_own_ages():
    failures = plants.simulate(np.random.default_rng(4), [Part(2.5, 300, age_kept=0.9)], 3, 1000)
    log = plants.log_of(failures, np.full(3, 1000.0), {})
    fit = sr.fit(log, unit="machine", time="days", ignore="back", repair="partial", draws=2000)
    drawn, rng, total = log_draws(fit._posterior.job, fit._posterior.estimate)[0], np.random.default_rng(0), 0
    for ages in failures.down[:, 0]:
        age, clock = 0.0, 0.0
        for gap in np.diff(np.r_[0, ages[ages < 1000]]):
            age = drawn.age_kept * (age + gap)
        age = age + 1000 - ages[ages < 1000].max()
        for _ in range(40):
            fails_at = drawn.scale * ((age / drawn.scale) ** drawn.shape + rng.exponential(size=2000)) ** (
                1 / drawn.shape
            )
            clock, age = clock + fails_at - age, drawn.age_kept * fails_at
            total += np.mean(clock < 100)
    assert fit.forecast(100)["nodes"]["system"]["expected"] == pytest.approx(total, rel=0.05)


def test_two_failures_settle_neither_the_share_of_age_kept_nor_the_forecast():
    """A share of 0.4 makes both failures come at the same age, which fits them ever better as the shape grows."""
    log = table_of("m,days,status 1,50,failed 1,80,failed")
    found = sr.fit(log, unit="m", repair="partial", forecast=100, draws=400).to_dict()["nodes"]["system"]
    assert found["age_kept"]["upper"] - found["age_kept"]["lower"] > 0.6
    assert found["forecast"]["upper"] - found["forecast"]["lower"] > 3
