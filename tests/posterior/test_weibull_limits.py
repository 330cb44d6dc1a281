"""A Weibull curve's limits from cumulants, against the exact posterior and against the draws' own quantiles."""

import jax
import numpy as np
import pytest
from scipy import special, stats

from sysrel_jax.inference.draws import lattice
from sysrel_jax.posterior.weibull_limits import limits_from_cumulants, log_hazard_cumulants, weibull_curve

LOG_SHAPES = np.linspace(-6, 5, 3001)


class Exact:
    """The posterior of a test that ends at a failure: a grid for the shape, and given that a gamma for the hazard."""

    def __init__(self, failures, units, seed):
        logs = np.log(np.sort(np.random.default_rng(seed).weibull(1.5, units))[:failures])
        counts, self.shapes = np.append(np.ones(failures - 1), units - failures + 1), np.exp(LOG_SHAPES)
        self.log_exposure = special.logsumexp(np.outer(self.shapes, logs), b=counts, axis=1)
        likelihood = (
            (failures - failures / units) * LOG_SHAPES + self.shapes * logs.sum() - failures * self.log_exposure
        )
        self.weights, self.size = special.softmax(likelihood - LOG_SHAPES**2 / 8), failures + 0.5 - failures / units / 2
        self.at = np.exp(logs[-1] + np.linspace(-2, 0.2, 8))

    def draws(self):
        first, second = lattice(512)
        log_shape = np.interp(first, np.cumsum(self.weights) - self.weights / 2, LOG_SHAPES)
        log_rate = np.log(special.gammaincinv(self.size, second)) - np.interp(log_shape, LOG_SHAPES, self.log_exposure)
        return log_shape, -log_rate / np.exp(log_shape)

    def chance_below(self, reliability):
        expected = -np.log(reliability)[:, None] * np.exp(self.log_exposure - np.outer(np.log(self.at), self.shapes))
        return special.gammaincc(self.size, expected) @ self.weights


def curves_of(log_shape, log_scale, at):
    return stats.weibull_min.sf(at[:, None], np.exp(log_shape), scale=np.exp(log_scale))


def drawn_limits(log_shape, log_scale, at, level):
    return np.quantile(curves_of(log_shape, log_scale, at), [(1 - level) / 2, (1 + level) / 2], axis=1)


def test_the_cumulants_are_those_of_the_log_hazards_draws():
    exact = Exact(6, 4000, 0)
    log_shape, log_scale = exact.draws()
    logs = np.exp(log_shape) * (np.log(exact.at)[:, None] - log_scale)
    expected = logs.mean(axis=1), logs.std(axis=1), stats.skew(logs, axis=1), stats.kurtosis(logs, axis=1)
    np.testing.assert_allclose(log_hazard_cumulants(log_shape, log_scale, np.log(exact.at)), expected, atol=1e-10)


@pytest.mark.parametrize("level", [0.8, 0.95, 0.99])
@pytest.mark.parametrize(("failures", "units"), [(5, 5), (6, 1000), (12, 20), (60, 100)])
def test_the_tails_are_closer_to_the_exact_ones_than_the_draws_are(failures, units, level):
    errors = []
    for seed in range(3):
        exact, tails = Exact(failures, units, seed), np.array([[1 - level], [1 + level]]) / 2
        *found, trusted = limits_from_cumulants(*exact.draws(), exact.at, level)
        assert trusted
        both = found, drawn_limits(*exact.draws(), exact.at, level)
        errors.append([np.abs(list(map(exact.chance_below, limits)) - tails).max() for limits in both])
    from_cumulants, from_draws = np.max(errors, axis=0)
    assert from_cumulants < from_draws


def test_in_a_batch_only_the_data_sets_with_few_failures_take_the_draws_limits():
    sets = [Exact(2, 1000, 0), Exact(30, 1000, 0)]
    draws, at = np.array([exact.draws() for exact in sets]), np.array([[0, *exact.at] for exact in sets])
    found = np.array(jax.jit(jax.vmap(lambda draws, at: weibull_curve(*draws, at, 0.95)))(draws, at))
    few, many = found[1:].swapaxes(0, 1)
    np.testing.assert_allclose(found[0, 1], curves_of(*draws[1], at[1]).mean(axis=1), rtol=1e-12)
    np.testing.assert_allclose(few, drawn_limits(*draws[0], at[0], 0.95), rtol=1e-9, atol=1e-30)
    np.testing.assert_allclose(many, limits_from_cumulants(*draws[1], at[1], 0.95)[:2], rtol=1e-9)
    assert np.all(many[:, 0] == 1)
