"""The default prior where parts meet: many thin modes, a part among others, and redundant parts that wear out."""

import jax
import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp

import sysrel_jax as sr
from sysrel_jax import estimators

UNITS = 5000
AGES = {"a": [0.3, 0.8], "b": [0.95], "c": [0.2, 0.5, 0.9], "d": [0.6], "e": [0.4, 0.7]}


def modes(ages=AGES):
    rows = [(age, name, 1) for name, own in ages.items() for age in own]
    rows.append((1.0, None, UNITS - len(rows)))
    return dict(zip(("time", "cause", "count"), zip(*rows, strict=True), strict=True))


def shared_mean(age):
    """The system's mean reliability under the shared prior, on a grid. Given its shape, a mode's hazard is a gamma."""
    data, log_shape = modes(), np.linspace(-4, 5, 451)
    shape = np.exp(log_shape)
    exposure = np.array(data["time"]) ** shape[:, None] @ data["count"]
    mean, spread = (axis.ravel() for axis in np.meshgrid(np.linspace(-3, 4, 71), np.arange(0.025, 4, 0.05)))
    priors = stats.norm.pdf(log_shape, mean[:, None], spread[:, None])
    logs, survive = stats.norm.logpdf(mean, 0, 2) + stats.halfnorm.logpdf(spread), 1.0
    for own in AGES.values():
        likelihood = (shape / exposure) ** len(own) * np.prod(own) ** shape
        given_shape = (1 + age**shape / exposure) ** -(len(own) + 0.5 / np.sqrt(len(AGES)))
        logs += np.log(priors @ likelihood + 1e-300)
        survive *= priors @ (likelihood * given_shape) / (priors @ likelihood + 1e-300)
    return np.exp(logs - logsumexp(logs)) @ survive


def test_thin_modes_share_a_prior_for_the_estimate_and_not_for_the_bound(tmp_path):
    fit = sr.fit(modes(), method="weibull", at=[3.0], forecast=2)
    system, own = fit.to_dict()["nodes"]["system"], fit.draws([3.0])["system"][:, 0]
    assert 1 - system["reliability"][0] == pytest.approx(1 - shared_mean(3.0), rel=0.1)
    assert 1 - own.mean() > 3 * (1 - shared_mean(3.0))
    assert system["forecast"]["expected"] == pytest.approx(UNITS * (shared_mean(1.0) - shared_mean(3.0)), rel=0.1)
    assert system["lower"][0] == pytest.approx(np.quantile(own, 0.025))
    assert system["upper"][0] > np.quantile(own, 0.975)
    assert fit.require(0.5, 1.5)["lower"] == pytest.approx(np.quantile(fit.draws([1.5])["system"], 0.05))
    fit.save(tmp_path / "fit.json")
    assert sr.load(tmp_path / "fit.json").ask(forecast=2).to_dict()["nodes"] == fit.to_dict()["nodes"]


def test_three_modes_keep_their_own_shapes():
    fit = sr.fit(modes({name: AGES[name] for name in "abc"}), method="weibull")
    parts = [fit.draws([3.0])[name].mean() for name in "abc"]
    assert fit["system"].reliability(3.0) == pytest.approx(np.prod(parts))


def test_jax_gives_the_fits_curves_and_their_gradients():
    fit = sr.fit(modes(), method="weibull", at=[2.0], sensitivity=True)
    structure, records, _ = sr.records(modes())

    def curves(weight):
        found = estimators.parametric(structure, records, estimators.Prior(weight=weight), [2.0], key=jax.random.key(0))
        return found.reliability[:, 0], *(limit[:, 0] for limit in found.limits())

    values, slopes = jax.jit(lambda weight: jax.jvp(curves, (weight,), (1.0,)))(1.0)
    nodes = fit.to_dict()["nodes"].values()
    for key, found in zip(("reliability", "lower", "upper"), values, strict=True):
        np.testing.assert_allclose(found, [node[key][0] for node in nodes], atol=1e-6)
    of_fit = [node["sensitivity"]["prior_weight"][0] for node in nodes]
    np.testing.assert_allclose(slopes[0], of_fit, rtol=1e-4)
    on_host = fit._posterior.sensitivity_of(np.array([2.0]), 0.95)
    for key, found in zip(("lower", "upper"), slopes[1:], strict=True):
        np.testing.assert_allclose(found, on_host[key].values["prior_weight"][:, 0], rtol=1e-3)


