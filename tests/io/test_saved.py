"""What users stored must open in every later release. The fixtures are never made again."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import sysrel_jax as sr

FIXTURES = Path(__file__).parents[1] / "fixtures" / "format1"


FORMAT_1 = [FIXTURES / f"{name}.json" for name in ("dirichlet", "beta-stacy", "exponential", "weibull", "lognormal")]
FORMAT_2 = [FIXTURES.with_name("format2") / f"{name}.json" for name in ("dirichlet", "weibull", "mixed", "stress")]


@pytest.mark.parametrize("path", FORMAT_1 + FORMAT_2, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_stored_fits_open_and_compute_their_stored_numbers(path, tmp_path):
    """``ask`` works the whole summary out again, from the stored records and draws."""
    stored = json.loads(path.read_text())
    opened = sr.load(path)
    opened.save(tmp_path / "again.json")
    reopened = sr.load(tmp_path / "again.json")
    assert opened.to_dict()["nodes"] == stored["nodes"] and reopened.to_dict() == opened.to_dict()
    assert reopened["system"].reliability(1.7) == opened["system"].reliability(1.7)
    for fit in (opened, reopened):
        again = fit.ask().to_dict()
        assert again["method"] == stored["method"] and again.get("engine") == stored.get("engine")
        assert again.get("base_prior") == stored.get("base_prior", "fitted" if "engine" in stored else None)
        assert "Reliability" in repr(fit)
        for name, node in stored["nodes"].items():
            np.testing.assert_allclose(again["nodes"][name]["reliability"], node["reliability"], atol=1e-9)
            np.testing.assert_allclose(again["nodes"][name]["lower"], node["lower"], atol=1e-9)
            np.testing.assert_allclose(fit[name].reliability(stored["at"]), node["reliability"], atol=1e-9)
            np.testing.assert_allclose(fit[name].band(stored["at"])[0], node["lower"], atol=1e-9)
            found, expected = (np.array(list(one["b10"].values()), float) for one in (again["nodes"][name], node))
            np.testing.assert_allclose(found, expected, rtol=1e-8)


def test_a_format_1_study_folder_is_complete(tmp_path):
    shutil.copytree(FIXTURES / "study", tmp_path / "study")
    result = sr.study(FIXTURES / "study.toml", out=tmp_path / "study").to_dict()
    assert result["resumed"] == result["replicates"] == 3
    assert (tmp_path / "study/results.csv").read_text() == (FIXTURES / "study/results.csv").read_text()


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[:-100], "damaged"),
        (lambda text: text.replace('"format": 1', '"format": 3'), "format '3'.*Upgrade"),
        (lambda text: text.replace('"<f8"', '"O"'), "damaged"),
        (lambda text: text.replace('"data": "eA', '"data": "eB'), "damaged"),
        (lambda text: "[1]", "not a saved fit"),
    ],
)
def test_damaged_files(tmp_path, damage, message):
    (tmp_path / "f.json").write_text(damage((FIXTURES / "dirichlet.json").read_text()))
    with pytest.raises(sr.InputError, match=message):
        sr.load(tmp_path / "f.json")
