"""However a study is split, interrupted or resumed, its results are the same."""

import csv
import errno
import json
import os
import signal
import socket
import subprocess
import sys
import time
import tomllib

import pytest

import sysrel_jax as sr
from sysrel_jax.studies.replicate import UserFunctions
from sysrel_jax.studies.setup import set_up_scenario
from sysrel_jax.studies.spec import read_spec
from tests.helpers import command, sysrel_json
from tests.studies.compare import assert_close

pytestmark = pytest.mark.xdist_group("cluster")
SPEC = """
system = 'series(a, "=b")'
replicates = 3000
seed = 3
at = [0.3, 0.8]
[truth]
a = "exponential(mean=1)"
"=b" = "weibull(shape=2, scale=2)"
[[test]]
units = 12
[grid]
"truth.a" = ["exponential(mean=1)", "exponential(mean=3)"]
method = ["dirichlet", "exponential"]
"""


@pytest.fixture(scope="module")
def spec(tmp_path_factory):
    path = tmp_path_factory.mktemp("spec") / "study.toml"
    path.write_text(SPEC)
    return path


@pytest.fixture(scope="module")
def alone(spec):
    return sr.study(spec).to_dict()


def assert_same(found, expected):
    assert len(found["scenarios"]) == len(expected["scenarios"])
    for one, other in zip(found["scenarios"], expected["scenarios"], strict=True):
        assert (one["settings"], one["replicates"]) == (other["settings"], other["replicates"])
    assert_close(*([result["scenarios"], result["differences"]] for result in (found, expected)))


def test_the_grid_order_and_shared_code(alone, spec):
    assert [scenario["method"] for scenario in alone["scenarios"]] == ["dirichlet", "exponential"] * 2
    assert len({set_up_scenario(scenario, UserFunctions())[0] for scenario in read_spec(spec)[0]}) == 2


@pytest.mark.slow
def test_two_devices(alone, spec, tmp_path):
    found = sysrel_json("study", spec, "--plot", tmp_path / "p.png", env=os.environ | {"JAX_NUM_CPU_DEVICES": "2"})
    assert len(found["devices"]) == 2 and (tmp_path / "p.png").exists()
    assert_same(found, alone)


def test_bands_of_draws_on_two_devices():
    """The compiler treats a program for several devices differently, and once aborted on this one."""
    code = (
        "import jax, numpy as np; from sysrel_jax.inference.bands import draw_band; "
        "from sysrel_jax.methods.devices import over_devices; draws = np.random.default_rng(0).random((4, 500)); "
        "band = over_devices(lambda _, draws: draw_band(draws, 0.9, -1), tuple(jax.devices()), 1)(0, draws); "
        "np.testing.assert_allclose(band, np.quantile(draws, [0.05, 0.95], axis=1))"
    )
    settings = {"JAX_NUM_CPU_DEVICES": "2", "JAX_ENABLE_X64": "1"}
    assert subprocess.run([sys.executable, "-c", code], env=os.environ | settings, timeout=600).returncode == 0


