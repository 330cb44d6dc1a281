"""Fits of dependent parts, against SciPy's likelihoods, grids and refits."""

import jax
import numpy as np
import pytest
from scipy import optimize, special, stats

import sysrel_jax as sr
from sysrel_jax.estimators import Prior, Structure, dirichlet, parametric, with_shared
from sysrel_jax.evidence.coincidences import coincidences

PAIR = "parallel(pump*2)"
KNOWN = {"pump": {"known": "exponential(mean=2000)"}}


def flood(**factor):
    return {"flood": {"parts": ["pump"], **factor}}


@pytest.fixture(scope="module")
def pairs():
    """600 pairs of exponential pumps of mean 2000, with a beta factor of 0.1, watched to 1000."""
    rng = np.random.default_rng(0)
    own, shock = rng.exponential(2000 / 0.9, (2, 600)).max(axis=0), rng.exponential(2000 / 0.1, 600)
    life = np.minimum(own, shock)
    return {"time": np.minimum(life, 1000), "cause": np.where(life > 1000, "", np.where(shock < own, "flood", "pump"))}


@pytest.fixture(scope="module")
def pump_tests():
    life = np.random.default_rng(1).exponential(2000, 400)
    return {"item": ["pump"] * 400, "time": np.minimum(life, 600), "failed": life < 600}


def log_likelihood(table, rate, beta):
    """Of the pairs, for arrays of rates and beta factors."""
    t, rate, beta = table["time"], np.asarray(rate)[..., None], np.asarray(beta)[..., None]
    own = -np.expm1(-(1 - beta) * rate * t)
    by_cause = {"": 1 - own**2, "flood": beta * rate * (1 - own**2), "pump": 2 * (1 - beta) * rate * own * (1 - own)}
    return np.sum(
        np.log(sum(np.where(table["cause"] == name, term, 0) for name, term in by_cause.items())) - beta * rate * t,
        axis=-1,
    )


def test_a_learned_beta_factor_has_the_posterior_of_a_grid(pairs):
    found = sr.fit(pairs, PAIR, prior=KNOWN, shared=flood()).to_dict()["shared"]["flood"]
    log_odds = np.linspace(-5, 0, 2001)
    low, high = special.logit([0.01, 0.2])
    prior = stats.norm((low + high) / 2, (high - low) / 2 / stats.norm.ppf(0.95)).logpdf(log_odds)
    logs = log_likelihood(pairs, 1 / 2000, special.expit(log_odds))
    wanted = special.expit(np.interp([0.5, 0.025, 0.975], special.softmax(logs + prior).cumsum(), log_odds))
    assert [found["beta_factor"][key] for key in ("estimate", "lower", "upper")] == pytest.approx(wanted, rel=0.02)
    assert found["beta_factor"]["mle"] == pytest.approx(special.expit(log_odds[logs.argmax()]), rel=0.003)
    assert found["source"] == "records"


def test_a_stated_factor_enters_the_likelihood_and_survives_saving(pairs, tmp_path):
    fit = sr.fit(pairs, PAIR, method="exponential", shared=flood(beta_factor=0.2), at=500)
    best = optimize.minimize_scalar(lambda x: -log_likelihood(pairs, np.exp(x), 0.2), bounds=(-10, -5))
    assert fit.to_dict()["maximum_likelihood"]["log_likelihood"] == pytest.approx(-best.fun, abs=1e-4)
    fit.save(tmp_path / "fit.json")
    again = sr.load(tmp_path / "fit.json").ask(at=500)
    assert again.to_dict()["nodes"]["system"] == fit.to_dict()["nodes"]["system"]


def test_a_range_that_the_records_cannot_narrow_is_said_to_be_the_prior(pump_tests):
    fit = sr.fit(pump_tests, PAIR, shared=flood(beta_factor=[0.02, 0.1]), level=0.9)
    factor = fit.to_dict()["shared"]["flood"]["beta_factor"]
    assert (factor["lower"], factor["upper"]) == pytest.approx((0.02, 0.1), rel=0.04)
    assert any("add nothing" in text for text in fit.warnings)


