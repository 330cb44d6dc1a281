import jax
import numpy as np
import pytest
from scipy import stats

import sysrel_jax as sr
from sysrel_jax.questions import first_failures
from tests.estimators.oracles import weibull_em

CLEAN = {"time": [500], "status": ["running"]}


@pytest.mark.parametrize(("units", "more"), [(45, 0), (40, 5)])
def test_the_success_run_theorem(units, more):
    found = sr.fit(CLEAN | {"count": [units]}, prior_weight=0, require="0.95@500", level=0.9).to_dict()["requirement"]
    assert found["lower"] == pytest.approx(0.1 ** (1 / units)) and (found["met"], found["more_units"]) == (
        not more,
        more,
    )


def test_a_requirement_past_the_records_is_never_met_without_a_model():
    fit = sr.fit(CLEAN | {"count": [10_000]}, require=(0.5, 900))
    found = fit.to_dict()["requirement"]
    assert fit.method == "dirichlet" and not found["met"] and found["more_units"] > 0 and "is not shown" in repr(fit)


def test_exponential_decisions_have_closed_forms():
    data = {"time": [100, 100], "status": list("FS"), "count": [3, 57], "item": ["p", "p"]}
    result = sr.fit(
        data, "series(p*2)", rate_prior=(1, 0), require="0.98@50", level=0.9, forecast=40, at=[50]
    ).to_dict()
    rate = stats.gamma(4, scale=1 / 6000)
    assert result["requirement"]["lower"] == pytest.approx(np.exp(-100 * rate.ppf(0.9)))
    assert result["requirement"]["more_units"] == np.ceil(
        (stats.gamma(4).ppf(0.9) / (-np.log(0.98) / 100) - 6000) / 100
    )
    assert result["nodes"]["p"]["forecast"]["expected"] == pytest.approx(57 * (1 - (6000 / 6040) ** 4), rel=0.03)
    assert result["nodes"]["p"]["importance"]["gain_if_doubled"][0] == pytest.approx(
        (6000 / 6025) ** 8 - (6000 / 6050) ** 8
    )


@pytest.mark.xdist_group("weibull fits")
def test_weibull_counts_the_tests_that_would_show_an_age_past_the_records():
    time, failed, count = (
        np.array([200.0, 350, 420, 480, 500]),
        np.array([1, 1, 1, 1, 0], bool),
        np.array([1, 1, 1, 1, 60]),
    )
    options = {"method": "weibull", "require": "0.8@900"}
    more = sr.fit({"time": time, "failed": failed, "count": count}, **options).to_dict()["requirement"]["more_units"]
    after = sr.fit({"time": [*time, 900], "failed": [*failed, False], "count": [*count, more]}, **options)
    assert after.to_dict()["requirement"]["lower"] == pytest.approx(0.8, abs=0.015)


@pytest.mark.slow
@pytest.mark.xdist_group("weibull fits")
def test_a_forecast_follows_each_units_age():
    rng = np.random.default_rng(0)
    life = 1000 * rng.weibull(2, 300)
    age = np.repeat([200.0, 400], 150)
    time, failed = np.minimum(life, age), life <= age
    fit = sr.fit({"time": time, "failed": failed}, forecast=200, draws=16_000, base_prior="fitted")
    found, draws = fit.to_dict()["nodes"]["system"]["forecast"], fit.draws([200, 400, 600])["system"]
    running = [np.sum(~failed & (age == a)) for a in (200, 400)]
    assert found["expected"] == pytest.approx(np.mean((1 - draws[:, 1:] / draws[:, :-1]) @ running))
    up = weibull_em(time, 1 - failed, [200, 400, 600])["R"]
    assert found["expected"] == pytest.approx((1 - np.divide(up[1:], up[:-1])) @ running, rel=0.03)
    assert found["lower"] < found["expected"] - 1.96 * np.sqrt(0.8 * found["expected"]) < found["upper"]


