"""The verdict comes first, on one screen and on a report's first page; and a model file can hold the flags."""

import re
from pathlib import Path

import numpy as np
import pytest

import sysrel_jax as sr
from sysrel_jax.report.wording import span
from tests.helpers import printed_by

EXAMPLES = Path(__file__).parents[2] / "examples"


def fifty_parts():
    lives = 4000 * np.random.default_rng(0).weibull(1.5, (50, 400))
    cause = np.where(lives.min(axis=0) < 300, np.char.add("part", lives.argmin(axis=0).astype(str)), "")
    return sr.fit({"hours": np.minimum(lives.min(axis=0), 300), "cause": cause}, require="0.7@100", draws=200)


RESULTS = {
    "pumps": lambda: sr.fit(EXAMPLES / "pumps.csv", require="0.85@800", forecast=300, draws=200),
    "log": lambda: sr.fit(EXAMPLES / "work_orders.csv", EXAMPLES / "plant.toml", draws=200),
    "groups": lambda: sr.fit_groups(EXAMPLES / "lots.csv", by="lot", require="0.6@1000", draws=200),
    "fifty parts": fifty_parts,
}


@pytest.mark.parametrize("name", RESULTS)
def test_the_verdict_and_its_assumption_lead_one_screen_and_one_page(name, tmp_path):
    result = RESULTS[name]()
    lines = repr(result).splitlines()
    assert lines[0].startswith("The requirement of") and len(lines) <= 50 and "Method" in result.details()
    assert "assumes no family" in " ".join(lines[:5]) and not re.search(r"Pareto|engine|\.\d{8}", " ".join(lines))
    result.report(tmp_path / "report.html")
    body = (tmp_path / "report.html").read_text().partition("<body>")[2]
    first_page, for_readers = body.partition("<details")[0], body.partition('<details id="repeat"')[0]
    assert "The requirement of" in first_page and "assumes no family" in first_page and first_page.count("<img") == 1
    assert not re.search(r"\s--[a-z]|sysrel ", for_readers)


def test_numbers_are_rounded_to_what_their_limits_support():
    assert span({"estimate": 837.1, "lower": 624.5, "upper": 1112.0}) == "840 (620 to 1,110)"
    assert span({"estimate": 837.12, "lower": 836.21, "upper": 838.04}) == "837.1 (836.2 to 838)"


def test_a_model_file_holds_the_flags_and_a_flag_overrides_it(tmp_path):
    model = tmp_path / "model.toml"
    model.write_text('[options]\nby = "lot"\nat = [500, 1000]\nlevel = 0.8\nout = "lots.json"\n')
    printed = printed_by("fit", EXAMPLES / "lots.csv", "--system", model, "--level", 0.9)
    assert printed == printed_by("fit", EXAMPLES / "lots.csv", "--by", "lot", "--at", "500,1000", "--level", 0.9)
    assert len(sr.load(tmp_path / "lots.json")) == 12
    for line, message in {"levle = 0.9": "'levle' is no option.*level", "level = 9": "level.*model.toml"}.items():
        model.write_text(f"[options]\n{line}\n")
        with pytest.raises(sr.InputError, match=message):
            sr.fit(EXAMPLES / "pumps.csv", model)
