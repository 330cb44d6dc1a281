"""What users stored must open in every later release. The fixtures are never made again."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import sysrel_jax as sr
from sysrel_jax.methods.corrections import has_older_prior
from sysrel_jax.methods.default import choose

FIXTURES = Path(__file__).parents[1] / "fixtures" / "format1"


FORMAT_1 = [FIXTURES / f"{name}.json" for name in ("dirichlet", "beta-stacy", "exponential", "weibull", "lognormal")]
FORMAT_2 = [FIXTURES.with_name("format2") / f"{name}.json" for name in ("dirichlet", "weibull", "mixed", "stress")]
LATER = sorted(FIXTURES.parent.glob("format[34]/*.json"))


@pytest.mark.parametrize("path", FORMAT_1 + FORMAT_2, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_stored_fits_open_and_compute_their_stored_numbers(path, tmp_path):
    """``ask`` works the whole summary out again, from the stored records and draws.

    The nonparametric limits have been corrected since format 1, and the nested Dirichlet ones since format 2.
    """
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
        assert f"saved in format {stored['format']}" in again["notes"][-1]
        if stored["method"] in ("dirichlet", "beta-stacy"):
            assert again["nodes"] == sr.Fit(*choose(fit._posterior.job), "").ask().to_dict()["nodes"]
            system = stored["nodes"]["system"]["reliability"]
            np.testing.assert_allclose(
                again["nodes"]["system"]["reliability"], system, atol=1e-9 if stored["method"] == "dirichlet" else 0.05
            )
            continue
        for name, node in stored["nodes"].items():
            np.testing.assert_allclose(fit[name].reliability(stored["at"]), node["reliability"], atol=1e-9)
            np.testing.assert_allclose(fit[name].band(stored["at"])[0], node["lower"], atol=1e-9)
        if has_older_prior(fit._posterior.method, stored["format"]):
            assert "fitted again" in again["notes"][-1]
            assert again["nodes"] == sr.Fit(*choose(fit._posterior.job), "").ask().to_dict()["nodes"]
            continue
        for name, node in stored["nodes"].items():
            np.testing.assert_allclose(again["nodes"][name]["reliability"], node["reliability"], atol=1e-9)
            np.testing.assert_allclose(again["nodes"][name]["lower"], node["lower"], atol=1e-9)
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
        (lambda text: text.replace('"format": 1', '"format": 9'), "format '9'.*Upgrade"),
        (lambda text: text.replace('"<f8"', '"O"'), "damaged"),
        (lambda text: text.replace('"data": "eA', '"data": "eB'), "damaged"),
        (lambda text: "[1]", "not a saved fit"),
    ],
)
def test_damaged_files(tmp_path, damage, message):
    (tmp_path / "f.json").write_text(damage((FIXTURES / "dirichlet.json").read_text()))
    with pytest.raises(sr.InputError, match=message):
        sr.load(tmp_path / "f.json")


@pytest.mark.parametrize("path", LATER, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_every_kind_of_stored_fit_opens_whole(path, tmp_path):
    stored, opened = json.loads(path.read_text()), sr.load(path)
    results = {key: value for key, value in stored.items() if key not in ("saved", "checksum", "format", "warnings")}
    assert results.items() <= opened.to_dict().items() and set(stored["warnings"]) <= set(opened.to_dict()["warnings"])
    assert "reliability" in repr(opened).lower()
    opened.save(tmp_path / "again.json")
    assert sr.load(tmp_path / "again.json").to_dict() == opened.to_dict()


@pytest.mark.slow
@pytest.mark.parametrize("path", LATER, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_every_kind_of_stored_fit_answers_new_questions(path):
    stored, again = json.loads(path.read_text()), sr.load(path).ask(level=0.9).to_dict()
    for old, new in zip(*(one.get("groups", {"": one}).values() for one in (stored, again)), strict=True):
        assert ("saved in format 3" in " ".join(new["notes"])) == (stored["format"] == 3)
        old_system, new_system = old["nodes"]["system"], new["nodes"]["system"]
        within = np.array(old_system["identified"]) & new_system["identified"]
        before, after = (np.array(system["reliability"])[within] for system in (old_system, new_system))
        np.testing.assert_allclose(after, before, atol=0.1 if stored["format"] == 3 else 1e-7)


def test_a_format_3_fit_opens_and_gives_its_stored_numbers():
    opened = sr.load(path := FIXTURES.with_name("format3") / "weibull.json")
    stored, again = opened.to_dict(), opened.ask().to_dict()
    assert stored["nodes"] == json.loads(path.read_text())["nodes"]
    assert "saved in format 3" in again["notes"][-1]
    # A new question makes new draws. Two lower limits from 200 each differ by about a tenth of the band's width.
    old, new = stored["nodes"]["system"], again["nodes"]["system"]
    assert np.all(np.abs(np.subtract(new["lower"], old["lower"])) < 0.3 * np.subtract(old["upper"], old["lower"]))


def test_a_fit_that_took_like_units_for_one_says_so_and_is_fitted_again_for_new_questions(tmp_path):
    opened = sr.load(FIXTURES.with_name("format2") / "like_units.json")
    opened.save(tmp_path / "again.json")
    for fit in (opened, sr.load(tmp_path / "again.json")):
        assert fit.to_dict()["requirement"]["met"] and fit.warnings == opened.warnings
        assert "redundancy counted twice" in fit.warnings[0] and "present methods do not" in fit.warnings[1]
        again = fit.ask(require="0.92@1000").to_dict()
        assert again["requirement"]["estimate"] == pytest.approx(0.94, abs=0.01) and not again["requirement"]["met"]
        assert "fitted again" in again["notes"][-1] and not any("twice" in text for text in again["warnings"])


def with_one_digit_changed(text, rng):
    place = rng.choice([i for i, letter in enumerate(text) if letter.isdigit()])
    return text[:place] + str((int(text[place]) + rng.integers(1, 10)) % 10) + text[place + 1 :]


def test_any_changed_digit_of_a_new_file_is_noticed(tmp_path):
    path, rng = tmp_path / "fit.json", np.random.default_rng(0)
    sr.fit({"time": [1, 2, 3, 5]}, method="weibull", draws=40, require="0.2@1").save(path)
    text = path.read_text()
    path.write_text(json.dumps(json.loads(text), indent=2))
    assert sr.load(path).to_dict()["requirement"]["time"] == 1
    for changed in (with_one_digit_changed(text, rng) for _ in range(200)):
        path.write_text(changed)
        try:
            sr.load(path)
        except sr.InputError:
            continue
        assert json.loads(changed) == json.loads(text)  # a seventeenth digit may be the same number


@pytest.mark.parametrize(
    "damage",
    [
        lambda fit: fit["requirement"].update(lower=0.988),
        lambda fit: fit["nodes"]["system"]["lower"].__setitem__(0, 0.5),
        lambda fit: fit["nodes"]["pump"].pop("b10"),
        lambda fit: fit["saved"]["options"].update(level=0.55),
        lambda fit: fit["saved"]["structure"]["gates"][0].__setitem__(1, [1, 7]),
        lambda fit: fit["saved"]["posterior"].pop("theta"),
        lambda fit: fit["data"].update(units="many"),
    ],
)
def test_a_damaged_file_without_a_checksum_gets_one_message(tmp_path, damage):
    content = json.loads((FIXTURES.with_name("format2") / "like_units.json").read_text())
    damage(content)
    (tmp_path / "f.json").write_text(json.dumps(content))
    with pytest.raises(sr.InputError, match="is damaged"):
        sr.load(tmp_path / "f.json")