def test_a_common_cause_that_no_record_names_is_warned_of(pairs):
    unnamed = pairs | {"cause": np.char.replace(pairs["cause"], "flood", "pump")}
    assert any("pump|flood" in text for text in sr.fit(unnamed, PAIR, shared=flood()).warnings)
    # The flag's groups have no name, so there a member's failure may be the common cause's.
    masked = pairs | {"cause": np.where(pairs["cause"] == "", "", "?")}
    by_flag, by_mask = sr.fit(unnamed, PAIR, common_cause=0.1), sr.fit(masked, PAIR, shared=flood(beta_factor=0.1))
    assert by_flag.to_dict()["maximum_likelihood"] == pytest.approx(by_mask.to_dict()["maximum_likelihood"])


@pytest.mark.parametrize("systems", [0, 40])
def test_a_refit_at_the_break_even_factor_just_meets_the_requirement(pump_tests, systems):
    table = {
        key: [*column, *[last] * systems]
        for (key, column), last in zip(pump_tests.items(), ("system", 300, False), strict=True)
    }
    fit = sr.fit(table, PAIR, require=(0.96, 300))
    beta = fit.to_dict()["requirement"]["break_even_beta"]
    assert sr.fit(table, PAIR, common_cause=beta).require(0.96, 300)["lower"] == pytest.approx(0.96, abs=5e-4)
    assert f"beta factor above {beta:.2g}" in " ".join(str(fit).split())


def test_a_verdict_that_the_systems_own_tests_show_has_no_break_even():
    table = {"time": [100.0], "status": ["running"], "count": [500]}
    assert sr.fit(table, "parallel(a, b)", require=(0.9, 100)).to_dict()["requirement"]["break_even_beta"] is None


def test_unfailed_parts_bound_a_common_cause_too():
    table = {"item": ["pump"], "time": [100.0], "status": ["running"], "count": [30]}
    fit = sr.fit(table, PAIR, common_cause=0.2, prior={"pump": {"shape": [1, 1.01]}})
    up = 0.05 ** (1 / 30)
    assert fit.require(0.9, 100)["lower"] == pytest.approx(up**0.2 * (1 - (1 - up**0.8) ** 2), abs=1e-3)


def test_the_questions_of_a_standby_pair_follow_its_gamma_life(pump_tests):
    table = {
        key: [*column, last] for (key, column), last in zip(pump_tests.items(), ("system", 100, False), strict=True)
    }
    fit = sr.fit(table, "standby(pump*2)", method="exponential", at=900, proof_test=900, draws=400)
    life, found = stats.gamma(2, scale=-1 / np.log(fit.draws(1)["pump"])), fit.to_dict()["nodes"]
    assert found["system"]["mttf"]["estimate"] == pytest.approx(np.median(life.mean()), rel=1e-4)
    assert found["system"]["pfd"]["upper"] == pytest.approx(
        np.quantile(life.cdf(np.arange(0.5, 900)).mean(axis=1), 0.975), rel=1e-4
    )
    assert found["pump"]["importance"]["gain_if_doubled"][0] == pytest.approx(
        np.mean(life.cdf(900) - life.cdf(450)), rel=1e-4
    )
    assert fit.forecast(800)["expected"] == pytest.approx(np.mean(1 - life.sf(900) / life.sf(100)), rel=1e-4)
    assert fit["system"].hazard([900])["estimate"] == pytest.approx(np.median(life.pdf(900) / life.sf(900)), rel=1e-4)


def test_the_derivative_in_a_stated_factor_is_that_of_refits(pairs):
    def fit(beta):
        return sr.fit(pairs, PAIR, method="exponential", shared=flood(beta_factor=beta), at=300)

    below, above = (fit(beta).to_dict()["nodes"]["system"] for beta in (0.08, 0.12))
    found, name = fit(0.1).sensitivity()["system"], "shared.flood.beta_factor"
    for slope, key in (found["sensitivity"], "reliability"), (found["sensitivity_of"]["lower"], "lower"):
        assert slope[name][0] == pytest.approx((above[key][0] - below[key][0]) / 0.04, rel=0.05)


