"""What users stored must open in every later release. The fixtures are never made again."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import sysrel_jax as sr

FIXTURES = Path(__file__).parents[1] / "fixtures" / "format1"


@pytest.mark.parametrize("name", ["dirichlet", "beta-stacy", "exponential", "weibull", "lognormal"])
def test_format_1_fits_open_and_compute_their_stored_numbers(name, tmp_path):
    fit = sr.load(FIXTURES / f"{name}.json")
    stored = json.loads((FIXTURES / f"{name}.json").read_text())
    assert fit.method == name and fit.to_dict()["nodes"] == stored["nodes"] and "Reliability" in repr(fit)
    for node in fit:
        np.testing.assert_allclose(fit[node].reliability(stored["at"]), stored["nodes"][node]["reliability"], atol=1e-9)
        np.testing.assert_allclose(fit[node].band(stored["at"])[0], stored["nodes"][node]["lower"], atol=1e-9)
    fit.save(tmp_path / "again.json")
    again = sr.load(tmp_path / "again.json")
    assert again.to_dict() == fit.to_dict() and again["system"].reliability(1.7) == fit["system"].reliability(1.7)


def test_a_format_1_study_folder_is_complete(tmp_path):
    shutil.copytree(FIXTURES / "study", tmp_path / "study")
    result = sr.study(FIXTURES / "study.toml", out=tmp_path / "study").to_dict()
    assert result["resumed"] == result["replicates"] == 3
    assert (tmp_path / "study/results.csv").read_text() == (FIXTURES / "study/results.csv").read_text()


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[:-100], "damaged"),
        (lambda text: text.replace('"format": 1', '"format": 2'), "format '2'.*Upgrade"),
        (lambda text: text.replace('"<f8"', '"O"'), "damaged"),
        (lambda text: text.replace('"data": "eA', '"data": "eB'), "damaged"),
        (lambda text: "[1]", "not a saved fit"),
    ],
)
def test_damaged_files(tmp_path, damage, message):
    (tmp_path / "f.json").write_text(damage((FIXTURES / "dirichlet.json").read_text()))
    with pytest.raises(sr.InputError, match=message):
        sr.load(tmp_path / "f.json")
