"""Known and one-shot parts."""

import numpy as np
import pytest
from scipy import integrate, stats

import sysrel_jax as sr
from sysrel_jax.estimators._density import Density
from sysrel_jax.lifetimes.prior import Prior
from sysrel_jax.model.model import Model
from sysrel_jax.model.parameters import Parameters
from sysrel_jax.structure.graph import Structure
from tests.helpers import records_of

SHOT = {"family": "one-shot", "beta": [1, 1]}


def shots(**items):
    trials, failures = zip(*items.values(), strict=True)
    return {"item": list(items), "trials": trials, "failures": failures}


@pytest.mark.parametrize(
    ("beta", "failures", "exact"), [([2, 1], 3, (19, 4)), (None, 0, (20.5, 1)), (None, 3, (17.5, 3 + 2 / 3))]
)
def test_one_part_has_its_beta_posterior(beta, failures, exact):
    prior = {"a": {"family": "one-shot"} | ({"beta": beta} if beta else {})}
    node = sr.fit(shots(a=(20, failures)), "a", prior=prior, layout="pass-fail").to_dict()["nodes"]["a"]
    assert node["reliability"][0] == pytest.approx(stats.beta.mean(*exact), abs=1e-3)
    assert stats.beta.cdf([*node["lower"], *node["upper"]], *exact) == pytest.approx([0.025, 0.975], abs=0.003)
    assert node["b10"]["estimate"] is None and node["mttf"]["estimate"] is None


def test_system_shots_inform_the_parts_and_parts_are_ranked_by_halving():
    data, prior = shots(a=(10, 1), b=(4, 0), system=(30, 9)), {"a": SHOT, "b": SHOT, "c": {"reliability": 0.9}}
    nodes = sr.fit(data, "series(a, b, c)", prior=prior, layout="pass-fail").to_dict()["nodes"]
    a, b = np.meshgrid(*[np.linspace(0.0005, 0.9995, 1000)] * 2)
    weights = a**9 * (1 - a) * b**4 * (0.9 * a * b) ** 21 * (1 - 0.9 * a * b) ** 9
    means = [np.average(values, weights=weights) for values in (a, b, 0.9 * a * b)]
    assert [nodes[name]["reliability"][0] for name in ("a", "b", "system")] == pytest.approx(means, abs=0.003)
    assert nodes["c"]["importance"]["gain_if_doubled"][0] == pytest.approx(0.05 * means[0] * means[1], abs=3e-4)
    assert nodes["c"]["lower"] == nodes["c"]["upper"] == [0.9]


def test_causes_of_pass_fail_tests_with_parts_that_do_and_do_not_age():
    structure, q = Structure.of("series(fan, squib, pin)"), np.array([0.1, 0.2])
    model = Model.of(structure, ["weibull", "one-shot", "one-shot"], Prior(), "calibrated")
    rows = records_of(structure, [0, 0, 0, 0, 2, 2], ["squib", "pin", "fan", "?", None, "fan"])._replace(
        time_end=np.full(6, 2.0)
    )
    parameters = Parameters(np.log([1.5, 1, 1]), np.log([3.0, 1, 1]), log_odds=np.log([1, *(q / (1 - q))]))
    fan, sound = stats.weibull_min(1.5, scale=3), np.prod(1 - q)
    expected = [
        0.1 * (1 - 0.2 / 2),
        0.2 * (1 - 0.1 / 2),
        sound * fan.cdf(2),
        1 - sound * fan.sf(2),
        sound * fan.sf(2),
        sound * fan.pdf(2),
    ]
    np.testing.assert_allclose(
        np.exp(Density(model, rows, Prior()).log_likelihood_by_row(parameters)), expected, rtol=1e-6
    )


def test_lives_of_blocks_with_known_parts():
    known = {
        "a": "weibull(shape=2, scale=30)",
        "b": "mixture(exponential(mean=5, weight=0.5), exponential(mean=50, weight=0.5))",
    }
    prior = {name: {"known": text} for name, text in known.items()} | {"switch": {"reliability": 0.95}}
    data = {"item": ["c"] * 3, "time": [10, 20, 30]}
    fit = sr.fit(data, "series(c, rest = series(switch, parallel(a, b)))", method="weibull", prior=prior, draws=40)

    def up(t):
        return 0.95 * (1 - stats.weibull_min.cdf(t, 2, scale=30) * (1 - (np.exp(-t / 5) + np.exp(-t / 50)) / 2))

    assert fit["rest"].reliability([0, 25]) == pytest.approx(up(np.array([0, 25])))
    assert fit["rest"].mttf()["estimate"] == pytest.approx(integrate.quad(up, 0, np.inf)[0], rel=1e-4)
    assert up(fit["rest"].b_life(10)["estimate"]) == pytest.approx(0.9) and fit["rest"].b_life(1)["estimate"] == 0


@pytest.mark.parametrize(
    ("data", "prior", "message"),
    [
        (shots(a=(5, 1)), {"b": {"reliability": 1.2}}, r"\[prior.b\].*from 0 to 1"),
        (shots(a=(5, 6)), {"a": SHOT}, "row 1"),
        (
            shots(a=(5, 1)),
            {"b": {"known": "exponential(mean=1)", "guess": "exponential(mean=2)"}},
            r"\[prior.b\].*guess and known",
        ),
        (shots(a=(5, 1), b=(5, 0)), {"a": SHOT}, "row 2.*no age"),
        (shots(a=(5, 1), b=(5, 0)), {"a": SHOT, "b": {"reliability": 0.9}}, "row 2.*known part"),
        ({"time": [3, 4], "cause": ["b", "a"]}, {"a": SHOT}, "row 2.*does not age"),
        (shots(a=(5, 1)), {"a": {"family": "oneshot"}}, "Did you mean 'one-shot'"),
    ],
)
def test_refusals(data, prior, message):
    with pytest.raises(sr.InputError, match=message):
        sr.fit(data, "series(a, b)", prior=prior, method="weibull", layout="pass-fail" if "trials" in data else None)
