"""A test plan."""

from __future__ import annotations

import copy
import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, cast

from pydantic import Field

from sysrel_jax import limits
from sysrel_jax.errors import InputError
from sysrel_jax.io.files import PathLike
from sysrel_jax.io.settings import Listed, Positive, Real, Settings, Share, Whole, validated
from sysrel_jax.questions.base import plain
from sysrel_jax.questions.demonstration import Demonstration, demonstration

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from sysrel_jax.questions.plan import PlanAnswer
    from sysrel_jax.results.fit import Fit


class PlanOptions(Settings):
    require: Annotated[tuple[Share, Positive], Listed]
    level: Share | None = None
    budget: Annotated[Real, Field(ge=0)] | None = None
    failures: Annotated[Whole, Field(ge=0, le=limits.PLANNED_UNITS)] | None = None
    shape: Positive | None = None
    duration: Positive | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    """What :func:`sysrel_jax.plan` returns."""

    _answer: PlanAnswer | Demonstration
    _fit: Fit | None = None

    def to_dict(self) -> dict[str, Any]:
        """The results as plain values: what ``sysrel plan --json`` prints."""
        return dict(copy.deepcopy(self._answer))

    def plot(self) -> Figure:
        """Assurance against cost; for a demonstration test, the chance of passing against the true reliability."""
        from sysrel_jax.questions.curves.demonstration import characteristic
        from sysrel_jax.report.plots.plan import assurance_plot, characteristic_plot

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
        if fit is None:
            text = page("Demonstration test", content, [exhibit("characteristic", self.plot())], command(self._answer))
        else:
            summary, commands = fit._summary, f"{fit._command}\n# then: {command(self._answer)}"
            exhibits = [exhibit("assurance", self.plot()), *fit_exhibits(fit._posterior, summary)]
            content = content.before(fit_content(summary, planned=True))
            text = page("Test plan", content, exhibits, commands, fit._posterior.structure, summary)
        write_atomically(path, text)

    def _repr_html_(self) -> str:
        from sysrel_jax.report.content import plan_content
        from sysrel_jax.report.html import fragment

        return fragment(plan_content(self._answer))

    def __repr__(self) -> str:
        from sysrel_jax.report.console import as_text
        from sysrel_jax.report.terminal import plan_view

        return as_text(plan_view(self._answer))


def plan(
    fit: Fit | PathLike | None = None,
    *,
    require: Any,
    level: float | None = None,
    budget: float | None = None,
    test: Any = (),
    failures: int | None = None,
    shape: float | None = None,
    duration: float | None = None,
) -> Plan:
    """The tests that would show a requirement.

    Parameters
    ----------
    fit : Fit or path, optional
        Without one, the plan is the classical demonstration test, which takes ``failures``, ``shape`` and ``duration``.
    require : "R@T" or (R, T)
    level : float, optional
        One-sided. By default it is the fit's, or 0.95.
    budget : float, optional
    test : texts, or a dict of dicts by item
        The tests that could be bought: ``"valve:cost=2,duration=800"`` or ``{"valve": {"cost": 2}}``.

    Examples
    --------
    >>> plan(require="0.9@1000", level=0.9).to_dict()["units"]
    22
    """
    given = {
        "require": require,
        "level": level,
        "budget": budget,
        "failures": failures,
        "shape": shape,
        "duration": duration,
    }
    options = validated(PlanOptions, {name: value for name, value in given.items() if value is not None}, "Options")
    if fit is None:
        if test or budget is not None:
            raise InputError("--test and --budget choose among tests by what is known so far. Give a saved fit first.")
        return Plan(
            demonstration(
                *options.require, options.level or 0.95, options.failures or 0, options.shape, options.duration
            )
        )
    if (options.failures, options.shape, options.duration) != (None, None, None):
        raise InputError(
            "--failures, --shape and --duration are for a demonstration test, which takes no fit. With a fit, "
            "write --test ITEM:duration=D."
        )
    from sysrel_jax.questions.plan import plan_tests
    from sysrel_jax.results.saved import load

    asked = (load(fit) if isinstance(fit, str | os.PathLike) else fit).ask(require=options.require, level=options.level)
    return Plan(plain(plan_tests(asked._posterior, *options.require, options.budget, test)), asked)
