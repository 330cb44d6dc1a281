import jax
import numpy as np
import pytest
from scipy import integrate, stats

import sysrel_jax as sr
from sysrel_jax.estimators import Prior, parametric
from sysrel_jax.model.law import Ages
from sysrel_jax.model.laws.spline import EARLY_STEP, LATE_STEP, Spline


def bathtub(units, seed=0):
    rng = np.random.default_rng(seed)
    return np.minimum(30_000 * rng.weibull(0.5, units), 1000 * rng.weibull(5, units))


def bathtub_reliability(ages):
    return np.exp(-((np.asarray(ages) / 30_000) ** 0.5) - (np.asarray(ages) / 1000) ** 5)


@pytest.fixture(scope="module")
def fit():
    return sr.fit({"time": bathtub(600)}, method="spline", at=[20, 400, 900])


@pytest.mark.parametrize("seed", range(5))
def test_curve_life_and_mean_life_agree_with_integrals_of_the_local_shape(seed):
    rng, law = np.random.default_rng(seed), Spline(6)
    knots, centre, steps, inner = np.sort(rng.uniform(0, 4, 8)), 2.0, rng.normal(0, 0.3, 2), rng.normal(0.3, 0.5, 6)
    own = {"log_hazard": np.array([-1.0]), "log_shapes": inner, "outer_steps": steps, "log_scale": np.zeros(1)}
    own["fixed_knots"] = np.append(knots, centre)
    shapes = np.exp([inner[0] + EARLY_STEP * steps[0], *inner, inner[-1] + LATE_STEP * steps[1]])

    def hazard(x):
        grid = np.union1d([x, centre], knots[(knots - x) * (knots - centre) < 0])
        return np.exp(np.sign(x - centre) * integrate.trapezoid(np.interp(grid, knots, shapes), grid) - 1)

    x = np.linspace(-1, 4.5, 12)
    hazards, state = np.array([hazard(one) for one in x]), law.state(own, Ages(x))
    assert state.up == pytest.approx(np.exp(-hazards), rel=1e-9)
    assert state.change == pytest.approx(np.interp(x, knots, shapes) * hazards * np.exp(-hazards), rel=1e-9)
    assert hazard(law.log_life(own, 0.1).item()) == pytest.approx(-np.log(0.9))
    mean = integrate.quad(lambda x: np.exp(x - hazard(x)), -20, 9, points=knots, limit=200)[0]
    assert np.exp(law.log_mean_life(own)).item() == pytest.approx(mean, rel=1e-5)


def test_a_bathtub_is_followed_where_a_weibull_misses_and_says_so(fit):
    ages = [20, 400, 900]
    lower, upper = fit["system"].band(ages, level=0.99)
    assert ((lower < bathtub_reliability(ages)) & (bathtub_reliability(ages) < upper)).all()
    weibull = sr.fit({"time": bathtub(600)}, method="weibull")
    assert weibull["system"].band([20])[0] > bathtub_reliability(20)
    assert "--method spline" in str(weibull.warnings)


def test_the_hazard_rate_of_a_bathtub_falls_and_rises(fit):
    ages = np.array([5.0, 200, 1000])
    truth, found = 0.5 / np.sqrt(30_000 * ages) + 5 * ages**4 / 1e15, fit["system"].hazard(ages)
    assert found["estimate"][0] > found["estimate"][1] < found["estimate"][2]
    assert found["estimate"] == pytest.approx(truth, rel=0.4)
    assert fit.plot("hazard").axes


def test_the_hazard_rate_of_a_series_of_known_rates_is_their_sum():
    rng = np.random.default_rng(0)
    lives = rng.exponential([100, 300], (20_000, 2))
    table = {"time": lives.min(axis=1), "cause": np.array(["a", "b"])[lives.argmin(axis=1)]}
    found = sr.fit(table, "series(a, b)", method="weibull")["system"].hazard([20, 100])
    assert found["estimate"] == pytest.approx(1 / 100 + 1 / 300, rel=0.03)


def test_a_saved_spline_answers_as_before(fit, tmp_path):
    fit.save(tmp_path / "fit.json")
    assert sr.load(tmp_path / "fit.json").require(0.8, 400) == fit.require(0.8, 400)


def test_one_inspection_gives_about_the_binomial_limits():
    table = {"time": [0, 100], "time_end": [100, None], "failed": [1, 0], "count": [30, 170]}
    band = sr.fit(table, method="spline")["system"].band([100])
    assert np.ravel(band) == pytest.approx(stats.beta.ppf([0.025, 0.975], 170.5, 30.5), abs=0.01)


@pytest.mark.slow
def test_condensed_rows_give_the_empirical_curve_of_a_large_fleet():
    lives, ages = bathtub(30_000), np.array([10, 300, 800, 1100])
    found = sr.fit({"time": lives}, method="spline", draws=1000)["system"].reliability(ages)
    assert found == pytest.approx((lives[:, None] > ages).mean(axis=0), abs=0.003)


@pytest.mark.parametrize("failures", [0, 3])
def test_no_failure_or_one_age_is_refused_with_a_remedy_that_works(failures):
    table = {"time": [500, 500], "failed": [1, 0], "count": [failures, 30]}
    with pytest.raises(sr.InputError, match="--method auto"):
        sr.fit(table, method="spline", draws=1000)
    bound = sr.fit(table, require=(0.92, 499)).to_dict()["requirement"]["lower"]
    assert 0.85 < bound < 0.92


