"""The error of an accelerated test against its lower level."""

from matplotlib.figure import Figure

from sysrel_jax.questions.accelerated import AcceleratedDesign
from sysrel_jax.report.figures import ACCENT, GOAL, INK, label, legend, panels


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
