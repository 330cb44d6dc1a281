"""Features that meet: saved groups, pooling under stress, and a repair forecast with a shared group."""

import json

import numpy as np
import pytest
from scipy import stats

import sysrel_jax as sr
from tests.helpers import printed_by


def lots(rng, stressed=False):
    """Six lots of Weibull lives with shape 2 and a scale near 1,000 in use, which falls as the square of the volts."""
    lot, volts = np.arange(180) % 6, np.where(np.arange(180) < 90, 2.0, 4.0)
    lives = 1000 * np.exp(0.1 * rng.normal(size=6))[lot] * rng.weibull(2, 180)
    table = {"time": lives, "lot": [f"L{i}" for i in lot]}
    return table | {"time": lives / volts**2, "volts": volts} if stressed else table


@pytest.mark.parametrize("options", [{}, {"method": "weibull"}, {"pool": True}])
def test_saved_groups_answer_as_a_new_fit_would(options, tmp_path):
    table, questions = lots(np.random.default_rng(0)), {"require": "0.6@400", "at": [300, 400], "level": 0.9}
    groups = sr.fit_groups(table, by="lot", **options)
    groups.save(tmp_path / "lots.json")
    opened = sr.load(tmp_path / "lots.json")
    assert opened.to_dict() == groups.to_dict() and repr(opened) == repr(groups)
    fresh = sr.fit_groups(table, by="lot", **options, **questions).to_dict()
    flags = "--require", "0.6@400", "--at", "300,400", "--level", 0.9, "--json"
    printed = json.loads(printed_by("ask", tmp_path / "lots.json", *flags))
    for found in (opened.ask(**questions).to_dict(), printed):
        for name, group in fresh["groups"].items():
            own = found["groups"][name]
            assert own["requirement"]["lower"] == pytest.approx(group["requirement"]["lower"])
            assert own["nodes"]["system"]["lower"] == pytest.approx(group["nodes"]["system"]["lower"])
    with pytest.raises(sr.InputError, match="holds groups"):
        sr.plan(tmp_path / "lots.json", require="0.9@100")


def test_lots_that_are_pooled_under_stress_come_closer_to_the_truth():
    table = lots(np.random.default_rng(1), stressed=True)
    options = {"by": "lot", "stress": "volts=power", "use": "volts=1", "at": [500], "method": "weibull"}
    alone, pooled = (sr.fit_groups(table, pool=pool, **options).to_dict() for pool in (False, True))
    assert np.exp(pooled["pool"]["system"]["log_shape"]["mean"]) == pytest.approx(2, rel=0.15)
    shapes = [[group["nodes"]["system"]["shape"] for group in one["groups"].values()] for one in (alone, pooled)]
    before, after = (np.mean([shape["upper"] - shape["lower"] for shape in found]) for found in shapes)
    assert after < 0.85 * before
    for group in pooled["groups"].values():
        system = group["nodes"]["system"]
        assert system["lower"][0] < np.exp(-0.25) < system["upper"][0]


@pytest.mark.parametrize("repair", ["minimal", "replace"])
def test_a_common_cause_widens_a_repair_forecast_and_keeps_its_mean(repair):
    """With one rate known almost exactly, the parts changed are own failures plus twice the common events."""
    records = {"item": ["p", "system"], "time": [1.0, 1e-9], "status": ["failed", "running"], "count": [10**7, 50]}
    shared = {"flood": {"parts": ["p"], "beta_factor": 0.6}}
    fit = sr.fit(records, "parallel(p*2)", method="exponential", shared=shared, repair=repair, forecast=2)
    found = fit.to_dict()["nodes"]["system"]["forecast"]
    counts = stats.poisson.rvs(80, size=10**5, random_state=0) + 2 * stats.poisson.rvs(60, size=10**5, random_state=1)
    assert found["expected"] == pytest.approx(200, rel=0.01)
    assert [found["lower"], found["upper"]] == pytest.approx(np.quantile(counts, [0.025, 0.975]), abs=3)


def test_a_common_cause_of_zero_changes_nothing():
    records = {"item": list("aabb"), "time": [1, 2, 3, 4]}
    plain, zero = (sr.fit(records, "parallel(a, b)", **more).to_dict() for more in ({}, {"common_cause": 0}))
    assert zero["method"] == plain["method"] and zero["nodes"] == plain["nodes"]


def test_the_parameters_of_a_spline_are_refused_and_not_cut_short():
    estimate = sr.fit({"time": np.arange(1.0, 30)}, method="spline", draws=200)._posterior.estimate
    with pytest.raises(sr.InputError, match="values"):
        _ = estimate.parameters
