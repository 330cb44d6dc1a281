import jax
import jax.numpy as jnp
import numpy as np
import pytest

import sysrel_jax as sr

DATA = {"time": [1.0, 2, 3, 4, 5, 6]}
AT = np.array([2.5, 4.5])
GUESS = np.exp(-AT / 20)


def exact_slopes(weight):
    """Of (weight * guess + survivors) / (weight + 6)."""
    return (6 * GUESS - [4, 2]) / (weight + 6) ** 2, weight / (weight + 6) * GUESS * AT / 20**2


def test_forward_and_reverse_under_jit_and_vmap():
    problem = sr.prepare(DATA, method="beta-stacy", prior="exponential(mean=20)", prior_weight=4, at=AT)
    assert problem.prior == {"prior.mean": 20, "prior_weight": 4}
    for jacobian in (jax.jacfwd, jax.jacrev):
        batched = jax.jit(jax.vmap(jacobian(problem.reliability)))
        slopes = batched({"prior_weight": jnp.array([4.0, 9]), "prior.mean": jnp.full(2, 20.0)})["system"]
        for i, weight in enumerate((4, 9)):
            np.testing.assert_allclose([slopes["prior_weight"][i], slopes["prior.mean"][i]], exact_slopes(weight))
    with pytest.raises(sr.InputError, match="Did you mean 'prior_weight'"):
        problem.reliability({"prior_wieght": 1.0})

    with jax.enable_x64(False):
        for jacobian in (jax.jacfwd, jax.jacrev):
            slopes = jacobian(problem.reliability)(problem.prior)["system"]
            np.testing.assert_allclose([slopes["prior_weight"], slopes["prior.mean"]], exact_slopes(4), rtol=1e-6)
        with pytest.raises(RuntimeError, match="jax_enable_x64"):
            jax.jit(problem.reliability)(problem.prior)


def test_every_parameter_has_a_name():
    priors = {
        "a": {"guess": "weibull(shape=2, scale=9)", "time_scale": 0.8, "weight": 5},
        "b": {"points": [[1, 0.1], [3, 0.5]]},
    }
    problem = sr.prepare({"item": ["a", "b"], "time": [1, 2]}, "series(a, b)", prior=priors)
    names = [
        "prior_weight",
        "a.guess.shape",
        "a.guess.scale",
        "a.weight",
        "a.time_scale",
        "b.guess.points.0",
        "b.guess.points.1",
    ]
    assert list(problem.prior) == names


@pytest.mark.slow
def test_advice_is_given_only_when_the_prior_matters():
    for weight, matters in ((6, True), (0.1, False)):
        fit = sr.fit(DATA, prior="exponential(mean=20)", prior_weight=weight, at=AT, sensitivity=True)
        slopes = fit.to_dict()["nodes"]["system"]["sensitivity"]
        np.testing.assert_allclose([slopes["prior_weight"], slopes["prior.mean"]], exact_slopes(weight))
        assert any("Halving or doubling prior_weight" in text for text in fit.warnings) == matters
    assert fit.plot("sensitivity").axes[0].lines[0].get_label() == "prior_weight" and "prior.mean" in repr(fit)


@pytest.mark.slow
@pytest.mark.xdist_group("weibull fits")
def test_the_covariance_identity_agrees_with_quadrature_within_its_error():
    options = {
        "method": "weibull",
        "prior": "weibull(shape=1.5, scale=4)",
        "prior_weight": 2,
        "at": AT,
        "sensitivity": True,
    }
    em, joint = (sr.fit(DATA, engine=engine, **options).to_dict()["nodes"]["system"] for engine in ("em", "joint"))
    for name, slopes in em["sensitivity"].items():
        errors = np.array(joint["sensitivity_se"][name])
        assert np.all(np.abs(np.subtract(joint["sensitivity"][name], slopes)) < 4 * errors) and errors.max() < 0.003
