"""The nonparametric limits: closed forms, what must always hold, and their derivatives."""

from functools import partial

import jax
import numpy as np
import pytest
from scipy import special, stats

from sysrel_jax import InputError
from sysrel_jax.estimators import PartPrior, Prior, Records, Status, Structure, beta_stacy, dirichlet
from sysrel_jax.estimators.curve_limits import curve_limits
from sysrel_jax.lifetimes.distributions import Fixed
from sysrel_jax.lifetimes.families.exponential import Exponential
from sysrel_jax.lifetimes.families.weibull import Weibull
from sysrel_jax.numerics.compilation import quick_jit
from sysrel_jax.numerics.incomplete_beta import beta_quantile
from sysrel_jax.numerics.platforms import tracing_for
from tests.helpers import brute_reliability, records_of

NESTED = Structure.of("series(a, parallel(b, c))")
AT = np.array([1.0])


def pass_fail(failures, survivors):
    """Tests of every node, in which units fail at age 0.5 or are still running at age 1."""
    nodes = np.arange(len(failures))
    failed = np.repeat([True, False], len(nodes))
    count = np.concatenate([failures, survivors]).astype(float)
    return Records(np.where(failed, 0.5, 1.0), failed, np.full(len(failed), -1), np.tile(nodes, 2), count)


@partial(jax.jit, static_argnums=0)
def _lower_limits(structure, records):
    return jax.vmap(lambda one: beta_stacy(structure, one, Prior(), AT).limits(0.9)[0][:, 0])(records)


def lower_limits(structure, failures, survivors):
    """One-sided 95% limits by data set and node."""
    sets = [pass_fail(*counts) for counts in zip(failures, survivors, strict=True)]
    with tracing_for("cpu"):
        return np.asarray(_lower_limits(structure, jax.tree.map(lambda *columns: np.stack(columns), *sets)))


def random_tests(seed, sets=400, system=False):
    """From 3 to 300 units of each part, at true reliabilities from 0.6 to 0.999."""
    rng = np.random.default_rng(seed)
    up = 1 - np.exp(rng.uniform(np.log(0.001), np.log(0.4), (3, sets)))
    up = np.vstack([up, brute_reliability(NESTED, up)]).T
    units = np.exp(rng.uniform(np.log(3), np.log(300), (sets, 4))).astype(int) * [1, 1, 1, system]
    survivors = rng.binomial(units, up)
    return up, units - survivors, survivors


def test_beta_quantiles_and_their_derivatives_equal_scipys():
    rng = np.random.default_rng(0)
    a, b, tail = 10 ** rng.uniform(-2, 7, 500), 10 ** rng.uniform(0, 7, 500), 10 ** rng.uniform(-4, -0.31, 500)

    def in_logs(function, shift):
        return function(a * np.exp(shift[0]), b * np.exp(shift[1]), tail)

    def with_slopes(a, b):
        return beta_quantile(a, b, tail), jax.grad(lambda *s: beta_quantile(*s, tail).sum(), (0, 1))(a, b)

    value, slopes = jax.jit(with_slopes)(a, b)
    np.testing.assert_allclose(value, special.betaincinv(a, b, tail), atol=1e-9, rtol=0)
    for step, slope in zip(1e-4 * np.eye(2), (slopes[0] * a, slopes[1] * b), strict=True):
        expected = (in_logs(special.betaincinv, step) - in_logs(special.betaincinv, -step)) / 2e-4
        np.testing.assert_allclose(slope, expected, atol=1e-7, rtol=0)


@pytest.mark.parametrize("level", [0.6, 0.9, 0.95, 0.999, 0.9999])
def test_the_polynomial_gives_the_limits_within_a_small_share_of_the_band(level):
    rng = np.random.default_rng(1)
    up, size = special.expit(rng.normal(0, 4, 20_000)), 10 ** rng.uniform(-1, 8, 20_000)
    outliving = size * up * 10 ** rng.uniform(-3, 1, 20_000)
    exact, found = (np.array(curve_limits(up, size, outliving, level, approximate)) for approximate in (False, True))
    assert np.max(np.abs(found - exact) / (exact[1] - exact[0])) < 2e-4


