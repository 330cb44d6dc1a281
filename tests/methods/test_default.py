"""The fit that is made when no method is named: its verdict, its companion, and plans that follow it."""

import numpy as np
import pytest
from scipy import stats

import sysrel_jax as sr
from experiments.calibration_default import entered_late, plain, with_causes
from experiments.life_shapes import Design, Life

BATHTUB = Life("bathtub", 0.9)
#: Few units are old, and few have failed.
YOUNG_FLEET = {
    "time": [150, 230, 400, 640, 900, 300, 700, 1200, 2000],
    "status": ["failed"] * 5 + ["running"] * 4,
    "count": [1] * 5 + [900, 600, 100, 2],
}


def passes(units, failures=0, **columns):
    return {"time": [300, 1000], "status": ["failed", "running"], "count": [failures, units], **columns}


def test_no_question_changes_the_verdict_or_the_curves(tmp_path):
    alone = sr.fit(YOUNG_FLEET, require=(0.9, 2000)).to_dict()
    asked = alone["requirement"]
    assert (asked["verdict"], asked["if_weibull"]["met"]) == ("not shown", True)
    assert 0.05 <= (asked["lower"] / 0.99) ** 2 <= 0.06  # the tail of two units at risk, by the matched beta
    weibull = sr.fit(YOUNG_FLEET, method="weibull", require=(0.9, 2000), forecast=300).to_dict()
    assert asked["if_weibull"]["lower"] == weibull["requirement"]["lower"]

    sr.fit(YOUNG_FLEET).save(tmp_path / "fit.json")
    more = {"require": (0.9, 2000), "forecast": 300}
    for fit in (sr.fit(YOUNG_FLEET, **more), sr.load(tmp_path / "fit.json").ask(**more)):
        found = fit.to_dict()
        assert found["requirement"] == asked
        assert found["nodes"]["system"]["lower"] == alone["nodes"]["system"]["lower"]
        for key in ("forecast", "shape", "mttf"):
            assert found["nodes"]["system"][key] == weibull["nodes"]["system"][key]
        assert found["companion"] == {"method": "weibull", "lives": {"system": ["b10", "mttf"]}}
    assert sr.fit(YOUNG_FLEET)["system"].mttf() == weibull["nodes"]["system"]["mttf"]


def test_past_the_records_nothing_is_met_until_the_family_is_accepted():
    fit = sr.fit(YOUNG_FLEET, require=(0.9, 2001))
    asked = fit.to_dict()["requirement"]
    assert (asked["verdict"], asked["lower"], asked["identified"]) == ("not shown", 0, False)
    assert "add --method weibull" in " ".join(str(fit).split())
    assert sr.fit(YOUNG_FLEET, method="weibull").require(0.9, 2001)["verdict"] == "met"


@pytest.mark.parametrize("method", ["auto", "dirichlet", "beta-stacy"])
def test_three_verdicts(method):
    fit = sr.fit(passes(80, 20), method=method)
    lower, upper = stats.beta.ppf(0.05, 80, 21), stats.beta.ppf(0.95, 81, 20)
    required = lower - 1e-4, lower + 1e-4, upper - 0.005, upper + 0.005
    assert [fit.require(r, 1000)["verdict"] for r in required] == ["met", "not shown", "not shown", "not met"]
    assert fit.require(upper + 0.005, 5000)["verdict"] == "not met"


@pytest.mark.parametrize("method", ["auto", "dirichlet"])
def test_a_fitted_prior_is_no_survivor(method):
    short = sr.fit(passes(28), "parallel(a, b)", method=method).require(0.9, 1000)
    assert (short["met"], short["more_units"]) == (False, 1)
    assert short["lower"] == pytest.approx(0.05 ** (1 / 28))


