"""The mean count of failures, and the cost of replacing a part at each age."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from sysrel_jax.errors import InputError
from sysrel_jax.questions.curves.mean_count import CountCurve
from sysrel_jax.questions.summary_types import Summary
from sysrel_jax.report.figures import ACCENT, GOAL, INK, label, legend, panels
from sysrel_jax.report.plots.reliability import age_ticks
from sysrel_jax.report.wording import is_mended, per_time, percent, quantity, time_label


def mean_count_plot(curves: dict[str, tuple[CountCurve, CountCurve]], summary: Summary) -> Figure:
    """A panel for each node, with the model's band and Nelson's steps."""
    (figure, axes), level = panels(len(curves)), percent(summary["level"])
    for ax, (name, (model, seen)) in zip(axes, curves.items(), strict=True):
        if model:
            ax.plot("ages", "estimate", data=model, color=INK, label="model")
            ax.fill_between("ages", "lower", "upper", data=model, color=INK, alpha=0.2, lw=0, label=f"{level} limits")
        if seen:
            ax.step("ages", "estimate", data=seen, where="post", color=ACCENT, lw=1.2, label="Nelson's estimate")
            for side in ("lower", "upper"):
                ax.step("ages", side, ":", data=seen, where="post", color=ACCENT, lw=0.7, label=f"its {level} limits")
        ax.set(title=label(name), xlabel=label(time_label(summary)), ylabel="failures per unit")
        ax.set_ylim(bottom=0)
        age_ticks(ax)
    legend(figure)
    return figure


def replacement_plot(summary: Summary, nodes: Sequence[str]) -> Figure:
    """The cost curve of each of these nodes that has one, with its best age and the cost of not replacing."""
    answers = {name: summary["nodes"][name]["replacement"] for name in nodes if "replacement" in summary["nodes"][name]}
    if not answers:
        raise InputError("This fit has no costs to plot. Ask for them: fit.ask(replace='NODE:planned=C,failure=C').")
    figure, axes = panels(len(answers))
    for ax, (name, answer) in zip(axes, answers.items(), strict=True):
        curve = answer["curve"]
        ages = curve["age"]
        middle, lower, upper = np.array([curve["estimate"], curve["lower"], curve["upper"]], float)
        ax.plot(ages, middle, color=INK, label="replaced at this age")
        ax.fill_between(ages, lower, upper, color=INK, alpha=0.2, lw=0, label=f"{percent(summary['level'])} limits")
        if not is_mended(summary) and (without := answer["cost_rate_without"]["estimate"]) is not None:
            ax.axhline(without, color=ACCENT, ls="--", lw=1.2, label="run to failure")
        title = f"{label(name, 24)}: run to failure"
        if answer["age"] is not None:
            ax.axvline(answer["age"], color=GOAL, lw=1.2, label="best age")
            title = f"{label(name, 24)}: replace at {quantity(answer['age'])}"
        ax.set(title=title, xlabel=label(f"age of replacement ({time_label(summary)})"))
        ax.set(ylabel=label(f"cost {per_time(summary)}"))
        ax.set_ylim(0, 1.6 * np.nanmax(middle))
        ax.set_xlim(left=0)
        age_ticks(ax)
    legend(figure)
    return figure
