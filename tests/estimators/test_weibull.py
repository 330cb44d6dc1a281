from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import integrate, stats

import sysrel_jax as sr
from sysrel_jax.api import read_job
from sysrel_jax.estimators import Prior, Status, Structure, weibull
from sysrel_jax.estimators._weibull import component
from sysrel_jax.evidence.records import compact, pad
from sysrel_jax.lifetimes.gamma_prior import _from_range
from sysrel_jax.methods.choice import set_up
from sysrel_jax.methods.method import Effort
from sysrel_jax.model.lives import Lives
from sysrel_jax.model.model import Model
from sysrel_jax.model.parameters import from_theta
from tests.estimators.oracles import weibull_em
from tests.helpers import records_of

pytestmark = pytest.mark.xdist_group("weibull fits")
ONE = Structure.of("system")
by_em = partial(weibull, base_prior="fitted")
run = jax.jit(by_em, static_argnums=0, static_argnames=("monte_carlo", "draws"))


def stopped(units, failures, shape, scale, seed=0):
    life = np.sort(scale * np.random.default_rng(seed).weibull(shape, units))
    time = np.minimum(life, life[min(failures, units - 1)])
    return compact(records_of(ONE, time, ["system"] * failures + [None] * (units - failures)))


def as_table(records):
    return {"time": records.time, "failed": records.failed, "count": records.count}


@pytest.mark.parametrize(
    "plan", [(20, 14, 0.2, 1e-9), (20, 14, 30, 1e9), (30, 30, 0.2, 1e9), (30, 30, 30, 1e-9), (4000, 3, 2, 1e4)]
)
@pytest.mark.slow
def test_extreme_scales_shapes_and_censoring(plan):
    records = stopped(*plan)
    at = np.quantile(records.time, [0.1, 1])
    found = run(ONE, pad(records), Prior(), at)
    expected = weibull_em(records.time, np.where(records.failed, 0, 1), at, records.count)
    assert found.status == Status.OK
    np.testing.assert_allclose(found.reliability[0], expected["R"], rtol=1e-4)
    np.testing.assert_allclose(found.mean[0], expected["mean"], rtol=1e-3)
    np.testing.assert_allclose(found.prior_mean, found.mean, rtol=1e-6)  # exact when the variance is not fixed
    assert found.mttf[0] == pytest.approx(expected["mttf"], rel=0.03)


@pytest.mark.slow
def test_the_monte_carlo_e_step_agrees_with_quadrature():
    records, at = pad(stopped(50, 35, 1.5, 2)), np.array([1.0, 2])
    exact = run(ONE, records, Prior(variance=4.0), at)
    drawn = run(ONE, records, Prior(variance=4.0), at, key=jax.random.key(0), monte_carlo=True)
    assert drawn.status == Status.OK and np.any(drawn.prior_mean != exact.prior_mean)
    np.testing.assert_allclose(drawn.prior_mean, exact.prior_mean, rtol=0.015)
    np.testing.assert_allclose(drawn.reliability, exact.reliability, atol=2e-4)


@pytest.mark.slow
def test_left_censored_units_are_merged_by_time_and_never_lost():
    life = 3 * np.random.default_rng(0).weibull(1.5, 40)
    end = np.maximum(life, np.resize([1.0, 2.0], 40))
    records = records_of(ONE, np.where(end > life, 0, life), ["system"] * 40)._replace(time_end=end)
    merging = jax.jit(lambda records: by_em(ONE, records, Prior(), [1.5], left_times=2))
    found = merging(records)
    assert found.status == Status.OK
    np.testing.assert_allclose(found.reliability[0], weibull_em(end, 2 * (end > life), [1.5])["R"], atol=1e-6)
    assert merging(records._replace(time_end=end + (end > life) * np.arange(40) / 100)).status == Status.UNUSABLE_ROWS


@pytest.mark.slow
def test_an_unfinished_search_is_flagged(monkeypatch):
    monkeypatch.setattr(component, "PASSES", 1)
    found = jax.jit(lambda records: by_em(ONE, records, Prior(), [1.0]).status)(stopped(4000, 3, 2, 1e4))
    assert found == Status.NOT_CONVERGED


@pytest.mark.slow
def test_fit_draws_lives_and_exports():
    records = stopped(40, 25, 1.8, 500)
    fit = sr.fit(as_table(records), method="weibull", base_prior="fitted", at=[150, 500], draws=40_000)
    result = fit.to_dict()
    system, expected = (
        result["nodes"]["system"],
        weibull_em(records.time, 1 - records.failed, [150, 500], records.count),
    )
    assert result["engine"] == "em" and result["diagnostics"]["rhat"] < 1.01 and result["diagnostics"]["ess"] > 20_000
    np.testing.assert_allclose(system["reliability"], expected["R"], atol=1e-6)
    np.testing.assert_allclose([system["lower"], system["upper"]], expected["limits"], atol=0.012)
    np.testing.assert_allclose(
        [system[key]["estimate"] for key in ("b10", "mttf")], [expected["b10"], expected["mttf"]], rtol=0.02
    )
    assert not [warning for warning in result["warnings"] if "disagrees" in warning]
    assert fit.to_arviz().posterior["shape"].shape == (4, 10_000, 1)
    assert len(fit.plot("probability").axes[0].lines[1].get_xdata()) == 25


