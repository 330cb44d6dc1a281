import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from experiments import gpu_cases, tune_prior
from sysrel_jax.methods.options import Options

ABSENT = ["pydantic", "polars", "oxidd", "defusedxml", "matplotlib", "jinja2", "jaxtyping", "rich", "typer", "pandas"]


def test_the_checks_use_the_default_options():
    assert {name: getattr(Options(), name) for name in gpu_cases.OPTIONS} == gpu_cases.OPTIONS


@pytest.mark.slow
def test_the_gpu_check_needs_only_the_numerical_libraries(tmp_path):
    for name in ABSENT:
        (tmp_path / f"{name}.py").write_text(f"raise ModuleNotFoundError('No module named {name}', name='{name}')")
    root = Path(__file__).parents[2]
    options = {"cwd": root, "env": os.environ | {"PYTHONPATH": f"{tmp_path}{os.pathsep}{root}"}, "timeout": 600}
    every = "from experiments import gpu_cases as g; [g._study(name) for name in g.STUDIES]"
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