@pytest.mark.slow
def test_the_pure_function_under_jit_vmap_and_grad(pairs):
    structure, records, _ = sr.records(pairs, with_shared(Structure.of(PAIR), "flood", ["pump"], beta_factor=0.1))

    def results(beta):
        prior = Prior(shared={"flood": {"beta_factor": beta}})
        found = parametric(structure, records, prior, [300.0], key=jax.random.key(0), families="exponential")
        return jax.numpy.stack([found.reliability[-1, 0], found.bound()[-1, 0]])

    below, above = jax.jit(jax.vmap(results))(np.array([0.08, 0.12]))
    np.testing.assert_allclose(jax.jit(jax.jacrev(results))(0.1), (above - below) / 0.04, rtol=0.05)


@pytest.mark.slow
def test_a_study_simulates_the_true_dependence_and_shows_what_ignoring_it_costs():
    spec = {"system": PAIR, "method": "weibull", "at": [200], "truth": {"pump": "exponential(mean=2000)"}}
    spec |= {"test": [{"item": "pump", "units": 300, "stop": 1000}, {"units": 20, "stop": 200}], "draws": 400}
    spec |= {"true_shared": flood(beta_factor=0.1), "replicates": 60}
    modelled, ignored = (
        sr.study(spec | own, progress=False).to_dict()["nodes"]["system"]
        for own in ({"shared": flood(beta_factor=0.1)}, {})
    )
    assert modelled["truth"] == ignored["truth"] == pytest.approx([np.exp(-0.01) * (1 - np.expm1(-0.09) ** 2)])
    assert ignored["coverage"][0] < 0.6 < 0.85 < modelled["coverage"][0]


@pytest.mark.parametrize("method", ["dirichlet", "beta-stacy"])
def test_the_methods_without_a_family_refuse_dependence_by_name(method):
    table = {"time": [1.0, 2.0, 3.0], "cause": ["a", "b", "a"]}
    with pytest.raises(sr.InputError, match=f"{method} method cannot use .*a standby block"):
        sr.fit(table, "standby(a, b)", method=method)
    with pytest.raises(sr.InputError, match=f"{method} method cannot use a common cause"):
        sr.fit(table, "parallel(a, b)", method=method, common_cause=0.1)
    with pytest.raises(sr.InputError, match="takes independent parts"):
        dirichlet(*sr.records(table, "standby(a, b)")[:2], Prior(), [1.0])


@pytest.mark.parametrize("step", [0.001, 1, 10, 168 / 24])
def test_rounding_alone_seldom_looks_like_a_common_cause(step):
    rng, structure = np.random.default_rng(2), Structure.of("parallel(a, b)")

    def found(size, shared):
        ages = np.ceil(rng.weibull(2, (2, size)) * 1000 / step) * step
        ages[1, :shared] = ages[0, :shared]
        return any(
            coincidences(*sr.records({"item": np.repeat(["a", "b"], size), "time": ages.ravel()}, structure)[:2])
        )

    assert sum(found(size, 0) for size in [5, 20, 80, 400] * 5) == 0
    assert found(10, 8)


def test_the_reports_diagram_shows_groups_and_spares(pump_tests, tmp_path):
    known = {"fan": KNOWN["pump"]}
    fit = sr.fit(
        pump_tests, "series(parallel(pump*2), standby(fan*2))", prior=known, shared={"<b>": flood()["flood"]}, draws=40
    )
    fit.report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert page.count('class="shared"') == 2
    assert "cold standby" in page
    assert "except where this report names a shared group" in page
    assert "<b>" not in page.replace("&lt;b&gt;", "").partition("<svg")[2].partition("</svg>")[0]


def test_like_units_that_fail_together_are_found_but_inspections_are_not():
    def found(system, **table):
        return list(coincidences(*sr.records(table, system)[:2]))

    ages = [137.2, 301.8, 366.3, 455.1, 612.9, 731.4, 770.6]
    assert found(PAIR, item=["pump"] * 7, time=ages, count=[2, 1, 1, 2, 2, 1, 1]) == [(0, 0, 3)]
    assert not found("series(pump*2)", item=["pump"] * 7, time=ages, count=[2, 1, 1, 2, 2, 1, 1])
    assert not found("parallel(a, b)", item=list("aaabbb"), time=[168, 500, 1000] * 2, count=[1, 2, 4, 2, 1, 3])