def test_the_jax_functions_bound_has_no_such_survivor_either():
    import jax

    structure, records, _ = sr.records(passes(44, 1))
    bound = jax.jit(lambda rows: sr.estimators.dirichlet(structure, rows, sr.estimators.Prior(), [1000.0]).bound())
    assert bound(records)[-1, 0] == pytest.approx(stats.beta.ppf(0.05, 44, 2))


def test_a_forecast_follows_a_bathtub():
    table = plain(np.random.default_rng(0), BATHTUB, Design(1500, 0.9))
    found = sr.fit(table, forecast=0.1).to_dict()
    coming = found["forecast"]["units"] * (1 - BATHTUB.reliability(1.1) / BATHTUB.reliability(1.0))
    forecast = found["nodes"]["system"]["forecast"]
    assert forecast["lower"] < coming < forecast["upper"]
    assert (found["companion"]["method"], found["weibull_misfits"]) == ("spline", ["system"])


def test_curves_that_need_a_family_follow_a_bathtub_and_keep_weibulls_parameters(tmp_path):
    table = entered_late(np.random.default_rng(0), BATHTUB, Design(1500, 0.9))
    fit, weibull = sr.fit(table, at=[0.3, 1]), sr.fit(table, method="weibull").to_dict()
    lower, upper = fit["system"].band([0.3, 1], level=0.99)
    assert ((lower < BATHTUB.reliability(np.array([0.3, 1]))) & (BATHTUB.reliability(np.array([0.3, 1])) < upper)).all()
    assert fit.method == "spline" and any("misfits" in text for text in fit.warnings)
    assert fit.to_dict()["nodes"]["system"]["shape"] == weibull["nodes"]["system"]["shape"]
    assert fit.to_dict()["maximum_likelihood"] == weibull["maximum_likelihood"]
    fit.save(tmp_path / "fit.json")
    assert sr.load(tmp_path / "fit.json").ask(at=[0.3, 1]).to_dict()["nodes"] == fit.to_dict()["nodes"]


def test_masked_causes_leave_the_systems_bound_as_it_is():
    table = with_causes(np.random.default_rng(0), Life("bathtub", 0.7), Design(600, 0.7), masking=0.5)
    fit = sr.fit(table, "series(a, b)")
    running = int(np.sum(table["status"] == "running"))
    assert fit.require(0.01, 1)["lower"] == pytest.approx(stats.beta.ppf(0.05, running, 601 - running))
    lower, upper = fit["system"].band(1.0, level=0.99)
    assert lower < 0.09 < upper


def test_like_units_that_never_failed_have_a_verdict_but_no_forecast():
    fit = sr.fit(passes(100, item=["p", "p"]), "parallel(p*2)")
    asked = fit.require(0.999, 1000)
    assert asked["met"] and asked["lower"] == pytest.approx(1 - (1 - 0.05**0.01) ** 2, abs=1e-5)
    at_break_even = sr.fit(passes(100, item=["p", "p"]), "parallel(p*2)", common_cause=asked["break_even_beta"])
    assert at_break_even.require(0.999, 1000)["lower"] == pytest.approx(0.999, abs=1e-5)
    with pytest.raises(sr.InputError, match="no failure was seen"):
        fit.forecast(100)


def test_what_is_stated_keeps_its_assumption_part_by_part():
    """Only the seal has a known shape, and only the motor was tested to the age."""
    table = {"item": ["seal", "motor"], "time": [1000, 2000], "status": ["running"] * 2, "count": [400, 10**6]}
    asked = sr.fit(table, "series(seal, motor)", prior={"seal": {"shape": 2.0}}).require(0.9, 2000)
    assert asked["lower"] == pytest.approx(0.05 ** (4 / 400), abs=0.002) and asked["stated"] == ["seal"]
    assert sr.fit(table, "series(seal, motor)", prior={"motor": {"shape": 2.0}}).require(0.9, 2000)["lower"] == 0


