"""The result of an analysis."""

from __future__ import annotations

import copy
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from sysrel_jax.errors import InputError, quote, suggest
from sysrel_jax.methods.base import Effort, Posterior
from sysrel_jax.methods.choice import candidates
from sysrel_jax.methods.job import Job
from sysrel_jax.methods.runtime import as_times
from sysrel_jax.questions.summary import interval, summarise

if TYPE_CHECKING:
    import polars as pl
    from matplotlib.figure import Figure
    from numpy.typing import ArrayLike

    from sysrel_jax.io.files import PathLike


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """An immutable analysis of one table. ``fit["pump"]`` is a node, and iteration gives the nodes' names.

    Make one with :func:`sysrel_jax.fit` or :func:`sysrel_jax.load`.
    """

    _posterior: Posterior
    _reason: str | None
    _command: str
    _stored: dict[str, Any] | None = None

    @property
    def method(self) -> str:
        """The method that was used."""
        return self._posterior.method.name

    @property
    def warnings(self) -> list[str]:
        """What to know before trusting the numbers."""
        return list(self._summary["warnings"])

    def __iter__(self) -> Iterator[str]:
        return iter(self._posterior.structure.nodes)

    def __getitem__(self, name: str | int) -> Node:
        nodes = self._posterior.structure.nodes
        if str(name) not in nodes:
            raise KeyError(f"There is no node {quote(name)}. {suggest(str(name), nodes)}")
        return Node(self._posterior, nodes.index(str(name)))

    def draws(self, at: ArrayLike) -> dict[str, np.ndarray]:
        """Posterior draws of each node's reliability, with the shape (draws, times)."""
        return dict(zip(self, np.moveaxis(self._posterior.draws(as_times(at)), 1, 0), strict=True))

    def to_dict(self) -> dict[str, Any]:
        """The results as plain values: what ``sysrel fit --json`` prints."""
        return copy.deepcopy(self._summary)

    def plot(self, kind: str = "reliability", nodes: list[str] | None = None) -> Figure:
        """A figure with one panel per node. ``kind`` is ``reliability``, ``probability`` or ``sensitivity``."""
        from sysrel_jax.report.plots import plot_fit

        return plot_fit(self._posterior, self._summary, kind, [self[name]._index for name in nodes or self])

    def to_frame(self) -> pl.DataFrame:
        """One row per node and reported time, as a Polars DataFrame."""
        import polars as pl

        summary, keys = self._summary, ("reliability", "lower", "upper", "identified")
        rows = [
            (name, *row)
            for name, node in summary["nodes"].items()
            for row in zip(summary["at"], *map(node.get, keys), strict=True)
        ]
        return pl.DataFrame(rows, schema=["node", "time", *keys], orient="row")

    def save(self, path: PathLike) -> None:
        """Write the fit to a JSON file that :func:`sysrel_jax.load` opens."""
        from sysrel_jax.results.saved import save

        save(self, path)

    def report(self, path: PathLike) -> None:
        """Write a self-contained HTML report."""
        from sysrel_jax.io.files import write_atomically
        from sysrel_jax.report.html import page

        write_atomically(path, page(self._posterior, self._summary, self._command))

    def _repr_html_(self) -> str:
        from sysrel_jax.report.html import fragment

        return fragment(self._summary)

    def to_arviz(self) -> Any:
        """The draws of a Weibull or lognormal fit's parameters, for ArviZ. It needs the ``arviz`` extra."""
        from sysrel_jax.results.arviz import to_arviz

        return to_arviz(self._posterior)

    def __repr__(self) -> str:
        from sysrel_jax.report.terminal import as_text, fit_view

        return as_text(fit_view(self._summary))

    @cached_property
    def _summary(self) -> dict[str, Any]:
        return self._stored or summarise(self._posterior, self._reason)


@dataclass(frozen=True, eq=False)
class Node:
    """A component, a named block or the system, in a :class:`Fit`. Results have the shape of ``at``."""

    _posterior: Posterior
    _index: int

    def reliability(self, at: ArrayLike) -> np.ndarray:
        """The estimated probability of working at each age."""
        return self._posterior.mean(as_times(at))[self._index].reshape(np.shape(at)).copy()

    def band(self, at: ArrayLike, level: float | None = None) -> tuple[np.ndarray, np.ndarray]:
        """The lower and upper limits, two-sided, by default at the fit's level."""
        if level is not None and not 0 < level < 1:
            raise InputError(f"The level is {level}. Give a number between 0 and 1, such as 0.95.")
        curves = self._posterior.curves(as_times(at), level)
        return curves.lower[self._index].reshape(np.shape(at)), curves.upper[self._index].reshape(np.shape(at))

    def identified(self, at: ArrayLike) -> np.ndarray:
        """Whether the records determine the reliability at each age."""
        return self._posterior.curves(as_times(at)).identified[self._index].reshape(np.shape(at)).copy()

    def b_life(self, percent: float = 10) -> dict[str, float | None]:
        """The age by which ``percent`` have failed: ``estimate``, ``lower`` and ``upper``, or None if not reached."""
        if not 0 < percent < 100:
            raise InputError(f"The percentage is {percent}. Give a number between 0 and 100, such as 10 for B10.")
        return interval(self._posterior.life(percent / 100), self._index)

    def mttf(self) -> dict[str, float | None]:
        """The mean time to failure, in the form of :meth:`b_life`."""
        return interval(self._posterior.mttf(), self._index)

    def __repr__(self) -> str:
        return f"<node {self._posterior.structure.nodes[self._index]!r}>"


def fit_job(job: Job, command: str) -> Fit:
    """Apply the first method that can answer the question asked; failing that, the first that can use the records."""
    fallback = None
    for method, reason in candidates(job, Effort.FULL):
        if fallback and method.name == "beta-stacy" and job.table.has(job.table.blames):
            continue
        try:
            posterior = method.posterior(job)
        except InputError:
            if fallback:
                continue
            raise
        if not job.options.require or posterior.curves(np.array(job.options.require[1:])).identified[-1, 0]:
            beyond = f"the {fallback.method} method cannot judge the requirement at that age" if fallback else reason
            return Fit(posterior, beyond, command)
        fallback = fallback or Fit(posterior, reason, command)
    assert fallback is not None
    return fallback
