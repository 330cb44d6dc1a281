"""Steps of stress, duty cycles, readings of wear, and the design of an accelerated test."""

from functools import partial

import numpy as np
import pytest
from scipy import optimize, stats

import sysrel_jax as sr
from experiments.life_shapes import Life
from experiments.qualification import CURVES, ENERGY, FAST, OVEN, PAIRS, SCALE, SLOW, stepped, worn
from sysrel_jax.api import read_job
from sysrel_jax.counting.slopes import _log_rank
from sysrel_jax.evidence.causes import tally
from sysrel_jax.evidence.pace import as_reached
from sysrel_jax.evidence.records import Records
from sysrel_jax.evidence.terms import evidence_of
from sysrel_jax.evidence.wear import PRIOR_SD, lives_from_wear, wear_at
from sysrel_jax.methods.choice import set_up
from sysrel_jax.methods.method import Effort
from sysrel_jax.model.priors import beliefs_of, exposure_in, log_prior, values_at

FEW = {"draws": 600}
ADHESIVE = {
    "guess": "weibull(shape=1.667, scale=11533.49)",
    "units": 300,
    "duration": 183,
    "simulations": 20,
    "stress": {"celsius": {"law": "arrhenius", "slope": 0.726, "use": 50, "highest": 120}},
}
WEAR = {"unit": "unit", "reading": "gauge", "threshold": 1}


def term(celsius):
    return 11604.518 * (1 / (np.asarray(celsius) + 273.15) - 1 / 323.15)


@pytest.fixture(scope="module")
def constant():
    data, options, _ = stepped(np.random.default_rng(1), [[(0, 100)], [(0, 120)], [(0, 140)]], 20)
    plain = {"hours": data["hours"], "status": data["status"], "celsius": 100 + 20 * data["profile"]}
    return plain, sr.fit(plain, **OVEN, **FEW, method="weibull"), sr.fit(data, **options, **FEW)


def test_one_step_is_the_constant_stress_fit(constant):
    assert constant[1].to_dict()["nodes"] == constant[2].to_dict()["nodes"]


def test_steps_against_scipy_and_as_rows(tmp_path):
    data, options, _ = stepped(np.random.default_rng(0), [SLOW, FAST], 15)
    rows = [
        (f"U{i}", min(end, age), level, status if age <= end else "S")
        for i, (which, age, status) in enumerate(zip(*data.values(), strict=True))
        for profile in [[SLOW, FAST][which]]
        for (start, level), (end, _) in zip(profile, [*profile[1:], (np.inf, 0)], strict=True)
        if start < age
    ]
    names, ends, levels, statuses = map(np.array, zip(*rows, strict=True))
    unit = np.unique(names, return_inverse=True)[1]
    is_first = np.append(True, names[1:] != names[:-1])
    spent, is_last = ends - np.where(is_first, 0, np.roll(ends, 1)), np.roll(is_first, -1)

    def cost(v):
        pace, law = np.exp(-v[2] * term(levels)), stats.lognorm(np.exp(v[0]), scale=np.exp(v[1]))
        age = np.bincount(unit, spent * pace)[unit]
        return -np.where(statuses == "F", law.logpdf(age) + np.log(pace), law.logsf(age))[is_last].sum()

    best = optimize.minimize(cost, [-0.5, 11, 0.7], method="Nelder-Mead", options={"fatol": 1e-7})
    fit = sr.fit(data, **options | {"method": "lognormal"}, **FEW)
    by_rows = {"specimen": names, "hours": ends, "celsius": levels, "status": statuses}
    for found in (fit.to_dict(), sr.fit(by_rows, unit="specimen", method="lognormal", **OVEN, **FEW).to_dict()):
        assert found["maximum_likelihood"]["log_likelihood"] == pytest.approx(-best.fun, abs=1e-4)
        assert found["nodes"]["system"]["stress"]["celsius"]["mle"] == pytest.approx(best.x[2], rel=2e-3)
    fit.save(tmp_path / "f.json")
    moved = sr.load(tmp_path / "f.json").ask(use="celsius=70").to_dict()["nodes"]["system"]
    assert np.log(moved["scale"]["mle"]) == pytest.approx(best.x[1] + best.x[2] * term(70), abs=0.01)
    assert [one["level"]["celsius"] for one in moved["acceleration"]] == [90, 110, 115, 140, 150]
    with pytest.raises(sr.InputError, match="--forecast cannot follow"):
        fit.forecast(100)


