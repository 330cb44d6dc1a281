import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import special, stats

from sysrel_jax.inference import chains
from sysrel_jax.numerics import elementary, matrices, sorting, variates
from sysrel_jax.numerics.elementary import ratio
from sysrel_jax.numerics.incomplete_gamma import gamma_tails
from sysrel_jax.numerics.platforms import tracing_for
from sysrel_jax.numerics.scans import cumsum, latest

rng = np.random.default_rng(0)


@pytest.fixture(params=["cpu", "gpu"])
def platform(request):
    with tracing_for(request.param):
        yield


def test_sort_is_exact_even_for_times_that_differ_in_the_last_bits(platform):
    argsort = jax.jit(lambda times: sorting.argsort(times))
    spread = rng.random(9000)
    for times in (spread, np.r_[spread[:8990], 0.5 + rng.permutation(10) * 2e-16], 1e9 + rng.permutation(9000) * 2e-7):
        np.testing.assert_array_equal(times[argsort(times)], np.sort(times))
    batch = np.stack([spread, times])
    np.testing.assert_array_equal(np.take_along_axis(batch, np.array(jax.vmap(argsort)(batch)), 1), np.sort(batch))


@pytest.mark.parametrize(("spread", "most"), [(3, 1), (3, 5), (200, 1)])
def test_labels_and_counts_follow_their_times(platform, spread, most):
    times = np.r_[0, np.inf if spread > 3 else 1.0, np.exp(rng.uniform(-spread, spread, 5000))]
    labels, counts = rng.integers(0, 7, len(times), np.int32), rng.integers(0, most + 1, len(times)).astype(float)
    found, order = jax.jit(lambda *v: sorting.sort_labelled(*v, 7))(times, labels, counts), np.argsort(times)
    np.testing.assert_array_equal(found[0], times[order])
    np.testing.assert_array_equal((found[1] + 1) * found[2], ((labels + 1) * counts)[order])


def test_recurrences(platform):
    values = rng.random((3, 37))
    np.testing.assert_allclose(cumsum(jnp.array(values)), values.cumsum(-1))
    np.testing.assert_allclose(cumsum(jnp.array(values), reverse=True), values[:, ::-1].cumsum(-1)[:, ::-1])
    kept = latest(jnp.arange(1.0, 6), jnp.array([False, True, False, True, False]))
    assert kept.tolist() == [1, 2, 2, 4, 4]


def test_elementary_functions_keep_their_digits(platform):
    x = np.r_[np.exp(rng.uniform(-600, 600, 2000)), rng.uniform(0.5, 2, 2000), np.exp(rng.uniform(-9, 1, 2000))]
    np.testing.assert_allclose(jax.jit(lambda x: elementary.log(x))(x), np.log(x), rtol=2e-15)
    np.testing.assert_allclose(jax.jit(lambda x: elementary.log1p(x))(x), np.log1p(x), rtol=2e-15)
    np.testing.assert_allclose(jax.jit(lambda x: elementary.from_hazard(x)[1])(x), -np.expm1(-x), rtol=1e-14)


@pytest.mark.parametrize("shape", [0.02, 1.0, 3.7, 900.0])
def test_incomplete_gamma(shape):
    law = stats.gamma(shape)
    x = np.r_[law.ppf([1e-5, 0.1, 0.5]), law.isf([0.1, 1e-3, 1e-40]), shape + 1.99, shape + 2.01]
    tails, slopes = jax.jvp(lambda a: gamma_tails(a, np.log(x)), (shape,), (1.0,))
    np.testing.assert_allclose(tails, [law.sf(x), law.cdf(x)], rtol=1e-10)
    expected = (stats.gamma(shape + 1e-6).sf(x) - stats.gamma(shape - 1e-6).sf(x)) / 2e-6
    np.testing.assert_allclose(slopes[0], expected, rtol=1e-4)


def test_ratio_has_finite_gradients():
    slope = jax.grad(lambda x: ratio(x * 1e-200, 2e-200) + ratio(x, 0.0 * x))
    assert slope(1.0) == pytest.approx(0.5)


@pytest.mark.parametrize("shape", [0.1, 1.0, 2.5, 400.0])
def test_gamma_variates(shape):
    exact = variates.gamma(jax.random.key(0), shape, 20_000)
    assert stats.kstest(exact, stats.gamma(shape).cdf).pvalue > 1e-3
    near = variates.masses(jax.random.key(0), jnp.array([shape]), 2_000_000)
    np.testing.assert_allclose([near.mean(), near.var()], shape, rtol=0.02)


def test_log_factorials():
    x = np.append(0, np.geomspace(1e-6, 1e6, 200))
    np.testing.assert_allclose(jax.jit(elementary.log_factorial)(x), special.gammaln(1 + x), atol=1e-13, rtol=1e-14)


def test_a_cpu_never_hands_lapack_a_batch():
    """A batch can hang the thread pool, which no test could wait for."""
    roots = rng.normal(size=(5, 4, 3, 3))
    squares = roots @ roots.swapaxes(-1, -2) + np.eye(3)
    with tracing_for("cpu"):
        both = jax.jit(jax.vmap(lambda m: (matrices.eigh(m)[0], matrices.cholesky(m))))
        (values, lower), program = both(squares), both.lower(squares).as_text()
    calls = [line for line in program.splitlines() if "lapack_" in line]
    assert len(calls) == 2 and not any("x3x3x" in line for line in calls)
    np.testing.assert_allclose(values, np.linalg.eigvalsh(squares))
    np.testing.assert_allclose(lower, np.linalg.cholesky(squares))


def test_rhat_and_effective_sizes_are_those_of_arviz():
    import arviz

    draws = np.random.default_rng(0).standard_normal((4, 1000))
    draws[0] /= 10
    sticky = np.repeat(draws[:, :250], 4, axis=1)
    assert chains.rhat(draws) > 1.3 and chains.split_rhat(draws) < 1.01
    for values in (draws, sticky):
        for xp in (np, jnp):
            assert chains.rhat(xp.asarray(values)) == pytest.approx(float(arviz.rhat(values)), abs=1e-6)
        least = min(float(arviz.ess(values, method=method)) for method in ("bulk", "tail"))
        assert chains.effective_draws(values) == pytest.approx(least, rel=0.1)
