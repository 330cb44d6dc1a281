"""A test plan."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple, cast

from pydantic import Field

from sysrel_jax import limits
from sysrel_jax.io.files import PathLike
from sysrel_jax.io.settings import Listed, Positive, Real, Settings, Share, Whole, validated
from sysrel_jax.methods.posterior import Posterior
from sysrel_jax.questions.accelerated import AcceleratedDesign
from sysrel_jax.questions.demonstration import Demonstration, characteristic
from sysrel_jax.questions.plan import PlanAnswer
from sysrel_jax.questions.summary_types import Summary
from sysrel_jax.report.content import Content, fit_content, plan_content
from sysrel_jax.report.html import exhibit, write_report
from sysrel_jax.report.views.plan import command
from sysrel_jax.results.shown import Shown

if TYPE_CHECKING:
    from matplotlib.figure import Figure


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
class Plan(Shown):
    """What :func:`sysrel_jax.plan` returns."""

    _summary: PlanAnswer | Demonstration | AcceleratedDesign
    _fit: PlannedFit | None = None
    _command: str = ""

    def plot(self) -> Figure:
        """Assurance against cost; for a demonstration test, the chance of passing against the true reliability.

        For an accelerated test it is the error against the lower level.
        """
        from sysrel_jax.report.plots.plan import assurance_plot, characteristic_plot, error_plot

        if "levels" in self._summary:
            return error_plot(cast(AcceleratedDesign, self._summary))
        if self._fit is not None:
            return assurance_plot(cast(PlanAnswer, self._summary))
        test = cast(Demonstration, self._summary)
        return characteristic_plot(characteristic(test), test)

    def report(self, path: PathLike) -> None:
        """Write a self-contained HTML report: the recommendation, and then the fit's own report."""
        from sysrel_jax.results.pictures import fit_exhibits

        content, fit = self._content(), self._fit
        if "levels" in self._summary:
            write_report(path, "Accelerated test", content, [exhibit("design", self.plot())], self._command)
        elif fit is None:
            exhibits = [exhibit("characteristic", self.plot())]
            write_report(path, "Demonstration test", content, exhibits, command(self._summary))
        else:
            summary, commands = fit.summary(), f"{fit.command}\n# then: {command(self._summary)}"
            exhibits = [exhibit("assurance", self.plot()), *fit_exhibits(fit.posterior, summary)]
            content = content.before(fit_content(summary, planned=True))
            write_report(path, "Test plan", content, exhibits, commands, fit.posterior.structure, summary)

    def _content(self) -> Content:
        return plan_content(self._summary)

    def __repr__(self) -> str:
        return self.details()


def checked_options(**given: Any) -> PlanOptions:
    """The numbers of a request for a plan. One that is None was not given."""
    return validated(PlanOptions, {name: value for name, value in given.items() if value is not None}, "Options")
