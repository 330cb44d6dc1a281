"""With a known shape, the expected failures have a gamma posterior."""

import numpy as np
import pytest
from scipy import stats

import sysrel_jax as sr

KNOWN = {"system": {"shape": 2}}


def test_a_known_shape_gives_the_gamma_posterior(tmp_path):
    time, count = np.array([300, 500, 800, 1000.0]), np.array([1, 1, 3, 10])
    (model := tmp_path / "model.toml").write_text('system = "system"\n[prior.system]\nshape = 2\n')
    sr.fit({"time": time, "status": list("FFSS"), "count": count}, model, at=600).save(tmp_path / "fit.json")
    fit = sr.load(tmp_path / "fit.json")
    exposure, added = count @ time**2, (1 - 2 / 15) / 2
    limits = np.exp(-stats.gamma.ppf([0.975, 0.025], 2 + added) * 600**2 / exposure)
    np.testing.assert_allclose(np.ravel(fit["system"].band(600)), limits, atol=0.004)
    result = fit.to_dict()
    node, best = result["nodes"]["system"], result["maximum_likelihood"]
    assert [node["shape"][key] for key in ("lower", "upper")] == pytest.approx([2, 2])
    assert node["scale"]["mle"] == pytest.approx(np.sqrt(exposure / 2), rel=1e-4)
    assert best["aic"] == pytest.approx(2 - 2 * best["log_likelihood"])


def test_survivors_give_the_weibayes_bound_past_their_age():
    fit = sr.fit({"time": [1000], "status": ["S"], "count": [20]}, prior=KNOWN, require=(0.5, 2000))
    asked = fit.to_dict()["requirement"]
    assert asked["met"] and asked["lower"] == pytest.approx(0.05 ** (2**2 / 20), abs=0.004)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "dirichlet"}, "cannot use a part's family or shape"),
        ({"method": "lognormal"}, 'for family = "weibull" only'),
        ({"method": "weibull", "engine": "em"}, "cannot use a known one"),
        ({"prior": {"system": {"shape": -2}}}, "a positive number for a known shape"),
    ],
)
def test_a_known_shape_is_never_ignored(options, message):
    with pytest.raises(sr.InputError, match=message):
        sr.fit({"time": [1, 2, 3]}, **{"prior": KNOWN} | options)
