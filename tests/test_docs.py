"""Every example in the manual runs, and its links hold."""

import os
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.helpers import printed_by

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page):
    """Each block of code. A text block after commands, with at most one line of prose between, is what they print."""
    pattern = r"```(\w+)\n(.*?)```(?=(?:\s+(?:[^`\n]+\s+)?```text\n(.*?)```)?)"
    for i, (language, code, shown) in enumerate(re.findall(pattern, page.read_text(encoding="utf-8"), re.S)):
        if language != "text":
            yield pytest.param(language, code, shown * (language == "sh"), id=f"{page.stem}-{i}")


BLOCKS = [block for page in PAGES for block in examples(page)]


@pytest.mark.xdist_group("manual")
@pytest.mark.parametrize(("language", "code", "shown"), BLOCKS)
def test_example(language, code, shown, tmp_path, monkeypatch):
    """Scripts that install, or that need a cluster, are marked as bash and only parsed."""
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(os, "environ", dict(os.environ))
    if language == "python":
        exec(code, {})
    elif language == "bash":
        assert subprocess.run(["bash", "-n"], input=code, text=True).returncode == 0
    else:
        commands = [shlex.split(line) for line in code.splitlines()]
        assert all(program.endswith("sysrel") for program, *_ in commands)
        printed = "".join(printed_by(*arguments) for _, *arguments in commands)
        for paragraph in shown.split("\n\n"):
            assert " ".join(paragraph.split()) in " ".join(printed.split())


def test_the_answers_of_the_readme_and_the_worked_example_are_checked():
    assert {block.id.partition("-")[0] for block in BLOCKS if block.values[2]} >= {"README", "example", "groups"}


def test_links():
    for page in PAGES:
        for target, anchor in re.findall(r"\]\(([^)#]+)#?([^)]*)\)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), f"{page.name}: {target}"
            if anchor:
                headings = re.findall(r"^#+ (.*)", (page.parent / target).read_text(encoding="utf-8"), re.M)
                assert anchor in [heading.lower().replace(" ", "-") for heading in headings]