def test_under_stress_the_records_end_at_the_oldest_equivalent_age():
    rng, volts = np.random.default_rng(1), np.repeat([2.0, 4.0], 300)
    lives = rng.weibull(2, 600) / volts
    table = {"time": np.minimum(lives, 0.25), "status": np.where(lives < 0.25, "F", "S"), "volts": volts}
    fit = sr.fit(table, stress="volts=power", use="volts=1")
    assert 0.6 < fit.require(0.5, 0.5)["lower"] < np.exp(-0.25)
    assert fit.require(0.001, 1.6)["lower"] == 0


def test_groups_and_studies_judge_by_the_same_bound():
    table = {key: values * 2 for key, values in YOUNG_FLEET.items()} | {"lot": ["a"] * 9 + ["b"] * 9}
    groups = sr.fit_groups(table, by="lot", require=(0.9, 2000), forecast=300).to_dict()
    assert groups["groups"]["b"]["requirement"]["lower"] == sr.fit(YOUNG_FLEET).require(0.9, 2000)["lower"]
    assert groups["groups"]["b"]["requirement"]["if_weibull"]["met"] and groups["forecast"]["expected"] > 0

    test = {"item": "p", "units": 30, "stop": 1.0}
    spec = {"system": "parallel(p*2)", "truth": {"p": "weibull(shape=2, scale=2)"}, "test": [test], "at": [1]}
    study = sr.study(spec | {"require": (0.8, 1)}, replicates=4, keep=True, progress=False)
    rows = study.records(2)
    table = {"item": ["p"] * 30, "time": rows.time[:30], "status": np.where(rows.failed[:30], "F", "S")}
    assert study.values()["bound"][2] == pytest.approx(sr.fit(table, "parallel(p*2)").require(0.8, 1)["lower"])


def test_a_plans_assurance_is_the_chance_of_passing_the_binomial_test():
    fit = sr.fit({"time": [200, 700, 1000], "status": ["F", "F", "S"], "count": [1, 1, 28]})
    plan = fit.plan((0.85, 1000), test={"system": {"units": 40}}).to_dict()
    allowed = max(f for f in range(40) if stats.beta.ppf(0.05, 68 - f, 3 + f) >= 0.85)
    futures = sr.fit({"time": [200, 700, 1000], "status": ["F", "F", "S"], "count": [1, 1, 28]}, method="weibull")
    wanted = stats.binom.cdf(allowed, 40, 1 - futures.draws(1000)["system"]).mean()
    assert plan["method"] == "auto" and plan["plan"]["assurance"] == pytest.approx(wanted, abs=0.025)
    shorter = fit.plan((0.9, 1000), test={"system": {"units": 400, "duration": 900}})
    assert shorter.to_dict()["plan"]["assurance"] == 0


def test_a_plan_counts_the_cap_of_a_part_that_never_failed():
    """However many young valves pass, only three have reached the age."""
    table = {
        "item": ["valve", "valve", "pump", "pump", "pump"],
        "time": [100, 1000, 400, 800, 1000],
        "status": ["S", "S", "F", "F", "S"],
        "count": [5000, 3, 1, 1, 500],
    }
    fit = sr.fit(table, "series(valve, pump)", method="weibull")
    assert fit.plan((0.9, 1000), test={"pump": {"units": 500}}).to_dict()["plan"]["assurance"] == 0
    assert fit.plan((0.9, 1000), test={"valve": {"units": 60}}).to_dict()["plan"]["assurance"] > 0.3


def test_a_plan_that_cannot_follow_the_default_bound_names_the_method():
    table = {"item": ["a", "a", "b"], "time": [500, 1000, 1000], "status": ["F", "S", "S"], "count": [1, 20, 20]}
    fit = sr.fit(table, "series(a, b)", prior={"a": {"shape": 2.0}})
    plan = fit.plan((0.85, 1000), test={"system": {"units": 30}}).to_dict()
    assert plan["method"] == "weibull" and any("--method weibull" in text for text in plan["warnings"])
