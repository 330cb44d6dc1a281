"""The fits of many groups."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from sysrel_jax.errors import InputError, quote, suggest
from sysrel_jax.io.files import PathLike
from sysrel_jax.methods.corrections import FORMAT
from sysrel_jax.methods.default import WEIBULL, for_questions, prepare_weibulls
from sysrel_jax.methods.groups import Grouped, with_unpooled
from sysrel_jax.methods.parametric.posterior import ParametricPosterior
from sysrel_jax.methods.posterior import Posterior
from sysrel_jax.questions.base import Question
from sysrel_jax.questions.group_summary import GroupsSummary, summarise_groups
from sysrel_jax.questions.requirement import Requirement, judge
from sysrel_jax.report.content import Content, groups_content
from sysrel_jax.report.html import title_of, write_report
from sysrel_jax.report.views.groups import whole
from sysrel_jax.results.asking import checked_questions, then_asked, with_questions
from sysrel_jax.results.fit import Fit
from sysrel_jax.results.fit_file import saved_fit, saved_groups, write_fit
from sysrel_jax.results.shown import Shown

if TYPE_CHECKING:
    import polars as pl
    from matplotlib.figure import Figure


class Groups(Shown, Mapping[str, Fit]):
    """What :func:`sysrel_jax.fit_groups` returns: each group's :class:`Fit`, by name in sorted order."""

    def __init__(self, grouped: Grouped, by: str, command: str, stored: GroupsSummary | None = None) -> None:
        self._grouped, self._by, self._command, self._stored = grouped, by, command, stored
        self._fits = {
            name: Fit(found, grouped.reason, command, stored["groups"][name] if stored else None)
            for name, found in grouped.fitted.items()
        }
        if not self._fits:
            name, error = next(iter(grouped.fits.items()))
            raise InputError(f"No group could be fitted. For {quote(name)}: {error}")

    def __getitem__(self, name: Any) -> Fit:
        if str(name) not in self._fits:
            why = self.unfitted.get(str(name)) or suggest(str(name), self._fits)
            raise KeyError(f"There is no fit of the group {quote(name)}. {why}")
        return self._fits[str(name)]

    def __iter__(self) -> Iterator[str]:
        return iter(self._fits)

    def __len__(self) -> int:
        return len(self._fits)

    @property
    def unfitted(self) -> dict[str, str]:
        """The groups that could not be fitted, and why."""
        return self._grouped.unfitted

    def _prepare(self, summaries: bool) -> None:
        posteriors = [fit._posterior for fit in self.values()]
        ParametricPosterior.prepare(posteriors, summaries)
        job = self._grouped.job
        if not summaries:
            return
        if any(isinstance(one, Question) and one.looks_past_records(job) for one in job.questions):
            prepare_weibulls(posteriors, job)
        elif (asked := Requirement.of(job)) and asked.require and job.options.method == "auto":
            target, time = asked.require
            prepare_weibulls([one for one in posteriors if judge(one, time).outcome(target) != "met"], job)
        ParametricPosterior.prepare([one.related[WEIBULL] for one in posteriors if WEIBULL in one.related], summaries)

    @cached_property
    def _summary(self) -> GroupsSummary:
        if self._stored is not None:
            return self._stored
        self._prepare(summaries=True)
        return summarise_groups(self._grouped, self._by, {name: fit._summary for name, fit in self._fits.items()})

    def _content(self) -> Content:
        return groups_content(self._summary)

    def ask(self, **questions: Any) -> Groups:
        """The same groups with other answers, as :meth:`Fit.ask` gives for one."""
        if questions.pop("use", None) is not None or questions.pop("duty", None) is not None:
            raise InputError("Groups cannot be asked about another use. Fit them again, with that --use or --duty.")
        given = checked_questions(questions)
        whole = with_questions(self._grouped.job, given)
        of_each = given | {"at": whole.times.tolist()}

        def asked(fit: Posterior | InputError) -> Posterior | InputError:
            return for_questions(fit, with_questions(fit.job, of_each)) if isinstance(fit, Posterior) else fit

        grouped = self._grouped._replace(job=whole, fits={name: asked(fit) for name, fit in self._grouped.fits.items()})
        return Groups(with_unpooled(grouped), self._by, then_asked(self._command, given))

    def save(self, path: PathLike) -> None:
        """Write all the groups to one JSON file that :func:`sysrel_jax.load` opens."""
        fits = {name: saved_fit(fit._posterior, "", FORMAT) for name, fit in self.items()}
        write_fit(path, self._summary, saved_groups(self._grouped.job, fits, self._command))

    def to_frame(self) -> pl.DataFrame:
        """One row per group, node and reported time, as a Polars DataFrame."""
        import polars as pl

        self._prepare(summaries=False)
        tables = [fit._columns() for fit in self.values()]
        columns = {key: np.concatenate([table[key] for table in tables]) for key in tables[0]}
        return pl.DataFrame({"group": np.repeat(list(self), len(tables[0]["time"])), **columns})

    def plot(self, kind: str = "auto", node: str = "system") -> Figure:
        """One node of every group.

        ``kind`` is ``reliability`` or ``probability``, which overlay the groups, or ``forest``, which gives each an
        interval at one age. ``auto`` overlays the curves of up to six groups, unless they are pooled.
        """
        from sysrel_jax.results.pictures import groups_figure

        return groups_figure(self._grouped, self._summary, kind, next(iter(self.values()))[node]._index)

    def report(self, path: PathLike) -> None:
        """Write a self-contained HTML report."""
        from sysrel_jax.results.pictures import groups_exhibits

        title, exhibits = title_of(whole(self._summary), self._by), groups_exhibits(self._grouped, self._summary)
        write_report(path, title, self._content(), exhibits, self._command, self._grouped.job.structure)
