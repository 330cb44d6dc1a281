"""The default prior and its samplers, against brute force, closed forms and each other."""

import numpy as np
import pytest
from scipy import optimize, stats

import sysrel_jax as sr
from tests.estimators.oracles import CalibratedGrid

INF = np.inf
FLEET = [(t, t, 1) for t in (40, 130, 310, 520, 760)] + [(800, INF, 50_000)]
MIXED_AGES = [(230, 230, 1), (410, 410, 1), (900, 900, 1), (300, INF, 900), (700, INF, 400), (1500, INF, 30)]
COMPLETE = [(t, t, 1) for t in (52, 71, 88, 97, 130)]
MONTHLY = [(0, 1, 3), (1, 2, 2), (2, 3, 4), (3, 4, 1), (4, INF, 5000)]


def table(rows, item=None):
    start, end, count = np.array(rows, float).T
    columns = {
        "time": start,
        "time_end": np.where(np.isinf(end), start, end),
        "failed": np.isfinite(end),
        "count": count,
    }
    return columns if item is None else columns | {"item": [item] * len(rows)}


def joined(*tables):
    return {key: np.concatenate([one[key] for one in tables]) for key in tables[0]}


@pytest.mark.parametrize(
    ("rows", "family", "sampler", "age"),
    [
        (FLEET, "weibull", "quadrature", 5000),
        (MIXED_AGES, "weibull", "quadrature", 2000),
        (COMPLETE, "weibull", "quadrature", 40),
        ([(60, 60, 1), (100, INF, 9)], "weibull", "quadrature", 150),
        (MONTHLY, "weibull", "importance", 24),
        (MIXED_AGES, "lognormal", "importance", 2000),
        (COMPLETE, "loglogistic", "importance", 40),
    ],
)
def test_limits_are_the_quantiles_of_a_brute_force_posterior(rows, family, sampler, age):
    draws = 4000 if sampler == "quadrature" else 40_000  # puts the tolerances at five Monte Carlo errors
    result, grid = sr.fit(table(rows), method=family, at=[age], draws=draws).to_dict(), CalibratedGrid(rows, family)
    node = result["nodes"]["system"]
    assert (result["base_prior"], result["sampler"]) == ("calibrated", sampler)
    assert 1 - node["reliability"][0] == pytest.approx(1 - grid.weights @ grid.reliability(age), rel=0.03)
    for values, limits in (
        (grid.reliability(age), {k: node[k][0] for k in ("lower", "upper")}),
        (grid.life(0.1), node["b10"]),
    ):
        shares = [grid.share_below(values, limits[side]) for side in ("lower", "upper")]
        assert shares == pytest.approx([0.025, 0.975], abs=0.004)
    assert grid.share_below(grid.life(0.1), node["b10"]["estimate"]) == pytest.approx(0.5, abs=0.012)


@pytest.mark.parametrize("sampler", ["importance", pytest.param("nuts", marks=pytest.mark.slow)])
def test_the_samplers_agree_with_quadrature(sampler):
    options = {"method": "weibull", "at": [500, 2000], "draws": 20_000}
    exact, drawn = (sr.fit(table(MIXED_AGES), sampler=name, **options) for name in ("auto", sampler))
    assert drawn.to_dict()["sampler"] == sampler and drawn.to_dict()["diagnostics"]["converged"]
    for ours, theirs in zip(exact.draws([500, 2000])["system"].T, drawn.draws([500, 2000])["system"].T, strict=True):
        assert stats.ks_2samp(ours, theirs).statistic < 0.02


@pytest.mark.parametrize("family", ["weibull", pytest.param("lognormal", marks=pytest.mark.slow)])
def test_numpy_and_jax_run_the_same_fit(family):
    fit, problem = (make(table(MIXED_AGES), method=family, at=[500, 2000], seed=3) for make in (sr.fit, sr.prepare))
    np.testing.assert_allclose(problem.reliability({})["system"], fit["system"].reliability([500, 2000]), atol=1e-6)


