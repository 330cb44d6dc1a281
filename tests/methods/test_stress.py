"""Accelerated tests."""

import json

import numpy as np
import pytest
from scipy import stats

import sysrel_jax as sr
from sysrel_jax.methods.temperatures import stated_units
from sysrel_jax.studies.setup import _life_test
from sysrel_jax.studies.spec import read_spec

ARRHENIUS = {"stress": "celsius=arrhenius", "use": "celsius=30"}


def term(celsius):
    return 11604.518 / (celsius + 273.15) - 11604.518 / 303.15


def test_lognormal_lives_give_least_squares_and_students_limits():
    rng = np.random.default_rng(0)
    celsius, volts = np.repeat([80.0, 100, 120], 12), np.tile([10.0, 20], 18)
    design = np.c_[np.ones(36), term(celsius), -np.log(volts / 5)]
    logs = design @ [12, 0.7, 2] + rng.normal(0, 0.5, 36)
    data = {"time": np.exp(logs), "celsius": celsius, "volts": volts}
    fit = sr.fit(data, method="lognormal", stress="celsius=arrhenius,volts=power", use={"celsius": 30, "volts": 5})
    node = fit.to_dict()["nodes"]["system"]
    best, (squares,), *_ = np.linalg.lstsq(design, logs)
    halves = stats.t.ppf(0.975, 33) * np.sqrt(squares / 33 * np.diag(np.linalg.inv(design.T @ design)))
    found = [{key: np.log(value) for key, value in node["scale"].items()}, *node["stress"].values()]
    for one, middle, half in zip(found, best, halves, strict=True):
        assert one["mle"] == pytest.approx(middle, abs=1e-4)
        assert [one["lower"], one["estimate"], one["upper"]] == pytest.approx(
            [middle - half, middle, middle + half], abs=0.06 * half
        )
    assert any("outside the levels tested" in text for text in fit.warnings)


def two_modes(bend=0.0, shapes=(2, 2, 2, 2)):
    rng, celsius = np.random.default_rng(1), np.repeat([60.0, 80, 100, 120], 60)
    lives = np.exp(np.c_[[9.5, 8.0]] + np.outer([0.8, 0.4], term(celsius))) * rng.weibull(
        np.repeat(shapes, 60), (2, 240)
    )
    lives[0] *= np.exp(bend * (celsius == 80))
    time = np.minimum(lives.min(axis=0), 900)
    return {
        "time": time,
        "cause": np.where(time < 900, np.array(["a", "b"])[lives.argmin(axis=0)], ""),
        "celsius": celsius,
    }


def test_each_mode_has_its_own_energy_and_a_saved_fit_stays_at_use_conditions(tmp_path):
    fit = sr.fit(two_modes(), at=[1000], **ARRHENIUS)
    nodes = fit.to_dict()["nodes"]
    for name, energy in (("a", 0.8), ("b", 0.4)):
        assert (
            nodes[name]["stress"]["celsius"]["lower"]
            < energy
            < nodes[name]["stress"]["celsius"]["upper"]
            < energy + 0.2
        )
    truth = np.exp(-((1000 / np.exp([9.5, 8.0])) ** 2).sum())
    assert nodes["system"]["lower"][0] < truth < nodes["system"]["upper"][0]
    assert not [text for text in fit.warnings if "do not follow" in text or "differs between" in text]
    fit.save(tmp_path / "fit.json")
    assert sr.load(tmp_path / "fit.json").ask(at=[1000]).to_dict()["nodes"] == nodes


def test_the_checks_name_what_departs():
    weibull = ARRHENIUS | {"method": "weibull"}
    assert any(
        "of a do not follow" in text and "celsius = 80" in text
        for text in sr.fit(two_modes(bend=-1.0), **weibull).warnings
    )
    assert any("differs between" in text for text in sr.fit(two_modes(shapes=(1, 1, 4, 4)), **weibull).warnings)


def test_a_forecast_counts_the_life_used_up_under_stress():
    celsius = np.repeat([80.0, 120], 400)
    life = np.exp(9 + 0.5 * term(celsius)) * np.random.default_rng(0).weibull(2, 800)
    data = {"time": np.minimum(life, 500), "failed": life < 500, "celsius": celsius}
    node = sr.fit(data, forecast=500, **ARRHENIUS).to_dict()["nodes"]["system"]
    life = stats.weibull_min(node["shape"]["mle"], scale=node["scale"]["mle"])
    used = 500 * np.exp(-node["stress"]["celsius"]["mle"] * term(celsius[~data["failed"]]))
    assert node["forecast"]["expected"] == pytest.approx(np.sum(1 - life.sf(used + 500) / life.sf(used)), rel=0.04)


