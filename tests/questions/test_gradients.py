"""Gradients of limits, lives and forecasts in the prior, and the worst prior in a box."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import sysrel_jax as sr

DATA = {"time": [120, 330, 610, 800], "status": list("FFFS"), "count": [1, 1, 1, 2]}
GUESSED = {"method": "weibull", "prior": "weibull(shape=1.5, scale=900)", "prior_weight": 3, "at": [200, 700]}


def test_exponential_gradients_and_the_worst_prior_have_closed_forms():
    def lower(shape, rate, level):
        return np.exp(-100 * stats.gamma.ppf(level, shape + 3) / (rate + 2660))

    options = {"rate_prior": (2, 900), "at": [100], "require": "0.72@100", "forecast": 50}
    result = sr.fit(DATA, sensitivity=True, vary="rate_prior.shape=0.5:4,rate_prior.rate=500:4000", **options).to_dict()
    slopes = result["nodes"]["system"]["sensitivity_of"]
    assert slopes["lower"]["rate_prior.shape"] == pytest.approx(
        [(lower(2.0001, 900, 0.975) - lower(1.9999, 900, 0.975)) / 2e-4]
    )
    assert slopes["b10"]["rate_prior.rate"] == pytest.approx([-np.log(0.9) / stats.gamma.median(5)])
    assert slopes["forecast"]["rate_prior.shape"] == pytest.approx(
        [2 * (3560 / 3610) ** 5 * np.log(3610 / 3560)], rel=0.01
    )
    asked = result["requirement"]
    assert asked["met"] and not asked["met_by_all"] and asked["weakest_belief"] == "rate_prior.shape"
    assert asked["worst_lower"] == pytest.approx(lower(4, 500, 0.95)) and asked["worst_prior"] == {
        "rate_prior.shape": 4,
        "rate_prior.rate": 500,
    }
    assert result["nodes"]["system"]["best"] == pytest.approx([(6660 / 6760) ** 3.5])


def test_the_search_finds_an_extreme_inside_the_box():
    """A small shape spreads the failures thin and a large one puts them late, so R is least in between."""
    data = {"time": [1000], "status": ["S"]}
    options = GUESSED | {"at": [1000], "prior": "weibull(shape=1.5, scale=900)", "prior_weight": 3, "draws": 2000}

    def with_shape(shape):
        return (
            sr.fit(data, **options | {"prior": f"weibull(shape={shape}, scale=900)"})["system"].reliability(1000).item()
        )

    grid = [with_shape(shape) for shape in np.geomspace(0.05, 9, 25)]
    node = sr.fit(data, vary={"prior.shape": (0.05, 9)}, **options).to_dict()["nodes"]["system"]
    assert 0 < np.argmin(grid) < 24
    # The search must reach the grid's extremes. It visits other points, so it may pass them by a Monte Carlo error.
    for beyond in (min(grid) - node["worst"][0], node["best"][0] - max(grid)):
        assert -1e-3 < beyond < 0.2 / np.sqrt(options["draws"])


@pytest.mark.parametrize(
    ("box", "message"),
    [
        ("prior.scal=1:2", "Did you mean 'prior.scale'"),
        ("prior.scale=5:2", "LOW below HIGH"),
        ("prior.scale=-1:2", "no prior can have"),
        ("prior.scale", "NAME=LOW:HIGH"),
    ],
)
def test_a_bad_box_is_refused(box, message):
    with pytest.raises(sr.InputError, match=message):
        sr.fit(DATA, vary=box, **GUESSED).to_dict()


def test_sampled_gradients_agree_with_refitting_within_their_errors():
    options = GUESSED | {"forecast": 200}
    node = sr.fit(DATA, sensitivity=True, **options).to_dict()["nodes"]["system"]
    ends = [
        sr.fit(DATA, draws=100_000, **options | {"prior": f"weibull(shape=1.5, scale={s})"}).to_dict()["nodes"][
            "system"
        ]
        for s in (990, 810)
    ]
    for key, pick in {"lower": "lower", "upper": "upper", "b10": "estimate", "forecast": "expected"}.items():
        high, low = (np.array(end[key] if key == pick else end[key][pick]) for end in ends)
        slope, error = (np.array(node[kind][key]["prior.scale"]) for kind in ("sensitivity_of", "sensitivity_of_se"))
        assert np.all(np.abs(slope - (high - low) / 180) < 4 * error) and np.all(error < 0.25 * np.abs(slope))


@pytest.mark.slow
def test_prepare_gives_the_fits_values_and_gradients_under_jit_and_vmap():
    options = {"method": "weibull", "at": [200], "forecast": 200, "draws": 1000}
    problem, node = sr.prepare(DATA, **options), sr.fit(DATA, sensitivity=True, **options).to_dict()["nodes"]["system"]

    def results(weight):
        prior = {"prior_weight": weight}
        limits = [problem.lower(prior)["system"][0], problem.upper(prior)["system"][0]]
        return jnp.array([*limits, *(f(prior)["system"] for f in (problem.b_life, problem.forecast, problem.mttf))])

    values, slopes = jax.jit(jax.vmap(lambda weight: jax.jvp(results, (weight,), (1.0,))))(jnp.array([1.0, 0.8, 1.2]))
    lives = [node["b10"]["estimate"], node["forecast"]["expected"], node["mttf"]["estimate"]]
    np.testing.assert_allclose(values[0], [*node["lower"], *node["upper"], *lives], rtol=1e-5)
    np.testing.assert_allclose(
        slopes[0, :4],
        [node["sensitivity_of"][k]["prior_weight"][0] for k in ("lower", "upper", "b10", "forecast")],
        rtol=1e-3,
    )
    with pytest.raises(NotImplementedError):
        jax.eval_shape(jax.hessian(lambda weight: problem.lower({"prior_weight": weight})["system"][0]), 1.0)


def test_prepare_chooses_and_refuses_as_fit_does():
    assert sr.prepare(DATA, require="0.1@5000").method == sr.fit(DATA, require="0.1@5000").method == "dirichlet"
    with pytest.raises(sr.InputError, match="no failure"):
        sr.prepare({"time": [5, 6], "status": list("SS")}, method="weibull")
