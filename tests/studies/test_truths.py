"""Stresses, parts that do not age, known parts, and the scores of parameters and lives."""

import jax
import numpy as np
import polars as pl
import pytest
from scipy import stats

import sysrel_jax as sr
from sysrel_jax.studies.replicate import UserFunctions
from sysrel_jax.studies.setup import set_up_scenario
from sysrel_jax.studies.spec import read_spec
from sysrel_jax.studies.steps import truth_of

WEIBULL = {"system": "a", "method": "weibull", "at": [1, 2], "truth": {"a": "weibull(shape=2, scale=3)"}}
HOT = WEIBULL | {
    "stress": {"celsius": "arrhenius"},
    "use": {"celsius": 40},
    "slopes": {"a": {"celsius": 0.7}},
    "test": [{"units": 20, "stress": {"celsius": level}} for level in (60, 80, 100)],
}
STEPS = [{"from": 0, "celsius": 40}, {"from": 0.5, "celsius": 80}, {"from": 0.6, "celsius": 60}]
MIXED = WEIBULL | {
    "system": "series(a, squib, cable)",
    "prior": {"squib": {"family": "one-shot"}, "cable": {"known": "exponential(mean=20)"}},
    "truth": WEIBULL["truth"] | {"squib": "one-shot(reliability=0.8)"},
    "test": [{"item": "a", "units": 20}, {"item": "squib", "units": 30, "inspect": [1]}],
}


def set_up(spec):
    return set_up_scenario(read_spec(spec)[0][0], UserFunctions())


def records_of(spec):
    simulation, inputs = set_up(spec)
    return jax.device_get(jax.jit(lambda: simulation.data_set(inputs, 0)[1])())


def test_heat_shortens_lives_by_the_arrhenius_law():
    records = records_of(HOT | {"test": [{"units": 2000}, {"units": 2000, "stress": {"celsius": 80}}]})
    factor = np.exp(0.7 / 8.617333e-5 * (1 / 313.15 - 1 / 353.15))
    for time, scale in ((records.time[:2000], 3), (records.time[2000:], 3 / factor)):
        assert stats.kstest(time, stats.weibull_min(2, scale=scale).cdf).pvalue > 0.01
    np.testing.assert_allclose(0.7 * records.stress[[0, -1], 0], [0, -np.log(factor)], rtol=1e-6)


def test_each_mode_ages_through_the_steps_at_its_own_pace():
    slopes, truth = {"a": {"celsius": 0.7}, "b": {"celsius": 0.3}}, HOT["truth"] | {"b": "exponential(mean=4)"}
    tests = [{"units": 4000, "profile": STEPS}, {"units": 2, "stress": {"celsius": 60}}]
    records = records_of(HOT | {"system": "series(a, b)", "truth": truth, "slopes": slopes, "test": tests})
    terms, time = (1 / np.array([313.15, 353.15, 333.15]) - 1 / 313.15) / 8.617333e-5, records.time[:4000]

    def failed_by(ages):
        spent = np.diff(np.minimum([0, 0.5, 0.6, np.inf], ages[:, None]))
        return 1 - np.exp(-((spent @ np.exp(-0.7 * terms) / 3) ** 2) - spent @ np.exp(-0.3 * terms) / 4)

    assert stats.kstest(time, failed_by).pvalue > 0.01
    step = np.searchsorted([0.5, 0.6], time)
    np.testing.assert_allclose(records.stress[:, 0], terms[[*step, 2, 2]], rtol=1e-6)
    met = np.array([[[0, 0], [0, 0]], [[0, 0], [0.5, 0]], [[0.5, 0], [0.6, terms[1]]]])
    np.testing.assert_allclose(records.steps, met[[*step, 0, 0]], rtol=1e-6)


@pytest.mark.parametrize(
    ("changed", "message"),
    [
        ({"profile": STEPS[::-1]}, r"from \[0.6, 0.5, 0.0\].*rising order"),
        ({"profile": [*STEPS, {"from": 1}]}, "missing from a step"),
        ({"profile": [{"from": 0, "volts": 3}]}, "profile.0 names 'volts'"),
        ({"stop": 0.4}, "one level 40"),
    ],
)
def test_bad_steps(changed, message):
    with pytest.raises(sr.InputError, match=message):
        set_up(HOT | {"test": [{"units": 9, "profile": STEPS} | changed]})


