"""The log density, on which invariances hold exactly, and the condensing of its terms."""

import jax
import numpy as np
import pytest

import sysrel_jax as sr
from sysrel_jax.estimators import LifeTest, Parameters, Prior, Structure, density, distribution, pad, simulate
from sysrel_jax.estimators._density import Density
from sysrel_jax.evidence.condense import capacity_needed, condense
from sysrel_jax.evidence.factors import block_factors, factor_records, separable_by_block
from sysrel_jax.evidence.records import compact, stack, take
from sysrel_jax.evidence.terms import evidence_of
from sysrel_jax.model.likelihood import log_likelihood
from sysrel_jax.model.model import Model
from sysrel_jax.model.parameters import from_theta
from tests.helpers import records_of

BRIDGE = Structure.of("parallel(series(a, d), series(b, e), series(a, c, e), series(b, c, d))")
FAMILIES = ("weibull", "lognormal", "loglogistic", "gamma", "exponential")


@pytest.fixture(scope="module")
def records():
    truth = dict.fromkeys(BRIDGE.components, distribution("weibull(shape=2, scale=100)"))
    tests = [
        LifeTest(3000, stop=120.0),
        LifeTest(40, inspect=[30.0, 60, 90], masking=0.3),
        LifeTest(200, "c", stop=80.0),
    ]
    found = jax.device_get(jax.jit(lambda key: simulate(key, BRIDGE, truth, tests))(jax.random.key(0)))
    return found._replace(entry=np.where(np.arange(len(found.time)) % 3 == 0, found.time * 0.4, 0.0))


def parameters(unit=1.0):
    shapes, scales = np.random.default_rng(0).normal(0, 0.05, (2, 4, 5))
    return Parameters(shapes + np.log([2, 0.6, 3, 3, 1]), scales + np.log(np.array([100, 85, 85, 30, 100]) * unit))


def log_posterior(records, base_prior, unit=1.0):
    """Up to a constant, in NumPy."""
    model = Model.of(BRIDGE, FAMILIES, Prior(), base_prior)
    with np.errstate(all="ignore"):
        values = Density(model, records, Prior()).log_posterior(parameters(unit))
    return values - values[0]


@pytest.mark.parametrize("base_prior", ["calibrated", "fitted"])
def test_order_padding_counts_and_the_time_unit_change_nothing(records, base_prior):
    expected = log_posterior(records, base_prior)
    dirty = pad(records)
    dirty.time[len(records.time) :] = np.nan
    for same in (take(records, slice(None, None, -1)), dirty, compact(records)):
        np.testing.assert_allclose(log_posterior(same, base_prior), expected, atol=1e-7)
    scaled = records._replace(time=records.time * 1e9, time_end=records.time_end * 1e9, entry=records.entry * 1e9)
    np.testing.assert_allclose(log_posterior(scaled, base_prior, 1e9), expected, atol=1e-7)


def test_condensed_terms_give_the_likelihood_of_all_rows_under_jit_and_vmap(records):
    model, full = Model.of(BRIDGE, FAMILIES, Prior(), "fitted"), evidence_of(BRIDGE, records)
    room = capacity_needed(full, 12)
    by_name = from_theta(parameters().theta)
    exact = log_likelihood(model, full, [2, 5])(by_name)
    batched = jax.jit(jax.vmap(lambda rows: condense(evidence_of(BRIDGE, rows), room)))
    on_device = jax.tree.map(lambda leaf: leaf[1], jax.device_get(batched(stack([take(records, slice(9)), records]))))
    for short, complete in (condense(full, room), on_device):
        assert complete and len(short.points.end) < len(records.time) / 10
        np.testing.assert_allclose(log_likelihood(model, short, [2, 5])(by_name), exact, atol=2e-3)
    assert not condense(full, room._replace(points=room.points - 1))[1]


def test_a_class_with_few_distinct_ages_is_kept_exactly():
    one = Structure.of("system")
    ages = np.tile([3.0, 7, 20], 100)
    full = evidence_of(one, records_of(one, ages, [None] * 300))
    short = condense(full, capacity_needed(full, 8))[0].points
    np.testing.assert_allclose(np.exp(short.end[short.count > 1e-9]), [3, 7, 20])
    np.testing.assert_allclose(short.count[short.count > 1e-9], 100)