def test_the_mean_life_of_a_curve_with_a_plateau_and_a_cliff():
    shapes = np.array([3, 3, 1e-3, 1e-3, 60, 60])
    own = {"log_hazard": np.array([-0.5]), "log_shapes": np.log(shapes), "outer_steps": np.zeros(2)}
    own |= {"fixed_knots": np.array([-1, 0, 0.5, 1, 5, 5.1, 6, 7, 3]), "log_scale": np.zeros(1)}
    x = np.linspace(-15, 7, 200_001)
    area = integrate.trapezoid(Spline(6).state(own, Ages(x)).up * np.exp(x), x)
    assert np.exp(Spline(6).log_mean_life(own)).item() == pytest.approx(area, rel=1e-4)


def test_a_requirement_rests_only_on_the_units_that_reached_its_age():
    """Wear-out comes after all the units but six were stopped. The early failures alone would promise too much."""
    lives, stopped = bathtub(3000), np.append(np.full(2994, 300.0), np.full(6, 500.0))
    table = {"time": np.minimum(lives, stopped), "failed": lives < stopped}
    reached = (table["time"] >= 500).sum()
    within, past = (sr.fit(table, method="spline", require=(0.5, age)).to_dict() for age in (500, 1100))
    assert within["requirement"]["lower"] == pytest.approx(0.05 ** (1 / reached))
    assert "wear out sharply" in str(within["warnings"])
    assert bathtub_reliability(1100) < 0.5 and not past["requirement"]["met"]
    assert "no requirement is judged" in str(past["warnings"])


def test_wear_out_is_said_to_begin_only_while_most_units_still_run():
    lives = bathtub(1000)
    assert "Wear-out" in str(sr.fit({"time": np.minimum(lives, 750), "failed": lives < 750}, method="spline").warnings)
    parts = np.column_stack([lives, bathtub(1000, 1), bathtub(1000, 2)])
    table = {"time": parts.min(axis=1), "cause": np.array(list("abc"))[parts.argmin(axis=1)]}
    assert "Wear-out" not in str(sr.fit(table, "series(a, b, c)", method="spline").warnings)


def test_rounded_ages_and_few_failures_are_warned_of():
    assert "rounded" in str(sr.fit({"time": np.ceil(bathtub(200) / 200) * 200}, method="spline", draws=1000).warnings)
    few = {"time": [40, 70, 100], "failed": [1, 1, 0], "count": [1, 1, 500]}
    assert "too high more often" in str(sr.fit(few, method="spline", draws=1000).warnings)


@pytest.mark.parametrize(
    "options", [{"prior": "weibull(shape=2, scale=900)"}, {"base_prior": "fitted"}, {"limited": True}]
)
def test_what_a_spline_cannot_take_is_refused_by_name(options):
    with pytest.raises(sr.InputError, match="spline"):
        sr.fit({"time": bathtub(30)}, method="spline", **options)


def test_groups_get_their_own_splines():
    tables = {"a": bathtub(80, 1), "b": 2 * bathtub(80, 2)}
    both = {"time": np.concatenate(list(tables.values())), "lot": np.repeat(list(tables), 80)}
    groups = sr.fit_groups(both, by="lot", method="spline", at=800)
    for name, lives in tables.items():
        alone = sr.fit({"time": lives}, method="spline")["system"].band([800])
        assert np.ravel(groups[name]["system"].band([800])) == pytest.approx(np.ravel(alone), abs=0.015)


@pytest.mark.slow
def test_the_pure_function_runs_under_vmap():
    tables = [bathtub(100, seed) for seed in (1, 2)]
    both = {"time": np.concatenate(tables), "lot": np.repeat(["a", "b"], 100)}
    with jax.enable_x64():
        structure, records, _ = sr.records(both, by="lot")
        like = jax.tree.map(lambda column: column[0], records)

        def curve(one):
            key = jax.random.key(0)
            return parametric(structure, one, Prior(), [400, 900], key=key, families="spline", like=like).reliability

        found = np.asarray(jax.vmap(curve)(records))[:, -1]
    alone = [sr.fit({"time": lives}, method="spline")["system"].reliability([400, 900]) for lives in tables]
    assert found == pytest.approx(np.array(alone), abs=0.006)


@pytest.mark.parametrize(("ratio", "equal"), [(1.0, True), (1.6, False)])
def test_equal_mean_lives(ratio, equal):
    rng = np.random.default_rng(3)
    a, b = rng.weibull(2, 200), ratio * rng.weibull(2, 200)
    table = {"time": np.append(a, b), "item": np.repeat(["a", "b"], 200)}
    found = sr.fit(table, "series(a, b)", method="weibull", compare="a,b").to_dict()["compare"]
    assert (found["p_equal"] > 0.05) == equal
    assert found["p_equal"] == pytest.approx(stats.ttest_ind(a, b, equal_var=False).pvalue, abs=0.12)
    assert found["pairs"][0]["mttf_ratio"]["estimate"] == pytest.approx(a.mean() / b.mean(), rel=0.02)


def test_the_density_has_no_kink_at_the_weibull_curve_where_the_search_for_its_mode_starts():
    law, knots = Spline(4), np.append(np.linspace(0, 4, 6), 2.0)

    def log_rates(log_shapes):
        own = {"log_hazard": np.zeros(1), "log_shapes": log_shapes, "outer_steps": np.zeros(2), "fixed_knots": knots}
        return jax.numpy.log(law.state(own, Ages(np.linspace(0.2, 3, 9))).change).sum()

    nearby = np.array([1e-7, -1e-7, 2e-7, 0])
    assert np.abs(jax.grad(log_rates)(np.zeros(4)) - jax.grad(log_rates)(nearby)).max() < 1e-4