@pytest.mark.slow
def test_a_replicate_under_steps_is_the_fit_of_its_table():
    profiles = [STEPS, [{"from": 0, "celsius": 60}, {"from": 0.2, "celsius": 80}]]
    tests = [{"units": 60, "stop": 1, "profile": profile} for profile in profiles]
    study = sr.study(HOT | {"method": "auto", "test": tests, "require": [0.8, 1]}, replicates=2, keep=True)
    steps = pl.DataFrame([step | {"profile": i} for i, profile in enumerate(profiles) for step in profile])
    fit, values = sr.fit(study.data(0), "a", stress=HOT["stress"], use=HOT["use"], profile=steps), study.values()
    assert values["error"][0, -1, 0] + np.exp(-1 / 9) == pytest.approx(fit["system"].reliability(1), abs=0.005)
    assert values["bound"][0] == pytest.approx(fit.require(0.8, 1)["lower"], abs=0.01)


def test_one_shot_and_known_truths():
    records = records_of(MIXED | {"test": [{"item": "squib", "units": 4000, "inspect": [1]}]})
    assert records.failed.mean() == pytest.approx(0.2, abs=0.02)
    assert set(zip(records.failed, records.time, records.time_end, strict=True)) == {(True, 0, 1), (False, 1, 1)}
    truth, at = truth_of(*set_up(MIXED)), np.array([1, 2])
    np.testing.assert_allclose(truth["reliability"][-1], 0.8 * np.exp(-((at / 3) ** 2) - at / 20))
    hazard = -np.log(0.9)
    np.testing.assert_allclose(truth["b10"], [3 * np.sqrt(hazard), np.nan, 20 * hazard, np.nan])


def test_the_truth_follows_the_conditions():
    spec = MIXED | {"survived": 1.5, "without": ["cable"]}
    np.testing.assert_allclose(truth_of(*set_up(spec))["reliability"][-1], [1, np.exp(0.25 - 4 / 9)])


@pytest.mark.parametrize(
    ("method", "life", "expected"),
    [
        ("lognormal", "lognormal(median=3, sigma=0.5)", [0.5, 3]),
        ("weibull", "exponential(mean=4)", [1, 4]),
        ("lognormal", "weibull(shape=2, scale=3)", [np.nan, np.nan]),
    ],
)
def test_only_a_parts_own_family_has_true_parameters(method, life, expected):
    truth = truth_of(*set_up(WEIBULL | {"method": method, "truth": {"a": life}, "test": [{"units": 5}]}))
    np.testing.assert_allclose([truth["shape"][0], truth["scale"][0]], expected)


def test_the_nodes_of_a_large_structure_take_turns_at_b10():
    names = [f"p{i}" for i in range(14)]
    spec = {"system": f"series({', '.join(names)})", "method": "kaplan-meier", "at": 1, "replicates": 64}
    spec |= {"truth": {name: f"exponential(mean={20 + i})" for i, name in enumerate(names)}, "test": [{"units": 100}]}
    study = sr.study(spec, keep=True)
    assert np.isfinite(study.values()["b10_coverage"]).sum(axis=0).tolist() == [32] * 14 + [64]
    assert study.to_dict()["nodes"]["system"]["b10"]["coverage"] > 0.85


@pytest.mark.slow
@pytest.mark.parametrize("spec", [HOT, MIXED])
def test_limits_cover(spec):
    result = sr.study(spec, replicates=400).to_dict()
    part = result["nodes"]["a"]
    assert result["unfitted"] == 0 and min(min(node["coverage"]) for node in result["nodes"].values()) > 0.91
    assert [part["shape"]["coverage"], part["b10"]["coverage"]] == pytest.approx([0.95, 0.95], abs=0.035)
    assert part["lower_coverage"] == pytest.approx([0.975, 0.975], abs=0.025)
