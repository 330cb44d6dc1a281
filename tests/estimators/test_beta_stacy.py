import itertools
from fractions import Fraction
from math import prod

import jax
import numpy as np
import pytest
from scipy import stats

import sysrel_jax as sr
from sysrel_jax.estimators import PartPrior, Prior, Structure, beta_stacy
from sysrel_jax.lifetimes.distributions import Steps
from tests.estimators.oracles import beta_stacy_moments
from tests.helpers import records_of, works

run = jax.jit(beta_stacy, static_argnums=0, static_argnames=("rule", "items", "draws"))
GRID = range(1, 9)


def life_tests(structure, sizes, seed=0):
    rng = np.random.default_rng(seed)
    rows = {
        name: [(int(rng.integers(1, 9)), bool(rng.random() < 0.7)) for _ in range(n)] + [(9, False)]
        for name, n in sizes.items()
    }
    flat = [(t, "?" if failed else None, name) for name, own in rows.items() for t, failed in own]
    time, cause, item = zip(*flat, strict=True)
    return rows, records_of(structure, time, cause, item=item)


@pytest.mark.parametrize(
    "text",
    [
        "parallel(series(a, d), series(b, e), series(a, c, e), series(b, c, d))",
        "series(a, k_of_n(2, b, c, parallel(d, e)))",
    ],
)
def test_exact_moments_and_draws_against_all_pairs_of_states(text):
    structure = Structure.of(text)
    rows, records = life_tests(structure, dict.fromkeys(structure.components, 6))
    steps = Steps(np.array([2.0, 5]), np.array([0.25, 0.5]))
    prior = Prior(parts={"a": PartPrior(steps, 3.0)})
    found = run(
        structure, records, prior, np.array(GRID), items=structure.components, key=jax.random.key(0), draws=20_000
    )
    leaves = [
        beta_stacy_moments(rows[name], [(t, Fraction((t >= 2) + (t >= 5), 4), 3 * (name == "a")) for t in GRID])
        for name in structure.components
    ]
    states = [state for state in itertools.product((0, 1), repeat=5) if works(structure, state)]
    for i in (1, 3, 5):
        one = [(1 - leaf[i][0], leaf[i][0]) for leaf in leaves]
        two = [(1 - 2 * m + s, m - s, s) for m, s in (leaf[i] for leaf in leaves)]
        mean = sum(prod(one[j][x[j]] for j in range(5)) for x in states)
        square = sum(prod(two[j][x[j] + y[j]] for j in range(5)) for x in states for y in states)
        assert found.reliability[-1, i] == pytest.approx(float(mean), rel=1e-12)
        assert found.variance[-1, i] == pytest.approx(float(square - mean**2), rel=1e-10)
    np.testing.assert_allclose(found.draws.mean(axis=0), found.reliability, atol=0.005)
    np.testing.assert_allclose(found.draws.var(axis=0), found.variance, rtol=0.1, atol=1e-12)


def test_the_papers_rule_is_theorem_3_as_printed():
    structure = Structure.of("series(a, b)")
    rows, records = life_tests(structure, {"a": 40, "b": 25, "system": 8}, seed=3)
    a, b = (beta_stacy_moments(rows[name], [(t, 0, 0) for t in GRID]) for name in "ab")
    merged = [(1, 1)] + [(x[0] * y[0], x[1] * y[1]) for x, y in zip(a, b, strict=True)]
    steps = [
        (t, 1 - m1, (s0 * m1 - s1 * m0) / (s1 * m0**2 - s0 * m1**2))
        for t, ((m0, s0), (m1, s1)) in zip(GRID, itertools.pairwise(merged), strict=True)
    ]
    mean, square = np.array(beta_stacy_moments(rows["system"], steps), float).T
    found = run(structure, records, Prior(), np.array(GRID), rule="paper")
    np.testing.assert_allclose(found.reliability[-1], mean, rtol=1e-12)
    np.testing.assert_allclose(found.variance[-1], square - mean**2, rtol=1e-9)


def test_under_the_balanced_rule_a_lone_child_pools_with_its_parent():
    structure = Structure.of("a")
    rows, records = life_tests(structure, {"a": 9, "system": 14})
    mean, square = np.array(beta_stacy_moments(rows["a"] + rows["system"], [(t, 0, 0) for t in GRID]), float).T
    found = run(structure, records, Prior(), np.array(GRID))
    np.testing.assert_allclose([found.reliability[-1], found.variance[-1]], [mean, square - mean**2], rtol=1e-10)


