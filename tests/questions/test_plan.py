"""Demonstration tests, and the assurance of further tests."""

import numpy as np
import pytest
from scipy import stats

import sysrel_jax as sr
from experiments.assurance import by_refitting, weibull_case
from sysrel_jax.report.views.plan import recommendation

SHOT = {"family": "one-shot", "beta": [1, 1]}


@pytest.fixture(scope="module")
def fit():
    data = {"item": ["a", "b"], "trials": [12, 400], "failures": [0, 2]}
    return sr.fit(data, "series(a, b)", prior={"a": SHOT, "b": SHOT}, layout="pass-fail")


@pytest.mark.parametrize(
    ("failures", "shape", "duration"), [(0, None, None), (3, None, None), (1, 2, 1500), (0, 0.7, 400)]
)
def test_the_demonstration_test_is_the_least_that_suffices(failures, shape, duration):
    units = sr.plan(require="0.95@1000", level=0.9, failures=failures, shape=shape, duration=duration).to_dict()[
        "units"
    ]
    chance = 1 - 0.95 ** (((duration or 1000) / 1000) ** (shape or 1))
    assert stats.binom.cdf(failures, units, chance) <= 0.1 < stats.binom.cdf(failures, units - 1, chance)


@pytest.mark.parametrize("units", [5, 30, 300])
def test_assurance_is_the_beta_binomial_sum(units):
    alone = sr.fit({"item": ["a"], "trials": [12], "failures": [1]}, "a", prior={"a": SHOT}, layout="pass-fail")
    failures = np.arange(units + 1)
    met = stats.beta.sf(0.8, 12 + units - failures, 2 + failures) >= 0.9
    plan = alone.plan("0.8@1", level=0.9, test=f"a:units={units}").to_dict()["plan"]
    assert plan["assurance"] == pytest.approx(stats.betabinom.pmf(failures, units, 2, 12) @ met, abs=0.015)


def test_the_budget_goes_to_the_part_that_is_little_known(fit):
    plan = sr.plan(fit, require="0.9@1", level=0.9, budget=50, test={"a": {"cost": 1}, "b": {}, "system": {"cost": 5}})
    found = plan.to_dict()
    assert found["plan"]["units"]["a"] >= 35 and found["plan"]["cost"] <= 50 and found["options"]["b"]["assurance"] == 0
    assert found["options"]["system"]["assurance"] < found["plan"]["assurance"] < found["most_assurance"]
    assert repr(plan).count("Test ") == 1


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"require": "0.9@1", "budget": 0.5}, "The budget buys no test"),
        ({"require": "0.9@1", "budget": 2}, "too few to show"),
        ({"require": "0.9999@1", "budget": 1000}, "No amount of testing"),
        ({"require": "0.5@1", "budget": 50}, "already met"),
    ],
)
def test_plain_answers(fit, options, words):
    assert words in repr(sr.plan(fit, test=["a"], **options))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"test": "valve:cost=1", "budget": 5}, "'valve' is not in the structure"),
        ({"test": "a:price=1", "budget": 5}, "'price' is no setting"),
        ({"test": "a:cost=1"}, "Give --budget"),
        ({"test": "a:units=9", "budget": 5}, "fixed units cost 9"),
        ({"budget": 5}, "which tests could be bought"),
        ({"test": "a", "budget": 5, "failures": 1}, "takes no fit"),
    ],
)
def test_refusals(fit, options, message):
    with pytest.raises(sr.InputError, match=message):
        sr.plan(fit, require="0.9@1", **options)


def test_a_nonparametric_fit_is_refused_with_the_remedy():
    with pytest.raises(sr.InputError, match="--method weibull"):
        sr.fit({"time": [1, 2, 3]}, method="dirichlet").plan("0.9@1", test="system:units=5")


@pytest.mark.slow
def test_weibull_assurance_equals_refitting():
    case = weibull_case(failures=0)
    assert case.planned() == pytest.approx(by_refitting(case, 600), abs=0.05)  # 2.5 Monte Carlo errors


def test_a_plan_names_a_ceiling_only_where_there_is_one(fit):
    answer = fit.plan("0.93@1", level=0.9, test="a:units=40").to_dict()
    assert f"no tests can give an assurance above {answer['most_assurance']:.1%}." in recommendation(answer).explanation
    likely = answer | {"chance_true": 0.92, "most_assurance": 1.0}
    assert recommendation(likely).explanation.endswith("holds at all is 92.0%.")


@pytest.mark.parametrize("require", [0.9, "0.9", [0.9]])
def test_a_requirement_without_its_age_is_told_the_form(require):
    for call in (lambda: sr.plan(require=require), lambda: sr.fit({"time": [1.0]}, require=require)):
        with pytest.raises(sr.InputError, match=r"require has too few values\. Write it as R@T"):
            call()
