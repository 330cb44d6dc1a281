"""Every example in the manual runs, and its links hold."""

import os
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest
from typer.testing import CliRunner

from sysrel_jax.cli import app

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCKS = [
    pytest.param(language, code, id=f"{page.stem}-{i}")
    for page in PAGES
    for i, (language, code) in enumerate(re.findall(r"```(\w+)\n(.*?)```", page.read_text(encoding="utf-8"), re.S))
    if language != "text"
]


@pytest.mark.xdist_group("manual")
@pytest.mark.parametrize(("language", "code"), BLOCKS)
def test_example(language, code, tmp_path, monkeypatch):
    """Scripts that install, or that need a cluster, are marked as bash and only parsed."""
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(os, "environ", dict(os.environ))
    if language == "python":
        exec(code, {})
    elif language == "bash":
        assert subprocess.run(["bash", "-n"], input=code, text=True).returncode == 0
    else:
        for line in code.splitlines():
            program, *arguments = shlex.split(line)
            done = CliRunner().invoke(app, arguments, catch_exceptions=False)
            assert program.endswith("sysrel") and done.exit_code == 0, done.output


@pytest.mark.xdist_group("manual")
def test_the_readme_shows_what_its_command_prints(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(os, "environ", dict(os.environ))
    shown = re.findall(r"```sh\n(.*?)```\s+```text\n(.*?)```", PAGES[0].read_text(encoding="utf-8"), re.S)
    assert shown
    for command, answers in shown:
        printed = " ".join(CliRunner().invoke(app, shlex.split(command)[1:], catch_exceptions=False).output.split())
        for paragraph in answers.split("\n\n"):
            assert " ".join(paragraph.split()) in printed


def test_links():
    for page in PAGES:
        for target, anchor in re.findall(r"\]\(([^)#]+)#?([^)]*)\)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), f"{page.name}: {target}"
            if anchor:
                headings = re.findall(r"^#+ (.*)", (page.parent / target).read_text(encoding="utf-8"), re.M)
                assert anchor in [heading.lower().replace(" ", "-") for heading in headings]
