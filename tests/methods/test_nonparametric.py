"""Fits by the Dirichlet and beta-Stacy methods on thin data, with known parts, and under changed questions."""

from functools import partial

import jax
import numpy as np
import pytest
from scipy import stats

import sysrel_jax as sr
from sysrel_jax.evidence.records import pad
from sysrel_jax.methods import derivatives
from sysrel_jax.methods.posterior import posterior_of
from sysrel_jax.methods.runtime import call

PAIR, NESTED = "series(valve, board)", "series(a, parallel(b, series(c, d)))"


def thin(valves, boards=398):
    items = {"item": ["valve", "board", "board"], "count": [valves, boards, 2]}
    return items | {"time": [600, 600, 150], "status": list("SSF")}


def test_a_thinly_tested_part_holds_the_limit_down_and_is_named():
    fit = sr.fit(thin(4), PAIR, require="0.9@600", at=[600])
    found = fit.to_dict()["requirement"]
    assert not found["met"] and 0.46 < found["lower"] < 0.05 ** (1 / 4)
    assert fit._posterior.bottleneck(600.0) == 0
    assert sr.fit(thin(300), PAIR)._posterior.bottleneck(600.0) is None
    assert sr.fit(thin(3000, boards=8), PAIR)._posterior.bottleneck(600.0) == 1


def test_a_b_lifes_limit_ends_where_the_units_do():
    data = {"time": [40, 100, 1000], "status": list("FSS"), "count": [6, 590, 4]}
    assert sr.fit(data, prior_weight=0)["system"].b_life()["lower"] == pytest.approx(100)


def test_coarse_times_are_warned_of_only_when_they_matter():
    ties = {"time": [1, 1, 2, 2, 3, 3], "cause": list("ababab")}
    coarse = sr.fit(ties | {"count": [6, 160, 50, 80, 110, 35]})
    fleet = sr.fit({"time": [*ties["time"], 4], "cause": [*ties["cause"], None], "count": [*[30] * 6, 10**5]})
    assert "time_end" in " ".join(coarse.warnings) and "time_end" not in " ".join(fleet.warnings)


def test_systems_that_outlive_the_records_earn_one_note_and_no_warning(tmp_path):
    fit = sr.fit({"time": [1, 2, 3, 4], "cause": ["a", "b", "a", None], "count": [1, 1, 1, 7]}, at=[2])
    fit.save(tmp_path / "fit.json")
    for found in (fit.to_dict(), sr.load(tmp_path / "fit.json").ask(at=[3]).to_dict()):
        assert not found["warnings"] and sum("outlive the records" in note for note in found["notes"]) == 1


KNOWN = {"supply": {"known": "exponential(mean=50000)"}, "switch": {"reliability": 0.995}}


def test_known_parts_are_exact_at_every_age():
    data = {"item": ["fan", "fan"], "time": [400, 1000], "status": list("FS"), "count": [2, 18]}
    fit = sr.fit(data, "series(fan, supply, switch)", prior=KNOWN, method="beta-stacy", at=[0, 300, 1000, 9000])
    nodes, supply = fit.to_dict()["nodes"], np.exp(-np.array([0, 300, 1000, 9000]) / 50000)
    for key in ("reliability", "lower", "upper"):
        np.testing.assert_allclose([nodes["supply"][key], nodes["switch"][key]], [supply, [0.995] * 4], rtol=1e-14)
    assert all(nodes["supply"]["identified"]) and nodes["system"]["identified"] == [True, True, True, False]
    assert nodes["supply"]["b10"]["lower"] == pytest.approx(-50000 * np.log(0.9))
    assert nodes["supply"]["mttf"]["upper"] == 50000 and nodes["switch"]["b10"]["estimate"] is None
    np.testing.assert_allclose(nodes["system"]["reliability"], 0.995 * supply * [1, 1, 0.9, 0.9])
    np.testing.assert_allclose(nodes["system"]["lower"], 0.995 * supply * nodes["fan"]["lower"], atol=0.015)
    assert not any("neither a test" in warning for warning in fit.warnings)