@pytest.mark.parametrize("method", ["auto", "weibull"])
def test_one_profile_is_not_judged(method):
    data, options, _ = stepped(np.random.default_rng(0), [SLOW], 40)
    found = sr.fit(data, **options | {"method": method}, require=(0.5, 10), **FEW).to_dict()
    assert not found["requirement"]["identified"] and any("one profile" in text for text in found["warnings"])


@pytest.mark.slow
def test_groups_of_one_profile_each_have_no_winner():
    data, options, _ = stepped(np.random.default_rng(0), [SLOW, FAST], 30)
    (pair,) = sr.fit_groups(data | {"lot": data["profile"]}, by="lot", at=5000, **options, **FEW).to_dict()[
        "comparisons"
    ]
    assert pair["chance"] < 1 - pair["needed"] and pair["better"] is None


@pytest.mark.parametrize("inspected", [False, True])
def test_a_first_step_in_use_is_counted_whatever_the_slope(inspected):
    lives = 3000 * stats.weibull_min(1.5).ppf(np.arange(0.5, 60) / 60)
    hours = np.minimum(lives, 1000 + (lives - 1000) / 5)
    data = {"hours": hours // 50 * 50, "time_end": hours // 50 * 50 + 50} if inspected else {"hours": hours}
    fit = sr.fit(data | {"status": ["F"] * 60}, **OVEN, **FEW, profile={"from": [0, 1000], "celsius": [50, 70]})
    failures = np.sum(lives < 1000)
    assert fit.require(0.5, 1000)["lower"] == pytest.approx(stats.beta.ppf(0.05, 60 - failures, failures + 1), rel=1e-3)
    assert fit.require(0.5, 1100)["lower"] == 0


def test_the_default_verdict_under_steps_is_not_misled_by_a_bathtub():
    data, options, b10 = stepped(np.random.default_rng(0), PAIRS["rising"], 60, Life("bathtub", 0.7))
    fit = sr.fit(data, **options | {"method": "auto"}, **FEW)
    found = fit.require(0.9, 1.5 * b10)
    assert found["family_free"] and found["if_weibull"]["met"] and 0.7 < found["lower"] < 0.9
    lives = Life("bathtub", 0.7).draw(np.random.default_rng(0), 120) * SCALE
    assert fit.to_dict()["method"] == "spline"
    assert fit.to_dict()["nodes"]["system"]["stress"]["celsius"]["estimate"] == pytest.approx(ENERGY, abs=0.04)
    for age in (3000, 20_000):
        assert fit["system"].reliability(age) == pytest.approx(np.mean(lives > age), abs=0.04)


def prior_of(method, data, options):
    """The values and the log prior at some of a sampler's points, and the size of a point."""
    job = read_job(data, None, options | {"method": method})
    model, records = set_up(method, job, Effort.FULL).model, job.table.records
    counts = tally(model.structure, records)
    beliefs = beliefs_of(model, job.prior, records, counts)
    seen = exposure_in(model, evidence_of(model.structure, records), counts)

    def at(points):
        values = values_at(model, seen, beliefs, points)[0]
        return values, log_prior(model, seen, beliefs, values)

    return at, model.size


def test_a_spline_under_steps_has_one_prior_for_a_point_and_for_a_batch():
    at, size = prior_of("spline", *stepped(np.random.default_rng(0), [SLOW, FAST], 15)[:2])
    points = np.random.default_rng(0).normal(0, 0.1, (2, size))
    assert at(points[1])[1] == pytest.approx(at(points)[1][1])


def test_the_prior_falls_with_the_last_pace_over_the_mean_pace(monkeypatch):
    hours = np.array([50.0, 150, 400])
    at, size = prior_of("weibull", {"hours": hours}, OVEN | {"profile": {"from": [0, 100], "celsius": [90, 120]}})
    values, found = at(np.ones(size))
    first, second = np.exp(-values["slopes"].item() * term([90, 120]))
    quickening = second * hours[1:] / (100 * first + (hours[1:] - 100) * second)
    monkeypatch.setattr("sysrel_jax.model.laws.stressed.QUICKENING_POWER", 0.0)
    assert found - at(np.ones(size))[1] == pytest.approx(-1.5 * np.log(quickening).sum() / 3)


def test_inspections_under_steps_give_no_default_verdict():
    data, options, _ = stepped(np.random.default_rng(0), [SLOW, FAST], 20)
    hours, failed = np.array(data["hours"]), data["status"] == "F"
    data |= {"hours": hours // 50 * 50, "time_end": hours // 50 * 50 + 50 * failed}
    found = sr.fit(data, **options | {"method": "auto"}, require=(0.5, 5000), **FEW).to_dict()
    assert found["requirement"]["lower"] == 0 and found["requirement"]["if_weibull"]["met"]
    assert any("each failure's exact age" in text for text in found["warnings"])


def test_the_log_rank_statistic_under_steps_against_its_definition():
    rng, slopes = np.random.default_rng(0), np.array([0.8, -0.5])
    ends, terms, count = np.sort(rng.uniform(0, 1, (12, 2))), rng.normal(size=(12, 3, 2)), rng.integers(1, 4, 12)
    last, failed = rng.uniform(0.1, 1.3, 12), rng.random(12) < 0.7
    entry, steps = last * rng.random(12) * (rng.random(12) < 0.5), np.dstack([ends, terms[:, :2]])
    rows = as_reached(Records(last, failed, None, None, 1.0 * count, None, entry, None, terms[:, 2], steps))

    def worn(i, age):
        return np.diff(np.minimum([0, *ends[i], np.inf], age)) @ np.exp(-terms[i] @ slopes)

    excess = variance = 0
    for i in np.flatnonzero(failed):
        age = worn(i, last[i])
        at_risk = [j for j in range(12) if worn(j, entry[j]) < age <= worn(j, last[j])]
        now = {j: terms[j, sum(worn(j, end) < age for end in ends[j])] for j in at_risk}
        units = np.repeat(list(now.values()), count[at_risk], axis=0)
        excess, variance = excess + count[i] * (now[i] - units.mean(0)), variance + count[i] * units.var(0)
    assert _log_rank(rows, np.eye(2))(slopes[None])[0] == pytest.approx(excess / np.sqrt(variance))


def test_a_duty_cycle_has_the_mean_pace(constant, tmp_path):
    plain, steady, _ = constant
    own = steady.to_dict()["nodes"]["system"]
    paces = np.exp(-own["stress"]["celsius"]["mle"] * term([40, 85, 140]))
    cycle = {"share": [7, 3], "celsius": [40, 85]}
    steady.ask(duty=cycle).save(tmp_path / "f.json")
    found = sr.load(tmp_path / "f.json").ask(level=0.9).to_dict()["nodes"]["system"]
    assert found["scale"]["mle"] == pytest.approx(own["scale"]["mle"] / (paces[:2] @ [0.7, 0.3]), rel=1e-3)
    assert found["acceleration"][2]["mle"] == pytest.approx(paces[2] / (paces[:2] @ [0.7, 0.3]), rel=1e-3)

    def bound(**use):
        return sr.fit(plain, stress=OVEN["stress"], **use, **FEW).require(0.9, 5000)["lower"]

    assert bound(use="celsius=85") < bound(duty=cycle) < bound(use="celsius=53.5")


def test_a_use_or_a_duty_that_is_typed_overrides_both_of_a_model_file(constant, tmp_path):
    (tmp_path / "cycle.csv").write_text("share,celsius\n7,40\n3,85\n")
    (model := tmp_path / "m.toml").write_text('[options]\nuse = "celsius=50"\nduty = "cycle.csv"\n')
    read = partial(read_job, constant[0], model)
    steady = read({"stress": OVEN["stress"], "use": "celsius=60"})
    assert steady.table.duty is None and steady.options.use == {"celsius": 60}
    cycled = read({"stress": OVEN["stress"], "duty": tmp_path / "cycle.csv"})
    assert cycled.options.use["celsius"] == pytest.approx(53.5) and cycled.table.duty.shares.tolist() == [0.7, 0.3]
    with pytest.raises(sr.InputError, match="in place of --use"):
        read({"stress": OVEN["stress"]})


def test_a_guess_does_not_move_to_another_use(constant):
    fit = sr.fit(constant[0], **OVEN, **FEW, prior="weibull(shape=2, scale=60000)")
    with pytest.raises(sr.InputError, match="prior for the new use"):
        fit.ask(use="celsius=70")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"profile": {"profile": ["a"], "from": [0], "celsius": [90]}}, "row 2: 'profile' is 'b'.*no profile"),
        ({"profile": {"profile": list("abb"), "from": [0, 0, 0], "celsius": [9, 9, 8]}}, "row 3: 'from'.*in order"),
        ({"profile": {"profile": list("ab"), "from": [0, 5], "celsius": [9, 8]}}, "row 2: 'from'.*start from 0"),
        ({"profile": {"from (days)": [0, 1], "celsius": [9, 8]}}, "is in days, but the records' ages are in hours"),
        ({"use": None, "duty": {"share": [1, -1], "celsius": [9, 8]}}, "row 2: 'share' is '-1'"),
        ({"duty": {"share": [1], "celsius": [9]}}, "in place of --use"),
    ],
)
def test_bad_profiles_and_cycles(options, message):
    with pytest.raises(sr.InputError, match=message):
        sr.fit({"profile": ["a", "b"], "hours": [5, 9]}, **OVEN | options)