def test_a_fit_condenses_less_when_its_check_fails():
    """The sharp part is seen only in the last hundredth of a range of ages that spans eight decades."""
    rng = np.random.default_rng(0)
    life, stop = rng.weibull(40, 3000), np.r_[10 ** rng.uniform(-8, 0, 1500), rng.uniform(0.9, 1.1, 1500)]
    data = {"time": np.minimum(life, stop), "failed": life < stop}
    exact, condensed = (
        sr.fit(data, method="weibull", sampler=sampler, draws=400) for sampler in ("auto", "importance")
    )
    assert condensed._posterior.method.plan.capacity.order != 8
    assert condensed["system"].reliability(1.0) == pytest.approx(exact["system"].reliability(1.0), abs=0.003)


def test_impossible_records_have_no_likelihood():
    one = Structure.of("system")
    found = density(one, records_of(one, [1.0, -2.0], ["system", None]))
    assert np.isnan(found.log_likelihood(Parameters(np.zeros(1), np.zeros(1))))
    averaged = density(one, records_of(one, [1.0], ["system"]), families="average")
    by_code = averaged.log_likelihood(Parameters(0.0, 0.0, family=np.array([[0], [3], [-1]])))
    np.testing.assert_allclose(by_code, [-1, np.nan, np.nan])


def test_the_likelihood_is_the_product_of_its_blocks():
    structure = Structure.of("series(a, top = series(web = k_of_n(2, b, c, in = parallel(d, e)), f), parallel(p*2))")
    truth = dict.fromkeys(structure.components, distribution("weibull(shape=2, scale=100)"))
    tests = [
        LifeTest(40, stop=70.0),
        LifeTest(9, "top"),
        LifeTest(9, "in", inspect=[80.0, 150]),
        LifeTest(9, "web", masking=0.5),
    ]
    rows = jax.device_get(jax.jit(lambda key: simulate(key, structure, truth, tests))(jax.random.key(0)))
    rows = rows._replace(entry=rows.time * (np.arange(len(rows.time)) % 2) / 3)
    model, factors = Model.of(structure, "weibull", Prior(), "calibrated"), block_factors(structure)
    values = Parameters(*np.random.default_rng(0).normal([[0.7], [4.6]], 0.2, (2, 7)))
    assert [factor.members.tolist() for factor in factors] == [[0], [1, 2, 3, 4], [5], [6]]
    assert separable_by_block(structure, rows).all()
    total = 0
    for factor in factors:
        own = Density(model.of_factor(factor), factor_records(structure, rows, *factor[1:], left=False), Prior())
        total += own.log_likelihood(Parameters(*(column[factor.members] for column in values[:2])))
    assert total == pytest.approx(Density(model, rows, Prior()).log_likelihood(values), abs=1e-9)
    assert not block_factors(Structure.of("series(a, parallel(a, b))")) and not block_factors(BRIDGE)


def test_parameters_broadcast_and_must_suit_the_model():
    pair = Structure.of("series(a, b)")
    rows = records_of(pair, [1.0, 2.0, 3.0], ["a", "b", None])
    plain, zeros = density(pair, rows), np.zeros(2)
    assert plain.log_likelihood(Parameters(0.0, np.zeros((4, 2)))).tolist() == pytest.approx([-12.0] * 4)
    stressed = density(pair, rows._replace(stress=np.ones((3, 1))))
    assert stressed.log_likelihood(Parameters(0.0, zeros, np.log(2))) == pytest.approx(-6 - 2 * np.log(2))
    for model, given, message in [
        (plain, Parameters(np.zeros(3), np.zeros(3)), "has 2 components"),
        (plain, Parameters(zeros, zeros, log_odds=zeros), "log_odds.*Leave it out"),
        (density(pair, rows, limited=True), Parameters(zeros, zeros), "log_odds.*Give it"),
        (stressed, Parameters(zeros, zeros), "slopes.*Give it"),
        (stressed, Parameters(zeros, zeros, np.zeros((2, 3))), "1 stresses"),
        (density(pair, rows, families="average"), Parameters(zeros, zeros), "family.*Give it"),
    ]:
        for method in (model.log_likelihood, model.log_prior, lambda given, model=model: model.reliability(given, [1])):
            with pytest.raises(sr.InputError, match=message):
                method(given)


def test_stacked_records_are_not_taken_for_one_data_set():
    one = Structure.of("system")
    stacked = stack([records_of(one, [1.0], ["system"])] * 2)
    with pytest.raises(ValueError, match="stacked already"):
        pad(stacked, 256)
    with pytest.raises(sr.InputError, match="vmap"):
        density(one, stacked)