def test_importance_in_a_series():
    data = {"time": [1, 3, 4, 6, 8, 9], "cause": ["a", "b", "a", "a", "b", None]}
    fit = sr.fit(data, prior_weight=0, at=[7])
    found = fit.to_dict()["nodes"]["a"]["importance"]
    assert [*found["birnbaum"], *found["gain_if_doubled"]] == pytest.approx([0.8, 0.8 * (5 / 6 - 5 / 12)])
    assert fit.to_dict()["improve_first"] == ["a", "b"]  # three failures against two single out neither


@pytest.mark.filterwarnings("error")
def test_a_forecast_is_the_same_when_the_caller_leaves_float64_off():
    data = {"time": [120, 330, 610, 700, 800], "cause": ["a", "b", "a", "b", None], "count": [1, 1, 1, 1, 20]}
    expected = sr.fit(data, method="weibull").forecast(200)
    with jax.enable_x64(False):
        assert sr.fit(data, method="weibull").forecast(200) == expected


@pytest.mark.parametrize(("scale", "on_grid"), [(9000, True), (60, False)])
def test_a_large_systems_forecast_is_that_of_its_draws_hazards(scale, on_grid, monkeypatch):
    """Where lives are so short that several parts fail within one cell, the common grid must not be used."""
    rng, names = np.random.default_rng(0), [f"part{j}" for j in range(14)]
    lives = scale * rng.weibull(1.5, (14, 3000))
    ages = scale / 9000 * rng.choice([400.0, 1100.0], 3000)
    cause = np.where(lives.min(axis=0) < ages, np.array(names)[lives.argmin(axis=0)], "")
    table = {"time": np.minimum(lives.min(axis=0), ages), "cause": cause}
    fit = sr.fit(table, sr.series(*names), method="weibull", draws=200)
    grids, grid_for = [], first_failures.grid_for
    monkeypatch.setattr(first_failures, "grid_for", lambda *given: grids.append(grid_for(*given)) or grids[-1])
    found = fit.ask(forecast=600, periods=40).to_dict()
    assert [grid is not None for grid in grids] == [on_grid]
    running, counts = np.unique(ages[cause == ""], return_counts=True)
    system = [fit.draws(age + np.linspace(0, 600, 41))["system"] for age in running]
    wanted = sum(n * -np.diff(up / up[:, :1]).mean(axis=0) for n, up in zip(counts, system, strict=True))
    assert [period["expected"] for period in found["forecast"]["periods"]] == pytest.approx(wanted, rel=1e-3, abs=1e-6)
    monkeypatch.setattr(first_failures, "COMMON_GRID_PARTS", 99)
    one_by_one = fit.ask(forecast=600).to_dict()
    by_part = [[one["nodes"][name]["forecast"]["expected"] for name in names] for one in (found, one_by_one)]
    assert by_part[0] == pytest.approx(by_part[1], rel=1e-3)


@pytest.mark.parametrize(
    ("pair", "fleet"),
    [([(0.6, 2e5), (3, 6000)], {200: 100_000, 40_000: 1}), ([(25, 500), (1, 3e4)], {100: 10_000, 20_000: 3})],
)
def test_a_few_old_units_do_not_coarsen_a_large_systems_forecast(pair, fleet, monkeypatch):
    """One pair's causes shift within the horizon, and the other's hazard has a kink there."""
    rng, names = np.random.default_rng(0), [f"part{j}" for j in range(14)]
    lives = [scale * rng.weibull(shape, 40) for shape, scale in [*pair, (1, 3e5), *[(3, 3e6)] * 11]]
    table = {
        "time": [*np.concatenate(lives), *fleet],
        "item": [*np.repeat(names, 40), "system", "system"],
        "status": ["failed"] * 560 + ["running"] * 2,
        "count": [1] * 560 + [*fleet.values()],
    }
    fit = sr.fit(table, f"series(parallel(part0, part1), {', '.join(names[2:])})", method="weibull", draws=200)

    def expected():
        found = fit.ask(forecast=720, periods=24).to_dict()
        rows = [*found["forecast"]["periods"], *(found["nodes"][name]["forecast"] for name in names[:3])]
        return [row["expected"] for row in rows]

    on_grid = expected()
    monkeypatch.setattr(first_failures, "COMMON_GRID_PARTS", 99)
    assert on_grid == pytest.approx(expected(), rel=0.02)
