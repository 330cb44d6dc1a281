import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import sysrel_jax as sr
from sysrel_jax.estimators import Records

SPEC = {
    "system": "series(a, b)",
    "method": "dirichlet",
    "prior_weight": 0,
    "replicates": 3000,
    "seed": 1,
    "at": [0.2, 0.6],
    "truth": {"a": "exponential(mean=1)", "b": "exponential(mean=2)"},
    "test": [{"units": 20}],
}
VOLTS = {"stress": {"volts": "power"}, "use": {"volts": 5}}


def test_scores_equal_the_binomial_ones_whatever_the_batch():
    study = sr.study(SPEC, keep=True)
    result = study.to_dict()
    system = result["nodes"]["system"]
    assert (result["replicates"], result["unfitted"]) == (3000, 0)
    bands = np.array([stats.binomtest(k, 20).proportion_ci() for k in range(21)])
    for i, p in enumerate(np.exp(-1.5 * np.array(SPEC["at"]))):
        error, chance = np.arange(21) / 20 - p, stats.binom.pmf(np.arange(21), 20, p)
        exact = {
            "bias": 0,
            "mae": chance @ abs(error),
            "rmse": np.sqrt(chance @ error**2),
            "coverage": chance @ ((bands[:, 0] <= p) & (p <= bands[:, 1])),
            "lower_coverage": chance @ (bands[:, 0] <= p),
            "width": chance @ (bands[:, 1] - bands[:, 0]),
        }
        for name, value in exact.items():
            assert abs(system[name][i] - value) < 4 * system[f"{name}_se"][i]
    b10, chance = system["b10"], stats.binom.pmf(np.arange(21), 20, 0.9)
    assert b10["truth"] == pytest.approx(-np.log(0.9) / 1.5, rel=1e-9)
    assert abs(b10["coverage"] - chance @ ((bands[:, 0] <= 0.9) & (bands[:, 1] >= 0.9))) < 4 * b10["coverage_se"]
    errors = study.values()["error"]
    np.testing.assert_allclose(system["bias_se"], stats.sem(errors[:, -1]), rtol=1e-9)
    fewer = sr.study(SPEC | {"bands": False}, replicates=37, batch=8, keep=True)
    np.testing.assert_allclose(fewer.values()["error"], errors[:37], atol=1e-12)


def test_custom_functions_and_unfitted_replicates():
    def simulate(key):
        time = jax.random.exponential(key, (10,))
        return Records(time, jnp.ones(10, bool), jnp.zeros(10, int), jnp.zeros(10, int), jnp.ones(10))

    def estimate(key, records):
        return jnp.where(records.time[0] > 1, jnp.nan, jnp.full((2, 1), jnp.mean(records.time[1:] > 1)))

    spec = {"system": "a", "at": 1, "replicates": 4000, "truth": {"a": "exponential(mean=1)"}}
    result = sr.study(spec, simulate=simulate, estimate=estimate).to_dict()
    assert result["unfitted"] / 4000 == pytest.approx(np.exp(-1), abs=0.03)
    assert abs(result["nodes"]["a"]["bias"][0]) < 4 * result["nodes"]["a"]["bias_se"][0]
    scored = sr.study(spec, simulate=simulate, estimate=lambda k, r: r.time.sum(), score=lambda e, *_: {"total": e})
    assert scored.to_dict()["scores"]["total"]["mean"] == pytest.approx(10, abs=0.2)
    with pytest.raises(sr.InputError, match=r"\(nodes, times\) is \(2, 1\)"):
        sr.study(spec, simulate=simulate, estimate=lambda key, records: records.time)


@pytest.mark.slow
def test_nested_bands_cover():
    truth = {"a": "gamma(mean=4, sd=2.83)", "b": "gamma(mean=6, sd=4.9)", "c": "weibull(shape=2, scale=8)"}
    spec = {"system": "series(parallel(a, b), c)", "at": [1, 3, 6], "replicates": 400, "truth": truth}
    nodes = sr.study(spec | {"test": [{"units": 30}]}).to_dict()["nodes"]
    assert min(min(node["coverage"]) for node in nodes.values()) > 0.91
    assert max(nodes["system"]["width"]) < 0.42


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"replicats": 5}, "Did you mean 'replicates'"),
        ({"replicates": 0}, "replicates is '0'"),
        ({"truth": {"a": "exponential(mean=1)"}}, "lacks b"),
        ({"test": [{"item": "c", "units": 3}]}, "test.0.item is 'c'"),
        ({"test": [{"units": 3, "stop_failures": 4}]}, "only 3 units"),
        ({"test": [{"units": 3}, {"item": "a", "units": 3}]}, "test 1.*a test of a part"),
        ({"test": [{"units": 3, "stress": {"volts": 2}}]}, "test.0.stress names 'volts', which is no stress"),
        ({"slopes": {"a": {"volts": 2}}}, "slopes.a names 'volts'"),
        (VOLTS | {"slopes": {"c": {"volts": 2}}}, "slopes.c is no component"),
        (VOLTS | {"test": [{"units": 3, "stress": {"volts": 0}}]}, "test.0.stress.volts is 0"),
        (VOLTS | {"test": [{"units": 3, "stress": {"volts": 9}}]}, "has the one level 9"),
        ({"truth": dict.fromkeys("ab", "one-shot(reliability=2)")}, "a number from 0 to 1"),
        ({"truth": dict.fromkeys("ab", "one-shot(reliability=0.9)")}, "test 0 would not end"),
        ({"method": "kaplan-meier", "test": [{"units": 3, "inspect": [1]}]}, "only exact failures"),
        ({"test": []}, "nothing to simulate"),
        ({"grid": {"test.3.units": [1]}}, "leads to no setting"),
    ],
)
def test_bad_specs(change, message):
    with pytest.raises(sr.InputError, match=message):
        sr.study(SPEC | change)