@pytest.mark.parametrize(("hours", "row"), [([600, 400], 2), ([0, 600], 1)])
def test_the_lengths_or_starts_of_steps_are_not_taken_for_their_ends(hours, row):
    with pytest.raises(sr.InputError, match=f"row {row}: .*in order"):
        sr.fit({"id": ["a", "a"], "hours": hours, "celsius": [90, 120], "status": ["S", "S"]}, unit="id", **OVEN)


def test_a_stress_comes_from_one_place():
    with pytest.raises(sr.InputError, match="--profile gives too"):
        sr.fit({"hours": [5, 9], "celsius": [80, 80]}, **OVEN, profile={"from": [0, 4], "celsius": [90, 120]})


@pytest.mark.parametrize(
    ("name", "levels", "options", "message"),
    [
        ("temp", [363, 393], {"use": "temp=50"}, "as if in kelvin, but in use it is 50"),
        ("kelvin", [90, 393], {"use": "kelvin=323"}, "it holds 90"),
        ("kelvin", [363, 393], {"duty": {"share": [9, 1], "kelvin": [313, 85]}}, "row 2: 'kelvin' is 85, as if in C"),
    ],
)
def test_celsius_among_kelvin_is_refused(name, levels, options, message):
    with pytest.raises(sr.InputError, match=message):
        sr.fit({"hours": [5, 9]}, stress=f"{name}=arrhenius", profile={"from": [0, 4], name: levels}, **options)


