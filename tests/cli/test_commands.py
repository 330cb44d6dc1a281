import pytest

from tests.helpers import sysrel, sysrel_json


def test_demo_runs_outside_the_checkout(tmp_path):
    result = sysrel_json("demo", cwd=tmp_path)
    assert result["data"]["units"] == 100 and list(result["nodes"]) == ["1", "2", "3", "4", "system"]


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