@pytest.mark.parametrize(
    ("item", "options", "message"),
    [
        ("supply", {"method": "beta-stacy"}, "row 1.*'supply', whose reliability is given as known"),
        ("system", {"method": "beta-stacy", "rule": "paper"}, "row 1.*no weight"),
        ("system", {"method": "beta-stacy", "without": "fan"}, "row 1.*cannot take 'fan' out"),
        ("system", {"method": "dirichlet"}, "cannot use a known part"),
    ],
)
def test_rows_that_an_exact_part_makes_unusable(item, options, message):
    with pytest.raises(sr.InputError, match=message):
        sr.fit({"item": [item], "time": [1], "status": ["S"]}, "series(fan, supply, switch)", prior=KNOWN, **options)


@pytest.mark.parametrize("method", ["dirichlet", "beta-stacy"])
def test_survivors_are_a_sample_of_their_own(method):
    options = {"method": method, "prior_weight": 0, "b_life": 50, "at": [3, 12.5, 20.5]}
    found = sr.fit({"time": np.arange(1.0, 26)}, survived=10, **options).to_dict()["nodes"]["system"]
    assert [found[key][0] for key in ("reliability", "lower", "upper")] == [1, 1, 1]
    for i, working in ((1, 13), (2, 5)):
        expected = working / 15, *stats.binomtest(working, 15).proportion_ci()
        assert [found[key][i] for key in ("reliability", "lower", "upper")] == pytest.approx(expected, abs=1e-6)
    assert found["b50"] == {"estimate": 18, "lower": 14, "upper": 22}
    assert found["b10"]["lower"] == pytest.approx(10) and found["mttf"]["estimate"] == pytest.approx(18, abs=1e-4)


def test_a_mode_designed_out_is_a_withdrawal():
    time, cause = np.arange(1.0, 31), np.array(list("abcab" * 6))
    options = {"prior_weight": 0, "at": [8.5, 21.5]}
    found = sr.fit({"time": time, "cause": cause}, without="a", **options).to_dict()["nodes"]
    expected = sr.fit({"time": time, "failed": cause != "a"}, **options).to_dict()["nodes"]["system"]
    for key in ("reliability", "lower", "upper"):
        assert found["a"][key] == [1, 1] and found["system"][key] == pytest.approx(expected[key], abs=1e-6)
    assert found["system"]["subdistribution"] == pytest.approx(1 - np.array(expected["reliability"]), abs=1e-6)


def system_records(count=60):
    life = np.random.default_rng(0).weibull(1.5, (count, 4)) * [3, 2, 2, 2.5]
    time = np.minimum(life[:, 0], np.maximum(life[:, 1], life[:, 2:].min(axis=1)))
    return {"time": time, "cause": np.array(list("abcd"))[(life == time[:, None]).argmax(axis=1)]}


def part_records():
    time = np.random.default_rng(0).weibull(1.5, 60) * 2
    return {"time": time, "item": list("abcd" * 15)}


@pytest.mark.slow
@pytest.mark.parametrize("data", [system_records(), part_records()], ids=["dirichlet", "beta-stacy"])
def test_a_nested_system_of_survivors_without_a_part(data):
    system, at = "series(a, parallel(b, series(c, d)))", np.array([0.8, 1.5, 2.2])
    plain, changed = sr.fit(data, system), sr.fit(data, system, without="c", survived=0.8)

    def conditional(parts):
        up = parts["a"] * (1 - (1 - parts["b"]) * (1 - parts["d"]))
        return up / up[..., :1]

    up = changed["system"].reliability(at)
    np.testing.assert_allclose(up, conditional({name: plain[name].reliability(at) for name in "abd"}), atol=1e-5)
    draws, (lower, upper) = conditional(plain.draws(at)), changed["system"].band(at)
    np.testing.assert_allclose(changed.draws(at)["system"].std(axis=0), draws.std(axis=0), rtol=0.1)
    low, high = np.quantile(draws, [0.025, 0.975], axis=0)
    assert np.all((lower <= low) & (upper >= high - 0.01) & (upper - lower <= 1.6 * (high - low)))


