import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

from sysrel_jax import InputError
from sysrel_jax.estimators import LifeTest, Structure, distribution, simulate
from tests.helpers import brute_reliability

KEY = jax.random.key(0)


@pytest.mark.parametrize(
    ("text", "reference"),
    [
        ("exponential(rate=0.5)", stats.expon(scale=2)),
        ("Weibull(shape=2, scale=3)", stats.weibull_min(2, scale=3)),
        ("gamma(mean=4, sd=2)", stats.gamma(4)),
        ("lognormal(mu=-0.3, sigma=0.8)", stats.lognorm(0.8, scale=np.exp(-0.3))),
    ],
)
def test_families_against_scipy(text, reference):
    life, t, p = distribution(text), jnp.array([0, 1e-6, 0.5, 3, 20, jnp.inf]), jnp.array([1e-4, 0.3, 0.99])
    np.testing.assert_allclose(life.tails(t), [reference.sf(t), reference.cdf(t)], rtol=1e-10)
    np.testing.assert_allclose(life.quantile(p), reference.ppf(p), rtol=1e-9)
    assert life.mean == pytest.approx(reference.mean())
    assert stats.kstest(life.sample(KEY, 5000), reference.cdf).pvalue > 1e-3


@pytest.mark.parametrize("family", ["weibull", "gamma", "lognormal"])
def test_mean_and_sd(family):
    z = np.linspace(-6, 6, 49)
    lives = jax.jit(distribution(f"{family}(mean=4.5, sd=3)").quantile)(stats.norm.cdf(z))
    mean, square = (np.average(lives**power, weights=stats.norm.pdf(z)) for power in (1, 2))
    np.testing.assert_allclose([mean, np.sqrt(square - mean**2)], [4.5, 3], rtol=2e-3)


@pytest.mark.parametrize(
    ("text", "at", "failed"),
    [
        ("mixture(exponential(mean=4, weight=0.6), atom(time=1, weight=0.4))", [0.5, 1], [0.070502, 0.532720]),
        ("clipped(weibull(shape=3, scale=4), low=2, high=5)", [1.9, 2, 4.9, 5], [0, 0.117503, 0.840907, 1]),
    ],
)
def test_atoms(text, at, failed):
    life = distribution(text)
    np.testing.assert_allclose(life.tails(jnp.array(at))[1], failed, atol=1e-5)
    np.testing.assert_allclose((life.sample(KEY, 40_000)[:, None] <= np.array(at)).mean(0), failed, atol=0.01)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("weibull(2, 40)", "no keyword"),
        ("weibull(shape=2)", r"weibull\(shape=..., scale=...\)"),
        ("weibul(shape=2, scale=1)", "Did you mean 'weibull'"),
        ("exponential(mean=-1)", "positive"),
        ("exponential(mean=nan)", "positive"),
        ("mixture(atom(time=1, weight=0.5))", "sum to 1"),
        ("weibull(shape=1e-9, mean=1)", "extreme"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(InputError, match=message):
        distribution(text)


def test_simulated_systems_follow_the_structure():
    structure = Structure.of("series(c, parallel(a, series(a2, k_of_n(2, p*3))))")
    means = np.array([3.0, 1, 2, 1.5])
    truth = {name: distribution(f"exponential(mean={m})") for name, m in zip(structure.components, means, strict=True)}
    records = simulate(KEY, structure, truth, [LifeTest(40_000, stop=2.0)])
    t = np.linspace(0, 2, 2001)
    system = brute_reliability(structure, np.exp(-t / means[:, None]))
    assert np.mean(~records.failed) == pytest.approx(system[-1], abs=0.008)
    assert np.mean(records.cause == 0) == pytest.approx(np.trapezoid(system, t) / means[0], abs=0.008)


def test_test_plans():
    structure = Structure.of("series(a, b)")
    truth = dict.fromkeys("ab", distribution("exponential(mean=2)"))

    def run(**plan):
        return jax.device_get(simulate(KEY, structure, truth, [LifeTest(8000, **plan)]))

    stopped = run(stop_failures=30)
    assert stopped.failed.sum() == 30 and set(stopped.time[~stopped.failed]) == {stopped.time[stopped.failed].max()}
    assert run(censor=distribution("exponential(mean=3)")).failed.mean() == pytest.approx(0.75, abs=0.02)
    seen = run(inspect=(1.0, 2.0))
    assert set(zip(seen.time, seen.time_end, seen.failed, strict=True)) == {(0, 1, True), (1, 2, True), (2, 2, False)}
    assert np.mean(seen.time == 0) == pytest.approx(1 - np.exp(-1), abs=0.02)
    assert run(watch_from=1.0).interval.mean() == pytest.approx(1 - np.exp(-1), abs=0.02)
    masked = run(masking=0.3)
    assert np.mean(masked.cause < 0) == pytest.approx(0.3, abs=0.02)
    assert masked.candidates[np.arange(8000), run().cause].all()
