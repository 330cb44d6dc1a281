"""One node of many groups, side by side."""

from typing import NamedTuple

import numpy as np

from sysrel_jax.methods.groups import Grouped, only_fitted
from sysrel_jax.methods.posterior import Posterior
from sysrel_jax.questions.curves.observed import share_passed
from sysrel_jax.questions.curves.paper import PaperPlot, paper_times, probability_data
from sysrel_jax.questions.curves.reliability import Chance, Curve, ageless_nodes, plot_end, reliability_data
from sysrel_jax.questions.group_summary import GroupsSummary


class Forest(NamedTuple):
    """A node's reliability at one age in each group, the least first; ``time`` is None if it does not age."""

    node: str
    time: float | None
    rows: list[Chance]
    unpooled: dict[str, Chance]
    stand_out: set[str]


def overlaid_curves(grouped: Grouped, summary: GroupsSummary, node: int) -> list[Curve]:
    """Named by group. A node that does not age has none."""
    end = max(map(plot_end, summary["groups"].values()))
    return [
        curve._replace(name=name)
        for name, fit in grouped.fitted.items()
        for curve in reliability_data(fit, [node], end)[0]
    ]


def overlaid_sheet(grouped: Grouped, summary: GroupsSummary, node: int) -> PaperPlot:
    """A probability plot with a trace for each group, at the conditions of use."""
    fits = grouped.fitted
    times = paper_times(list(summary["groups"].values()), list(fits.values()))
    sheets = {name: probability_data(fit, summary["groups"][name], [node], times)[0] for name, fit in fits.items()}
    first = next(iter(sheets.values()))
    bent = first.bent or ("the groups' shapes differ" if len({sheet.paper for sheet in sheets.values()}) > 1 else None)
    return first._replace(bent=bent, traces=[sheet.traces[0]._replace(name=name) for name, sheet in sheets.items()])


def forest_data(grouped: Grouped, summary: GroupsSummary, node: int, time: float) -> Forest:
    fits = grouped.fitted
    first = next(iter(fits.values()))
    structure, ageless = first.structure, ageless_nodes(first.job)[node]

    def chance(name: str, fit: Posterior) -> Chance:
        found = fit.curves(np.array([time]))
        values = (column[node, 0] for column in (found.reliability, found.lower, found.upper, found.identified))
        return Chance._make([name, *values, share_passed(fit.job, node) if ageless else None])

    members = {structure.components[j] for j in structure.members(structure.vertices[node])}
    return Forest(
        structure.nodes[node],
        None if ageless else time,
        sorted((chance(name, fit) for name, fit in fits.items()), key=lambda row: row.estimate),
        {name: chance(name, fit) for name, fit in only_fitted(grouped.unpooled or {}).items()},
        {name for part, pool in summary.get("pool", {}).items() if part in members for name in pool["stand_out"]},
    )