def test_another_use_in_celsius_is_refused_for_tests_that_may_be_in_kelvin(constant):
    data = {"hours": constant[0]["hours"], "status": constant[0]["status"], "temp": constant[0]["celsius"] + 273}
    with pytest.raises(sr.InputError, match="as if in kelvin"):
        sr.fit(data, stress="temp=arrhenius", use="temp=323", **FEW).ask(use="temp=50")


def test_each_end_of_a_cycle_that_lies_outside_the_tests_is_named(constant):
    said = " ".join(constant[1].ask(duty={"share": [99, 1], "celsius": [40, 180]}).warnings)
    assert "celsius reaches 40" in said and "celsius reaches 180" in said


def test_the_derivatives_of_the_curve_of_wear():
    curve, x = np.random.default_rng(0).normal(0, 0.2, len(PRIOR_SD)), np.linspace(-6, 0.5, 17)
    wear, by_curve, by_life = wear_at(curve, x)
    assert by_life == pytest.approx((wear_at(curve, x - 1e-7)[0] - wear) / 1e-7, rel=1e-4)
    for step, column in zip(1e-7 * np.eye(len(curve)), by_curve.T, strict=True):
        assert column == pytest.approx((wear_at(curve + step, x)[0] - wear) / 1e-7, rel=1e-4)


