"""A test plan."""

from __future__ import annotations

import copy
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple, cast

from pydantic import Field

from sysrel_jax import limits
from sysrel_jax.io.files import PathLike
from sysrel_jax.io.settings import Listed, Positive, Real, Settings, Share, Whole, validated
from sysrel_jax.questions.demonstration import Demonstration

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from sysrel_jax.methods.posterior import Posterior
    from sysrel_jax.questions.accelerated import AcceleratedDesign
    from sysrel_jax.questions.plan import PlanAnswer
    from sysrel_jax.questions.summary_types import Summary


class PlanOptions(Settings):
    require: Annotated[tuple[Share, Positive], Listed]
    level: Share | None = None
    budget: Annotated[Real, Field(ge=0)] | None = None
    failures: Annotated[Whole, Field(ge=0, le=limits.PLANNED_UNITS)] | None = None
    shape: Positive | None = None
    duration: Positive | None = None


class PlannedFit(NamedTuple):
    """What a plan's report shows of the fit behind it. The summary is made only if it is asked for."""

    posterior: Posterior
    summary: Callable[[], Summary]
    command: str


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    """What :func:`sysrel_jax.plan` returns."""

    _answer: PlanAnswer | Demonstration | AcceleratedDesign
    _fit: PlannedFit | None = None
    _command: str = ""

    def to_dict(self) -> dict[str, Any]:
        """The results as plain values: what ``sysrel plan --json`` prints."""
        return dict(copy.deepcopy(self._answer))

    def plot(self) -> Figure:
        """Assurance against cost; for a demonstration test, the chance of passing against the true reliability.

        For an accelerated test it is the error against the lower level.
        """
        from sysrel_jax.questions.curves.demonstration import characteristic
        from sysrel_jax.report.plots.accelerated import error_plot
        from sysrel_jax.report.plots.plan import assurance_plot, characteristic_plot

        if "levels" in self._answer:
            return error_plot(cast("AcceleratedDesign", self._answer))
        if self._fit is not None:
            return assurance_plot(cast("PlanAnswer", self._answer))
        test = cast(Demonstration, self._answer)
        return characteristic_plot(characteristic(test), test)

    def report(self, path: PathLike) -> None:
        """Write a self-contained HTML report: the recommendation, and then the fit's own report."""
        from sysrel_jax.io.files import write_atomically
        from sysrel_jax.report.content import fit_content, plan_content
        from sysrel_jax.report.html import exhibit, page
        from sysrel_jax.report.views.plan import command
        from sysrel_jax.results.pictures import fit_exhibits

        content, fit = plan_content(self._answer), self._fit
        if "levels" in self._answer:
            text = page("Accelerated test", content, [exhibit("design", self.plot())], self._command)
        elif fit is None:
            text = page("Demonstration test", content, [exhibit("characteristic", self.plot())], command(self._answer))
        else:
            summary, commands = fit.summary(), f"{fit.command}\n# then: {command(self._answer)}"
            exhibits = [exhibit("assurance", self.plot()), *fit_exhibits(fit.posterior, summary)]
            content = content.before(fit_content(summary, planned=True))
            text = page("Test plan", content, exhibits, commands, fit.posterior.structure, summary)
        write_atomically(path, text)

    def _repr_html_(self) -> str:
        from sysrel_jax.report.content import plan_content
        from sysrel_jax.report.html import fragment

        return fragment(plan_content(self._answer))

    def __repr__(self) -> str:
        from sysrel_jax.report.console import as_text
        from sysrel_jax.report.terminal import plan_view

        return as_text(plan_view(self._answer))


def checked_options(**given: Any) -> PlanOptions:
    """The numbers of a request for a plan. One that is None was not given."""
    return validated(PlanOptions, {name: value for name, value in given.items() if value is not None}, "Options")
