"""A folder that is asked for more does only the new work, and one that is asked for less loses nothing."""

import json
import shutil
from functools import partial

import jax
import jax.numpy as jnp
import polars as pl
import pytest

import sysrel_jax as sr
from sysrel_jax import limits
from sysrel_jax.studies import folder, resume, steps
from sysrel_jax.studies.spans import spans_of
from sysrel_jax.version import present_versions
from tests.helpers import printed_by
from tests.studies.compare import assert_close
from tests.studies.test_folders import FIXTURES, files

pytestmark = pytest.mark.xdist_group("growth")
SPEC = {"system": "a", "at": 1, "replicates": 100, "truth": {"a": "exponential(mean=2)"}, "test": [{"units": 6}]}
MEANS = ["exponential(mean=2)", "exponential(mean=3)"]


def share(key, records):
    return {"system": jnp.mean(records.time > 1)}


def rate(key, records):
    return {"system": jnp.exp(-1 / records.time.mean())}


BOTH = {"share": share, "rate": rate}
study = partial(sr.study, batch=4)  # one size of batch, so that little is compiled


def scores(found):
    result = found.to_dict()
    return result.get("scenarios") or result["nodes"], result.get("differences")


@pytest.fixture
def computed(monkeypatch):
    """The true mean, the estimator and the number of each replicate that reaches a device."""
    found, launch = [], steps.Step.launch

    def watched(self, lanes, group, indices, real):
        estimator = self.simulation.user.estimate
        found.extend((self.inputs.truth["a"].mean, estimator, index) for index in indices[real].tolist())
        return launch(self, lanes, group, indices, real)

    monkeypatch.setattr(steps.Step, "launch", watched)
    return found


def test_more_replicates(tmp_path, computed):
    spec = SPEC | {"method": "exponential", "bands": False}
    study(spec, out=tmp_path)
    before = files(tmp_path / "batches")
    computed.clear()
    grown = study(spec, out=tmp_path, replicates=300, keep=True)
    assert [index for *_, index in computed] == list(range(100, 300)) and grown.to_dict()["resumed"] == 100
    assert before.items() <= files(tmp_path / "batches").items()
    direct = study(spec, replicates=300, keep=True)
    assert_close(scores(grown), scores(direct))
    assert_close(grown.to_frame("replicates").rows(), direct.to_frame("replicates").rows())
    study(spec, out=tmp_path, replicates=301)  # a folder that has kept its replicates goes on doing so
    assert len((tmp_path / "replicates.csv").read_text().splitlines()) == 1 + 301 * 2


def test_a_further_scenario_and_a_further_estimator(tmp_path, computed):
    study(SPEC, estimate=rate, out=tmp_path)
    spec = SPEC | {"grid": {"truth.a": MEANS[::-1]}}
    computed.clear()
    grown = study(spec, estimate={"rate": rate}, out=tmp_path)
    assert computed == [(3, rate, index) for index in range(100)]
    assert_close(scores(grown), scores(study(spec, estimate={"rate": rate})))

    computed.clear()
    grown = study(spec, estimate=BOTH, out=tmp_path, replicates=120)
    assert {(mean, index) for mean, f, index in computed if f is rate} == {
        (m, i) for m in (2, 3) for i in range(100, 120)
    }
    assert len(computed) == 2 * (20 + 120) and grown.to_dict()["warnings"] == []
    assert_close(scores(grown), scores(study(spec, estimate=BOTH, replicates=120)))

    before, opened = files(tmp_path), sr.load(tmp_path)
    assert_close(scores(opened), scores(grown))
    assert opened.to_dict()["versions"][0]["jax"] == jax.__version__ and files(tmp_path) == before
    assert opened.data(7, 2).equals(grown.data(7, {"truth.a": MEANS[0], "estimator": "share"}))


@pytest.mark.slow
def test_a_study_too_large_to_store_its_values(tmp_path, computed, monkeypatch):
    monkeypatch.setattr(limits, "STORED", 0)
    study(SPEC, estimate={"share": share}, out=tmp_path)
    computed.clear()
    grown = study(SPEC, estimate=BOTH, out=tmp_path).to_dict()
    assert len(computed) == 100 and grown["differences"] == [] and "With --keep" in grown["warnings"][0]
    direct = study(SPEC, estimate=BOTH)
    assert_close(scores(study(SPEC, estimate=BOTH, out=tmp_path, keep=True)), scores(direct))

    study(SPEC, estimate=BOTH, out=(other := tmp_path / "other"))
    lost = min((other / "batches").iterdir())
    lost.unlink()
    assert "holds 198 of its 200" in sr.load(other).to_dict()["warnings"][0]
    computed.clear()
    assert_close(scores(study(SPEC, estimate=BOTH, out=other)), scores(direct))
    assert len(computed) == 2


@pytest.mark.slow
def test_shards_extend_a_folder(tmp_path, computed):
    study(SPEC, estimate=rate, out=tmp_path)
    for shard in ("2/3", "0/3", "1/3"):
        study(SPEC, estimate=rate, out=tmp_path, replicates=300, shard=shard)
    assert sorted(index for *_, index in computed) == list(range(300))
    assert_close(scores(sr.load(tmp_path)), scores(study(SPEC, estimate=rate, replicates=300)))


def test_spans_hold_each_replicate_once():
    stored = [range(0, 2), range(0, 8), range(4, 6), range(99, 101), range(296, 304)]
    spans = spans_of(300, stored)
    assert [index for span in spans for index in span] == list(range(300))
    assert {range(0, 8), range(96, 99), range(99, 101), range(101, 104), range(296, 300)} <= set(spans)


