"""Summaries of draws, inversion and the search for modes, against closed forms and SciPy."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

from sysrel_jax.inference.bands import beta_band, draw_band
from sysrel_jax.inference.chains import normal_scores, split_rhat
from sysrel_jax.inference.draws import lattice, quantile_change, quantile_drift, systematic_sample
from sysrel_jax.inference.inversion import hermite, invert
from sysrel_jax.inference.modes import by_stencil, descend

NORMAL = stats.norm.ppf((np.arange(4000) + 0.5) / 4000)


@pytest.mark.parametrize("xp", [np, jnp])
def test_tied_draws_share_the_normal_score_of_their_mean_rank(xp):
    found = normal_scores(xp.array([[3.0, 1.0], [3.0, 7.0]]))
    np.testing.assert_allclose(found, stats.norm.ppf((np.array([[2.5, 1], [2.5, 4]]) - 3 / 8) / 4.25), atol=1e-6)


def test_rhat_sees_a_chain_that_stays_apart():
    chains = np.random.default_rng(0).normal(size=(4, 1000))
    assert split_rhat(chains) < 1.01 < 1.2 < split_rhat(chains + np.array([0, 0, 0, 2])[:, None])


@pytest.mark.parametrize("xp", [np, jnp])
def test_a_band_is_the_quantiles_of_the_draws(xp):
    draws = np.random.default_rng(1).random((500, 3))
    np.testing.assert_allclose(draw_band(xp.array(draws), 0.9, 0), np.quantile(draws, [0.05, 0.95], axis=0), atol=1e-6)


def test_a_beta_band_is_clopper_and_pearsons():
    found = beta_band(np.array([0.8]), np.array([20.0]), 0.9)
    np.testing.assert_allclose(np.ravel(found), stats.binomtest(16, 20).proportion_ci(0.9), rtol=1e-6)


@pytest.mark.parametrize("share", [0.05, 0.5, 0.9])
def test_a_quantile_follows_a_shift_of_the_weights_or_of_the_draws(share):
    by_weights = jax.grad(lambda mean: quantile_change(jnp.array(NORMAL), mean * NORMAL, share))(0.0)
    by_draws = jax.grad(lambda scale: quantile_drift(scale * jnp.array(NORMAL), share))(1.0)
    assert by_weights == pytest.approx(1, abs=0.02) and by_draws == pytest.approx(stats.norm.ppf(share), abs=0.05)


@pytest.mark.parametrize("xp", [np, jnp])
def test_a_systematic_sample_repeats_each_draw_by_its_weight(xp):
    weights = np.random.default_rng(2).dirichlet(np.full(200, 0.3))
    copies = np.bincount(np.asarray(systematic_sample(xp.array(weights))), minlength=200)
    assert copies.sum() == 200 and np.abs(copies - 200 * weights).max() < 1


def test_a_lattice_integrates_far_better_than_random_points():
    x, y = lattice(1000)
    assert np.mean(x * np.exp(y)) == pytest.approx((np.e - 1) / 2, abs=2e-3)


def test_inversion_gives_the_quantiles_of_a_density_and_a_function_at_them():
    nodes, shares = np.linspace(-7, 7, 400), np.array([0.001, 0.2, 0.5, 0.975])
    found = invert(nodes, -(nodes**2) / 2, shares)
    np.testing.assert_allclose(found.values, stats.norm.ppf(shares), atol=1e-3)
    np.testing.assert_allclose(hermite(nodes, np.sin(nodes), np.cos(nodes), found), np.sin(found.values), atol=1e-7)


def test_the_mode_of_a_normal_is_its_mean_and_its_axes_give_the_covariance():
    mean, covariance = np.array([1.5, -2.0]), np.array([[2.0, 0.9], [0.9, 0.6]])
    expand = by_stencil(lambda points: -stats.multivariate_normal(mean, covariance).logpdf(points), 2)
    mode = descend(expand, np.zeros(2))
    np.testing.assert_allclose(mode.place, mean, atol=1e-3)
    np.testing.assert_allclose(mode.axes @ mode.axes.T, covariance, rtol=1e-3)