def test_many_parts_and_many_rows():
    structure = Structure.of(sr.k_of_n(8, *range(12)))
    rng = np.random.default_rng(0)
    time, item = rng.exponential(size=24_000), rng.choice(structure.components, 24_000).tolist()
    records = records_of(structure, time, ["?"] * len(time), item=item)
    found = run(structure, records, Prior(), np.array([0.4]), items=structure.components)
    np.testing.assert_allclose(found.reliability[:12, 0], [np.mean(time[records.item == j] > 0.4) for j in range(12)])
    p = np.exp(-0.4)
    assert found.reliability[-1, 0] == pytest.approx(stats.binom.sf(7, 12, p), abs=0.03)
    assert found.variance[-1, 0] == pytest.approx(12 * stats.binom.pmf(7, 11, p) ** 2 * p * (1 - p) / 2000, rel=0.1)


@pytest.mark.slow
def test_only_the_balanced_rule_is_unbiased_with_unequal_tests():
    spec = {
        "system": "series(a, b)",
        "method": "beta-stacy",
        "replicates": 200,
        "at": [0.35],
        "truth": dict.fromkeys("ab", "exponential(mean=1)"),
        "test": [{"item": "a", "units": 3000}, {"item": "b", "units": 300}, {"units": 300}],
        "grid": {"rule": ["balanced", "paper"]},
    }
    balanced, paper = (scenario["nodes"]["system"] for scenario in sr.study(spec).to_dict()["scenarios"])
    assert abs(balanced["bias"][0]) < 0.005 and balanced["coverage"][0] > 0.91
    assert paper["bias"][0] == pytest.approx(0.057, abs=0.008)


def test_priors_from_a_model_file_and_flags(tmp_path):
    (tmp_path / "old.csv").write_text("time,status\n110,F\n260,F\n330,S\n640,F\n800,F\n")
    (tmp_path / "m.toml").write_text(
        'system = "series(a, b, c)"\n[prior.a]\nguess = "weibull(shape=2, scale=900)"\ntime_scale = 0.8\nweight = 5\n'
        '[prior.b]\nrecords = "old.csv"\ntime_scale = 0.8\nweight = 5\n'
    )
    data = {"item": list("aaabbc"), "time": [120, 380, 510, 90, 700, 200], "status": list("FFFFFS")}
    result = sr.fit(data, tmp_path / "m.toml", at=[150, 400], level=0.8).to_dict()
    nodes = result["nodes"]
    assert result["method"] == "beta-stacy" and nodes["system"]["identified"] == [True, False]
    guess = np.exp(-((np.array([150, 400]) / 720) ** 2))
    np.testing.assert_allclose(nodes["a"]["reliability"], (5 * guess + [2, 1]) / 8)
    np.testing.assert_allclose(nodes["b"]["reliability"], [5 / 7, 4 / 7])
    assert nodes["c"]["lower"][0] == pytest.approx(0.1)


@pytest.mark.parametrize(
    ("system", "options", "message"),
    [
        ("series(x, a*2)", {}, "several like units"),
        ("series(x = parallel(a, b), parallel(a, c))", {}, "tests of 'x'"),
        ("series(x, a)", {"prior_weight": 2}, "Add a guess"),
        ("series(x, a)", {"prior": {"a": {"points": [[1, 0.5], [2, 0.4]]}}}, r"prior\.a.*not a distribution function"),
        ("series(x, a)", {"prior": {"a": {"points": [[1, 1.5]]}}}, "not a distribution function"),
    ],
)
def test_refusals(system, options, message):
    with pytest.raises(sr.InputError, match=message):
        sr.fit({"item": ["x"], "time": [1]}, system, method="beta-stacy", **options)


@pytest.mark.slow
def test_the_loop_over_blocks_equals_tracing_each(monkeypatch):
    structure = Structure.of("series(x = parallel(a, b), y = parallel(c, series(d, e)), k_of_n(2, f, g, h, i))")
    _, records = life_tests(structure, dict.fromkeys("abcdefghxy", 6) | {"system": 5})
    prior = Prior(parts={"i": PartPrior(known=Steps((3.0,), (0.2,)))})

    def results():
        found = beta_stacy(structure, records, prior, np.array(GRID), key=jax.random.key(0), draws=50)
        return found.reliability, found.variance, found.size, found.outliving, found.draws

    looped = jax.jit(results)()
    monkeypatch.setattr("sysrel_jax.estimators._beta_stacy.blocks.UNROLLED_BLOCKS", 9)
    for found, expected in zip(looped, jax.jit(lambda: results())(), strict=True):
        np.testing.assert_allclose(found, expected, rtol=1e-9)
