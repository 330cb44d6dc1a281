"""Baselines, several estimators, and their paired differences."""

import csv

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize, stats

import sysrel_jax as sr
from sysrel_jax.evidence.status import Status
from sysrel_jax.studies.replicate import UserFunctions
from sysrel_jax.studies.setup import set_up_scenario
from sysrel_jax.studies.spec import read_spec

AT = [0.4, 1.0]
SPEC = {
    "system": "series(a, b)",
    "at": AT,
    "truth": {"a": "weibull(shape=2, scale=2)", "b": "exponential(mean=3)"},
    "test": [{"units": 40, "censor": "exponential(mean=3)"}],
}


def one_data_set(spec):
    simulation, inputs = set_up_scenario(read_spec(spec)[0][0], UserFunctions())
    key, records = jax.jit(lambda: simulation.data_set(inputs, 0))()
    method = simulation.method
    curves = jax.jit(lambda records: method.finish(method.estimate(key, records, inputs.prior, inputs.at), 0.95))
    return jax.device_get(records), lambda records: jax.device_get(curves(records))


def assert_is_scipys_curve(curves, node, time, event):
    curve = stats.ecdf(stats.CensoredData.right_censored(time, ~event)).sf
    band = curve.confidence_interval(method="log-log")
    for found, expected in ((curves.reliability, curve), (curves.lower, band.low), (curves.upper, band.high)):
        np.testing.assert_allclose(found[node], expected.evaluate(AT), rtol=1e-9)


@pytest.mark.filterwarnings("ignore:The confidence interval is undefined")
def test_kaplan_meier_is_scipys():
    records, estimate = one_data_set(SPEC | {"method": "kaplan-meier"})
    for node, event in enumerate([records.cause == 0, records.cause == 1, records.failed]):
        assert_is_scipys_curve(estimate(records), node, records.time, event)
    tied = records._replace(time=np.ceil(records.time * 10) / 10)
    assert_is_scipys_curve(estimate(tied), 2, tied.time, tied.failed)

    records, estimate = one_data_set(
        SPEC | {"method": "kaplan-meier", "system": "parallel(a, b)", "test": [{"units": 200}]}
    )
    assert_is_scipys_curve(estimate(records), 2, records.time, records.failed)
    assert np.isnan(estimate(records).reliability[:2]).all()


def test_weibull_mle_has_walds_limits():
    records, estimate = one_data_set(SPEC | {"method": "weibull-mle"})
    curves, time, event = estimate(records), records.time, records.cause == 0
    assert curves.status == 0

    def profile(shape):
        return 1 / shape + np.log(time[event]).mean() - np.average(np.log(time), weights=time**shape)

    shape = optimize.brentq(profile, 0.1, 20)
    scale = (np.sum(time**shape) / event.sum()) ** (1 / shape)
    z = shape * np.log(time / scale)  # the information in (log shape, log scale), by hand
    cross = -shape * np.sum(z * np.exp(z))
    covariance = np.linalg.inv([[event.sum() + np.sum(z**2 * np.exp(z)), cross], [cross, shape**2 * event.sum()]])
    wanted = shape * np.log(np.array(AT) / scale)
    slopes = np.stack([wanted, np.full(2, -shape)])
    reach = stats.norm.ppf(0.975) * np.sqrt(np.einsum("pt,pq,qt->t", slopes, covariance, slopes))
    found = [curves.reliability[0], curves.lower[0], curves.upper[0]]
    np.testing.assert_allclose(found, np.exp(-np.exp([wanted, wanted + reach, wanted - reach])), rtol=1e-4)
    limits = shape * np.exp(stats.norm.ppf([0.025, 0.975]) * np.sqrt(covariance[0, 0]))
    np.testing.assert_allclose(np.array(curves.shape_limits)[:, 0], limits, rtol=1e-4)


def share(key, records):
    return jnp.full((2, 1), jnp.mean(records.time > 1))


def shrunk(key, records):
    return jnp.where(records.time[0] > 3, jnp.nan, 0.9 * share(key, records))


ONE = {"system": "a", "at": 1, "replicates": 500, "truth": {"a": "exponential(mean=2)"}, "test": [{"units": 10}]}


def test_paired_differences(tmp_path):
    study = sr.study(ONE, estimate={"share": share, "shrunk": shrunk, "km": "kaplan-meier"}, keep=True, out=tmp_path)
    result = study.to_dict()
    assert [scenario["method"] for scenario in result["scenarios"]] == ["share", "shrunk", "kaplan-meier"]
    assert [(gap["a"], gap["b"]) for gap in result["differences"]] == [(1, 0), (2, 0), (2, 1)]
    gap, same, _ = result["differences"]
    both = study.values(1)["fitted"]
    each = study.values(1)["error"][both, 0, 0] ** 2 - study.values(0)["error"][both, 0, 0] ** 2
    assert gap["replicates"] == both.sum() < 500
    assert gap["nodes"]["a"]["mse"] + gap["nodes"]["a"]["mse_se"] == pytest.approx([each.mean(), stats.sem(each)])
    assert same["nodes"]["a"]["mae"] + same["nodes"]["a"]["mae_se"] == pytest.approx([0, 0], abs=1e-7)
    with (tmp_path / "differences.csv").open() as file:
        row = next(row for row in csv.DictReader(file) if row["metric"] == "mse")
    assert (row["method_a"], float(row["value"])) == ("shrunk", pytest.approx(each.mean()))
    assert "shrunk minus share" in repr(study)
    with pytest.raises(sr.InputError, match="a dict from names"):
        sr.study(ONE, estimate={"none": None})


def test_a_status_counts_beside_a_score():
    def estimate(key, records):
        return {"first": records.time[0], "status": jnp.where(records.time[0] > 2, 4, 0)}

    result = sr.study(ONE, estimate=estimate, score=lambda found, *_: {"late": found["first"] > 2}).to_dict()
    assert result["unfitted"] / 500 == pytest.approx(np.exp(-1), abs=0.07) and result["scores"]["late"]["mean"] == 0


@pytest.mark.slow
def test_a_data_set_without_a_maximum_is_counted_under_its_own_reason():
    spec = {"system": "a", "at": [1], "truth": {"a": "exponential(mean=2)"}, "test": [{"units": 1, "stop": 1}]}
    study = sr.study(spec | {"method": "weibull-mle", "bands": False, "replicates": 20})
    failed = sum(int(study.records(i).failed.any()) for i in range(20))
    reasons = {Status.NO_FAILURE.explanation: 20 - failed, Status.UNBOUNDED_SHAPE.explanation: failed}
    assert study.to_dict()["unfitted_reasons"] == reasons