def test_a_mode_and_a_subsystem_have_the_lower_limits_that_they_would_have_alone():
    """At the age that nearly all units reached, the failures expected are a gamma, whatever the shapes."""
    fit = sr.fit(modes(), "series(front = series(a, b), c, d, e)", method="weibull", draws=20_000)
    for name, size in (("b", 1 + 0.5), ("front", 3 + 2 * 0.5 / np.sqrt(2)), ("system", 9 + 5 * 0.5 / np.sqrt(5))):
        assert -UNITS * np.log(fit[name].band(1.0)[0]) == pytest.approx(stats.gamma.ppf(0.975, size), rel=0.02)
    alone = sr.fit({"time": [0.95, 1.0], "failed": [True, False], "count": [1, UNITS - 1]}, method="weibull")
    assert fit["b"].b_life(0.05)["lower"] == pytest.approx(alone["system"].b_life(0.05)["lower"], rel=0.01)


def test_a_one_shot_part_among_others_has_its_whole_added_failure():
    data = {"item": list("abcd"), "trials": [50] * 4, "failures": [0, 1, 2, 2]}
    prior = {name: {"family": "one-shot"} for name in "abcd"}
    fit = sr.fit(data, "series(a, b, c, d)", prior=prior, layout="pass-fail", draws=20_000)
    for name, passes, failures in (("a", 50, 1.0), ("b", 49, 1 + 2 / 3)):
        assert fit[name].band(1.0)[0] == pytest.approx(stats.beta.ppf(0.025, passes + 0.5, failures), abs=0.002)


def test_redundant_parts_that_have_all_failed_get_more_added_failures():
    """Each of two gets (1 - 1/2)(1/2 + 1) failures, and an exponential's rate is then a gamma."""
    life = np.array([0.3, 0.5, 0.9, 1.4, 0.2, 0.6, 1.1, 1.2])
    data, prior = {"item": ["a"] * 4 + ["b"] * 4, "time": life}, {name: {"family": "exponential"} for name in "ab"}
    fit, rate = sr.fit(data, "parallel(a, b)", prior=prior), np.linspace(1e-4, 15, 5000)
    weights = stats.gamma.pdf(rate * life[:4].sum(), 4.75) * (1 + rate * life[:4].mean() / 20) ** -1.25
    assert fit["a"].reliability(1.0) == pytest.approx(weights @ np.exp(-rate) / weights.sum(), abs=0.002)


def test_a_worn_out_pair_takes_both_parts_at_their_lower_limits_past_its_records():
    life = np.random.default_rng(0).weibull(2, 80)
    data = {"item": ["a", "b"] * 40, "time": np.minimum(life, 1), "failed": life < 1}
    fit = sr.fit(data, "parallel(a, b)", method="weibull")
    a, b, system = (fit[name].band([1.0, 1.5])[0] for name in ("a", "b", "system"))
    assert system[1] == pytest.approx(1 - (1 - a[1]) * (1 - b[1]))
    assert system[0] == pytest.approx(np.quantile(fit.draws([1.0])["system"], 0.025))
    slopes = fit._posterior.sensitivity_of(np.array([1.5]), 0.95)["lower"].values["prior_weight"][:, 0]
    assert slopes[2] == pytest.approx(slopes[0] * (1 - b[1]) + slopes[1] * (1 - a[1]), rel=1e-4)