def test_no_failure_and_a_known_shape_give_the_weibayes_bound():
    prior = {"unit": {"shape": [1.999, 2.001]}}
    asked = sr.fit(table([(1000, INF, 8)]), "unit", prior=prior, require="0.9@500", level=0.9).to_dict()["requirement"]
    assert asked["met"] and asked["identified"] and asked["lower"] == pytest.approx(0.1 ** (1 / 32), abs=1e-3)


def test_a_thinly_tested_part_holds_the_bound_down_and_is_named():
    data = joined(table([(1000, INF, 3)], "motor"), table([(400, 400, 1), (1000, INF, 299)], "supply"))
    fit = sr.fit(data, "series(motor, supply)", method="weibull", require="0.95@1000")
    asked = fit.to_dict()["requirement"]
    assert not asked["met"] and asked["lower"] == pytest.approx(0.05 ** (1 / 3), abs=0.01)
    assert asked["bottleneck"] == "motor" and "test that part" in " ".join(repr(fit).split())


def test_an_unfailed_part_cannot_be_judged_past_its_tests():
    data = joined(table([(500, INF, 300)], "a"), table(COMPLETE, "b"))
    verdicts = [
        sr.fit(data, "series(a, b)", method="weibull", require=(0.001, t)).to_dict()["requirement"] for t in (50, 501)
    ]
    assert [(one["identified"], one["met"]) for one in verdicts] == [(True, True), (False, False)]


def test_a_vendors_mtbf_makes_an_exponential_part():
    prior = {"supply": {"guess": "exponential(mean=100000)"}}
    fit = sr.fit(table(MIXED_AGES, "fan"), "series(fan, supply)", method="weibull", prior=prior, at=[1000])
    assert fit["supply"].reliability(1000) == pytest.approx(100 / 101, abs=3e-4)
    assert any("taken as an exponential part" in text for text in fit.warnings)
    assert "shape" not in fit.to_dict()["nodes"]["supply"]


def test_the_printed_parameters_imply_about_the_printed_b10():
    node = sr.fit(table(MIXED_AGES), method="weibull").to_dict()["nodes"]["system"]
    implied = node["scale"]["estimate"] * (-np.log(0.9)) ** (1 / node["shape"]["estimate"])
    assert implied == pytest.approx(node["b10"]["estimate"], rel=0.05)


@pytest.mark.parametrize("unit", [1e-9, 3600.0])
def test_the_time_unit_changes_nothing(unit):
    scaled = [(start * unit, end * unit, count) for start, end, count in MONTHLY]
    bands = [sr.fit(table(rows), method="weibull")["system"].band(24 * u) for rows, u in ((MONTHLY, 1), (scaled, unit))]
    np.testing.assert_allclose(*bands, atol=1e-5)


@pytest.mark.parametrize("seed", range(8))
def test_series_limits_never_pass_a_parts_and_clean_tests_never_lower_them(seed):
    rng = np.random.default_rng(seed)
    parts = {}
    for name, failures in zip("abc", (rng.integers(1, 6), *rng.integers(0, 3, 2)), strict=True):
        parts[name] = [(t, t, 1) for t in rng.uniform(5, 95, failures)] + [(100, INF, int(10 ** rng.uniform(0.5, 3)))]

    def lower(parts):
        fit = sr.fit(joined(*(table(rows, name) for name, rows in parts.items())), "series(a, b, c)", method="weibull")
        return {name: fit[name].band(100)[0] for name in fit}

    before = lower(parts)
    assert all(before["system"] <= limit for limit in before.values())
    for name, rows in parts.items():
        after = lower(parts | {name: [*rows, (100, INF, rows[-1][2])]})
        assert after[name] > before[name] and 1 - after["system"] < 1.05 * (1 - before["system"])


def test_the_fitted_prior_warns_of_heavy_censoring_and_excludes_the_calibrated():
    assert any("too narrow" in text for text in sr.fit(table(MONTHLY), base_prior="fitted").warnings)
    with pytest.raises(sr.InputError, match="--base-prior fitted"):
        sr.fit(table(FLEET), base_prior="calibrated", engine="em")


