"""``study``, and what it returns."""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from sysrel_jax.errors import InputError, quote, suggest
from sysrel_jax.evidence.records import Records
from sysrel_jax.io.files import PathLike
from sysrel_jax.questions.summary import FORMAT
from sysrel_jax.report.latex import as_latex
from sysrel_jax.report.markup import as_markdown, study_table
from sysrel_jax.report.study_points import find_scenario, select
from sysrel_jax.studies.replicate import UserFunctions
from sysrel_jax.studies.results import Results
from sysrel_jax.studies.run import Estimators, RunOptions, read_request, run_study
from sysrel_jax.studies.scores import KEPT, PARAMETER, SCORE
from sysrel_jax.studies.summary_types import ScenarioSummary
from sysrel_jax.waiting import announce

if TYPE_CHECKING:
    import polars as pl
    from matplotlib.figure import Figure

_NOT_KEPT = "No values were kept. Run the study with keep=True."


def study(
    spec: PathLike | Mapping[str, Any],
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
        A study file, or its content. It needs ``system``, the ages ``at``, each component's ``truth``, and a list
        ``test``. A test has ``units``, and may have ``item``, ``stop``, ``stop_failures``, ``censor``, ``censored``,
        ``censoring``, ``inspect``, ``watch_from``, ``masking``, ``stress`` and ``profile``. The spec may also hold
        ``name``, ``replicates``, ``bands``, ``require``, ``slopes``, ``true_shared``, ``format`` and the options of
        ``fit``, such as ``method``, ``seed`` and ``shared``. ``grid`` gives lists of values by dotted key, and
        ``scenario`` lists settings that change together.
    simulate : ``key -> Records``, optional
        Makes one data set, in place of the spec's tests.
    estimate : ``(key, records) -> estimate``, or a dict of them by name, optional
        Without ``score``, it returns reliability, or a dict or NamedTuple that holds ``reliability`` and perhaps
        ``lower``, ``upper`` and ``status``. Each is an array (nodes, times), or a dict of curves for only some nodes.
        Among several estimators, a text stands for the built-in method of that name.
    score : ``(estimate, truth, records) -> dict of arrays``, optional
        Each entry is averaged over the replicates. All three are pure JAX functions of one replicate.
    replicates : int, optional
        Overrides the spec's.
    out : path, optional
        A folder for the finished chunks and ``results.csv``. A later call runs only what is missing, and may
        ask for more replicates, scenarios or estimators.
    shard : "I/N", optional
        Run share I of N, counted from 0. A last call without it gathers the shares.
    distributed : bool
        Share the work among the processes of a ``jax.distributed`` job, through ``out``. Process 0 gathers.
    keep : bool
        Also keep every replicate's values, for ``Study.to_frame("replicates")`` and ``Study.values``.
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
    request = read_request(spec, replicates, UserFunctions(simulate=simulate, score=score), estimate)
    return Study(run_study(request, options, _show_finished))


def _show_finished(scenario: ScenarioSummary) -> None:
    from sysrel_jax.report.study import finished_line

    announce(finished_line(scenario))


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """What :func:`sysrel_jax.study` returns, and what :func:`sysrel_jax.load` makes of a study's folder.

    A ``scenario`` is chosen by its number, its name, or a dict of settings that only it has. A key of the grid may be
    written without its ``test.0.``, as ``units``.
    """

    _results: Results

    def to_dict(self) -> dict[str, Any]:
        """The results as plain values: what ``sysrel study --json`` prints."""
        found = self._results
        body = (
            {"scenarios": found.scenarios, "differences": found.differences} if found.has_grid else found.scenarios[0]
        )
        return copy.deepcopy({"format": FORMAT, **found.facts, **body})

    def to_frame(self, table: Literal["results", "differences", "replicates"] = "results") -> pl.DataFrame:
        """One of the folder's long tables as a Polars DataFrame, with the grid's keys as columns.

        ``results`` has each score, and ``differences`` the paired differences between estimators. ``replicates`` needs
        ``keep=True``: it has each replicate's estimates, limits and parameters, and the reason for any without a fit.
        """
        from sysrel_jax.studies.tables import TABLES

        if table not in TABLES:
            raise InputError(f"table is {quote(table)}. {suggest(str(table), TABLES)}")
        if (frame := TABLES[table](self._results)) is None:
            raise InputError(_NOT_KEPT if table == "replicates" else "No two scenarios differ only in their estimator.")
        return frame

    def table(
        self,
        node: str = "system",
        *,
        metrics: str | Sequence[str] | None = None,
        columns: str | Sequence[str] | None = None,
        where: Mapping[str, Any] | None = None,
        quantity: str = "reliability",
        format: Literal["markdown", "latex"] = "markdown",
    ) -> str:
        """A node's scores as a table for a paper, with their Monte Carlo errors.

        Parameters
        ----------
        metrics
            Any of ``bias``, ``mae``, ``rmse``, ``coverage``, ``lower_coverage``, ``width``, and your own scores that
            are single numbers. By default the bias, the rmse and the coverage.
        columns
            The keys whose values go side by side. The other keys make the rows. ``time`` is a key too.
        where
            By key, the value or the list of values to keep.
        quantity
            ``reliability``, ``shape``, ``scale``, ``mttf`` or ``b10``.
        """
        markups = {"markdown": as_markdown, "latex": as_latex}
        if format not in markups:
            raise InputError(f"format is {quote(format)}. {suggest(str(format), markups)}")
        return markups[format](
            study_table(select(self._results.scenarios, str(node), quantity, metrics, where), columns)
        )

    def plot(
        self,
        node: str = "system",
        *,
        x: str | None = None,
        panels: str | Sequence[str] | None = None,
        metrics: str | Sequence[str] | None = None,
        where: Mapping[str, Any] | None = None,
        quantity: str = "reliability",
    ) -> Figure:
        """A node's scores against the key ``x``, with two Monte Carlo errors each way. The default is the time.

        Each value of the keys in ``panels`` gets its own panels, and the other keys make the lines. ``metrics``,
        ``where`` and ``quantity`` are as in :meth:`table`.
        """
        from sysrel_jax.report.study_plots import plot_study

        return plot_study(select(self._results.scenarios, str(node), quantity, metrics, where), x, panels)

    def data(self, replicate: int, scenario: int | str | Mapping[str, Any] = 0) -> pl.DataFrame:
        """The records of one replicate, counted from 0, as a table that :func:`sysrel_jax.fit` reads."""
        from sysrel_jax.studies.replicate_tables import records_table

        place = find_scenario(self._results.scenarios, scenario)
        return records_table(self._results.scored[place].scenario, self.records(replicate, place))

    def records(self, replicate: int, scenario: int | str | Mapping[str, Any] = 0) -> Records:
        """The records of one replicate as the arrays that an estimator is given. They are simulated again."""
        place = find_scenario(self._results.scenarios, scenario)
        count = self._results.scored[place].scenario.spec.replicates
        if not (isinstance(replicate, Integral) and 0 <= replicate < count):
            raise InputError(f"replicate is {quote(replicate)}. Give a whole number from 0 to {count - 1:,}.")
        return self._results.records(place, replicate)

    def values(self, scenario: int | str | Mapping[str, Any] = 0) -> dict[str, np.ndarray]:
        """With ``keep=True``, arrays with one row per replicate: ``fitted``, ``error``, each custom score, etc."""
        if not (kept := self._results.values[find_scenario(self._results.scenarios, scenario)]):
            raise InputError(_NOT_KEPT)
        scores = {name: values for name, values in kept.items() if not name.startswith(KEPT)}
        return {name.removeprefix(SCORE).removeprefix(PARAMETER): values for name, values in scores.items()}

    def __repr__(self) -> str:
        from sysrel_jax.report.console import as_text
        from sysrel_jax.report.study import study_view

        return as_text(study_view(self.to_dict()))
