"""Stresses, parts that do not age, known parts, and the scores of parameters and lives."""

import jax
import numpy as np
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