def test_complete_data_give_clopper_and_pearsons_limits():
    survived = np.arange(0.0, 21)
    expected = np.array([stats.binomtest(int(k), 20).proportion_ci(0.9) for k in survived]).T
    for outliving in (survived, None):
        found = curve_limits(survived / 20, np.full(21, 20.0), outliving, 0.9)
        np.testing.assert_allclose(found, expected, atol=1e-10)


def test_the_lower_limit_has_the_moments_of_the_product():
    mean, square = (stats.beta(181, 20).moment(k) * stats.beta(7, 1).moment(k) for k in (1, 2))
    total = mean * (1 - mean) / (square - mean**2) - 1
    lower, _ = curve_limits(np.array(0.9), np.array(200.0), np.array(7.0), 0.9)
    assert lower == pytest.approx(stats.beta(total * mean, total * (1 - mean)).ppf(0.05))


def test_unfailed_parts_count_by_their_leverage():
    _, failures, survivors = random_tests(0)
    failures, survivors = 0 * failures, survivors + (survivors == 0) * [1, 1, 1, 0]
    charged = (survivors / (survivors + 1)).T[:3]
    whole = brute_reliability(NESTED, charged)
    leverage = [1 - brute_reliability(NESTED, charged * (np.arange(3) != j)[:, None]) / whole for j in range(3)]
    units = np.min(survivors.T[:3] / leverage, axis=0)
    np.testing.assert_allclose(lower_limits(NESTED, failures, survivors)[:, -1], 0.05 ** (1 / units), atol=1e-9)


def test_a_series_system_is_never_surer_than_its_part():
    found = lower_limits(NESTED, *random_tests(1)[1:])
    assert np.all(found[:, -1] <= found[:, 0] + 1e-9)


@pytest.mark.parametrize(("node", "system"), [(0, False), (1, False), (2, False), (3, False), (3, True)])
def test_more_failure_free_tests_never_lower_the_limit(node, system):
    """Beside tests of the system, a part's survivors also give more weight to the other parts' failures."""
    _, failures, survivors = random_tests(2, system=system)
    more = survivors + np.outer(np.random.default_rng(3).integers(1, 50, len(survivors)), np.arange(4) == node)
    change = (lower_limits(NESTED, failures, more) - lower_limits(NESTED, failures, survivors))[:, -1]
    assert change.min() >= -1e-9 and change.max() > 0.01


@pytest.mark.parametrize("system", [False, True])
def test_the_limit_covers_with_very_unequal_tests(system):
    up, failures, survivors = random_tests(4, system=system)
    assert np.mean(lower_limits(NESTED, failures, survivors)[:, -1] <= up[:, -1]) >= 0.95


def test_an_unfailed_child_caps_the_weight_of_its_blocks_prior():
    structure = Structure.of("series(a, b)")
    time, cause = [6, 1, 6, 2, 6], [None, "?", None, "?", None]
    records = records_of(structure, time, cause, [3, 1, 399, 5, 15], ["a", "b", "b", "system", "system"])
    found = jax.jit(beta_stacy, static_argnums=0)(structure, records, Prior(), np.array([3.0]))
    # The prior is worth a's three units, at b's hazard of 1/400 and then at none.
    assert found.reliability[-1, 0] == pytest.approx((1 - 3 / 400 / 23) * (1 - 5 / 23))
    assert found.outliving[-1, 0] == pytest.approx(3 + 15)


