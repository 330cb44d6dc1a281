import shlex

import pytest

import sysrel_jax as sr
from tests.helpers import printed_by, sysrel, sysrel_json


def test_demo_runs_outside_the_checkout(tmp_path):
    result = sysrel_json("demo", cwd=tmp_path)
    assert list(result["nodes"]) == ["controller", "seal", "pump_a", "pump_b", "system"] and result["warnings"] == []


def test_the_demo_fills_one_screen_and_its_next_commands_work(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lines = printed_by("demo").splitlines()
    fit, plan = (printed_by(*shlex.split(line)[1:]) for line in lines[-2:])
    assert len(lines) <= 24 and "The part to improve first is seal." in fit
    assert "all on seal" in plan and "the chance that 0.9 at 2,000 is then met" in " ".join(plan.split())


def test_version():
    assert printed_by("--version").startswith(f"sysrel_jax {sr.__version__} (")


def test_users_text_stays_text(tmp_path):
    (tmp_path / "d.csv").write_text("time,cause\n1,[red]$x^$\n2,\x1b[2Jb\n3,\n")
    done = sysrel("fit", "d.csv", "--plot", "p.png", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert "[red]$x^$" in done.stdout and "\x1b" not in done.stdout and "\\x1b[2Jb" in done.stdout
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("arguments", [("fit", "absent.csv"), ("fit", "."), ("study", "absent.toml"), ("fit",)])
def test_bad_input_exits_with_2(tmp_path, arguments):
    done = sysrel(*arguments, "--json", cwd=tmp_path)
    assert (done.returncode, done.stdout) == (2, "") and "Error" in done.stderr and "Traceback" not in done.stderr


def test_a_missing_argument_is_named():
    assert "Missing argument 'DATA'" in sysrel("fit").stderr
