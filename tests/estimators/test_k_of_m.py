from functools import cache
from math import comb

import jax
import mpmath as mp
import numpy as np
import pytest
from scipy import stats

import sysrel_jax as sr
from sysrel_jax.estimators import k_of_m


@cache
def coefficients(k, m):
    return {j: (-1) ** (j - k) * comb(j - 1, k - 1) * comb(m, j) for j in range(k, m + 1)}


def exact(k, m, term):
    """With 30 digits more than the alternating sum cancels."""
    with mp.workdps(30 + len(str(max(coefficients(k, m).values())))):
        return float(mp.fsum(factor * term(mp.mpf(j)) for j, factor in coefficients(k, m).items()))


@pytest.mark.parametrize(
    ("k", "m"),
    [(2, 3), (4, 10), (1, 11), (59, 60), (60, 60), pytest.param(1, 1000, marks=pytest.mark.slow), (700, 1000)],
)
def test_every_estimate_against_high_precision_sums(k, m):
    life = np.sum(1 / np.arange(k, m + 1))
    at = life * np.array([0, 0.3, 0.9, 1, 1.2, 5, 1e5])
    estimate = jax.jit(k_of_m, static_argnums=(0, 1))
    for n in (m, 7 * m):
        total = 1.1 * n
        found = estimate(k, m, at, n, total, 2.0, 5.0)
        terms = {
            "bayes": lambda j, t, n=n, total=total: (1 + j * t / (5 + total)) ** -(n + 2),
            "prior_mean": lambda j, t: (1 + j * t / 5) ** -2,
            "mle": lambda j, t, n=n, total=total: mp.exp(-j * t * n / total),
            "mvue": lambda j, t, n=n, total=total: (1 - j * t / total) ** (n - 1) if j * t < total else 0,
            "asymptotic_sd": lambda j, t, n=n, total=total: j * t * n / total * mp.exp(-j * t * n / total) / mp.sqrt(n),
        }
        for name, term in terms.items():
            expected = [exact(k, m, lambda j, t=t, term=term: term(j, t)) for t in at]
            np.testing.assert_allclose(getattr(found, name), expected, atol=1e-9, rtol=0, err_msg=name)


def test_the_contour_has_the_right_gradient():
    def bayes(shape):
        return k_of_m(20, 30, np.array([0.0, 0.4]), 10, 12.0, shape, 5.0).bayes.sum()

    slope = exact(20, 30, lambda j: -mp.log(1 + j * 0.4 / 17) * (1 + j * 0.4 / 17) ** -12)
    assert jax.jit(jax.grad(bayes))(2.0) == pytest.approx(slope, abs=1e-8)


def test_fit_has_exact_limits_and_lives():
    data = {"item": ["p"] * 4, "time": [1, 3, 8, 8], "status": list("FFSS"), "entry": [0, 0, 2, 0]}
    fit = sr.fit(data, "k_of_n(2, p*3)", rate_prior=(2, 5), at=[1.5])
    system, rate = fit.to_dict()["nodes"]["system"], stats.gamma(4, scale=1 / 23)
    limits = stats.binom.sf(1, 3, np.exp(-1.5 * rate.ppf([0.975, 0.025])))
    assert fit.method == "exponential" and [*system["lower"], *system["upper"]] == pytest.approx(limits)
    assert system["mttf"]["estimate"] == pytest.approx((1 / 2 + 1 / 3) / rate.median())
    assert stats.binom.sf(1, 3, np.exp(-system["b10"]["lower"] * rate.ppf(0.975))) == pytest.approx(0.9)
    assert fit.draws([1.5])["system"].mean() == pytest.approx(system["reliability"][0], abs=0.01)
    assert system["mvue"] == [None]


@pytest.mark.parametrize(
    ("system", "item", "options", "message"),
    [
        ("series(a, parallel(b, c))", "a", {}, "one k_of_n"),
        ("parallel(a, b)", "system", {}, "row 1.*redundant"),
        ("series(a, b)", "a", {"prior": "weibull(shape=2, scale=1)"}, "exponential guess"),
        ("series(a, b)", "a", {"prior_weight": 0}, "proper prior"),
    ],
)
def test_refusals(system, item, options, message):
    with pytest.raises(sr.InputError, match=message):
        sr.fit({"item": [item], "time": [1], "status": ["S"]}, system, method="exponential", **options)