def test_hpd_is_shorter():
    from sysrel_jax.inference.bands import draw_band

    draws = stats.expon.ppf((np.arange(10_000) + 0.5) / 10_000)
    assert draw_band(draws, 0.9, 0, "hpd") == pytest.approx((0, stats.expon.ppf(0.9)), abs=2e-3)
    assert draw_band(draws, 0.9, 0) == pytest.approx(tuple(np.quantile(draws, [0.05, 0.95])))


def test_a_curve_that_is_not_weibull_is_warned_of():
    time = np.r_[np.linspace(1, 3, 30), np.linspace(900, 1000, 30)]
    assert any("clearly disagrees" in warning for warning in sr.fit({"time": time}, method="weibull").warnings)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"time": [14, 0, 33]}, "row 2.*time 0"),
        ({"time": [410, 980], "status": list("SF")}, "no unit outlived.*prior"),
        ({"time": [410, 980], "status": list("SS")}, "no failure.*prior"),
    ],
)
def test_degenerate_records_are_refused(data, message):
    with pytest.raises(sr.InputError, match=message):
        sr.fit(data, method="weibull")


@pytest.mark.slow
def test_a_part_with_no_failure_does_not_sink_the_others():
    records = stopped(30, 20, 2, 100)
    data = as_table(records) | {"cause": np.where(records.failed, "a", "")}
    priors = {"c": {"shape": [1.5, 3]}}
    result = sr.fit(
        data, "series(a, b, c)", method="weibull", prior=priors, at=[60], level=0.9, base_prior="fitted"
    ).to_dict()
    nodes = result["nodes"]
    assert [nodes[name]["identified"] for name in nodes] == [[True], [False], [False], [False]]
    assert nodes["a"]["reliability"] == pytest.approx(
        weibull_em(records.time, 1 - records.failed, [60], records.count)["R"]
    )
    assert 1.5 < nodes["c"]["shape"]["mean"] < 3 and any("For b, c, no failure" in text for text in result["warnings"])


def test_a_range_gives_the_gamma_with_those_points():
    solve = jax.jit(_from_range)
    for ends in ([1.5, 3.0], [0.1, 20.0], [1.99, 2.01]):
        log_mean, k = solve(jnp.array(ends))
        np.testing.assert_allclose(stats.gamma(k, scale=np.exp(log_mean) / k).ppf([0.05, 0.95]), ends, rtol=1e-6)


def test_lives_of_blocks_of_every_family():
    structure, kinds = Structure.of("parallel(series(a, b), c, d)"), ("weibull", "lognormal", "gamma", "exponential")
    theta = np.log([[[12, 3], [0.8, 4], [0.3, 2], [7, 0.5]]])
    lives = [
        stats.weibull_min(12, scale=3),
        stats.lognorm(0.8, scale=4),
        stats.gamma(0.3, scale=2),
        stats.expon(scale=0.5),
    ]

    def failed(t):
        return (1 - lives[0].sf(t) * lives[1].sf(t)) * lives[2].cdf(t) * lives[3].cdf(t)

    means = [life.mean() for life in lives] + [integrate.quad(lambda t: 1 - failed(t), 0, 90, points=[3])[0]]
    found = Lives(Model.of(structure, kinds, Prior(), "fitted"), from_theta(theta))
    np.testing.assert_allclose(found.mean_life()[:, 0], means, rtol=1e-4)
    *parts, system = found.life(0.1)[:, 0]
    np.testing.assert_allclose([*parts, failed(system)], [*(life.ppf(0.1) for life in lives), 0.1], rtol=1e-8)


@pytest.mark.slow
def test_study_coverage_and_parameter_scores():
    median = np.log(2) ** (1 / 1.5)
    spec = {"system": "a", "method": "weibull", "at": [median], "truth": {"a": "weibull(shape=1.5, scale=1)"}}
    result = sr.study(spec | {"test": [{"units": 30, "stop": 0.943}]}, replicates=400).to_dict()
    part = result["nodes"]["a"]
    assert result["unfitted"] == 0 and part["coverage"][0] == pytest.approx(0.94, abs=0.035)
    assert abs(part["shape"]["bias"]) < 0.1 and abs(part["mttf"]["bias"]) < 0.1 and part["scale"]["rmse"] < 0.3


def test_em_is_compiled_whole():
    """Run on the host, its JAX code would go operation by operation, which takes several times as long."""
    job = read_job({"time": [1.0, 2, 4]}, None, {"engine": "em"})
    assert not set_up("weibull", job, Effort.FULL).suits_host(rows=3, fits=1)
