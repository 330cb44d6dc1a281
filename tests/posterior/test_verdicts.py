"""Records on which a parametric fit could be talked into a false "met", or into wrong advice."""

import numpy as np
import pytest
from scipy import stats

import sysrel_jax as sr
from sysrel_jax import estimators

SERIES, SHOT = "series(a, b)", {"family": "one-shot"}


def table(*rows):
    return dict(zip(("item", "time", "status", "cause", "count"), zip(*rows, strict=True), strict=True))


def test_an_unfailed_part_of_open_shape_has_only_the_units_that_reached_the_age():
    rows = [*(("a", age, "F", None, 1) for age in (200, 400, 700, 900)), ("a", 1000, "S", None, 30_000)]
    rows += [("b", 1000, "S", None, 10), ("b", 300, "S", None, 590)]
    asked = sr.fit(table(*rows), SERIES, method="weibull").require(0.85, 1000)
    assert not asked["met"] and asked["lower"] == pytest.approx(0.05 ** (1 / 10))
    assert asked["more_units"] == np.ceil(np.log(0.05) / np.log(0.85)) - 10
    more = ("system", 1000, "S", None, asked["more_units"])
    assert sr.fit(table(*rows, more), SERIES, method="weibull").require(0.85, 1000)["met"]


def test_the_failures_of_one_part_do_not_vouch_for_another_past_its_records():
    rows = [*(("system", age, "F", "a", 1) for age in (20, 40, 70, 90)), ("system", 100, "S", None, 50_000)]
    fit = sr.fit(table(*rows), SERIES, method="weibull")
    assert fit.require(0.98, 100)["met"] and not fit.require(0.98, 130)["identified"]


@pytest.mark.parametrize(("failures", "conflict"), [(10, True), (1, False)])
def test_system_tests_that_contradict_the_parts_withhold_the_verdict(failures, conflict):
    data = {"item": ["a", "system"], "trials": [1000, 20], "failures": [0, failures]}
    fit = sr.fit(data, SERIES, prior={"a": SHOT, "b": {"reliability": 0.999}}, layout="pass-fail")
    assert fit.require(0.9, 1)["met"] != conflict
    assert any("10 of the 20 tests of system failed" in text for text in fit.warnings) == conflict


def test_survivors_far_in_the_tail():
    fit = sr.fit({"time": 1000 * np.random.default_rng(0).weibull(8, 40)}, method="weibull")
    node = fit.to_dict()["nodes"]["system"]
    shape, scale = node["shape"]["estimate"], node["scale"]["estimate"]
    b10 = fit.survived(1700)["system"].b_life(10)
    by_medians = scale * ((1700 / scale) ** shape - np.log(0.9)) ** (1 / shape)
    assert b10["lower"] >= 1700 - 1e-9 and b10["estimate"] - 1700 == pytest.approx(by_medians - 1700, rel=0.2)
    with pytest.raises(sr.InputError, match="require it at 1500"):
        fit.ask(survived=1000, require="0.999@500")


def test_a_plan_names_the_part_that_was_not_offered_and_buys_nothing_useless():
    data = {"item": ["a", "b"], "trials": [5, 300], "failures": [0, 1]}
    plan = sr.fit(data, SERIES, prior={"a": SHOT, "b": SHOT}, layout="pass-fail").plan("0.9@1", test="b", budget=500)
    assert plan.to_dict()["plan"]["cost"] == 0 and "The few tests of a hold" in " ".join(repr(plan).split())


def test_a_worn_out_redundant_pair_is_not_judged_past_its_records():
    life = np.random.default_rng(0).weibull(2, 80)
    data = {"item": ["a", "b"] * 40, "time": np.minimum(life, 1), "failed": life < 1}
    fit = sr.fit(data, "parallel(a, b)", method="weibull", require="0.02@1.5")
    found = fit.to_dict()["requirement"]
    assert found["lower"] > 0.02 and not found["met"] and not found["identified"]
    assert any("redundant parts a, b have mostly failed" in text for text in fit.warnings)
    assert fit.require(0.3, 1)["met"] and fit.without("a").require(0.9, 1.5)["met"]


@pytest.mark.parametrize("block", ["parallel(pump*2)", "k_of_n(2, pump*3)"])
@pytest.mark.parametrize("method", ["weibull", "average"])
def test_a_block_of_like_units_is_not_fitted_as_one_of_them(block, method):
    rows = [("system", age, "F", "pump", 1) for age in (400, 700, 850, 950)]
    rows += [("system", 500, "F", "valve", 1), ("system", 900, "F", "valve", 1), ("system", 1000, "S", None, 94)]
    asked = sr.fit(table(*rows), f"series(valve, {block})", method=method).require(0.92, 1000)
    assert asked["estimate"] == pytest.approx(0.94, abs=0.01) and not asked["met"]


