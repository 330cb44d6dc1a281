import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from experiments import gpu_cases, tune_prior
from experiments.gpu_kernels import OPEN_ROUNDS, Program
from sysrel_jax.methods.options import Options

ABSENT = ["pydantic", "polars", "oxidd", "defusedxml", "matplotlib", "jinja2", "jaxtyping", "rich", "typer", "pandas"]


def test_the_checks_use_the_default_options():
    assert {name: getattr(Options(), name) for name in gpu_cases.OPTIONS} == gpu_cases.OPTIONS


GPU_PROGRAM = """
%picks (p: f64[4,100]) -> f64[4] {
  %p = f64[4,100]{1,0} parameter(0)
  ROOT %s = f64[4]{0} slice(%p), slice={[0:4], [0:1]}
}
%round (q: f64[4,100]) -> f64[4] {
  %q = f64[4,100]{1,0} parameter(0)
  ROOT %f = f64[4]{0} fusion(%q), kind=kLoop, calls=%picks, metadata={op_name="jit(step)/slice"}
}
ENTRY %main (x: f64[4,100]) -> f64[4] {
  %x = f64[4,100]{1,0} parameter(0)
  %sorted = (f64[4,100]{1,0}, s32[4,100]{1,0}) sort(%x), dimensions={1}
  %known = f64[4]{0} while(%x), body=%round, backend_config={"known_trip_count":{"n":"3"}}
  ROOT %open = f64[4]{0} while(%x), body=%round
}
"""


def test_a_gpu_programs_launches_and_traffic_are_read_from_its_text():
    program = Program(GPU_PROGRAM)
    sliced = [(rounds, rounds * 2 * 4 * 8, "jit(step)/slice") for rounds in (3, OPEN_ROUNDS)]
    assert list(program.kernels()) == [(1, 400 * (8 + 8 + 4), "sort"), *sliced] and program.open_loops == 1


@pytest.mark.slow
def test_the_gpu_check_needs_only_the_numerical_libraries(tmp_path):
    for name in ABSENT:
        (tmp_path / f"{name}.py").write_text(f"raise ModuleNotFoundError('No module named {name}', name='{name}')")
    root = Path(__file__).parents[2]
    options = {"cwd": root, "env": os.environ | {"PYTHONPATH": f"{tmp_path}{os.pathsep}{root}"}, "timeout": 600}
    every = "from experiments import gpu_cases as g; [g.study(name) for name in g.STUDIES]"
    subprocess.run([sys.executable, "-c", every], check=True, **options)
    subprocess.run([sys.executable, "-m", "experiments.gpu_check", "--quick", "--out", tmp_path], check=True, **options)
    checks = json.loads((tmp_path / "checks.json").read_text())["checks"]
    assert sorted((check["kind"], check["passed"]) for check in checks) == [("kernel", True), ("study", True)]
    rates = json.loads((tmp_path / "rates-exponential.json").read_text())
    assert [row["batch"] for row in rates] == [8, 1] and rates[0]["peak_bytes"] > rates[1]["peak_bytes"] > 0


@pytest.mark.slow
def test_a_tuned_weight_beats_its_neighbours():
    weight, error, _ = tune_prior.tune(128)
    lighter, same, heavier = tune_prior.grid(128, [weight / 1.2, weight, weight * 1.2])
    assert same == pytest.approx(error, rel=1e-9) and same < min(lighter, heavier)