@pytest.mark.parametrize(
    ("celsius", "options", "message"),
    [
        ([80, None, 100], {}, "row 2.*'celsius' is blank"),
        ([80, -300, 100], {}, "row 2.*'celsius' is -300.*above -273.15"),
        ([80, 80, 80], {}, "'celsius' has the one level 80"),
        ([80, 90, 100], {"use": None}, "'celsius' has no value in use"),
        ([80, 90, 100], {"use": "celsius=-400"}, "--use gives celsius = -400"),
        ([80, 90, 100], {"stress": "celsius=eyring"}, "no law.*arrhenius, power, linear"),
        ([80, 90, 100], {"method": "dirichlet"}, "cannot use --stress"),
        ([80, 90, 100], {"stress": "celsius=linear,load=linear", "use": "celsius=1,load=1"}, "only change together"),
    ],
)
def test_refusals(celsius, options, message):
    with pytest.raises(sr.InputError, match=message):
        sr.fit({"time": [5, 3, 1], "celsius": celsius, "load": [1, 2, 3]}, **ARRHENIUS | options)


@pytest.mark.slow
def test_failures_at_one_level_leave_the_slope_open_and_judge_nothing():
    data = {"time": [0.3, 0.4, 0.5, 0.6, 1, 1], "failed": [True] * 4 + [False] * 2, "count": [1] * 4 + [15, 30]}
    data["celsius"] = [100] * 4 + [80, 60]
    fit = sr.fit(data, stress={"celsius": "arrhenius"}, use={"celsius": 30}, require="0.9@100", draws=400)
    requirement = fit.to_dict()["requirement"]
    assert not requirement["met"] and not requirement["identified"]
    assert any("failed at one level only" in text for text in fit.warnings)


OVEN = np.repeat([90.0, 110, 130], 6)
HOURS = np.exp(12 + 0.7 * term(OVEN) + np.random.default_rng(0).normal(0, 0.3, 18))


def oven_fit(header, levels, use, law="arrhenius", **options):
    data = {"hours": HOURS, header: levels}
    return sr.fit(data, method="lognormal", stress={header: law}, use={header: use}, **options)


@pytest.mark.parametrize(
    ("unit", "headers"),
    [
        ("kelvin", ["Kelvin", "K", "TK", "T_K", "tempK", "tempk", "T [K]", "T/K", "temp K mean", "Oven C (degK)"]),
        (
            "fahrenheit",
            ["temp_F", "Oven (°F)", "oven ℉", "oven ºF", "T (oF)", "degF", "Deg. F", "Farenheit", "ovenF", "T in F"],
        ),
        ("celsius", ["celsius", "temp_C", "Oven F (°C)", "T (C) rack K", "temp K-type (C)", "centigrade"]),
        ("rankine", ["Temp (°R)"]),
        (None, ["temp", "T", "rack", "temp of oven", "K-type temp", "temp K-type", "Tref", "peak", "Ofen", "temp of"]),
    ],
)
def test_the_unit_that_a_header_states(unit, headers):
    assert {header: stated_units(header) for header in headers} == dict.fromkeys(headers, [unit] if unit else [])


@pytest.mark.parametrize(
    ("header", "law", "unit", "levels", "use"),
    [
        ("kelvin", "arrhenius", "kelvin", OVEN + 273.15, 303.15),
        ("temp_F", "arrhenius", "Fahrenheit", OVEN * 1.8 + 32, 86),
        ("Temp (°R)", "arrhenius", "Rankine", OVEN * 1.8 + 491.67, 545.67),
        ("oven", "arrhenius-kelvin", "kelvin", OVEN + 273.15, 303.15),
        ("oven F", "arrhenius-celsius", "Celsius", OVEN, 30),
    ],
)
def test_every_unit_of_temperature_gives_the_least_squares_energy_and_life(tmp_path, header, law, unit, levels, use):
    energy, log_life = np.polyfit(term(OVEN), np.log(HOURS), 1)
    oven_fit(header, levels, use, law).save(tmp_path / "fit.json")
    fit = sr.load(tmp_path / "fit.json").ask(at=[1000])
    found = fit.to_dict()
    assert found["nodes"]["system"]["stress"][header]["mle"] == pytest.approx(energy, abs=1e-4)
    assert np.log(found["nodes"]["system"]["scale"]["mle"]) == pytest.approx(log_life, abs=1e-3)
    ends = {"lowest": pytest.approx(levels[0]), "highest": pytest.approx(levels[-1])}
    assert found["stress"][header] == {"law": "arrhenius", "unit": unit, "use": use, **ends}
    assert any(f"{use:g} {unit} is 30 Celsius" in note for note in found["notes"]) == (law == "arrhenius")
    named = "" if header == unit else f"{header} = "
    assert f"Results are at {named}{use:g} {unit}." in " ".join(str(fit).split())
    assert not [text for text in fit.warnings if "rises" in text or "Celsius" in text]


