from functools import partial

import jax
import numpy as np
import pytest
from scipy import integrate, stats

from sysrel_jax import InputError
from sysrel_jax.datasets import SAMPLES
from sysrel_jax.estimators import LifeTest, PartPrior, Prior, Records, Status, Structure, dirichlet, simulate
from sysrel_jax.evidence.records import pad
from sysrel_jax.lifetimes.families.exponential import Exponential
from sysrel_jax.lifetimes.families.weibull import Weibull
from tests.helpers import brute_reliability, records_of

KEY = jax.random.key(0)
run = jax.jit(dirichlet, static_argnums=0, static_argnames=("cells", "by_measure", "draws", "sample"))


def printed(name):
    sample = SAMPLES[name]
    time, cause = np.loadtxt(sample.path, delimiter=",", skiprows=1, unpack=True)
    structure = Structure.of(sample.system)
    return structure, records_of(structure, time, [f"{c:.0f}" for c in cause])


def test_2009_formulas_and_cause_probabilities():
    structure, records = printed("parallel_2009_example1")
    records = records._replace(time=records.time + 1e-7 * np.arange(100))  # the paper excludes ties between causes
    found = run(structure, records, Prior(Exponential(1.0), 1.0), np.array([2.8]), cells=512, by_measure=True)
    np.testing.assert_allclose(found.cause_probability, [0.0874, 0.7670, 0.1456, 1], atol=5e-5)

    def before(t):
        return 3 * -np.expm1(-t) + np.sum(records.time < t)

    later = np.sort(records.time[records.time > 2.8])
    integral = integrate.quad(lambda s: np.exp(-s) / before(s), 2.8, 40, points=later, limit=500)[0]
    for j in range(3):  # eqs. 27 to 29
        jumps = [before(t) / (before(t) + 1) for t in records.time[(records.cause == j) & (records.time > 2.8)]]
        assert 1 - found.reliability[j, 0] == pytest.approx(np.exp(-integral) * np.prod(jumps), abs=1e-7)
        expected = (-np.expm1(-2.8) + np.sum((records.cause == j) & (records.time <= 2.8))) / 103
        assert found.subdistribution[j, 0] == pytest.approx(expected)


@pytest.mark.parametrize("parts", [3, 12])
def test_no_prior_is_kaplan_meier_per_cause(parts):
    rng = np.random.default_rng(1)
    structure = Structure.of(f"series({', '.join(f'p{j}' for j in range(parts))})")
    time, cause = rng.integers(1, 25, 60), rng.choice([*structure.components, None], 60)
    at = np.array([3.0, 10, 17.5])
    found = run(structure, records_of(structure, time, cause), Prior(weight=0.0), at)
    for j, name in enumerate(structure.components):
        expected = stats.ecdf(stats.CensoredData.right_censored(time, cause != name)).sf.evaluate(at)
        np.testing.assert_allclose(found.reliability[j], expected, atol=1e-7)


@pytest.mark.slow
def test_deep_nesting_returns_the_guesses_and_converges_to_the_truth():
    structure = Structure.of("series(a, outer = parallel(b, series(c, parallel(d, e))))")
    lives = {name: Weibull(1 + 0.3 * j, 3.0 - 0.4 * j) for j, name in enumerate("abcde")}
    at = np.array([0.8, 1.2, 1.8])
    up = np.array([life.tails(at)[0] for life in lives.values()])
    truth = [brute_reliability(structure, up, vertex) for vertex in structure.vertices]
    records = jax.device_get(simulate(KEY, structure, lives, [LifeTest(200_000)]))
    right = Prior(weight=1.0, parts={name: PartPrior(life) for name, life in lives.items()})
    empty = records._replace(count=records.count * 0)
    np.testing.assert_allclose(run(structure, empty, right, at, cells=512).reliability, truth, atol=2e-4)
    wrong = right.with_parameters({f"{name}.guess.scale": 1.0 for name in lives})
    np.testing.assert_allclose(run(structure, records, wrong, at, cells=512).reliability, truth, atol=0.015)