def test_dirichlet_limits_rest_on_the_units_that_reach_the_age():
    structure, rng = Structure.of("series(a, b)"), np.random.default_rng(5)
    young, old = rng.integers(0, 600, (2, 100)), rng.integers(1, 30, 100)
    records = records_of(structure, [40, 60, 100, 1000], ["a", "b", None, None])

    @jax.jit
    @jax.vmap
    def lower(count):
        found = dirichlet(structure, records._replace(count=count), Prior(weight=0.0), [1e3], unroll=False)
        return found.limits(0.9)[0][:, 0]

    counts = np.column_stack([young[0] // 100, young[0] % 4, young[1], old]).astype(float)
    with tracing_for("cpu"):
        found = np.asarray(lower(counts))
    np.testing.assert_array_less(found[:, -1], 0.05 ** (1 / old) + 1e-8)
    np.testing.assert_array_less(found[:, -1], found[:, :2].min(axis=1) + 1e-8)
    np.testing.assert_array_less(found, lower(counts + np.array([0, 0, 0, 3])))


@pytest.mark.parametrize("kernel", [dirichlet, beta_stacy])
def test_impossible_values_are_flagged_and_other_types_cast(kernel):
    structure = Structure.of("series(a, b)")
    good = records_of(structure, [1, 2, 3], ["a", "b", None])
    good = good._replace(time=good.time.astype(np.float32), failed=good.failed.astype(int))
    run = jax.jit(lambda records, weight: kernel(structure, records, Prior(Exponential(1e9), weight), [2.5]))
    found = run(good, 0.0)
    assert found.status == Status.OK and found.reliability[-1, 0] == pytest.approx(1 / 3)
    assert run(good, -1.0).status == Status.INVALID_INPUT
    for field, value in [("time", np.nan), ("count", -1), ("cause", 2), ("item", 7)]:
        spoilt = getattr(good, field).copy()
        spoilt[0] = value
        assert run(good._replace(**{field: spoilt}), 0.0).status == Status.INVALID_INPUT
    with pytest.raises(InputError, match="'c', which is no component"):
        kernel(structure, good, Prior(parts={"c": PartPrior(weight=1.0)}), [1.0])


def test_dirichlet_refuses_second_derivatives_and_known_parts():
    records = records_of(NESTED, [1, 2], ["a", "b"])
    with pytest.raises(NotImplementedError):
        jax.eval_shape(jax.hessian(lambda w: dirichlet(NESTED, records, Prior(weight=w), AT).reliability), 1.0)
    with pytest.raises(InputError, match="known part 'a'"):
        dirichlet(NESTED, records, Prior(parts={"a": PartPrior(known=Fixed(0.9))}), AT)


@pytest.mark.slow
def test_beta_stacy_limits_have_second_derivatives():
    structure = Structure.of("a")
    records, guess = records_of(structure, [0.5, 2], ["a", None], [2, 8], ["a", "a"]), Weibull(2.0, 2.0)

    def found(weight):
        return beta_stacy(structure, records, Prior(guess, weight), AT, items=["a"]).limits(0.9)[0][0, 0]

    def expected(weight, up=np.exp(-0.25)):  # noqa: B008
        return stats.beta(8 + weight * up, 3 + weight * (1 - up)).ppf(0.05)

    curvature = (expected(3.01) - 2 * expected(3.0) + expected(2.99)) / 1e-4
    assert jax.jit(jax.jacfwd(jax.grad(found)))(3.0) == pytest.approx(curvature, rel=1e-4)


@pytest.mark.parametrize("kernel", [dirichlet, beta_stacy])
def test_batched_limits_lower_for_cuda(kernel):
    records = records_of(NESTED, [1, 2], ["a", "b"])

    def limits(key):
        return kernel(NESTED, records, Prior(), AT, key=key).limits()

    exported = jax.export.export(jax.jit(jax.vmap(limits)), platforms=["cuda"])
    module = exported(jax.random.split(jax.random.key(0), 3)).mlir_module()
    assert "stablehlo" in module and "callback" not in module


@pytest.mark.slow
def test_limits_have_gradients_where_a_part_has_all_but_died_by_the_age_survived():
    """Only 1e-200 of part a is left at that age, so nothing is known of it after."""
    structure = Structure.of("parallel(a, b)")
    records = records_of(structure, [1, 2, 3, 4, 5], ["b"] * 5)
    parts = {"a": PartPrior(Weibull(3.0, 0.1)), "b": PartPrior(Weibull(1.0, 3.0))}

    def total(weight):
        prior = Prior(weight=weight, parts=parts)
        return sum(dirichlet(structure, records, prior, [3.5], cells=8, unroll=False, survived=2.5).limits()).sum()

    run = quick_jit(jax.value_and_grad(total), ())
    assert float(run(1.0)[1]) == pytest.approx(float(run(1.0001)[0] - run(0.9999)[0]) / 2e-4, rel=1e-4)