def test_a_group_without_the_system_tests_of_the_others_has_its_own_break_even(pump_tests):
    table = {
        key: [*column] * 2 + [last]
        for (key, column), last in zip(pump_tests.items(), ("system", 300, False), strict=True)
    }
    groups = sr.fit_groups(table | {"lot": ["A"] * 400 + ["B"] * 401}, PAIR, by="lot")
    alone = sr.fit(pump_tests, PAIR).require(0.96, 300)["break_even_beta"]
    assert groups["A"].require(0.96, 300)["break_even_beta"] == pytest.approx(alone, rel=0.05)


def test_a_common_cause_still_fails_the_other_members_of_a_part_that_is_taken_out(pump_tests):
    model = {"prior": {name: {"reliability": 0.9} for name in "ab"}, "without": ["pump"], "method": "weibull"}
    shared = {"flood": {"parts": ["pump", "a", "b"], "beta_factor": 0.2}}
    fit = sr.fit(pump_tests, "k_of_n(2, pump, a, b)", shared=shared, **model)

    def pair(beta):
        return 0.9**beta * (1 - (1 - 0.9 ** (1 - beta)) ** 2)

    assert fit.require(0.5, 300)["lower"] == pytest.approx(pair(0.2))
    verdict = sr.fit(pump_tests, "k_of_n(2, pump, a, b)", **model).require(pair(0.1), 300)
    assert verdict["break_even_beta"] == pytest.approx(0.1, rel=0.02)


def test_the_break_even_factor_is_found_where_the_bound_dips_and_comes_back():
    life = 2000 * np.random.default_rng(2).weibull(2.5, (2, 1000)).max(axis=0)
    table, options = {"time": np.minimum(life, 1500), "failed": life < 1500}, {"method": "weibull", "draws": 1000}

    def unreliability(beta):
        return 1 - sr.fit(table, PAIR, common_cause=beta, **options).require(0.5, 50)["lower"]

    most = 0.9 * unreliability(0.07)
    assert max(map(unreliability, (0.02, 0.2, 1.0))) < most
    beta = sr.fit(table, PAIR, **options).require(1 - most, 50)["break_even_beta"]
    assert beta < 0.07 and unreliability(beta) == pytest.approx(most, rel=0.15)


def test_vary_keeps_to_the_correlations_that_can_be_fitted(pump_tests):
    with pytest.raises(sr.InputError, match=r"to 0.99, and a correlation above 0.9 cannot be fitted"):
        sr.fit(pump_tests, PAIR, shared=flood(correlation=0.3), vary="shared.flood.correlation=0:0.99").to_dict()


def test_a_verdict_that_rests_on_a_spare_says_that_no_common_cause_is_allowed_for(pump_tests):
    fit = sr.fit(pump_tests, "pumps = standby(pump*2)", draws=500, require=(0.95, 300))
    assert fit.to_dict()["requirement"]["independent_blocks"] == ["pumps"]
    assert "The spares in pumps are taken to share no cause" in " ".join(str(fit).split())


def test_each_groups_verdict_is_printed_with_its_break_even_and_its_chance_of_failure_on_demand(pump_tests):
    table = pump_tests | {"site": ["north"] * 300 + ["south"] * 100}
    found = sr.fit_groups(table, PAIR, by="site", draws=500, require=(0.9, 300), proof_test=300)
    south, printed = found.to_dict()["groups"]["south"], " ".join(str(found).split())
    assert f"above {south['requirement']['break_even_beta']:.2g} would undo it for south" in printed
    assert f"{south['nodes']['system']['pfd']['upper']:.3g})" in printed


def test_a_large_table_is_judged_by_its_earliest_failures():
    ages, item = np.random.default_rng(3).weibull(2, (2, 30_000)), np.repeat(["a", "b"], 30_000)
    assert not list(coincidences(*sr.records({"item": item, "time": ages.ravel()}, "parallel(a, b)")[:2]))
    ages[1, :3000] = ages[0, :3000]
    assert list(coincidences(*sr.records({"item": item, "time": ages.ravel()}, "parallel(a, b)")[:2]))
