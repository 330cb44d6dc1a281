"""Run the benchmarks on the device that is present, each in a fresh process on one CPU core."""

import argparse
import json
import os
import re
import tempfile
from importlib import import_module

from experiments.benchmarks.timing import Row, apart, attempt, describe
from experiments.common import HERE, markdown
from sysrel_jax.io.files import write_atomically

TOPICS = [
    "dirichlet",
    "beta_stacy",
    "weibull",
    "systems",
    "joint",
    "spline",
    "commands",
    "verdicts",
    "groups",
    "scale",
    "reading",
    "histories",
    "dependence",
    "qualification",
]
MANUAL = HERE.parent / "docs" / "performance.md"
HEADERS = ["Work", "sysrel_jax", "Compared with", "Ratio", "Target", "Compilation"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "names", nargs="*", help=f"topics ({', '.join(TOPICS)}) or single ones, such as dirichlet.study"
    )
    parser.add_argument("--write", action="store_true", help="put the results in the manual's table for this device")
    arguments = parser.parse_args()
    if hasattr(os, "sched_getaffinity"):
        os.environ["BENCHMARK_CORES"] = json.dumps(sorted(os.sched_getaffinity(0)))
    backend, machine = apart(describe)
    print(machine, flush=True)
    rows = []
    for topic in TOPICS:
        for benchmark in import_module(f"experiments.benchmarks.{topic}").BENCHMARKS:
            if not arguments.names or {topic, f"{topic}.{benchmark.__name__}"} & set(arguments.names):
                with tempfile.TemporaryDirectory() as cache:  # empty, so that compilation is really measured
                    os.environ["XDG_CACHE_HOME"] = cache
                    found = apart(attempt, topic, benchmark.__name__)
                print(*(found if isinstance(found, list) else [found]), sep="\n", flush=True)
                rows += found if isinstance(found, list) else []
    print(markdown(HEADERS, rows))
    if arguments.write:
        write(backend, machine, rows, partial=bool(arguments.names))


def write(backend: str, machine: str, rows: list[Row], partial: bool) -> None:
    """Replace the manual's table for this kind of device; after a partial run, only the rows that were measured."""
    marks = [f"<!-- {'cpu' if backend == 'cpu' else 'gpu'} {end} -->" for end in ("start", "end")]
    before, old, after = re.split("|".join(marks), MANUAL.read_text(encoding="utf-8"))
    lines = [[cell.strip() for cell in line.split("|")[1:-1]] for line in old.splitlines() if line.startswith("|")]
    table = {row[0]: row for row in [*(lines[2:] if partial and machine in old else []), *rows]}
    text = f"{marks[0]}\nMeasured on {machine}.\n\n{markdown(HEADERS, list(table.values()))}{marks[1]}"
    write_atomically(MANUAL, before + text + after)


if __name__ == "__main__":
    main()
