"""A study's scores as a function of its prior."""

import jax
import numpy as np
import pytest

import sysrel_jax as sr

SPEC = {
    "system": "a",
    "method": "exponential",
    "prior": "exponential(mean=3)",
    "prior_weight": 2,
    "at": [1, 2],
    "replicates": 50,
    "truth": {"a": "exponential(mean=2)"},
    "test": [{"units": 8}],
}


def test_scores_and_slopes_equal_those_of_whole_studies():
    def studied(weight):
        node = sr.study(SPEC | {"prior_weight": weight}).to_dict()["nodes"]["a"]
        return np.array([node[name] for name in ("bias", "mae", "rmse", "width")])

    problem = sr.prepare_study(SPEC)
    assert (problem.prior["prior_weight"], problem.replicates) == (2, 50)
    values, slopes = jax.jvp(lambda weight: problem.scores({"prior_weight": weight})["a"], (5.0,), (1.0,))
    np.testing.assert_allclose([values[name] for name in sorted(values)], studied(5), rtol=1e-9)
    differences = (studied(5 + 1e-5) - studied(5 - 1e-5)) / 2e-5
    np.testing.assert_allclose([slopes[name] for name in sorted(slopes)], differences, rtol=1e-5)
    with pytest.raises(sr.InputError, match="wieght"):
        problem.scores({"wieght": 1.0})
    with pytest.raises(sr.InputError, match="one scenario"):
        sr.prepare_study(SPEC | {"grid": {"seed": [1, 2]}})
