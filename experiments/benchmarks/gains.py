"""How much faster studies with bands are than in the release that ``SYSREL_RELEASE`` holds, in CPU time on one core.

The targets are for release 1e51cf4, whose limits came from draws. The exit status is 1 if one is missed.
"""

import json
import os
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from experiments.benchmarks import dirichlet, weibull
from experiments.benchmarks.release import released_package, run_python
from experiments.common import markdown

_COMPILED_STUDY = """import json, sys, time, sysrel_jax
spec, replicates = json.loads(sys.argv[1])
seconds = []
for _ in range(4):
    start = time.process_time()
    sysrel_jax.study(spec, replicates=replicates, progress=False)
    seconds.append(time.process_time() - start)
print(min(seconds) / replicates)
"""
_WHOLE_STUDY = """import json, sys, time, sysrel_jax
sysrel_jax.study(json.loads(sys.argv[1]), replicates=1000, progress=False).to_dict()
print(time.process_time())
"""
_WHOLE_FIT = """import sys, time, sysrel_jax
sysrel_jax.fit(sys.argv[1], sys.argv[2], method="dirichlet").to_dict()
print(time.process_time())
"""


def _seconds(code: str, *arguments: Any, released: bool) -> float:
    """The number that some code prints, in a fresh process with an empty cache."""
    with tempfile.TemporaryDirectory() as cache:
        return float(run_python(code, *arguments, cache=cache, released=released))


def per_replicate(spec: dict[str, Any], replicates: int, released: bool) -> float:
    """Once it is compiled. The release compiles every study alike, so a shorter one gives its rate."""
    return _seconds(_COMPILED_STUDY, json.dumps([spec, replicates // 8 if released else replicates]), released=released)


def deep_fit(released: bool) -> float:
    system, table = dirichlet.nested_records()
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "records.csv")).write_text(table)
        return _seconds(_WHOLE_FIT, path, system, released=released)


#: Each work's seconds, and how many times faster than the release it should be.
WORKS: dict[str, tuple[Callable[..., float], float]] = {
    "Dirichlet study, 100 records, a replicate": (partial(per_replicate, dirichlet.with_bands(100), 8192), 10),
    "The same with 1000 records": (partial(per_replicate, dirichlet.with_bands(1000), 2048), 3),
    "The same with 100 records and 1000 replicates, whole process": (
        partial(_seconds, _WHOLE_STUDY, json.dumps(dirichlet.with_bands(100))),
        2,
    ),
    "Weibull study, 100 records, a replicate": (partial(per_replicate, weibull.SPEC, 32_768), 2),
    "Dirichlet fit of 31 parts nested 30 deep, whole process": (deep_fit, 1),
}


def main() -> int:
    if not released_package():
        sys.exit("Set SYSREL_RELEASE to the folder that holds the released package.")
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:1])
    rows = []
    for name, (seconds, target) in WORKS.items():
        now, before = seconds(released=False), seconds(released=True)
        verdict = "" if before / now >= target else "missed"
        rows.append([name, f"{now:.3g} s", f"{before:.3g} s", f"{before / now:.1f}x", f"{target}x", verdict])
        print(*rows[-1], sep="  ", flush=True)
    print(markdown(["Work", "This code", "The release", "Faster by", "Target", ""], rows))
    return 1 if any(row[-1] for row in rows) else 0


if __name__ == "__main__":
    sys.exit(main())
