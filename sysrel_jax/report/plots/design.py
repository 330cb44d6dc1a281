"""The curves of a design whose parts are known."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from sysrel_jax.questions.design import Design
from sysrel_jax.report.figures import SERIES, label, legend, panels

#: The chance of failure is drawn over at most this many powers of ten.
DECADES = 8


def design_figure(design: Design, end: float) -> Figure:
    """Reliability, and unreliability on a log scale, of the system, its named blocks and its weakest parts."""
    structure, ages = design.structure, np.linspace(0, end, 257)
    up, down = design.tails(ages)
    count = len(structure.components)
    others = [node for node, same in enumerate(structure.same_as[:-1]) if same == node != structure.same_as[-1]]
    others.sort(key=lambda node: (node < count, -down[node, -1]))
    figure, (left, right) = panels(2)
    for node, colour in zip([structure.system, *others], SERIES, strict=False):
        style: dict[str, Any] = {"color": colour, "linewidth": 2.5 if node == structure.system else 1.2}
        left.plot(ages, up[node], label=label(structure.nodes[node]), **style)
        right.plot(ages[1:], np.where(down[node, 1:] > 0, down[node, 1:], np.nan), **style)
    left.set(xlabel="Age", ylabel="Reliability", xlim=(0, end))
    right.set(xlabel="Age", ylabel="Chance of failure", xlim=(0, end))
    if (highest := down[:, -1].max()) > 0:
        right.set_yscale("log")
        right.set_ylim(max(right.get_ylim()[0], min(highest * 10.0**-DECADES, down[-1, -1] / 100)), 2 * highest)
    legend(figure)
    return figure
