"""New questions put to a saved fit."""

import json
import os

import numpy as np
import pytest
from scipy import integrate
from typer.testing import CliRunner

import sysrel_jax as sr
from sysrel_jax.cli import app
from sysrel_jax.evidence.kaplan_meier import empirical_curves
from sysrel_jax.evidence.table import Origin, Table
from sysrel_jax.structure.graph import Structure
from tests.helpers import records_of

RNG = np.random.default_rng(0)
LIVES, AGES = RNG.weibull([[2.5], [0.9]], (2, 120)) * [[900], [3000]], RNG.choice([200.0, 500, 800], 120)
DATA = {
    "time": np.minimum(LIVES.min(axis=0), AGES),
    "cause": np.where(LIVES.min(axis=0) < AGES, np.array(["seal", "shaft"])[LIVES.argmin(axis=0)], ""),
}


@pytest.fixture(scope="module")
def fit():
    return sr.fit(DATA, method="weibull", at=[300, 700])


def test_ask_answers_as_a_new_fit_would_and_samples_nothing(fit, tmp_path, monkeypatch):
    expected = sr.fit(DATA, method="weibull", at=[400], level=0.9, require="0.5@400", forecast=100, b_life=50).to_dict()
    fit.save(tmp_path / "fit.json")
    monkeypatch.setattr("sysrel_jax.methods.batches._estimates", None)
    monkeypatch.setattr(os, "environ", dict(os.environ))
    flags = ["--at", "400", "--level", "0.9", "--require", "0.5@400", "--forecast", "100", "--b-life", "50", "--json"]
    assert json.loads(CliRunner().invoke(app, ["ask", str(tmp_path / "fit.json"), *flags]).stdout) == expected
    assert fit.require(0.5, 400, level=0.9) == expected["requirement"]
    assert fit.forecast(100)["expected"] == expected["nodes"]["system"]["forecast"]["expected"]
    with pytest.raises(sr.InputError, match="would change the fit"):
        fit.ask(prior_weight=2)


def test_survived_conditions_every_draw(fit):
    draws, aged = fit.draws([300, 700])["system"], fit.survived(300)
    assert aged["system"].reliability([100, 700]) == pytest.approx([1, np.mean(draws[:, 1] / draws[:, 0])])
    times = np.linspace(300, 9000, 3000)
    curves = aged.draws(times)["seal"]
    assert aged["seal"].mttf()["estimate"] == pytest.approx(
        300 + np.median(integrate.trapezoid(curves, times)), rel=1e-3
    )
    assert aged["seal"].b_life()["estimate"] == pytest.approx(np.median(times[(curves <= 0.9).argmax(axis=1)]), abs=3)


def test_without_takes_a_part_as_perfect(fit):
    nodes = fit.without("seal").to_dict()["nodes"]
    assert nodes["seal"]["lower"] == [1, 1] and nodes["system"]["lower"] == pytest.approx(nodes["shaft"]["lower"])
    assert nodes["system"]["b10"] == pytest.approx(nodes["shaft"]["b10"])
    with pytest.raises(sr.InputError, match="Did you mean 'seal'"):
        fit.without("sael")


def test_periods_and_the_warranty(fit):
    running = DATA["time"][DATA["cause"] == ""]

    def expected(ahead, warranty):
        ages = running[running < warranty]
        return (
            (1 - fit.draws(np.minimum(ages + ahead, warranty))["system"] / fit.draws(ages)["system"]).mean(axis=0).sum()
        )

    found = fit.forecast(300, periods=3, warranty=650)
    assert [period["end"] for period in found["periods"]] == [100, 200, 300] and found["units"] == np.sum(running < 650)
    totals = np.cumsum([period["expected"] for period in found["periods"]])
    assert totals == pytest.approx([expected(ahead, 650) for ahead in (100, 200, 300)]) and found[
        "expected"
    ] == pytest.approx(totals[-1])
    assert all(period["lower"] <= period["expected"] <= period["upper"] for period in found["periods"])
    assert fit.forecast(warranty=650)["expected"] == pytest.approx(expected(450, 650))
    assert "no running unit under warranty" in fit.ask(warranty=100).warnings[-1]


def test_arviz_gets_the_log_likelihood_and_no_unused_shape():
    import arviz

    exported = sr.fit(DATA, method="weibull", prior={"shaft": {"family": "exponential"}}).to_arviz()
    shape = exported.posterior["shape"]
    assert np.isnan(shape.sel(component="shaft")).all() and np.isfinite(shape.sel(component="seal")).all()
    assert shape.shape == (4, 1000, 2) and exported.log_likelihood["records"].shape == (4, 1000, 120)
    loo = arviz.loo(exported)
    assert 2 < (loo.p_loo if hasattr(loo, "p_loo") else loo.p) < 4.5  # three parameters


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "dirichlet", "rule": "paper"}, "cannot use --rule paper"),
        ({"method": "exponential", "band": "quantile"}, "cannot use --band quantile"),
        ({"method": "dirichlet", "base_prior": "fitted"}, "cannot use --base-prior"),
        ({"method": "weibul"}, "Did you mean 'weibull'"),
        ({"sampler": "gibbs"}, "sampler is 'gibbs'"),
        ({"periods": 3}, "Add --forecast"),
    ],
)
def test_an_option_that_would_be_ignored_is_refused(options, message):
    with pytest.raises(sr.InputError, match=message):
        sr.fit(DATA, **options)


def test_the_reason_for_a_method_is_not_cut_at_a_full_stop(tmp_path):
    (tmp_path / "Rev. 2.csv").write_text("time,time_end\n1,2\n2,4\n3,3\n5,9\n")
    reason = sr.fit(tmp_path / "Rev. 2.csv").to_dict()["method_reason"]
    assert reason.startswith("line 2: the dirichlet method cannot use a failure in an interval;")


def test_outputs_are_checked_before_the_fit(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(os, "environ", dict(os.environ))
    for name, text in {"old.csv": "time\n4\n8\n", "m.toml": 'system = "a"\n[prior.a]\nrecords = "old.csv"\n'}.items():
        (tmp_path / name).write_text(text)
    for flags, message in ((["--out", "old.csv"], "already an input"), (["--plot", "p.jpg"], "no picture format")):
        assert message in str(CliRunner().invoke(app, ["fit", "absent.csv", "--system", "m.toml", *flags]).exception)


def test_late_entry_elsewhere_leaves_the_curves_of_parallel_parts_alone():
    structure = Structure.of("series(c, pair = parallel(a, b))")
    rows = records_of(structure, [1, 2, 3, 4, 9], [*"abab", "c"], item=["pair"] * 4 + ["c"])
    plain, late = (
        empirical_curves(Table(one, structure, Origin("rows")))
        for one in (rows, rows._replace(entry=np.r_[0, 0, 0, 0, 5.0]))
    )
    np.testing.assert_allclose([late[1].after, plain[1].after], [[1 / 3, 0]] * 2)
