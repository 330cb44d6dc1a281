import dataclasses
import json

import numpy as np
import pytest
from scipy import stats

import sysrel_jax as sr
from sysrel_jax.datasets import SAMPLES

COMPLETE = {"time": np.arange(1.0, 26)}


def test_complete_data_give_the_binomial_band_and_order_statistics():
    fit = sr.fit(COMPLETE, prior_weight=0, level=0.9, at=[7.5, 0.5, 30], b_life=50)
    system = fit.to_dict()["nodes"]["system"]
    for i, survived in enumerate([18, 25, 0]):
        exact = stats.binomtest(survived, 25).proportion_ci(0.9)
        assert (system["lower"][i], system["upper"][i]) == pytest.approx(tuple(exact), abs=1e-6)
    assert system["b10"]["estimate"] == 3
    assert system["b50"] == {"estimate": 13, "lower": 8, "upper": 18}
    assert system["mttf"]["estimate"] == pytest.approx(13, abs=1e-4)
    half = 1.645 * np.sqrt(COMPLETE["time"].var() / 26)
    assert (system["mttf"]["lower"], system["mttf"]["upper"]) == pytest.approx((13 - half, 13 + half), abs=0.25)


def test_a_fit_is_immutable_and_evaluates_at_new_times():
    fit = sr.fit(COMPLETE, prior_weight=0)
    assert list(fit) == ["system"] and fit.method == "dirichlet"
    assert fit["system"].reliability(10.5) == pytest.approx(0.6)
    assert fit["system"].reliability([[20, 5]]) == pytest.approx(np.array([[0.2, 0.8]]))
    assert fit.draws([10.5])["system"].std() == pytest.approx(np.sqrt(0.24 / 26), rel=0.06)
    fit.to_dict()["nodes"].clear()
    assert json.loads(json.dumps(fit.to_dict(), allow_nan=False))["nodes"]
    with pytest.raises(dataclasses.FrozenInstanceError):
        fit._reason = ""
    with pytest.raises(KeyError, match="Did you mean 'system'"):
        fit["sistem"]
    with pytest.raises(sr.InputError, match="none negative"):
        fit["system"].reliability([-1])


def test_no_failure_yet():
    data = {"time": [500], "status": ["running"], "count": [12]}
    result = sr.fit(data, prior="exponential(mean=1000)", prior_weight=2, at=[500, 600]).to_dict()
    system = result["nodes"]["system"]
    assert system["reliability"][0] == pytest.approx((12 + 2 * np.exp(-0.5)) / 14)
    assert system["identified"] == [True, False] and system["b10"]["estimate"] is None
    assert "No unit has failed" in result["warnings"][0] and "at 600" in result["warnings"][1]


def test_a_mean_life_needs_the_last_unit_to_have_failed():
    assert sr.fit({"time": [100, 110, 120, 130, 140]})["system"].mttf()["estimate"] == pytest.approx(120, rel=1e-3)
    outlived = {"time": [100, 1000], "status": list("FS"), "count": [998, 2]}
    assert sr.fit(outlived, method="dirichlet", prior_weight=0)["system"].mttf()["estimate"] is None


def test_b10_of_the_prior_is_found_inside_a_cell():
    data = {"time": [5000], "status": ["running"]}
    fit = sr.fit(data, prior="exponential(mean=1000)", prior_weight=1e9)
    assert fit["system"].b_life()["estimate"] == pytest.approx(-1000 * np.log(0.9), rel=1e-4)


def test_the_2013_sample_and_its_plot():
    sample = SAMPLES["series_parallel_2013"]
    fit = sr.fit(sample.path, sample.system, prior="exponential(mean=1)", at=[1, 4])
    nodes = fit.to_dict()["nodes"]
    # From a separate implementation on 80,000 cells.
    expected = {"1": [0.85613, 0.40907], "2": [0.97796, 0.59920], "3": [0.95735, 0.74804], "4": [0.92565, 0.32665]}
    for name, values in expected.items():
        np.testing.assert_allclose(nodes[name]["reliability"], values, atol=3e-5)
        assert nodes[name]["identified"] == [False, True]
    assert sum(nodes[name]["cause_probability"] for name in expected) == pytest.approx(1)
    assert [ax.get_title() for ax in fit.plot().axes] == ["system", "1", "2", "3", "4"]
    assert "B10 life" in repr(fit)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"level": 95}, "level is '95'.*0.95"),
        ({"at": "1,x"}, "at.1 is 'x'"),
        ({"at": "1,000,2,500"}, "1000 rather than"),
        ({"system": "pump.yaml"}, "looks like a file"),
        ({"prior_wieght": 1}, "Did you mean 'prior_weight'"),
        ({"prior_weight": -1}, "prior_weight is '-1'"),
        ({"method": "dirichlet", "prior_variance": 4}, "cannot use .*--prior-variance"),
        ({"prior": {"pump": {"weight": 1}}}, "'pump', which is no component"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(sr.InputError, match=message):
        sr.fit(COMPLETE, **options)


@pytest.mark.parametrize(
    ("column", "message"),
    [
        ({"cause": ["a", "?"]}, "row 2.*cause"),
        ({"item": ["system", "a"]}, "row 2.*a test of a part"),
        ({"time_end": [1, 3]}, "row 2.*interval"),
        ({"entry": [0, 1]}, "row 2.*late entry"),
    ],
)
def test_rows_that_dirichlet_cannot_use(column, message):
    with pytest.raises(sr.InputError, match=message):
        sr.fit({"time": [1, 2], "cause": ["b", "a"]} | column, "series(a, b)", method="dirichlet")
