"""Stored work keeps its meaning."""

import json
import shutil
from functools import partial
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pytest

import sysrel_jax as sr
from sysrel_jax.studies.identity import source_digests
from sysrel_jax.studies.replicate import UserFunctions
from sysrel_jax.studies.spec import read_spec
from tests.studies.compare import assert_close

FIXTURES = Path(__file__).parents[1] / "fixtures"
SPEC = {"system": "a", "at": 1, "replicates": 2, "truth": {"a": "exponential(mean=2)"}, "test": [{"units": 5}]}


def files(folder):
    return {path: (path.read_bytes(), path.stat().st_mtime_ns) for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize(("form", "replicates"), [(1, 3), (2, 4)])
def test_a_stored_folder_opens_untouched_and_is_never_added_to(form, replicates, tmp_path):
    source, folder = FIXTURES / f"format{form}", tmp_path / "study"
    shutil.copytree(source / "study", folder)
    before, whole = files(folder), sr.study(source / "study.toml", out=folder).to_dict()
    assert whole.pop("resumed") == replicates and files(folder) == before
    assert ("lower_coverage" in json.dumps(whole)) == (form > 1) and len(whole["warnings"]) == (form == 1)

    (folder / "study.json").unlink()
    assert sr.study(source / "study.toml", out=folder).to_dict() == whole | {"resumed": replicates}

    (folder / "batches/0-1.npz").unlink()
    before, fresh = files(folder), sr.study(source / "study.toml").to_dict()
    for resumed in (0, replicates):
        redone = sr.study(source / "study.toml", out=folder).to_dict()
        assert redone["resumed"] == resumed and "unfinished study" in redone["warnings"][0]
        assert_close(redone | {"resumed": 0, "warnings": []}, fresh)
    assert before.items() <= files(folder).items() and (folder / "format4/results.csv").is_file()


def test_an_earlier_folder_refuses_another_study(tmp_path):
    shutil.copytree(FIXTURES / "format2/study", tmp_path / "study")
    with pytest.raises(sr.InputError, match="different study"):
        sr.study(SPEC, out=tmp_path / "study")


def test_a_study_that_a_fault_spoiled_says_so(tmp_path):
    shutil.copytree(FIXTURES / "format2/like_units_study", tmp_path / "study")
    found = sr.study(FIXTURES / "format2/like_units_study.toml", out=tmp_path / "study").to_dict()
    assert found["resumed"] == 2 and "redundancy counted twice" in found["warnings"][0]


def test_a_later_format_is_refused(tmp_path):
    (tmp_path / "study.json").write_text('{"format": 99}')
    with pytest.raises(sr.InputError, match="later release"):
        sr.study(SPEC, out=tmp_path)


def constant(values, key, records):
    return jnp.full((2, 1), values[-1]) + 0 * jnp.sum(records.time[:, None] * values)


def test_a_function_is_known_by_what_it_computes(tmp_path):
    held = {"values": np.full(5000, 0.5)}

    def closure(key, records):
        return constant(held["values"], key, records)

    first = sr.study(SPEC, estimate=closure, out=tmp_path).to_dict()
    assert sr.study(SPEC, estimate=partial(constant, np.full(5000, 0.5)), out=tmp_path).to_dict()["resumed"] == 2
    held["values"] = np.append(np.full(4999, 0.5), 0.75)
    for changed in (closure, partial(constant, held["values"])):
        with pytest.raises(sr.InputError, match="the function estimate changed"):
            sr.study(SPEC, estimate=changed, out=tmp_path)
    second = sr.study(SPEC, estimate=closure).to_dict()
    assert second["nodes"]["a"]["bias"][0] - first["nodes"]["a"]["bias"][0] == pytest.approx(0.25)


def test_a_changed_score_is_noticed(tmp_path):
    def score(power, estimate, truth, records):
        return {"loss": (estimate.reliability - truth) ** power}

    sr.study(SPEC | {"method": "kaplan-meier"}, score=partial(score, 2), out=tmp_path)
    with pytest.raises(sr.InputError, match="the function score changed"):
        sr.study(SPEC | {"method": "kaplan-meier"}, score=partial(score, 4), out=tmp_path)


def test_format_1_knows_a_function_by_its_source(tmp_path):
    estimate = partial(constant, np.ones(1))
    custom = source_digests(UserFunctions(estimate=estimate))
    assert custom == {"estimate": "partial"}
    identity = {"scenarios": [read_spec(SPEC)[0][0].identity()], "custom": custom, "keep": False}
    (tmp_path / "study.json").write_text(json.dumps({"format": 1, **identity}))
    assert [sr.study(SPEC, estimate=estimate, out=tmp_path).to_dict()["resumed"] for _ in range(2)] == [0, 2]