def test_lives_from_wear_are_the_true_ones_and_are_saved(tmp_path):
    lives, ages = 1000 * np.exp(0.3 * stats.norm.ppf(np.arange(0.5, 40) / 40)), np.linspace(0, 800, 17)
    gauge = 5 - 2 * np.sqrt(ages / lives[:, None])
    data = {"unit": np.repeat(np.arange(40), 17), "hours": np.tile(ages, 40), "gauge": gauge.ravel()}
    fit = sr.fit(data, **WEAR | {"threshold": 3}, require=(0.9, 400), **FEW)
    found = fit.to_dict()
    assert found["nodes"]["system"]["scale"]["mle"] == pytest.approx(1000, rel=2e-3)
    assert found["requirement"]["family_free"] and found["requirement"]["lower"] == pytest.approx(0.05 ** (1 / 40))
    fit.save(tmp_path / "f.json")
    again = sr.load(tmp_path / "f.json").ask(require=(0.9, 400))
    assert again.to_dict()["nodes"]["system"]["b10"] == found["nodes"]["system"]["b10"]
    assert again.plot("wear").axes


def test_the_report_tells_extrapolated_lives_from_seen_ones(tmp_path):
    lives, ages = np.linspace(750, 1650, 10), np.linspace(0, 900, 10)
    gauge = ages / lives[:, None]
    fit = sr.fit({"unit": np.repeat(np.arange(10), 10), "hours": np.tile(ages, 10), "gauge": gauge.ravel()}, **WEAR)
    fit.report(tmp_path / "r.html")
    top = (tmp_path / "r.html").read_text().partition('<div class="first-page">')[0]
    assert "10 units, 2 seen to fail, 8 with lives extrapolated from their wear" in top
    lines = {line.get_label(): line for line in fit.plot(nodes=["system"]).axes[0].lines}
    assert "lives seen or extrapolated (Kaplan-Meier)" in lines and "records (Kaplan-Meier)" not in lines
    assert lines["end of the records"].get_xdata()[0] == 900


def lives_read(wear, ages):
    units = len(wear)
    unit = np.repeat(np.arange(units), len(ages))
    return lives_from_wear(unit, np.tile(ages, units), wear.ravel(), np.full(units, np.inf))


@pytest.mark.parametrize(("curve", "end"), [("run in", 550), ("run in, with a knee", 700), ("slowing", 8000)])
def test_lives_follow_running_in_a_knee_and_a_crossing_before_the_first_reading(curve, end):
    lives, ages = 1000 * np.exp(0.3 * stats.norm.ppf(np.arange(0.5, 40) / 40)), np.linspace(0, end, 11)[1:]
    assert lives_read(CURVES[curve](ages / lives[:, None]), ages).life == pytest.approx(lives, rel=0.03)


def test_a_unit_that_outpaces_the_common_curve_is_given_no_more_than_its_life():
    ages, run_in = np.linspace(60, 600, 10), np.linspace(0, 0.6, 40)[:, None]
    found = lives_read(run_in + (1 - run_in) * ages / 1000, ages)
    assert (found.life * np.exp(-1.645 * np.linalg.norm(found.shifts, axis=1)))[:20].max() < 1000


def test_units_without_wear_do_not_fail_a_requirement():
    data, options, _ = worn(np.random.default_rng(0), "straight", 0.8, 40)
    data["gauge"] *= 1.3 * (data["unit"] < 10)
    found = sr.fit(data, **options, **FEW).require(0.7, 1500)
    assert found["verdict"] == "not shown" and found["upper"] > 0.75