VALVES = [("valve", 2500, "F", None, 3), ("valve", 3500, "F", None, 2), ("valve", 4000, "S", None, 2500)]


@pytest.mark.parametrize(
    ("block", "share_left"),
    [("series(pump*20)", lambda r: r**20), ("parallel(pump*2)", lambda r: 1 - (1 - r) ** 2)],
)
def test_the_bound_of_unfailed_like_units_counts_each_of_them(block, share_left):
    rows = [*VALVES, ("pump", 800, "S", None, 30), ("pump", 700, "S", None, 40_000)]
    asked = sr.fit(table(*rows), f"series(valve, {block})", method="weibull").require(0.995, 800)
    assert asked["lower"] <= share_left(0.05 ** (1 / 30)) + 1e-4 and not asked["met"]
    assert asked["lower"] == pytest.approx(share_left(0.05 ** (1 / 30)), rel=1e-3)  # the valve costs a little too


def test_only_units_watched_at_the_required_age_bound_an_unfailed_part():
    rows = [*VALVES, ("relay", 400, "S", None, 4000), ("relay", 1210, "S", None, 40), ("relay", 900, "S", None, 5)]
    fit = sr.fit(table(*rows) | {"entry": [0, 0, 0, 0, 1200, 100]}, "series(valve, relay)", method="weibull")
    assert fit.require(0.9, 800)["lower"] == pytest.approx(0.05 ** (1 / 5))
    assert not fit.require(0.1, 1000)["identified"]


def test_a_subsystem_as_the_cause_blames_only_its_own_units():
    data, system = (
        {"time": [0.7, 0.9], "cause": ["front", "rear"]},
        "series(front = series(p*2), rear = series(p*1, v))",
    )
    structure, records, _ = sr.records(data, system)
    rates = np.array([0.5, 0.2])
    parameters = estimators.Parameters(np.zeros(2), -np.log(rates))
    found = estimators.density(structure, records).log_likelihood_by_row(parameters)[:2]
    np.testing.assert_allclose(found, np.log([2 * 0.5, 0.5 + 0.2]) - np.array([0.7, 0.9]) * (3 * 0.5 + 0.2))
    with pytest.raises(sr.InputError, match="shares 'x' with the rest"):
        sr.records(data, "series(front = parallel(x, y), rear = parallel(x, z))")


@pytest.mark.parametrize("method", ["beta-stacy", "weibull", "lognormal"])
@pytest.mark.parametrize(("failures", "conflict"), [(5, True), (0, False)])
def test_systems_that_fail_more_than_their_parts_allow_are_a_conflict(method, failures, conflict):
    rows = [(part, age, "F", None, 1) for part in "ab" for age in np.linspace(250, 780, 9)]
    rows += [("a", 800, "S", None, 591), ("b", 800, "S", None, 591), ("system", 800, "S", None, 95)]
    rows += [("system", age, "F", None, 1) for age in np.linspace(300, 700, failures)]
    fit = sr.fit(table(*rows), "parallel(a, b)", method=method, require="0.9@800")
    assert fit.to_dict()["requirement"]["met"] != conflict
    assert any("5 of the 100 tests of system failed" in text for text in fit.warnings) == conflict


def test_a_subsystem_is_checked_by_its_own_tests_and_under_the_exponential_method():
    rows = [("unit", 900, "S", None, 2000), ("c", 900, "S", None, 2000), ("system", 800, "S", None, 90)]
    rows += [("system", age, "F", None, 2) for age in np.linspace(300, 700, 5)]
    for method in ("beta-stacy", "exponential"):
        fit = sr.fit(table(*rows), "series(unit = series(a, b), c)", method=method)
        assert any("They conflict" in text for text in fit.warnings) and not fit.require(0.5, 800)["identified"]


def test_the_added_failure_of_a_redundant_part():
    """Without information, the posterior of a one-shot part's chance of failure is Beta(failures + c, passes + 1/2)."""
    for system, added in (("parallel(a, b, c)", 1 - 1 / 9), ("series(a, b, c)", 2 / 3 / np.sqrt(3))):
        data = {"item": list("abc"), "trials": [10] * 3, "failures": [1] * 3}
        fit = sr.fit(data, system, prior=dict.fromkeys("abc", SHOT), layout="pass-fail")
        assert fit["a"].reliability(1) == pytest.approx(9.5 / (10.5 + added), abs=1e-3)


