"""The export to ArviZ."""

import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import sysrel_jax as sr
from sysrel_jax.results import arviz as export

EXAMPLES = Path(__file__).parents[2] / "examples"
TABLE = {"time": [9, 2, 0, 4, 6], "time_end": [None, 2, 3, 5, 6], "status": list("SFFFF"), "count": [3, 1, 1, 2, 1]}


def test_units_come_in_the_tables_order_with_scipys_likelihoods():
    exported = sr.fit(TABLE, method="weibull", draws=400).to_arviz()
    life = stats.weibull_min(exported.posterior["shape"].values, scale=exported.posterior["scale"].values)
    by_row = np.concatenate([life.sf(9), life.pdf(2), life.cdf(3), life.sf(4) - life.sf(5), life.pdf(6)], axis=-1)
    rows = exported.constant_data["table_row"].values
    assert rows.tolist() == [0, 0, 0, 1, 2, 3, 3, 4]
    np.testing.assert_allclose(exported.log_likelihood["records"], np.log(by_row)[..., rows], atol=1e-8)


def test_too_many_units_go_by_row_and_too_many_rows_are_left_out(monkeypatch):
    fit = sr.fit(TABLE, method="average", draws=400)
    monkeypatch.setattr(export, "MOST_VALUES", 400 * 5)
    assert fit.to_arviz().log_likelihood["records"].sizes["row"] == 5
    monkeypatch.setattr(export, "MOST_VALUES", 400 * 4)
    with pytest.warns(UserWarning, match="left out"):
        exported = fit.to_arviz()
    assert not hasattr(exported, "log_likelihood") and set(np.unique(exported.posterior["family"])) == {0, 1, 2}


def test_the_worked_example_needs_little_memory():
    import arviz  # noqa: F401 (its import is not to be counted)

    fit = sr.fit(EXAMPLES / "skid.csv", EXAMPLES / "skid.toml", draws=400)
    tracemalloc.start()
    exported = fit.to_arviz()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert np.isfinite(exported.log_likelihood["records"]).all() and peak < 200e6
