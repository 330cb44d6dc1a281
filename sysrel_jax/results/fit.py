"""The result of an analysis."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from sysrel_jax.errors import InputError, listing, quote, suggest
from sysrel_jax.inference.draws import Interval
from sysrel_jax.io.files import PathLike
from sysrel_jax.methods.batches import fit_one
from sysrel_jax.methods.corrections import FORMAT, has_older_prior, wrong_draws
from sysrel_jax.methods.default import choose, companion_of, for_questions
from sysrel_jax.methods.drawn import drawn
from sysrel_jax.methods.job import Job
from sysrel_jax.methods.method import Method
from sysrel_jax.methods.posterior import Posterior
from sysrel_jax.methods.runtime import as_times, checked_share, quietly
from sysrel_jax.questions.availability import Availability
from sysrel_jax.questions.base import Answer, Estimate, Question, estimate_of, plain
from sysrel_jax.questions.companion import answering, filled_in
from sysrel_jax.questions.forecast import Forecast
from sysrel_jax.questions.plan import plan_tests
from sysrel_jax.questions.replacement import Replacement, ReplacementAnswer
from sysrel_jax.questions.requirement import Requirement, RequirementAnswer
from sysrel_jax.questions.sensitivity import Sensitivity
from sysrel_jax.questions.summary import summarise
from sysrel_jax.questions.summary_types import Summary
from sysrel_jax.report.content import Content, fit_content
from sysrel_jax.report.html import title_of, write_report
from sysrel_jax.report.views.plan import plan_command
from sysrel_jax.results.arviz import to_arviz
from sysrel_jax.results.asking import checked_questions, then_asked, with_other_use, with_questions
from sysrel_jax.results.fit_file import saved_fit, write_fit
from sysrel_jax.results.plan import Plan, checked_options
from sysrel_jax.results.shown import Shown

if TYPE_CHECKING:
    import polars as pl
    from matplotlib.figure import Figure
    from numpy.typing import ArrayLike


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Shown):
    """An immutable analysis of one table. ``fit["pump"]`` is a node, and iteration gives the nodes' names.

    Make one with :func:`sysrel_jax.fit` or :func:`sysrel_jax.load`.
    """

    _posterior: Posterior
    _reason: str | None
    _command: str
    _stored: Summary | None = None
    _earlier: Summary | None = None
    #: The stored format whose methods made the results and the draws.
    _made_in: int = FORMAT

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

    def plot(self, kind: str = "reliability", nodes: list[str] | None = None) -> Figure:
        """A figure of some nodes, by default all.

        ``kind`` is ``reliability``, ``probability``, ``hazard``, ``stress``, ``forecast``, ``sensitivity``,
        ``mean_count``, ``replacement`` or ``wear``.
        """
        from sysrel_jax.results.pictures import fit_figure

        names = [nodes] if isinstance(nodes, str) else nodes or self
        return fit_figure(self._posterior, self._summary, kind, [self[name]._index for name in names])

    def to_frame(self) -> pl.DataFrame:
        """One row per node and reported time, as a Polars DataFrame."""
        import polars as pl

        return pl.DataFrame(self._columns())

    def _columns(self) -> dict[str, np.ndarray]:
        """The table of :meth:`to_frame`. Unless the summary is at hand, only the curves are computed."""
        at, keys = self._posterior.job.times, ("reliability", "lower", "upper", "identified")
        if self._stored is None:
            curves = self._posterior.curves(at)._asdict()
        else:
            curves = {key: [cast(Any, node)[key] for node in self._stored["nodes"].values()] for key in keys}
        names = np.array(list(self))
        return {"node": names.repeat(len(at)), "time": np.tile(at, len(names))} | {k: np.ravel(curves[k]) for k in keys}

    def ask(self, **questions: Any) -> Fit:
        """The same fit with other answers: the flags of ``sysrel ask``, as keywords.

        Nothing is sampled again, except for another ``use`` or ``duty``, at which the saved records are fitted.
        Earlier questions are dropped; ``at``, ``level``, ``survived``, ``without`` and ``repair`` stay unless given.
        A fit from an earlier release answers by the present methods, and is sampled again if its model was corrected.

        Examples
        --------
        >>> from sysrel_jax import fit
        >>> found = fit({"time": [500], "status": ["running"], "count": [45]}, prior_weight=0)
        >>> found.ask(require="0.95@500", level=0.9).to_dict()["requirement"]["met"]
        True
        """
        duty = questions.pop("duty", None)
        given = checked_questions(questions)
        if "use" in given or duty is not None:
            command = then_asked(self._command, given | {"duty": duty})
            job = with_other_use(self._posterior.job, given.pop("use", None), duty)
            return Fit(*choose(with_questions(job, given)), command)
        job, command = with_questions(self._posterior.job, given), then_asked(self._command, given)
        if self._made_in < FORMAT:
            return Fit(*self._corrected(job), command)
        unchanged = given.keys().isdisjoint({"level", "survived", "without"})
        earlier = self._stored if unchanged and "companion" not in (self._stored or ()) else None
        return Fit(for_questions(self._posterior, job), self._reason, command, _earlier=earlier)

    def _corrected(self, job: Job) -> tuple[Posterior, str | None]:
        """A fit of an earlier format by the present methods, with a note. Its draws are kept where they still hold."""
        note = f"This fit was saved in format {self._made_in}. These answers come from the present methods"

        def noted(job: Job, ending: str) -> Job:
            return replace(job, table=replace(job.table, notes=(*job.table.notes, note + ending)))

        def kept_or_fitted(method: Method, job: Job) -> Posterior:
            is_corrected = wrong_draws(method, self._made_in) or has_older_prior(method, self._made_in)
            if method.name == self.method and not is_corrected:
                return for_questions(self._posterior, noted(job, "."))
            return fit_one(
                method, noted(job, ", and its records were fitted again, since its model has been corrected.")
            )

        return choose(job, kept_or_fitted)

    def require(self, reliability: float, time: float, level: float | None = None) -> RequirementAnswer:
        """Whether the system's lower bound at ``time`` reaches ``reliability``: the JSON's ``requirement``."""
        return plain(self._answer(Requirement, require=(reliability, time), level=level).top["requirement"])

    def forecast(
        self,
        horizon: float | None = None,
        periods: int | None = None,
        warranty: float | None = None,
        repair: str | None = None,
    ) -> dict[str, Any]:
        """The JSON's ``forecast``, with the system's ``expected``, ``lower`` and ``upper``, and all ``nodes``' too.

        If the units are repaired, as the table was read or as ``repair`` says, each also has its ``stock`` of spares.
        """
        answer = self._answer(Forecast, forecast=horizon, periods=periods, warranty=warranty, repair=repair)
        nodes = dict(zip(self, answer.nodes["forecast"].values(), strict=True))
        return plain(answer.top["forecast"] | nodes["system"] | {"nodes": nodes})

    def replacement(self, node: str, planned: float, failure: float, age: float | None = None) -> ReplacementAnswer:
        """The best age at which to replace a node, or the cost of a given ``age``: the JSON's ``replacement``."""
        answer = self._answer(Replacement, replace={node: {"planned": planned, "failure": failure, "age": age}})
        return answer.nodes["replacement"][self[node]._index]

    def availability(self) -> dict[str, Any]:
        """The system's long-run availability, with all ``nodes``', its ``outage_rate`` and the ``downtime``."""
        answer = self._answer(Availability, availability=True)
        nodes = dict(zip(self, answer.nodes["availability"].values(), strict=True))
        rate = answer.nodes.get("outage_rate", {}).get(len(nodes) - 1)
        return plain(nodes["system"] | {"nodes": nodes, "outage_rate": rate, **answer.top})

    def sensitivity(self, at: ArrayLike | None = None) -> dict[str, dict[str, Any]]:
        """By node, the derivatives in the prior that ``--sensitivity`` adds."""
        found = self._answer(Sensitivity, sensitivity=True, at=at).nodes
        return plain({name: {key: values[i] for key, values in found.items()} for i, name in enumerate(self)})

    def vary(self, box: Mapping[str, tuple[float, float]] | str, require: Any = None) -> Fit:
        """This fit with the worst and best answers over a box of priors."""
        return self.ask(vary=box, require=require)

    def survived(self, age: float) -> Fit:
        """This fit, with each node known to have worked to ``age``."""
        return self.ask(survived=age)

    def without(self, *parts: str) -> Fit:
        """This fit, with some parts taken as never failing."""
        return self.ask(without=parts)

    def plan(self, require: Any, *, test: Any = (), **options: Any) -> Plan:
        """The tests to buy next: :func:`sysrel_jax.plan` on this fit."""
        wanted = checked_options(require=require, **options)
        if (wanted.failures, wanted.shape, wanted.duration) != (None, None, None):
            raise InputError(
                "--failures, --shape and --duration are for a demonstration test, which takes no fit. With a fit, "
                "write --test ITEM:duration=D."
            )
        if (table := self._posterior.job.table).duty is not None or table.wear is not None:
            raise InputError("Tests cannot be planned from a fit with --duty or --reading. Fit lives, at one --use.")
        asked = self.ask(require=wanted.require, level=wanted.level)
        answer = plain(plan_tests(asked._posterior, *wanted.require, wanted.budget, test))
        return Plan(answer, "assurance", f"{asked._command}\n# then: {plan_command(answer)}", asked)

    @quietly
    def _answer(self, kind: type[Question], **questions: Any) -> Answer:
        posterior = self.ask(**questions)._posterior
        if (question := kind.of(posterior.job)) is None:
            raise InputError(f"Give a value for one of {listing(questions)}.")
        found = question.answer(answering(question, posterior))
        if posterior.related.keys() - self._posterior.related.keys():  # so that no companion is fitted twice
            kept = for_questions(posterior, self._posterior.job)
            self._posterior.related |= {role: one for role, one in kept.related.items() if one is not kept}
        return found

    def save(self, path: PathLike) -> None:
        """Write the fit to a JSON file that :func:`sysrel_jax.load` opens."""
        write_fit(path, self._summary, saved_fit(self._posterior, self._command, self._made_in))

    def report(self, path: PathLike) -> None:
        """Write a self-contained HTML report."""
        from sysrel_jax.results.pictures import fit_exhibits

        summary, structure = self._summary, self._posterior.structure
        exhibits = fit_exhibits(self._posterior, summary)
        write_report(path, title_of(summary), self._content(), exhibits, self._command, structure, summary)

    def to_arviz(self) -> Any:
        """The draws of a Weibull or lognormal fit's parameters, for ArviZ. It needs the ``arviz`` extra."""
        return to_arviz(companion_of(self._posterior))

    @cached_property
    def _summary(self) -> Summary:
        return self._stored or summarise(self._posterior, self._reason, self._earlier)

    def _content(self) -> Content:
        return fit_content(self._summary)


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
        lower, upper = (limit[self._index].reshape(np.shape(at)).copy() for limit in (curves.lower, curves.upper))
        return lower, upper

    def identified(self, at: ArrayLike) -> np.ndarray:
        """Whether the records determine the reliability at each age."""
        return self._posterior.curves(as_times(at)).identified[self._index].reshape(np.shape(at)).copy()

    def hazard(self, at: ArrayLike) -> dict[str, np.ndarray]:
        """The hazard rate at each age above 0: its median ``estimate``, with ``lower`` and ``upper`` limits."""
        if not (times := as_times(at)).all():
            raise InputError("A hazard rate at age 0 may be infinite. Give ages above 0.")
        found = drawn(companion_of(self._posterior)).hazard(times)._asdict()
        return {name: values[self._index].reshape(np.shape(at)) for name, values in found.items()}

    def b_life(self, percent: float = 10) -> Estimate:
        """The age by which ``percent`` have failed: ``estimate``, ``lower`` and ``upper``, or None if not reached."""
        share = checked_share(percent)
        return self._life(lambda posterior: posterior.life(share))

    def mttf(self) -> Estimate:
        """The mean time to failure, in the form of :meth:`b_life`."""
        return self._life(lambda posterior: posterior.mean_life())

    def _life(self, of_fit: Callable[[Posterior], Interval]) -> Estimate:
        """A life that a default fit's curves do not reach is its companion's, if the records determine that."""
        found = estimate_of(of_fit(self._posterior), self._index)
        if found["estimate"] is None:
            with suppress(InputError):
                companion = companion_of(self._posterior)
                if companion.curves(np.ones(1)).identified[self._index, 0]:
                    return filled_in(found, estimate_of(of_fit(companion), self._index))
        return found

    def __repr__(self) -> str:
        return f"<node {self._posterior.structure.nodes[self._index]!r}>"
