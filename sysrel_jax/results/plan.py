"""A test plan."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import Field

from sysrel_jax import limits
from sysrel_jax.io.files import PathLike
from sysrel_jax.io.settings import Listed, Positive, Real, Settings, Share, Whole, validated
from sysrel_jax.report.content import Content, fit_content, plan_content
from sysrel_jax.report.html import exhibit, write_report
from sysrel_jax.results.shown import Shown

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: The title of each kind of plan, by the name of its plot.
TITLES = {"assurance": "Test plan", "characteristic": "Demonstration test", "design": "Accelerated test"}


class PlanOptions(Settings):
    require: Annotated[tuple[Share, Positive], Listed]
    level: Share | None = None
    budget: Annotated[Real, Field(ge=0)] | None = None
    failures: Annotated[Whole, Field(ge=0, le=limits.PLANNED_UNITS)] | None = None
    shape: Positive | None = None
    duration: Positive | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Plan(Shown):
    """What :func:`sysrel_jax.plan` returns."""

    _summary: Any
    #: A key of ``TITLES``.
    _kind: str
    #: The commands that repeat the plan.
    _command: str
    #: The :class:`Fit` that a plan of tests starts from.
    _fit: Any = None

    def plot(self) -> Figure:
        """Assurance against cost; for a demonstration test, the chance of passing against the true reliability.

        For an accelerated test it is the error against the lower level.
        """
        from sysrel_jax.report.plots.plan import assurance_plot, characteristic_plot, error_plot

        plots: Any = {"assurance": assurance_plot, "characteristic": characteristic_plot, "design": error_plot}
        return plots[self._kind](self._summary)

    def report(self, path: PathLike) -> None:
        """Write a self-contained HTML report: the recommendation, and then the fit's own report."""
        from sysrel_jax.results.pictures import fit_exhibits

        content, exhibits = self._content(), [exhibit(self._kind, self.plot())]
        structure = summary = None
        if (fit := self._fit) is not None:
            structure, summary = fit._posterior.structure, fit._summary
            content = content.before(fit_content(summary, planned=True))
            exhibits += fit_exhibits(fit._posterior, summary)
        write_report(path, TITLES[self._kind], content, exhibits, self._command, structure, summary)

    def _content(self) -> Content:
        return plan_content(self._summary)

    def __repr__(self) -> str:
        return self.details()


def checked_options(**given: Any) -> PlanOptions:
    """The numbers of a request for a plan. One that is None was not given."""
    return validated(PlanOptions, {name: value for name, value in given.items() if value is not None}, "Options")
