"""A requirement on a redundant log, against the outages that the log itself shows."""

import numpy as np
import pytest
from scipy import stats

import sysrel_jax as sr
from sysrel_jax.api import read_job
from sysrel_jax.methods.logs.verdict import first_outages

OPTIONS = {"unit": "machine", "repair": "replace", "prior": {"a": {"repair_time": 8}, "b": {"repair_time": 8}}}


def table(rows):
    return dict(zip(("machine", "hours", "status", "cause"), map(list, zip(*rows, strict=True)), strict=True))


def log(struck=0, lag=0.0):
    """Sixty machines. In some, b also fails a ``lag`` after a."""
    rng, rows = np.random.default_rng(0), []
    for machine in range(60):
        events = [(age, part) for part in "ab" for age in np.cumsum(rng.exponential(3000, 9)) if age < 2000]
        if machine < struck:
            events += [(100.0 + 30 * machine, "a"), (100.0 + 30 * machine + lag, "b")]
        rows += [(f"M{machine}", age, "failed", part) for age, part in sorted(events)]
        rows.append((f"M{machine}", 2000.0, "running", None))
    return table(rows)


def test_an_outage_is_a_failure_while_the_other_part_is_under_repair():
    rows = [("M1", 10, "a"), ("M1", 30, "b"), ("M1", 37, "a"), ("M2", 38, "b"), ("M2", 47, "a"), ("M3", 5, "a")]
    rows = [(machine, age, "failed", part) for machine, age, part in rows]
    rows += [(machine, 50, "running", None) for machine in ("M1", "M2", "M3")]
    found = first_outages(read_job(table(rows), "parallel(a, b)", OPTIONS))
    assert (found.time.tolist(), found.failed.tolist()) == ([37, 50, 50], [True, False, False])
    assert not first_outages(read_job(table(rows), "parallel(a, b)", OPTIONS | {"without": ["a"]})).failed.any()


@pytest.mark.parametrize(("lag", "method"), [(0, "auto"), (2, "auto"), (2, "weibull")])
def test_a_log_that_shows_many_outages_does_not_meet_what_its_parts_would(lag, method):
    found = sr.fit(log(20, lag), "parallel(a, b)", require=(0.95, 1000), method=method, **OPTIONS).to_dict()
    assert found["requirement"]["verdict"] == "not shown"
    assert found["requirement"]["lower"] == pytest.approx(stats.beta.ppf(0.05, 40, 21), abs=0.02)
    assert not found["requirement"].get("if_weibull", {}).get("met")
    assert any("of the machines had an outage" in text for text in found["warnings"])


def test_parts_that_outlive_the_log_may_all_fail_just_past_it():
    fit = sr.fit(log(), "parallel(a, b)", require=(0.95, 1000), **OPTIONS)
    assert fit.to_dict()["requirement"]["met"]
    assert fit.ask(require=(0.5, 2001)).to_dict()["requirement"]["lower"] < 0.6


def test_like_units_bring_a_machine_down_only_together():
    rows = [("M1", 10, "failed", "a"), ("M1", 30, "failed", "a"), ("M1", 33, "failed", "a"), ("M2", 5, "failed", "a")]
    rows += [(machine, 50, "running", None) for machine in ("M1", "M2")]
    records = table(rows) | {"position": ["left", "left", "right", "left", None, None]}
    options = OPTIONS | {"prior": {"a": {"repair_time": 8}}, "position": "position"}
    assert first_outages(read_job(records, "parallel(a*2)", options)).time.tolist() == [33, 50]
