"""Running a study."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import jax
import numpy as np

from sysrel_jax.analysis.runtime import precise
from sysrel_jax.studies.batches import chunks, run_chunks, truth_of
from sysrel_jax.studies.moments import Totals, merge
from sysrel_jax.studies.results import Study, describe
from sysrel_jax.studies.spec import read_spec
from sysrel_jax.studies.trial import Custom, prepare_trial


def study(
    spec: Any,
    *,
    simulate: Callable[..., Any] | None = None,
    estimate: Callable[..., Any] | None = None,
    score: Callable[..., Any] | None = None,
    replicates: int | None = None,
    keep: bool = False,
    batch: int | None = None,
    progress: bool = True,
) -> Study:
    """Simulate a test plan many times and score a method against the truth.

    Parameters
    ----------
    spec : path or dict
        A study file, or its content.
    simulate : ``key -> Records``, optional
    estimate : ``(key, records) -> estimate``, optional
        Without ``score``, it returns reliability of shape (nodes, times), or a dict or NamedTuple that
        holds ``reliability`` and perhaps ``lower``, ``upper`` and ``status``.
    score : ``(estimate, truth, records) -> dict of arrays``, optional
        Each entry is averaged over the replicates. All three are pure JAX functions of one replicate.
    replicates : int, optional
        Overrides the spec's.
    keep : bool
        Also keep every replicate's values, for :meth:`Study.values`.
    batch : int, optional
        Replicates side by side on one device, rounded down to a power of two. By default it follows the memory.
    progress : bool
        Show a progress bar when standard error is a terminal.

    Examples
    --------
    >>> spec = {"system": "a", "at": [1], "replicates": 200, "bands": False,
    ...         "truth": {"a": "exponential(mean=2)"}, "test": [{"units": 20}]}
    >>> result = study(spec).to_dict()
    >>> result["unfitted"], abs(result["nodes"]["a"]["bias"][0]) < 0.03
    (0, True)
    """
    scenarios, has_grid = read_spec(spec, replicates)
    results, values = [], []
    with precise(), _progress(sum(s.plan.replicates for s in scenarios), progress) as advance:
        trials = [prepare_trial(scenario, Custom(simulate, estimate, score)) for scenario in scenarios]
        for scenario, (trial, inputs) in zip(scenarios, trials, strict=True):
            plan = scenario.plan
            totals: Totals = {}
            kept = []
            wanted = range(len(chunks(plan.replicates)))
            for _, count, chunk in run_chunks(trial, inputs, plan.level, plan.replicates, wanted, keep, batch):
                advance(count)
                if chunk:
                    totals = merge(totals, chunk.totals)
                    kept.append(chunk.values)
            method = trial.method.name if trial.method else "custom"
            result = describe(scenario, method, jax.device_get(truth_of(trial.structure, inputs)), totals)
            results.append({"settings": scenario.settings} | result if has_grid else result)
            values.append({name: np.concatenate([one[name] for one in kept]) for name in kept[0]})
    return Study(results, values, has_grid, {})


@contextmanager
def _progress(total: int, shown: bool) -> Iterator[Callable[[int], None]]:
    if not (shown and sys.stderr.isatty()):
        yield lambda count: None
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    with Progress(
        *Progress.get_default_columns(), MofNCompleteColumn(), console=Console(stderr=True), transient=True
    ) as bar:
        task = bar.add_task("Replicates", total=total)
        yield lambda count: bar.advance(task, count)
