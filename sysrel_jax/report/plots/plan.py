"""Plots of a test plan, a demonstration test and an accelerated test."""

from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from sysrel_jax.questions.accelerated import AcceleratedDesign
from sysrel_jax.questions.demonstration import Demonstration, characteristic
from sysrel_jax.questions.plan import PlanAnswer
from sysrel_jax.report.figures import ACCENT, GOAL, INK, MUTED, SERIES, label, legend, panels


def assurance_plot(answer: PlanAnswer) -> Figure:
    """The plan's mix at several sizes, with two Monte Carlo errors each way, against each test bought alone."""
    figure, (ax,) = panels(1)
    curve = sorted((plan["cost"], plan["assurance"], 2 * plan["assurance_se"]) for plan in answer["curve"])
    costs, assurances, errors = zip(*curve, strict=True)
    ax.errorbar(costs, assurances, errors, color=INK, marker=".", label="the same mix, scaled")
    for i, (item, plan) in enumerate(answer["options"].items()):
        colour, name = SERIES[2 + i % (len(SERIES) - 2)], f"all on {label(item, 20)}"
        ax.plot(plan["cost"], plan["assurance"], "s^vD"[i % 4], color=colour, mfc="none", ms=8, mew=1.5, label=name)
    ax.plot(answer["plan"]["cost"], answer["plan"]["assurance"], "*", color=ACCENT, ms=14, zorder=5, label="the plan")
    if answer["budget"] is not None:
        ax.axvline(answer["budget"], color=MUTED, ls=":", label="budget")
    ax.axhline(answer["most_assurance"], color=GOAL, ls="--", label="the most that tests can give")
    ax.set(xlabel="cost", ylabel="assurance", ylim=(-0.03, 1.03))
    ax.set_xlim(left=-0.02 * ax.get_xlim()[1])
    ax.set_title(f"The chance of showing {answer['reliability']:.10g} at {answer['time']:,.10g}")
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    legend(figure)
    return figure


def characteristic_plot(test: Demonstration) -> Figure:
    """How good the product must be for the test to be passed."""
    figure, (ax,) = panels(1)
    reliability, passing = characteristic(test)
    ax.plot(reliability, passing, color=INK)
    ax.axvline(test["reliability"], color=GOAL, ls="--", label="requirement")
    ax.set(xlabel=f"true reliability at {test['time']:,.10g}", ylabel="chance of passing", ylim=(0, 1.02))
    ax.set(xlim=reliability[[0, -1]], title=f"{test['units']:,} units, of which {test['failures']:,} may fail")
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.ticklabel_format(axis="x", useOffset=False)
    legend(figure)
    return figure


def error_plot(answer: AcceleratedDesign) -> Figure:
    figure, (ax,) = panels(1)
    name, curve, best = answer["stress"]["name"], answer["by_lower_level"], answer["log_life_se"]
    lowest, simulated = answer["levels"][0][name], answer["simulated"]["log_life_se"]
    ax.plot(curve["levels"], curve["log_life_se"], color=INK, label="by formula, with the best split")
    ax.plot(lowest, best, "o", color=GOAL, label="this design")
    if simulated is not None:
        ax.plot(lowest, simulated, "x", color=ACCENT, label="simulated")
    ax.set(xlabel=f"The lower level of {label(name)}", ylim=(0, max(3 * best, 1.2 * (simulated or 0))))
    ax.set_ylabel(f"Standard error of the log B{answer['design']['b_life']:g} life in use")
    legend(figure)
    return figure