def test_wear_that_stops_short_fails_no_requirement():
    data, options, _ = worn(np.random.default_rng(0), "straight", 0.8, 20)
    data["gauge"] = -0.8 * np.expm1(-8 * np.abs(data["gauge"]))
    assert sr.fit(data, **options, **FEW).require(0.8, 10**5)["verdict"] == "not shown"


def test_wild_readings_take_no_unit_near_the_threshold():
    data, options, _ = worn(np.random.default_rng(0), "straight", 0.2, 60)
    data["gauge"][[13, 26]] = 1.2
    fit = sr.fit(data, **options, **FEW)
    assert not fit.require(0.5, 100)["identified"] and any("2 unit(s) crossed" in text for text in fit.warnings)


@pytest.mark.parametrize("method", ["auto", "weibull"])
def test_wear_far_from_the_threshold_is_not_judged(method):
    data, options, _ = worn(np.random.default_rng(0), "straight", 0.2, 40)
    assert not sr.fit(data, **options, method=method, **FEW).require(0.5, 100)["identified"]


def test_a_wearing_part_stands_in_a_structure():
    data, _, _ = worn(np.random.default_rng(0), "straight", 0.9)
    alone, count = sr.fit(data, **WEAR, **FEW), len(data["unit"])
    both = {
        "unit": [*data["unit"].tolist(), *range(6)],
        "hours": [*data["hours"].tolist(), 700.0, 900.0, 1500.0, 2000.0, 2000.0, 2000.0],
        "gauge": [*data["gauge"].tolist(), *[None] * 6],
        "item": ["laser"] * count + ["driver"] * 6,
        "status": [None] * count + list("FFFSSS"),
    }
    fit = sr.fit(both, "series(laser, driver)", **WEAR, **FEW)
    assert fit["laser"].reliability(800) == pytest.approx(alone["system"].reliability(800), abs=0.02)
    assert fit["system"].reliability(800) < fit["laser"].reliability(800) - 0.05
    with pytest.raises(sr.InputError, match="wear is of one part"):
        sr.fit(data, "series(laser, driver)", **WEAR)


@pytest.mark.parametrize(
    ("changed", "message"),
    [
        ({"threshold": -1}, "row 6: .*do not move towards --threshold -1"),
        ({"threshold": 0}, "row 1: .*starts at or past"),
        ({"threshold": None}, "Give all three"),
        ({"time": "late"}, "no reading at age 0"),
    ],
)
def test_bad_readings(changed, message):
    data = {
        "unit": list("aaabbbccc"),
        "hours": [0, 1, 2] * 3,
        "late": [1, 2, 3] * 3,
        "gauge": [0, 1, 2, 0, 2, 4, 0, 1, 3],
    }
    with pytest.raises(sr.InputError, match=message):
        sr.fit(data, **WEAR | {"time": "hours"} | changed)


def test_the_adhesive_bond_design_of_meeker_and_escobar():
    plan = sr.plan(ADHESIVE)
    found = plan.to_dict()
    assert [(round(one["celsius"], 1), one["units"]) for one in found["levels"]] == [(94.7, 212), (120, 88)]
    assert found["log_life_se"] == pytest.approx(0.380, abs=5e-4)
    failing = stats.weibull_min(1.667, scale=11533.49 * np.exp(0.726 * term(120))).cdf(183)
    assert found["levels"][1]["expected_failures"] == pytest.approx(88 * failing)
    assert 0.2 < found["simulated"]["log_life_se"] < 0.6 and plan.plot().axes
    assert "to the age of 183. Ages are in the guess's unit of time." in " ".join(str(plan).split())


@pytest.mark.parametrize(
    ("top", "stress", "message"),
    [({}, {"highest": 40}, "highest is 40"), ({"duration": 0.1}, {}, "duration is 0.1"), ({}, {"slope": -1}, "is -1")],
)
def test_bad_designs(top, stress, message):
    with pytest.raises(sr.InputError, match=message):
        sr.plan(ADHESIVE | top | {"stress": {"celsius": ADHESIVE["stress"]["celsius"] | stress}})
