"""Each family against SciPy, a family from outside the package, the average of families, and limited populations."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import sysrel_jax as sr
from sysrel_jax.estimators import Family, Parameters, Prior, Structure, density, distribution, register_family
from sysrel_jax.lifetimes.families import FAMILIES
from sysrel_jax.model.lives import Lives
from sysrel_jax.model.model import Model

SCIPY = {
    "weibull": stats.weibull_min,
    "lognormal": stats.lognorm,
    "loglogistic": stats.fisk,
    "gamma": stats.gamma,
    "exponential": lambda shape: stats.expon(),
}


@pytest.mark.parametrize("name", SCIPY)
def test_family_equals_scipy(name):
    family, shape, u = FAMILIES[name], 1.0 if name == "exponential" else 1.7, np.linspace(-6, 2, 9)
    life, t = SCIPY[name](shape), np.exp(u)
    np.testing.assert_allclose(family.state(shape, u), [life.sf(t), life.cdf(t), life.pdf(t) * t], rtol=1e-9)
    np.testing.assert_allclose(family.log_survival(shape, u), life.logsf(t), rtol=1e-7, atol=1e-15)
    np.testing.assert_allclose(family.log_density(shape, u), life.logpdf(t) + u, rtol=1e-9)
    shares = np.array([1e-4, 0.3, 0.99])
    np.testing.assert_allclose(np.exp(family.log_quantile(shape, shares)), life.ppf(shares), rtol=1e-9)
    assert np.exp(family.log_mean(np.array(shape))) == pytest.approx(life.mean())


@register_family
@dataclass(frozen=True)
class InverseWeibull(Family):
    name = "inverse-weibull"
    shape: float
    scale: float

    @staticmethod
    def log_survival(shape, u):
        return jnp.log(-jnp.expm1(-jnp.exp(-shape * u)))

    @staticmethod
    def log_density(shape, u):
        return jnp.log(shape) - shape * u - jnp.exp(-shape * u)

    @staticmethod
    def log_quantile(shape, share):
        return -jnp.log(-jnp.log(share)) / shape


def test_a_family_from_outside_is_a_guess_a_truth_and_a_method(tmp_path, monkeypatch):
    text = "inverse-weibull(shape=3, scale=50)"
    time = np.asarray(distribution(text).sample(jax.random.key(0), 60))
    fit = sr.fit({"time": time}, method="inverse-weibull", prior=text, draws=400)
    node = fit.to_dict()["nodes"]["system"]
    shape, _, scale = stats.invweibull.fit(time, floc=0)
    assert (node["shape"]["mle"], node["scale"]["mle"]) == pytest.approx((shape, scale), rel=1e-3)
    assert node["mttf"]["estimate"] == pytest.approx(stats.invweibull.mean(shape, scale=scale), rel=0.03)
    with pytest.raises(ValueError, match="taken"):
        register_family(InverseWeibull)
    fit.save(tmp_path / "fit.json")
    monkeypatch.delitem(FAMILIES, "inverse-weibull")
    with pytest.raises(sr.InputError, match="register_family"):
        sr.load(tmp_path / "fit.json")


def test_the_default_mean_follows_a_heavy_tail():
    shapes = np.array([0.5, 0.9, 1.0, 1.05, 1.1, 2.0, 20.0])
    expected = [*[np.inf] * 3, *stats.invweibull.mean(shapes[3:])]
    np.testing.assert_allclose(np.exp(jax.jit(InverseWeibull.log_mean)(shapes)), expected, rtol=1e-4)


def test_a_blocks_mean_life_follows_a_heavy_tail():
    """Of a loglogistic pair with mean m: the first failure has the mean m (1 - 1/shape), and the last the rest."""
    shapes = np.array([0.4, 0.7, 1.0, 1.05, 3.0])
    part = np.pi / shapes / np.sin(np.pi / shapes)
    first = np.where(shapes == 1, 1.0, np.where(shapes > 0.5, part * (1 - 1 / shapes), np.inf))
    expected = {"series(a, b)": first, "parallel(a, b)": np.where(shapes > 1, 2 * part - first, np.inf)}
    for system, means in expected.items():
        model = Model.of(Structure.of(system), "loglogistic", Prior(), "calibrated")
        found = Lives(model, {"log_shape": np.log([shapes, shapes]).T, "log_scale": np.zeros((5, 2))}).mean_life()[-1]
        np.testing.assert_allclose(found, means, rtol=1e-4)


@pytest.mark.parametrize(("family", "shapes"), [("lognormal", [0.01, 1, 6, 10, 14]), ("loglogistic", [1.05, 30, 200])])
def test_integrated_mean_lives_equal_the_closed_forms(family, shapes):
    model = Model.of(Structure.of("system"), family, Prior(), "calibrated")
    lives = Lives(model, {"log_shape": np.log(shapes)[:, None], "log_scale": np.zeros((len(shapes), 1))})
    np.testing.assert_allclose(lives._replace(survived=1e-60).mean_life(), lives.mean_life(), rtol=5e-3)


def test_a_family_from_outside_has_a_gradient_on_an_interval_from_0():
    structure, records, _ = sr.records({"time": [0, 1], "time_end": [1, 2]})
    likelihood = density(structure, records, families="inverse-weibull").log_likelihood
    slope = jax.jit(jax.grad(lambda log_scale: likelihood(Parameters(0.0, log_scale))))(0.0)
    early, late = np.exp([-1, -0.5])  # F(t) = exp(-scale / t)
    assert slope == pytest.approx(-1 + (early - late / 2) / (late - early))


def test_the_average_mixes_the_families_by_their_likelihoods():
    time = np.random.default_rng(3).lognormal(4, 0.6, 40)
    alone = {name: sr.fit({"time": time}, method=name) for name in ("weibull", "lognormal", "loglogistic")}
    fits = np.array([SCIPY[name].logpdf(time, *SCIPY[name].fit(time, floc=0)).sum() for name in alone])
    fit = sr.fit({"time": time}, method="average")
    families = fit.to_dict()["nodes"]["system"]["families"]
    weights = np.exp(fits) / np.exp(fits).sum()
    np.testing.assert_allclose(
        [[one["log_likelihood"], one["weight"]] for one in families.values()], np.c_[fits, weights], atol=1e-4
    )
    expected = weights @ [one["system"].reliability([15, 150]) for one in alone.values()]
    np.testing.assert_allclose(fit["system"].reliability([15, 150]), expected, atol=0.002)


def test_a_clearly_better_family_is_named():
    rng = np.random.default_rng(0)
    warned = [
        sr.fit({"time": time}, method="weibull").warnings for time in (rng.lognormal(4, 1, 300), rng.weibull(2, 300))
    ]
    assert [any("--method lognormal" in text for text in texts) for texts in warned] == [True, False]


@pytest.mark.parametrize(("stop", "levelled"), [(400, True), pytest.param(15, False, marks=pytest.mark.slow)])
def test_a_limited_population(stop, levelled):
    life = 30 * np.random.default_rng(0).weibull(1.3, 200)
    seen = life[life < stop]
    data = {
        "time": [*seen, stop],
        "failed": [True] * len(seen) + [False],
        "count": [1] * len(seen) + [5000 - len(seen)],
    }
    fit = sr.fit(data, method="weibull", limited=True)
    node = fit.to_dict()["nodes"]["system"]
    assert any("not levelled off" in text for text in fit.warnings) != levelled
    assert node["defective"]["lower"] < 0.04 < node["defective"]["upper"] and node["mttf"]["estimate"] is None
    if levelled:
        exact = stats.beta(200.5, 4800.5)
        assert [node["defective"][k] for k in ("mle", "lower", "upper")] == pytest.approx(
            [0.04, *exact.interval(0.95)], rel=0.01
        )
        assert node["shape"]["mle"] == pytest.approx(stats.weibull_min.fit(life, floc=0)[0], rel=1e-3)
        assert node["b10"]["estimate"] is None and fit["system"].b_life(2)["estimate"] == pytest.approx(
            np.median(life), rel=0.15
        )


def test_failures_that_stop_point_to_a_limited_population():
    early = {"time": [4, 6, 11, 21, 23, 34, 46, 56, 75, 107, 1000], "failed": [True] * 10 + [False]}
    early["count"] = [2] * 10 + [700]
    assert any("With --limited" in text for text in sr.fit(early, method="weibull").warnings)
    early["time"][-1] = 120
    assert not any("--limited" in text for text in sr.fit(early, method="weibull").warnings)


def test_an_infinite_mean_life_is_shown_with_its_lower_limit():
    fit = sr.fit({"time": [3, 40, 900, 55, 700, 20]}, method="loglogistic")
    mean = fit["system"].mttf()
    assert mean["estimate"] is None and mean["lower"] > 0 and "infinite (over" in fit.details()