def test_a_symmetric_tree_needs_no_prior_cells():
    structure, records = printed("series_parallel_2013")
    at, guess = np.array([0.5, 3, 20]), Exponential(1.0)
    general = Prior(guess, 5.0, parts={"1": PartPrior(guess)})  # the same prior, by the general route
    found, expected = run(structure, records, Prior(guess, 5.0), at, cells=0), run(structure, records, general, at)
    np.testing.assert_allclose(found.reliability, expected.reliability, atol=1e-12)


def test_a_prior_on_the_wrong_scale_stays_finite():
    structure = Structure.of("series(a, parallel(b, c))")
    records = pad(records_of(structure, [6e3, 7e3, 9e3, 1e4], ["a", "b", None, "c"]))
    found = run(structure, records, Prior(Exponential(1.0), 1.0), np.array([0, 6.5e3, 1e6]), key=KEY)
    np.testing.assert_allclose(found.reliability[-1], [1, 0.6, 0], atol=1e-12)
    assert np.isfinite(found.reliability).all() and (found.size > 0).all() and np.isfinite(found.size).all()


@pytest.mark.slow
def test_draws_have_the_posterior_moments_even_on_a_grouped_grid():
    structure = Structure.of("series(a, b)")
    lives = dict.fromkeys("ab", Exponential(2.0))
    records = simulate(KEY, structure, lives, [LifeTest(5000, censor=Exponential(1.0))])
    at, prior = np.array([0.1, 1, 2.5]), Prior(Exponential(1.0), 5.0)
    exact = run(structure, records, prior, at, key=KEY)
    draws = run(structure, records, prior, at, key=KEY, draws=1000, sample=True).draws
    sd = np.sqrt(exact.reliability * (1 - exact.reliability) / (exact.size + 1))
    np.testing.assert_allclose(draws.std(axis=0), sd, rtol=0.1)
    assert np.all(np.abs(draws.mean(axis=0) - exact.reliability) < 0.2 * sd)


def test_what_the_records_cannot_tell():
    structure = Structure.of("series(a, parallel(b, c))")
    at, prior = np.array([2.5, 4.5, 5.5, 6.5, 9]), Prior(Exponential(1.0), 1.0)
    records = pad(records_of(structure, [1, 2, 3, 4, 5, 6, 7], ["a", "b", "c", "b", "c", "b", None]))
    found = run(structure, records, prior, at, key=KEY)
    # The block's third failure is at 4. The last failures of b and c are at 6 and 5, and the last record at 7.
    assert found.identified.tolist() == [[1, 1, 1, 1, 0], [0, 1, 1, 0, 0], [0, 1, 0, 0, 0], [1, 1, 1, 1, 0]]
    records.count[6] = 40
    assert run(structure, records, prior, at, key=KEY).prior_decides.tolist() == [0, 1, 1, 0]
    records.cause[0] = -1
    assert run(structure, records, prior, at, key=KEY).status == Status.UNUSABLE_ROWS


@pytest.mark.parametrize(
    ("text", "why"),
    [("k_of_n(2, a, b, c)", "k_of_n"), ("series(p*2)", "like units"), ("series(a, parallel(a, b))", "more than one")],
)
def test_structures_that_are_refused(text, why):
    with pytest.raises(InputError, match=why):
        dirichlet(Structure.of(text), Records([1.0], [True], [0], [0], [1.0]), Prior(), [1.0])


@pytest.mark.slow
def test_areas_of_grouped_draws_agree_with_the_plain_recursion(monkeypatch):
    structure = Structure.of("series(a, parallel(b, series(c, d)))")
    lives = {name: Weibull(1 + 0.4 * j, 3.0 - 0.4 * j) for j, name in enumerate("abcd")}
    records, at = simulate(KEY, structure, lives, [LifeTest(400)]), np.array([0.6, 1, 1.5])
    plain = jax.jit(partial(dirichlet, structure, draws=4000, sample=True))(records, Prior(), at, key=KEY).areas
    monkeypatch.setattr("sysrel_jax.estimators._dirichlet.draws.FINE_GROUPS", 128)
    looped = partial(dirichlet, structure, draws=4000, sample=True, unroll=False)
    grouped = jax.jit(looped)(records, Prior(), at, key=KEY).areas
    np.testing.assert_allclose(grouped.std(axis=0), plain.std(axis=0), rtol=0.05)
