"""What the default verdict costs: whole commands on 2,000 rows, against the same file's Weibull fit.

With ``SYSREL_RELEASE`` set, the Weibull fit is that release's. Each requirement is just out of reach, so that the
default also fits Weibull, to say what that would give.
"""

import tempfile
import time
from pathlib import Path

import numpy as np

from experiments import calibration_default as kinds
from experiments.benchmarks.release import released_package, run_python
from experiments.benchmarks.timing import Row
from experiments.common import write_columns
from experiments.life_shapes import Design, Life

_COMMAND = "from sysrel_jax.cli import main; main()"
#: By name: the kind of records, its units, and the shape of life.
FILES = {
    "right censored": ("right censored", 2000, "Weibull 2"),
    "a bathtub with late entry": ("late entry", 2000, "bathtub"),
    "a bathtub with inspections": ("staggered inspections", 2000, "bathtub"),
    "a bathtub with masked causes": ("masked causes", 2000, "bathtub"),
    "tests of like units": ("like units in parallel", 2000, "Weibull 2"),
    "tests of a pair and of its parts": ("a pair, and tests of it", 666, "Weibull 2"),
    "a cold spare": ("a cold spare", 2000, "Weibull 2"),
    "a bathtub under stress": ("three levels of stress", 2000, "bathtub"),
}


def default_verdicts() -> list[Row]:
    return [_row(name, *settings) for name, settings in FILES.items()]


def _row(name: str, kind_name: str, units: int, shape: str) -> Row:
    """Both commands run twice in turn. The first run compiles, and the ratio is that of the second."""
    kind, life = kinds.KINDS[kind_name], Life(shape, 0.6)
    table = kind.simulate(np.random.default_rng(0), life, Design(units, 0.6))
    table = {key: [("" if cell != cell else cell) for cell in column] for key, column in table.items()}  # NaN is blank
    flags = [text for key, value in kind.options.items() for text in (f"--{key.replace('_', '-')}", value)]
    seconds: list[float] = []
    with tempfile.TemporaryDirectory() as folder:
        required = f"{kind.truth(life, np.array([0.8]))[0]:.6f}@0.8"
        command = ["fit", write_columns(Path(folder, "records.csv"), table), *flags, "--require", required]
        for more in ([], ["--method", "weibull"]) * 2:
            start = time.perf_counter()
            run_python(_COMMAND, *command, *more, cache=folder, released=bool(more and released_package()))
            seconds.append(time.perf_counter() - start)
    first, _, ours, weibull = seconds
    work, other = f"Default fit and verdict, 2,000 rows: {name}", f"`--method weibull`: {weibull:.1f} s"
    return Row(work, f"{ours:.1f} s", other, f"{ours / weibull:.1f}x the time", "3x", f"{max(first - ours, 0):.0f} s")


BENCHMARKS = [default_verdicts]