@pytest.mark.parametrize("top", ["hours,Temp (K)", "hours,Temp\nh,K", "hours,Temp\nh,kelvin"])
def test_the_header_gives_the_unit_that_the_flag_leaves_out(tmp_path, top):
    (tmp_path / "d.csv").write_text(f"{top}\n900,363.15\n300,383.15\n")
    _, records, _ = sr.records(tmp_path / "d.csv", stress="temp=arrhenius", use="temp=303.15")
    assert np.asarray(records.stress)[:2, 0] == pytest.approx(term(np.array([90, 110])))


def test_a_study_reads_the_unit_in_the_name_of_a_stress():
    spec = {"system": "a", "at": [1], "method": "weibull", "truth": {"a": "weibull(shape=2, scale=9)"}}
    spec |= {
        "stress": {"temp_F": "arrhenius"},
        "use": {"temp_F": 86},
        "test": [{"units": 5, "stress": {"temp_F": 194}}],
    }
    (scenario,), _ = read_spec(spec)
    assert _life_test(scenario.spec, scenario.spec.test[0]).stress == pytest.approx([term(90)])


@pytest.mark.parametrize(
    ("header", "levels", "use", "message"),
    [
        ("kelvin", OVEN + 273.15, 30, "--use gives 30, which is -243.15 Celsius.*arrhenius-kelvin"),
        ("oven K", OVEN, 100, "holds 90, which is -183.15 Celsius.*arrhenius-celsius"),
        ("temp (°C or °F)", OVEN, 30, "celsius or fahrenheit.*arrhenius-fahrenheit"),
    ],
)
def test_a_doubtful_unit_is_refused(header, levels, use, message):
    with pytest.raises(sr.InputError, match=message):
        oven_fit(header, levels, use)


def test_an_assumed_unit_is_named():
    assert "read as Celsius" in oven_fit("temp", OVEN, 30).to_dict()["notes"][0]
    assert any("as if in kelvin" in text for text in oven_fit("temp", OVEN + 273.15, 303.15).warnings)


def test_a_saved_fit_that_took_kelvin_for_celsius_keeps_its_numbers_and_says_so(tmp_path):
    fit, path = oven_fit("kelvin", OVEN + 273.15, 303.15, "arrhenius-celsius", at=[1000]), tmp_path / "fit.json"
    fit.save(path)
    assert not [text for text in sr.load(path).warnings if "Celsius" in text]
    old = json.loads(path.read_text())
    old["format"], old["saved"]["options"]["stress"] = 2, {"kelvin": "arrhenius"}
    del old["stress"]["kelvin"]["unit"], old["checksum"]
    old["saved"]["edition"] = 2
    path.write_text(json.dumps(old))
    for opened in (sr.load(path), sr.load(path).ask(at=[1000])):
        assert sum("took 'kelvin' for Celsius" in text for text in opened.warnings) == 1
        assert opened.to_dict()["nodes"] == fit.to_dict()["nodes"]
        assert "kelvin = 303.15 Celsius" in " ".join(str(opened).split())


@pytest.mark.parametrize("law", ["arrhenius", "arrhenius-fahrenheit", "power", "linear"])
def test_life_that_rises_with_stress_is_warned_of(law):
    def warned(levels):
        return any("rises with level" in text for text in oven_fit("level", levels, 100, law).warnings)

    assert [warned(OVEN[::-1]), warned(OVEN), warned(np.tile([90.0, 110, 130], 6))] == [True, False, False]


def test_plots_and_plans_state_the_conditions_of_use():
    fit = oven_fit("temp_F", OVEN * 1.8 + 32, 86, draws=400)
    assert fit.plot().get_suptitle() == "in use: temp_F = 86 Fahrenheit"
    (ax,) = fit.plot("stress").axes
    assert ax.get_xlabel() == "temp_F (Fahrenheit, arrhenius scale)"
    place = ax.xaxis.get_transform().transform
    levels, lives = ax.lines[0].get_data()
    assert abs(np.corrcoef(place(levels), np.log(lives))[0, 1]) > 0.9999 and levels.max() == pytest.approx(266)
    plan = sr.plan(fit, require="0.9@1000", test="system:units=2")
    assert "The plan is for temp_F = 86 Fahrenheit." in " ".join(str(plan).split())