def test_asking_for_less_or_for_something_else_loses_nothing(tmp_path):
    whole = study(SPEC, estimate=BOTH, out=tmp_path)
    before = files(tmp_path)
    for change, estimate, message in [
        ({"replicates": 99}, BOTH, "up to 100, which is more than the 99 asked for"),
        ({"truth": {"a": MEANS[1]}}, BOTH, r"truth.a changed: it was 'exponential\(mean=2\)', and is .*mean=3"),
        ({"seed": 1}, BOTH, "seed changed: it was not stated, and is '1'"),
        ({}, {"share": share}, "also has the scenario 'rate'"),
        ({}, {"share": share, "rate": share}, "the function estimate changed"),
    ]:
        with pytest.raises(sr.InputError, match=f"{message}.*Nothing in it was changed"):
            study(SPEC | change, estimate=estimate, out=tmp_path)
        assert files(tmp_path) == before

    manifest = tmp_path / "study.json"
    manifest.write_text(manifest.read_text().replace("mean=2", "mean=3"))
    with pytest.raises(sr.InputError, match="damaged or edited"):
        sr.load(tmp_path)
    with pytest.raises(sr.InputError, match="different study"):
        study(SPEC | {"truth": {"a": MEANS[1]}}, estimate=BOTH, out=tmp_path)
    assert study(SPEC, estimate=BOTH, out=tmp_path).to_dict()["resumed"] == 200
    assert_close(scores(sr.load(tmp_path)), scores(whole))


def test_an_upgrade_does_not_strand_a_users_functions(tmp_path, monkeypatch):
    def rate_as_traced_later(key, records):
        return {"system": jnp.exp(-len(records.time) / records.time.sum())}

    def nearly_rate(key, records):
        return {"system": jnp.exp(-1.001 / records.time.mean())}

    study(SPEC, estimate=rate, out=tmp_path)
    with pytest.raises(sr.InputError, match="the function estimate changed"):
        study(SPEC, estimate=rate_as_traced_later, out=tmp_path)
    later = present_versions() | {"jax": "99.0"}
    for module in (folder, resume):
        monkeypatch.setattr(module, "present_versions", lambda: later)
    with pytest.raises(sr.InputError, match=f"no longer gives the results that it gave under jax {jax.__version__}"):
        study(SPEC, estimate=nearly_rate, out=tmp_path)
    grown = study(SPEC, estimate=rate_as_traced_later, out=tmp_path, replicates=120)
    result = grown.to_dict()
    assert result["resumed"] == 100 and "taken to be the same" in result["warnings"][0]
    assert [versions["jax"] for versions in result["versions"]] == [jax.__version__, "99.0"]
    assert_close(scores(grown), scores(study(SPEC, estimate=rate, replicates=120)))
    assert study(SPEC, estimate=rate_as_traced_later, out=tmp_path, replicates=120).to_dict()["warnings"] == []


@pytest.mark.parametrize("form", [1, 2])
def test_an_earlier_folder_is_loaded_and_grows_beside_its_files(form, tmp_path):
    source, old = FIXTURES / f"format{form}", tmp_path / "study"
    shutil.copytree(source / "study", old)
    before, opened = files(old), sr.load(old)
    assert opened.to_frame().equals(sr.study(source / "study.toml", out=old).to_frame()) and files(old) == before
    assert json.loads(printed_by("study", old, "--json")) == opened.to_dict()
    with pytest.raises(sr.InputError, match="different study"):
        sr.study(source / "study.toml", out=old, replicates=1)
    if form == 2:
        grown = sr.study(source / "study.toml", out=old, replicates=3).to_dict()
        assert grown["resumed"] == 0 and "smaller study of format 2" in grown["warnings"][0]
        assert before.items() <= files(old).items() and sr.load(old).to_dict()["scenarios"][0]["replicates"] == 3


def test_a_folder_of_format_3_is_never_added_to(tmp_path):
    """It may itself be where an earlier release ran an older study afresh."""
    source, outer = FIXTURES / "format3", tmp_path / "study"
    shutil.copytree(FIXTURES / "format2/study", outer)
    shutil.copytree(source / "study", outer / "format3")
    before = files(outer)
    assert sr.study(source / "study.toml", out=outer).to_dict()["resumed"] == 4 and files(outer) == before
    assert sr.load(outer).to_frame().equals(sr.load(source / "study").to_frame())

    next((outer / "format3/batches").iterdir()).unlink()
    before = files(outer)
    assert "afresh" in sr.load(outer).to_dict()["warnings"][-1]
    for resumed in (0, 4):
        redone = sr.study(source / "study.toml", out=outer).to_dict()
        assert redone["resumed"] == resumed and "unfinished study of format 3" in redone["warnings"][0]
    assert before.items() <= files(outer).items() and sr.load(outer).to_dict()["warnings"] == []


@pytest.mark.parametrize("form", [3, 4])
def test_a_stored_folder_is_loaded_and_resumed(form, tmp_path):
    source, folder = FIXTURES / f"format{form}", tmp_path / "study"
    shutil.copytree(source / "study", folder)
    stored = pl.read_csv(folder / "replicates.csv")
    assert_close(sr.load(folder).to_frame("replicates").select(stored.columns).rows(), stored.rows())
    assert sr.study(source / "study.toml", out=folder).to_dict()["resumed"] == 4


def test_a_folder_without_a_study(tmp_path):
    with pytest.raises(sr.InputError, match="holds no study"):
        sr.load(tmp_path)
    with pytest.raises(sr.InputError, match="only shown"):
        printed_by("study", tmp_path, "--replicates", 5)