def test_advice_on_testing_follows_the_chance_that_the_requirement_holds():
    """One failure in 30 leaves a skewed posterior: its mean lies below 0.955 and its median above."""
    fit = sr.fit(table(("system", 500, "F", None, 1), ("system", 1000, "S", None, 29)), method="exponential")
    likely, unlikely = (fit.ask(require=(target, 1000)) for target in (0.955, 0.98))
    asked = likely.to_dict()["requirement"]
    assert asked["estimate"] < 0.955 and asked["chance_true"] == pytest.approx(
        stats.gamma.cdf(-29.5 * np.log(0.955), 1.5), abs=1e-3
    )
    assert "unlikely" not in repr(likely) and "unlikely" in repr(unlikely)


def test_the_unfailed_parts_of_a_redundant_block_may_wear_out_together():
    rows = [*VALVES, *((part, age, "S", None, n) for part in "pq" for age, n in ((1000, 1), (900, 100)))]
    fit = sr.fit(table(*rows), "series(valve, parallel(p, q))", method="weibull")
    asked, each = fit.require(0.9, 1000), fit["p"].reliability(1000) * np.sqrt(0.05)  # both watched units survived
    assert asked["lower"] == pytest.approx(1 - (1 - each) ** 2, abs=0.003) and not asked["met"]
    unwatched = sr.fit(table(*rows[:3], rows[4], rows[6]), "series(valve, parallel(p, q))", method="weibull")
    assert not unwatched.require(0.5, 1000)["met"]


def test_one_masked_failure_does_not_prove_a_part():
    rows = [*VALVES, ("p", 900, "S", None, 3000), ("system", 5, "F", "?", 1)]
    assert not sr.fit(table(*rows), "series(valve, p)", method="weibull").require(0.9, 1000)["identified"]


def test_conflicts_past_the_parts_tests_and_by_cause():
    parts = [(part, age, "F", None, 1) for part in "ab" for age in np.linspace(250, 880, 9)]
    late = [*parts, ("a", 900, "S", None, 591), ("b", 900, "S", None, 591), ("system", 1000, "S", None, 95)]
    late += [("system", age, "F", None, 1) for age in np.linspace(920, 990, 5)]
    by_cause = [*parts[:6], ("a", 1000, "S", None, 1994), ("system", 1000, "S", None, 96)]
    by_cause += [("system", age, "F", "a", 1) for age in np.linspace(200, 900, 8)]
    for rows, system in ((late, "parallel(a, b)"), (by_cause, "series(a, b)")):
        fit = sr.fit(table(*rows), system, method="weibull")
        assert "They conflict" in str(fit.warnings) and not fit.require(0.8, 1000)["met"]
        with pytest.raises(sr.InputError, match="no plan can rest on them"):
            fit.plan("0.8@1000", test="system:units=10")


def test_an_unfailed_exponential_part_is_judged_by_the_classical_bound_unless_its_prior_is_stated():
    rows = {"time": [100.0], "status": ["running"], "count": [30]}
    asked = sr.fit(rows, method="exponential").require(0.92, 100)
    assert (asked["lower"], asked["more_units"]) == (pytest.approx(0.05 ** (1 / 30)), 6)
    stated = sr.fit(rows, method="exponential", rate_prior=(0.5, 1000)).require(0.92, 100)
    assert stated["lower"] == pytest.approx(np.exp(-100 * stats.gamma(0.5, scale=1 / 4000).ppf(0.95)))
    for prior, wanted in (estimators.Prior(), asked), (estimators.Prior(rate=(0.5, 1000.0)), stated):
        assert estimators.exponential(*sr.records(rows)[:2], prior, [100.0]).bound()[0, 0] == pytest.approx(
            wanted["lower"]
        )


def test_a_plan_gains_nothing_from_survivors_that_could_not_lift_the_cap():
    """Short of the required age, only a test in which the part fails gives it a curve to be judged by."""
    rows = [*(("a", age, "F", None, 1) for age in (200, 400, 700, 900)), ("a", 1000, "S", None, 30_000)]
    fit = sr.fit(table(*rows, ("b", 1000, "S", None, 5)), SERIES, method="weibull", draws=400)
    short, long = (fit.plan("0.9@1000", test=f"b:units=60,duration={age}").to_dict() for age in (990, 1000))
    assert 0 < short["plan"]["assurance"] < 0.2 < long["plan"]["assurance"]
    for failures, met in ((0, False), (1, True)):
        more = ("b", 1000, "S", None, 5), ("b", 990, "S", None, 60 - failures), ("b", 400, "F", None, failures)
        assert sr.fit(table(*rows, *more), SERIES, method="weibull", draws=400).require(0.9, 1000)["met"] == met