def test_many_thin_modes_are_warned_of_past_the_records():
    data = {"time": [*range(10, 90, 10), 100], "cause": [*"aabbccdd", None], "count": [1] * 8 + [500]}
    for age, warned in ((90, False), (200, True)):
        assert (
            any("might wear out sharply" in text for text in sr.fit(data, method="weibull", at=[age]).warnings)
            == warned
        )


@pytest.mark.parametrize("rows", [FLEET, MONTHLY, [(1, 1, 2), (2, 2, 5), (3, INF, 10**12)]])
def test_maximum_likelihood_is_scipys(rows):
    start, end, count = np.array(rows, float).T

    def minus_log_likelihood(logs):
        life = stats.weibull_min(np.exp(logs[0]), scale=np.exp(logs[1]))
        with np.errstate(all="ignore"):
            each = np.where(start == end, life.logpdf(end), np.log(life.cdf(end) - life.cdf(start)))
            return -np.where(np.isinf(end), life.logsf(start), each) @ count

    result = sr.fit(table(rows), method="weibull").to_dict()
    ours = np.log([result["nodes"]["system"][key]["mle"] for key in ("shape", "scale")])
    best = optimize.minimize(
        minus_log_likelihood, ours + 0.05, method="Nelder-Mead", options={"xatol": 1e-7, "fatol": 1e-10}
    )
    np.testing.assert_allclose(ours, best.x, atol=1e-3)
    assert result["maximum_likelihood"] == pytest.approx(
        {"log_likelihood": -best.fun, "aic": 4 + 2 * best.fun}, abs=1e-5
    )


def test_no_maximum_is_null():
    data = joined(table([(500, INF, 30)], "a"), table(COMPLETE, "b"))
    result = sr.fit(data, "series(a, b)", method="weibull").to_dict()
    assert result["maximum_likelihood"] == {"log_likelihood": None, "aic": None}
    assert result["nodes"]["a"]["shape"]["mle"] is None and result["nodes"]["b"]["shape"]["mle"] > 1


def test_a_test_that_failed_at_one_level_gives_the_milder_level_its_classical_bound():
    """With the milder level as the use, its 20 unfailed units alone would show 0.05^(1/20). The prior adds no hope."""
    data = {"time": [*np.linspace(0.1, 0.9, 10), 1.0], "failed": [True] * 10 + [False], "count": [1] * 10 + [20]}
    options = {"stress": "volts=power", "use": "volts=5", "prior": {"system": {"family": "exponential"}}}
    asked = sr.fit(data | {"volts": [10] * 10 + [5]}, **options, draws=20_000).require(0.5, 1.0)
    mild, hot = np.meshgrid(np.geomspace(1e-5, 30, 1500), np.geomspace(1, 50, 300))  # the failures expected
    total, slope = mild + hot, np.log(hot / 5 / (mild / 20))
    prior = (total / (1 + total / 600)) ** (1 / 3 - 1) / np.sqrt(1 + total / 600) * mild / (1 + mild / 400)
    weights = (hot**10 * np.exp(-total - (slope / 20) ** 2 / 2) * prior).sum(axis=0)
    expected = np.interp(0.95, np.cumsum(weights) / weights.sum(), mild[0])
    assert -20 * np.log(asked["lower"]) == pytest.approx(expected, rel=0.05)
    assert asked["lower"] == pytest.approx(0.05 ** (1 / 20), abs=0.015) and not asked["identified"]


def test_a_limited_population_that_has_not_levelled_off_is_bounded_like_a_poisson_count():
    rows = [(t, t, 1) for t in (0.5, 0.8, 0.95)] + [(1.0, INF, 2000)]
    lower = sr.fit(table(rows), method="weibull", limited=True, draws=20_000).require(0.5, 1.0)["lower"]
    assert 2003 * (1 - lower) == pytest.approx(stats.gamma.ppf(0.95, 3.5), rel=0.05)
