"""Is any work slower than in the release? Two processes share one core and take turns, so that noise hits both."""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from experiments.benchmarks import public_work
from experiments.benchmarks.release import released_package
from experiments.common import HERE, markdown

#: A work that takes more than this times the release's time fails the check.
ALLOWED = 1.1
#: Each side has this many turns after its first call, or as few as three once both have used these seconds.
TURNS, SECONDS = 9, 30.0


@contextmanager
def worker(name: str, package: Path) -> Iterator[Callable[[], float]]:
    """A function that has a package do the work once, in a process of its own, and gives the seconds."""
    with tempfile.TemporaryDirectory() as folder:
        settings = {"PYTHONPATH": str(package), "JAX_ENABLE_X64": "1", "JAX_COMPILATION_CACHE_DIR": folder}
        command = [sys.executable, "-P", public_work.__file__, name]
        pipe = subprocess.PIPE
        with subprocess.Popen(
            command, cwd=folder, env=os.environ | settings, stdin=pipe, stdout=pipe, text=True
        ) as process:

            def turn() -> float:
                assert process.stdin and process.stdout
                print(file=process.stdin, flush=True)
                return float(process.stdout.readline())

            yield turn


def compare(name: str, release: Path) -> tuple[float, float, float]:
    """The best seconds of this code and of the release, and the median ratio of their turns."""
    with worker(name, HERE.parent) as ours, worker(name, release) as theirs:
        ours(), theirs()  # these calls compile
        turns: list[tuple[float, float]] = []
        while len(turns) < 3 or (len(turns) < TURNS and sum(map(sum, turns)) < SECONDS):
            turns.append((ours(), theirs()))
    now, before = map(min, zip(*turns, strict=True))
    return now, before, statistics.median(new / old for new, old in turns)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", help="only the works whose names hold one of these")
    parser.add_argument("--cores", type=int, default=1, help="how many cores to use, with one CPU device on each")
    arguments = parser.parse_args()
    if not (release := released_package()):
        parser.error("set SYSREL_RELEASE to the folder that holds the released package")
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[: arguments.cores])
    os.environ["JAX_NUM_CPU_DEVICES"] = str(arguments.cores)
    rows = []
    for name in public_work.WORKS:
        if any(word in name for word in arguments.words or [""]):
            now, before, ratio = compare(name, release)
            rows.append([name, f"{now:.2f} s", f"{before:.2f} s", f"{ratio:.2f}", "slower" if ratio > ALLOWED else ""])
            print(*rows[-1], sep="  ", flush=True)
    print(markdown(["Work", "This code", "The release", "Ratio of times", ""], rows))
    sys.exit(any(row[-1] for row in rows))


if __name__ == "__main__":
    main()
