"""The life-stress plot."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from sysrel_jax.methods.stress_laws import StressLaw
from sysrel_jax.numerics.tolerances import TINY
from sysrel_jax.questions.curves.stress import LifeStress
from sysrel_jax.questions.summary_types import Summary
from sysrel_jax.report.figures import ACCENT, GOAL, INK, MUTED, label, legend, log_ticks, panels
from sysrel_jax.report.views.provenance import conditions_of_use
from sysrel_jax.report.wording import percent, time_label


def stress_plot(data: Sequence[LifeStress], summary: Summary) -> Figure:
    """Log life against each stress, on the scale on which its law is a straight line."""
    figure, axes = panels(len(data))
    for ax, panel in zip(axes, data, strict=True):
        ax.set_yscale("log")
        for (name, life), colour in zip(panel.lives.items(), (INK, "#7a4fa3"), strict=True):
            estimate, lower, upper = (np.where(np.isfinite(values), values, np.nan) for values in life)
            ax.fill_between(panel.levels, lower, upper, color=colour, alpha=0.15, lw=0)
            ax.plot(panel.levels, estimate, color=colour, label=f"{name}, {percent(summary['level'])} band")
        level, start, end = panel.failures.T
        if len(level):
            ax.vlines(level[start > 0], start[start > 0], end[start > 0], color=ACCENT, lw=1)
            ax.plot(level, end, "o", ms=3.5, color=ACCENT, alpha=0.7, label="failed")
        if len(panel.running):
            ax.plot(*panel.running.T, "^", ms=5, color=MUTED, mfc="none", label="still running")
        stress = summary["stress"][panel.stress]
        for use in [one["level"] for one in stress.get("duty", [])] or [stress["use"]]:
            ax.axvline(use, color=GOAL, ls="--", label="in use")
        _law_axis(ax, panel.law, panel.levels)
        others = conditions_of_use({name: other for name, other in summary["stress"].items() if name != panel.stress})
        scale = ", ".join(filter(None, [panel.law.unit, f"{stress['law']} scale"]))
        ax.set(title=label(panel.part, 32), xlabel=f"{label(panel.stress, 24)} ({scale})")
        ax.set_ylabel(label(time_label(summary) + (f", as at {others}" if others else ""), 44))
        log_ticks(ax.yaxis)
    legend(figure)
    return figure


def with_conditions(figure: Figure, summary: Summary) -> Figure:
    """The figure, with the conditions of use above it if the fit has stresses."""
    if "stress" in summary:
        figure.suptitle(label(f"in use: {conditions_of_use(summary['stress'])}", 72), fontsize="medium")
    return figure


def _law_axis(ax: Axes, law: StressLaw, levels: np.ndarray) -> None:
    ends = np.array([levels.min(), levels.max()])
    terms = law.term(ends)
    sign = np.sign(terms[1] - terms[0])

    def forward(stress: np.ndarray) -> np.ndarray:
        return sign * law.term(np.maximum(stress, np.nextafter(law.above, np.inf) + TINY))

    def backward(term: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return law.stress(sign * np.asarray(term))

    ax.set_xscale("function", functions=(forward, backward))
    ticks: list[float] = []
    for tick in MaxNLocator(8, steps=[1, 2, 5, 10]).tick_values(*ends):
        apart = not ticks or abs(law.term(tick) - law.term(ticks[-1])) > np.ptp(terms) / 9
        if ends[0] - 1e-9 * np.ptp(ends) <= tick <= ends[1] + 1e-9 * np.ptp(ends) and tick > law.above and apart:
            ticks.append(tick)
    ax.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    ax.set_xlim(law.stress(terms + 0.05 * (terms - terms[::-1])))
