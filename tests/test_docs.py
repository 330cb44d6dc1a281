"""Every example in the manual runs, and its links hold."""

import os
import re
import runpy
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest

from sysrel_jax.methods.capabilities import METHODS, Need
from tests.helpers import printed_by

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]
#: The examples of these pages compile for long.
SLOW_PAGES = ("example", "jax", "priors")


def examples(page):
    """Each block of code. A text block after commands, with at most one line of prose between, is what they print."""
    pattern = r"```(\w+)\n(.*?)```(?=(?:\s+(?:[^`\n]+\s+)?```text\n(.*?)```)?)"
    for i, (language, code, shown) in enumerate(re.findall(pattern, page.read_text(encoding="utf-8"), re.S)):
        if language != "text":
            marks = [pytest.mark.slow] * (page.stem in SLOW_PAGES)
            yield pytest.param(language, code, shown * (language == "sh"), id=f"{page.stem}-{i}", marks=marks)


COMPARISON = ROOT / "docs/comparison.md"
BLOCKS = [block for page in PAGES if page != COMPARISON for block in examples(page)]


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


@pytest.mark.slow
def test_the_comparison_study_gives_its_table_and_figure(tmp_path, monkeypatch, capsys):
    """A replicate that needs a sampler may differ between processors, so a score may move by part of its error."""
    (block,), cells = examples(COMPARISON), r"([0-9.]+) \(([0-9.]+)\)"
    assert len(block.values[1].splitlines()) <= 25
    monkeypatch.chdir(tmp_path)
    exec(block.values[1], {})
    printed, shown = re.findall(cells, capsys.readouterr().out), re.findall(cells, COMPARISON.read_text())
    assert len(shown) == 16 and (tmp_path / "comparison.png").is_file()
    for (found, _), (value, error) in zip(printed, shown, strict=True):
        assert float(found) == pytest.approx(float(value), abs=float(error) / 4)


def test_the_api_reference_is_that_of_the_docstrings():
    made = runpy.run_path(str(ROOT / "docs/make_api.py"))["page"]()
    assert made == (ROOT / "docs/api.md").read_text(encoding="utf-8"), "Run python docs/make_api.py"


def test_the_table_of_what_each_method_can_use_is_the_one_that_refusals_read():
    lines = (ROOT / "docs/choosing.md").read_text(encoding="utf-8").splitlines()
    for need in Need:
        cells = ["yes" if need in entry.meets else "" for entry in METHODS.values()]
        assert f"| {' | '.join([need.value, *cells])} |" in lines


def test_links():
    for page in PAGES:
        for target, anchor in re.findall(r"\]\(([^)#]+)#?([^)]*)\)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), f"{page.name}: {target}"
            if anchor:
                headings = re.findall(r"^#+ (.*)", (page.parent / target).read_text(encoding="utf-8"), re.M)
                assert anchor in [heading.lower().replace(" ", "-") for heading in headings]
