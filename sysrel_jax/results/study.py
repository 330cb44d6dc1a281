"""``study``, and what it returns."""

from __future__ import annotations

import copy
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from sysrel_jax.io.files import PathLike
from sysrel_jax.questions.summary import FORMAT
from sysrel_jax.studies.replicate import UserFunctions
from sysrel_jax.studies.run import Estimators, Results, RunOptions, run_study
from sysrel_jax.studies.scores import PARAMETER, SCORE
from sysrel_jax.studies.summary_types import ScenarioSummary, StudySummary
from sysrel_jax.waiting import announce

if TYPE_CHECKING:
    import polars as pl
    from matplotlib.figure import Figure


def study(
    spec: Any,
    *,
    simulate: Callable[..., Any] | None = None,
    estimate: Estimators | None = None,
    score: Callable[..., Any] | None = None,
    replicates: int | None = None,
    out: PathLike | None = None,
    shard: str | tuple[int, int] | None = None,
    distributed: bool = False,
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
    estimate : ``(key, records) -> estimate``, or a dict of them by name, optional
        Without ``score``, it returns reliability of shape (nodes, times), or a dict or NamedTuple that
        holds ``reliability`` and perhaps ``lower``, ``upper`` and ``status``. In a dict, a text stands
        for the built-in method of that name, and the estimators are compared on the same data sets.
    score : ``(estimate, truth, records) -> dict of arrays``, optional
        Each entry is averaged over the replicates. All three are pure JAX functions of one replicate.
    replicates : int, optional
        Overrides the spec's.
    out : path, optional
        A folder for the finished chunks and ``results.csv``. The same call again runs only what is missing.
    shard : "I/N", optional
        Run share I of N, counted from 0. A last call without it gathers the shares.
    distributed : bool
        Share the work among the processes of a ``jax.distributed`` job, through ``out``. Process 0 gathers.
    keep : bool
        Also keep every replicate's values, for :meth:`Study.values`.
    batch : int, optional
        Replicates side by side on one device, rounded down to a power of two. By default it follows the memory.
    progress : bool
        Show a progress bar, and a line for each finished scenario of a grid, when standard error is a terminal.

    Examples
    --------
    >>> spec = {"system": "a", "at": [1], "replicates": 200, "bands": False,
    ...         "truth": {"a": "exponential(mean=2)"}, "test": [{"units": 20}]}
    >>> result = study(spec).to_dict()
    >>> result["unfitted"], abs(result["nodes"]["a"]["bias"][0]) < 0.03
    (0, True)
    """
    options = RunOptions(out, shard, distributed, keep, batch, progress)
    user = UserFunctions(simulate=simulate, score=score)
    return Study(run_study(spec, replicates, user, estimate, options, _show_finished))


def _show_finished(scenario: ScenarioSummary) -> None:
    from sysrel_jax.report.study import finished_line

    announce(finished_line(scenario))


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """What :func:`sysrel_jax.study` returns."""

    _results: Results

    def to_dict(self) -> dict[str, Any]:
        """The results as plain values: what ``sysrel study --json`` prints."""
        scenarios, differences, _, has_grid, facts = self._results
        body = {"scenarios": scenarios, "differences": differences} if has_grid else scenarios[0]
        return copy.deepcopy({"format": FORMAT, **facts, **body})

    def values(self, scenario: int = 0) -> dict[str, np.ndarray]:
        """With ``keep=True``, one row per replicate of ``fitted``, ``error``, each custom score, and so on."""
        if not (kept := self._results.values[scenario]):
            raise ValueError("No values were kept. Run the study with keep=True.")
        return {name.removeprefix(SCORE).removeprefix(PARAMETER): v for name, v in kept.items()}

    def to_frame(self) -> pl.DataFrame:
        """The long table of ``results.csv``, as a Polars DataFrame."""
        from sysrel_jax.studies.tables import results_table

        return results_table(self._results.scenarios)

    def plot(self, node: str = "system") -> Figure:
        """A node's bias, error and coverage over time, with one line per scenario."""
        from sysrel_jax.report.study_plots import plot_study

        return plot_study(self._results.scenarios, str(node))

    def __repr__(self) -> str:
        from sysrel_jax.report.console import as_text
        from sysrel_jax.report.study import study_view

        return as_text(study_view(cast(StudySummary, self.to_dict())))
