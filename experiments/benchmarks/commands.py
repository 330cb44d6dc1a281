"""Whole ``sysrel`` commands, as a user waits for them."""

import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from experiments.benchmarks.release import first_run, runs_in_turn
from experiments.benchmarks.timing import Row, process, race
from experiments.common import HERE, write_columns

LIFELINES = """import sys, lifelines, pandas
table = pandas.read_csv(sys.argv[1])
print(lifelines.WeibullFitter().fit(table["miles"], table["event"] == "Failure").rho_)
"""
SKID = HERE.parent / "examples" / "skid"


def _shock_absorbers(folder: str) -> Path:
    """A file with the size and columns of O'Connor's shock absorber data."""
    rng = np.random.default_rng(0)
    modes = rng.permutation(["Mode1"] * 7 + ["Mode2"] * 4 + ["Censored"] * 27)
    events = np.where(modes == "Censored", "Censored", "Failure")
    columns = {"miles": rng.integers(6700, 28100, len(modes)), "mode": modes, "event": events}
    return write_columns(Path(folder, "records.csv"), columns)


def against_lifelines() -> list[Row]:
    import lifelines  # noqa: F401

    with tempfile.TemporaryDirectory() as folder:
        path = _shock_absorbers(folder)
        fits = [partial(first_run, "fit", path, *more) for more in ([], ["--method", "weibull"])]
        *ours, peer = race(*fits, process(sys.executable, "-c", LIFELINES, path))
    works = {"`sysrel fit`, 38 records, empty cache": "1x", "The same with `--method weibull`": "1.5x"}
    other = f"a lifelines script: {peer.best:.2f} s"
    return [
        Row(work, f"{one.best:.2f} s", other, f"{one.best / peer.best:.2f}x the time", target, "included")
        for (work, target), one in zip(works.items(), ours, strict=True)
    ]


def skid() -> list[Row]:
    """Twelve parts of every kind, with a requirement and a report. Each command is run twice; the second counts."""
    asked = ["--require", "0.8@1000", "--report", "report.html"]
    fit = ["fit", SKID.with_suffix(".csv"), "--system", SKID.with_suffix(".toml"), *asked, "--out", "fit.json"]
    ask = ["ask", "fit.json", "--require", "0.7@2000"]
    first, ours, _, asking, _, demo = runs_in_turn(fit, fit, ask, ask, ["demo"], ["demo"])
    ratio = f"{asking.seconds / demo.seconds:.2f}x the time"
    compilation = f"{max(first.seconds - ours.seconds, 0):.0f} s"
    return [
        Row("Skid of 12 parts, requirement and report, second run", str(ours), "", "", "", compilation),
        Row("`sysrel ask` on the skid's fit, second run", str(asking), f"`sysrel demo`: {demo}", ratio, "1x"),
    ]


BENCHMARKS = [against_lifelines, skid]