@pytest.mark.slow
def test_three_shards_then_damage(alone, spec, tmp_path):
    shares = [sr.study(spec, out=tmp_path, shard=f"{i}/3").to_dict() for i in range(3)]
    assert sum(scenario["replicates"] for share in shares for scenario in share["scenarios"]) == 12_000
    assert not (tmp_path / "results.csv").exists()
    gathered = sr.study(spec, out=tmp_path).to_dict()
    assert gathered["resumed"] == 12_000
    assert_same(gathered, alone)

    cut, *_, altered = sorted((tmp_path / "batches").iterdir())
    for path in (cut, tmp_path / "study.json"):
        path.write_bytes(path.read_bytes()[:200])
    flipped = bytearray(altered.read_bytes())
    flipped[1200] ^= 1
    altered.write_bytes(flipped)
    with pytest.raises(sr.InputError, match="different study"):
        sr.study(tomllib.loads(SPEC) | {"seed": 4}, out=tmp_path)
    mended = sr.study(spec, out=tmp_path).to_dict()
    assert mended["resumed"] < 12_000
    assert_same(mended, alone)
    with pytest.raises(sr.InputError, match="more than the 100 asked for"):
        sr.study(spec, out=tmp_path, replicates=100)

    with (tmp_path / "results.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 4 * 3 * (2 * 6 + 1) and {row["node"] for row in rows} == {"a", "'=b", "system"}
    assert float(rows[0]["value"]) == pytest.approx(alone["scenarios"][0]["nodes"]["a"]["bias"][0])


def test_a_full_disk(alone, spec, tmp_path, monkeypatch):
    room = iter(range(20))

    def fsync(_):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(sr.InputError, match="No space left"):
        patch.setattr(os, "fsync", fsync)
        sr.study(spec, out=tmp_path)
    assert len(list((tmp_path / "batches").iterdir())) == 19
    resumed = sr.study(spec, out=tmp_path).to_dict()
    assert resumed["resumed"] == 19 * 64
    assert_same(resumed, alone)


def start_job(spec, out):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    settings = {name: value for name, value in os.environ.items() if "proxy" not in name.lower()} | {
        "JAX_PLATFORMS": "cpu",
        "JAX_NUM_CPU_DEVICES": "1",
        "JAX_COORDINATOR_ADDRESS": address,
        "JAX_COORDINATOR_BIND_ADDRESS": address,
        "JAX_NUM_PROCESSES": "2",
        "SYSREL_HEARTBEAT_SECONDS": "10",
    }
    arguments = command("study", spec, "--out", out, "--distributed", "--json")
    return [
        subprocess.Popen(arguments, env=settings | {"JAX_PROCESS_ID": str(i)}, stdout=subprocess.PIPE) for i in (0, 1)
    ]


@pytest.mark.slow
def test_two_processes_of_which_one_is_killed(alone, spec, tmp_path):
    processes = start_job(spec, tmp_path)
    try:
        deadline = time.monotonic() + 200
        while not any(tmp_path.glob("batches/*-64-128.npz")) and time.monotonic() < deadline:
            time.sleep(0.005)
        processes[1].kill()
        processes[0].communicate(timeout=200)
        assert processes[0].returncode != 0 and not (tmp_path / "results.csv").exists()
        processes += start_job(spec, tmp_path)
        printed = [process.communicate(timeout=300)[0] for process in processes[2:]]
    finally:
        for process in processes:
            process.kill()
            process.communicate()
    assert [process.returncode for process in processes[2:]] == [0, 0] and not printed[1]
    found = json.loads(printed[0])
    assert found["processes"] == 2 and found["resumed"] > 0
    assert_same(found, alone)


@pytest.mark.slow
def test_a_distributed_job_obeys_sigterm(tmp_path):
    (spec := tmp_path / "long.toml").write_text(SPEC.replace("3000", "100_000_000").replace('"dirichlet", ', ""))
    processes = start_job(spec, tmp_path / "out")
    try:
        deadline = time.monotonic() + 200
        while not (tmp_path / "out/study.json").exists() and time.monotonic() < deadline:
            time.sleep(0.01)
        time.sleep(1)
        for process in processes[::-1]:
            process.terminate()
        assert [process.wait(timeout=60) for process in processes] == [-signal.SIGTERM] * 2
    finally:
        for process in processes:
            process.kill()
            process.communicate()


def test_kept_values_are_written(spec, tmp_path):
    study = sr.study(
        {**tomllib.loads(SPEC), "grid": {}, "method": "exponential"}, replicates=5, out=tmp_path, keep=True
    )
    with (tmp_path / "replicates.csv").open() as file:
        assert [float(row["error"]) for row in csv.DictReader(file)] == study.values()["error"].ravel().tolist()


@pytest.mark.parametrize(("options", "message"), [({"shard": "3/3"}, "0 to N - 1"), ({"distributed": True}, "--out")])
def test_bad_options(spec, options, message):
    with pytest.raises(sr.InputError, match=message):
        sr.study(spec, **options)
