"""The interface explains itself: its keywords, its errors and its statuses."""

import inspect
import re

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import sysrel_jax as sr
from sysrel_jax import estimators
from sysrel_jax.estimators import LifeTest, PartPrior, Prior, Records, Status, Structure, distribution, simulate
from sysrel_jax.io.dependence import DEPENDENCE_TABLES
from sysrel_jax.io.reading import READING_OPTIONS
from sysrel_jax.keywords import FitKeywords
from sysrel_jax.methods.options import Options
from sysrel_jax.questions.registry import all_settings
from sysrel_jax.studies import spec

PAIR, KEY = Structure.of("series(a, b)"), jax.random.key(0)
TRUTH = dict.fromkeys("ab", distribution("exponential", mean=2))
RECORDS = Records(np.ones(1), np.ones(1, bool), np.zeros(1, int), np.full(1, 2), np.ones(1))


def test_every_keyword_is_shown_to_editors_and_to_help():
    keywords = {*all_settings(), *READING_OPTIONS, *DEPENDENCE_TABLES}
    assert set(FitKeywords.__annotations__) == keywords
    assert keywords <= set(inspect.signature(sr.fit).parameters) & set(sr.fit.__doc__.splitlines())
    of_a_study = {*spec.StudySpec.model_fields, *spec.TestSpec.model_fields} - set(Options.model_fields)
    assert of_a_study <= set(re.findall(r"``(\w+)``", sr.study.__doc__))


def test_every_status_is_explained():
    assert len({status.explanation for status in Status}) == len(Status)
    assert all(re.search(rf"{status.name}\s+{status.value}\. \w", Status.__doc__) for status in Status)


@pytest.mark.parametrize("name", ["dirichlet", "beta_stacy", "exponential", "weibull", "joint", "parametric"])
def test_an_estimator_names_an_argument_of_the_wrong_kind(name):
    good = {"structure": PAIR, "records": RECORDS, "prior": Prior(), "at": [1.0]}
    faults = [
        ({"structure": "series(a, b)"}, r"Give Structure\.of"),
        ({"records": "pumps.csv"}, "records is the text 'pumps.csv'"),
        ({"prior": "exponential(mean=2)"}, r"Give Prior\(\)"),
        ({"prior": Prior("exponential(mean=2)")}, "guess is the text"),
        ({"prior": Prior(parts={"a": PartPrior(shape=2.0)})}, "known_shape"),
        ({"at": "1,2"}, "at is the text"),
        ({"at": 1.0}, "at is a single number"),
    ]
    keyed = {"key": KEY} if name in ("joint", "parametric") else {}
    for fault, message in faults:
        with pytest.raises(sr.InputError, match=message):
            getattr(estimators, name)(**good | fault, **keyed)


@pytest.mark.parametrize(
    ("truth", "tests", "message"),
    [
        (TRUTH | {"b": "exponential(mean=2)"}, [LifeTest(3)], "truth of 'b' is the text"),
        ({"a": TRUTH["a"], "B": TRUTH["b"]}, [LifeTest(3)], "truth lacks b"),
        (TRUTH, [LifeTest(3, "sytem")], "Did you mean 'system'"),
        (TRUTH, LifeTest(3), "Give a list"),
    ],
)
def test_simulate_names_its_faults(truth, tests, message):
    with pytest.raises(sr.InputError, match=message):
        simulate(KEY, PAIR, truth, tests)


@pytest.mark.parametrize(
    "arguments",
    [
        lambda x: (TRUTH | {"a": distribution("weibull", shape=2.0, scale=x)}, [LifeTest(3, stop=1.0)]),
        lambda x: (TRUTH, [LifeTest(3, stop=x)]),
        lambda x: (TRUTH, [LifeTest(3, masking=x)]),
        lambda x: (TRUTH, [LifeTest(3, censor=distribution("exponential", mean=x))]),
        lambda x: (TRUTH, [LifeTest(3, stress=np.ones(1))], {"a": x[None]}),
    ],
)
def test_simulate_refuses_a_derivative_that_would_be_wrong(arguments):
    @jax.jit
    def failures(x, weight):
        return weight * simulate(KEY, PAIR, *arguments(x)).failed.sum()

    half = jnp.array(0.5)
    for derivative in (jax.grad, jax.jacfwd):
        with pytest.raises(NotImplementedError, match="simulate has no derivative"):
            jax.eval_shape(derivative(failures), half, half)
        assert jax.eval_shape(derivative(failures, 1), half, half).shape == ()