@pytest.mark.slow
@pytest.mark.parametrize("data", [system_records(12), part_records()], ids=["dirichlet", "beta-stacy"])
def test_limits_and_lives_as_functions_of_the_prior(data):
    options = {"prior": "weibull(shape=2, scale=1.5)", "prior_weight": 3, "at": [0], "draws": 400}
    fit = sr.fit(data, "series(a, parallel(b, series(c, d)))", **options)
    posterior, at, key = fit._posterior, np.array([0.7, 1.4]), jax.random.key(0)
    method, prior, records = posterior.method, posterior.prior, posterior.records

    def results(values):
        changed = prior.with_parameters(values)
        return {
            "band": derivatives.limits(method, key, records, changed, at, 0.95),
            "life": derivatives.life(method, key, records, changed, 0.1, 0.95),
            "mttf": derivatives.mean_life(method, key, records, changed, 0.95),
        }

    along = partial(call, jax.jit(lambda values, direction: jax.jvp(results, (values,), (direction,))))
    values = {name: float(value) for name, value in prior.parameters().items()}
    found, curves = along(values, values)[0], posterior.curves(at)
    np.testing.assert_allclose(found["band"], [curves.lower, curves.upper], atol=1e-8)
    for name, expected in (("life", posterior.life(0.1)), ("mttf", posterior.mean_life())):
        assert np.isfinite(expected.estimate[-1])
        np.testing.assert_allclose(found[name], expected, rtol=1e-7)
    for name in values:
        direction = dict.fromkeys(values, 0.0) | {name: 1.0}
        high, low = (along(values | {name: values[name] + step}, direction)[0] for step in (1e-7, -1e-7))
        for slope, above, below in zip(*map(jax.tree.leaves, (along(values, direction)[1], high, low)), strict=True):
            given = np.isfinite(above)
            np.testing.assert_allclose(slope[given], (above - below)[given] / 2e-7, atol=1e-5, rtol=1e-4)


def test_a_batch_of_groups_gives_the_posteriors_of_single_fits():
    both = sr.fit(thin(4), PAIR)._posterior
    boards = sr.fit({name: column[1:] for name, column in thin(4).items()}, PAIR)._posterior
    method, inputs = both.method, [both.method.inputs(one.job) for one in (both, boards)]
    records = jax.tree.map(lambda *columns: np.stack(columns), *(pad(records) for records, _ in inputs))
    estimate = jax.vmap(lambda records, at: method.estimate(jax.random.key(0), records, both.prior, at))
    raw = call(jax.jit(estimate), records, np.stack([at for _, at in inputs]))
    for i, single in enumerate((both, boards)):
        group = posterior_of(method, single.job, jax.tree.map(lambda values, i=i: values[i], raw))
        group.run = None  # nothing may be estimated again
        np.testing.assert_allclose(group.curves(single.job.times).lower, single.curves(single.job.times).lower)
        np.testing.assert_allclose(group.life(0.001), single.life(0.001))


def test_default_limits_and_mean_lives_do_not_depend_on_the_seed():
    first, second = (sr.fit(system_records(), NESTED, seed=seed).to_dict()["nodes"] for seed in (1, 2))
    life = first["system"]["mttf"]
    error = np.std(system_records()["time"]) / np.sqrt(60)
    assert first == second and life["upper"] - life["lower"] == pytest.approx(2 * 1.96 * error, rel=0.1)


def test_a_minor_part_that_ends_the_last_system_gets_no_mean_life():
    data = {"time": np.arange(1.0, 21), "cause": ["a"] * 9 + ["b"] + ["a"] * 9 + ["b"]}
    fit = sr.fit(data, "series(a, b)", method="dirichlet", prior_weight=0)
    nodes = fit.to_dict()["nodes"]
    assert nodes["b"]["mttf"]["estimate"] is None and nodes["system"]["mttf"]["estimate"] == pytest.approx(10.5)
    assert fit.without("a").to_dict()["nodes"]["system"]["mttf"]["estimate"] is None
