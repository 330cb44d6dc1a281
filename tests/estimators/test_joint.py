import jax
import numpy as np
import pytest
from scipy import integrate, stats

import sysrel_jax as sr
from sysrel_jax import estimators
from sysrel_jax.estimators import LifeTest, Records, Structure, distribution, simulate
from sysrel_jax.inference.modes import Mode, ranked, share_among_chains
from sysrel_jax.model.parameters import Parameters
from tests.helpers import brute_reliability

BRIDGE = "parallel(series(a, d), series(b, e), series(a, c, e), series(b, c, d))"


def test_every_kind_of_row_against_enumeration_and_quadrature():
    structure = Structure.of("series(k_of_n(2, p*3), web = parallel(series(a, b), series(a, c)))")
    kinds, theta = ("weibull", "lognormal", "gamma", "exponential"), np.log([[1.7, 3], [0.6, 4], [0.8, 5], [9, 2]])
    lives = [
        stats.weibull_min(1.7, scale=3),
        stats.lognorm(0.6, scale=4),
        stats.gamma(0.8, scale=5),
        stats.expon(scale=2),
    ]

    def up(item, t, nudge=0):
        return brute_reliability(structure, np.array([life.sf(t) for life in lives]) + nudge, structure.vertices[item])

    def density(item, t, causes):
        return up(item, t, 1e-20j * np.array([life.pdf(t) * (j in causes) for j, life in enumerate(lives)])).imag * 1e20

    web, system, every = 4, 5, [0, 1, 2, 3]
    rows = [  # item, time, end, entry, causes (None: running)
        (system, 1.0, 1.0, 0, [0]),
        (system, 1.5, 1.5, 0.5, [1, 3]),
        (system, 2.0, 2.0, 0, every),
        (system, 2.5, 2.5, 1, None),
        (system, 1.0, 2.0, 0, every),
        (system, 0.0, 2.0, 0.7, [2]),
        (system, 0.0, 1.0, 0, [0, 1]),
        (web, 3.0, 3.0, 0, [1]),
        (web, 0.5, 4.0, 0, [3]),
        (0, 2.0, 2.0, 0, [0]),
        (2, 0.0, 1.0, 0, [2]),
    ]
    expected = []
    for item, start, end, entry, causes in rows:
        if causes is None or start == end:
            chance = up(item, end) if causes is None else density(item, end, causes)
        else:
            chance = integrate.quad(lambda t, i=item, c=causes: density(i, t, c), max(start, entry), end, epsrel=1e-6)[
                0
            ]
        expected.append(np.log(chance / up(item, entry)))
    item, start, end, entry, causes = zip(*rows, strict=True)
    cause = [c[0] if c and len(c) == 1 else -1 for c in causes]
    candidates = [[j in (c or ()) for j in every] for c in causes]
    columns = start, [c is not None for c in causes], cause, item, start, end, np.array(entry, float), candidates
    records = Records(*map(jax.numpy.array, columns))
    records = records._replace(count=np.ones(len(rows)))
    by_row = jax.jit(
        lambda theta: estimators.density(structure, records, families=kinds).log_likelihood_by_row(Parameters(*theta.T))
    )
    np.testing.assert_allclose(by_row(theta), expected, atol=2e-5)


def test_chains_are_shared_among_distinct_modes_by_mass():
    places, axes = np.array([[0.0], [0.01], [5], [9]]), np.full((4, 1, 1), 0.1)
    for masses, expected in [
        ([1, 1, 1e-3, 1e-9], [0] * 4),
        ([1, 1, 0.1, 1e-9], [0, 0, 0, 5]),
        ([1, 1, 0.9, 0.01], [0, 0, 5, 5]),
    ]:
        modes = Mode(*map(jax.numpy.array, (places, axes, -np.log(masses), np.zeros(4))))
        assert share_among_chains(*ranked(modes), 4).place.ravel().tolist() == expected


def table_of(system, truth, tests):
    structure = Structure.of(system)
    lives = {name: distribution(text) for name, text in truth.items()}
    records = jax.device_get(simulate(jax.random.key(0), structure, lives, tests))
    return {
        "time": records.time,
        "failed": records.failed,
        "cause": np.array([*structure.components, ""])[records.cause],
    }


@pytest.mark.slow
def test_a_bridge_recovers_its_parts():
    scales = dict(zip("abcde", (90, 110, 80, 100, 120), strict=True))
    data = table_of(
        BRIDGE, {name: f"weibull(shape=2, scale={s})" for name, s in scales.items()}, [LifeTest(250, stop=150.0)]
    )
    result = sr.fit(data, BRIDGE, at=[70], level=0.999, draws=20_000, base_prior="fitted").to_dict()
    assert (result["method"], result["engine"]) == ("weibull", "joint") and "more than one place" in result[
        "method_reason"
    ]
    assert result["diagnostics"]["converged"] and result["diagnostics"]["ess"] > 2000
    for name, scale in scales.items():
        node = result["nodes"][name]
        assert node["lower"][0] < np.exp(-((70 / scale) ** 2)) < node["upper"][0] < node["lower"][0] + 0.7


@pytest.mark.slow
def test_the_two_engines_agree_where_the_likelihood_splits():
    data = table_of("system", {"system": "weibull(shape=2, scale=5)"}, [LifeTest(30, stop=5.0)])
    del data["cause"]
    options = {
        "method": "weibull",
        "prior": "weibull(shape=1.5, scale=4)",
        "prior_weight": 2,
        "at": [2, 6],
        "sampler": "nuts",
    }
    options["draws"] = 40_000  # makes each tolerance at least five Monte Carlo errors
    em, joint = (sr.fit(data, engine=engine, **options).to_dict()["nodes"]["system"] for engine in ("em", "joint"))
    for key, error in (("reliability", 0.003), ("lower", 0.008), ("upper", 0.013)):
        np.testing.assert_allclose(joint[key], em[key], atol=error)
    assert joint["shape"]["mean"] == pytest.approx(em["shape"]["mean"], rel=0.01)


@pytest.mark.slow
def test_parts_that_the_records_cannot_separate_or_reach_are_flagged():
    time = np.random.default_rng(0).lognormal(3, 0.7, 60)
    fit = sr.fit({"time": time, "cause": ["a|b"] * 60}, "series(a, b, c)", method="lognormal", at=[20])
    nodes = fit.to_dict()["nodes"]
    assert [node["identified"][0] for node in nodes.values()] == [False, False, False, True]
    assert nodes["system"]["reliability"][0] == pytest.approx(np.mean(time > 20), abs=0.07)
    assert any("cannot tell a, b apart" in w for w in fit.warnings) and any(
        "decides the curve of c" in w for w in fit.warnings
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "lognormal", "prior": "weibull(shape=2, scale=1)"}, "is lognormal"),
        ({"method": "weibull", "prior_variance": 4}, "row 1.*splits"),
        ({"prior": {"a": {"points": [[1, 0.5]]}}}, r"No other method can use this.*dirichlet.*beta-stacy"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(sr.InputError, match=message):
        sr.fit({"time": [1, 2], "time_end": [2, 3], "cause": ["a", "b"]}, **options)
