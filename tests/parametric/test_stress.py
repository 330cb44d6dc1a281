"""Accelerated tests."""

import numpy as np
import pytest
from scipy import stats

import sysrel_jax as sr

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
    assert any(
        "of a do not follow" in text and "celsius = 80" in text
        for text in sr.fit(two_modes(bend=-1.0), **ARRHENIUS).warnings
    )
    assert any("differs between" in text for text in sr.fit(two_modes(shapes=(1, 1, 4, 4)), **ARRHENIUS).warnings)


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
