"""The kinds of plot: each takes its numbers from ``questions`` and hands them to ``report``."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

from matplotlib.figure import Figure

from sysrel_jax.errors import InputError, quote, suggest
from sysrel_jax.methods.default import companion_of, weibull_of
from sysrel_jax.methods.drawn import Drawing
from sysrel_jax.methods.groups import Grouped
from sysrel_jax.methods.posterior import Posterior
from sysrel_jax.methods.runtime import quietly
from sysrel_jax.questions.companion import answering
from sysrel_jax.questions.curves.groups import forest_data, overlaid_curves, overlaid_sheet
from sysrel_jax.questions.curves.hazard import hazard_data
from sysrel_jax.questions.curves.mean_count import mean_count_data
from sysrel_jax.questions.curves.paper import paper_nodes, probability_data
from sysrel_jax.questions.curves.reliability import ageless_nodes, plot_end, reliability_data, sensitivity_data
from sysrel_jax.questions.curves.stress import stress_data, stressed_parts
from sysrel_jax.questions.group_summary import GroupsSummary
from sysrel_jax.questions.repairs import Repairs
from sysrel_jax.questions.summary_types import Summary
from sysrel_jax.report.figures import SERIES
from sysrel_jax.report.html import Exhibit, exhibit
from sysrel_jax.report.plots.forecast import forecast_plot
from sysrel_jax.report.plots.groups import forest_plot, overlay_plot
from sysrel_jax.report.plots.hazard import hazard_plot
from sysrel_jax.report.plots.maintenance import mean_count_plot, replacement_plot
from sysrel_jax.report.plots.probability import probability_plot
from sysrel_jax.report.plots.reliability import reliability_plot, sensitivity_plot
from sysrel_jax.report.plots.stress import stress_plot, with_conditions
from sysrel_jax.report.plots.wear import wear_plot
from sysrel_jax.report.views.groups import compared_time, whole
from sysrel_jax.report.views.importance import ranking

FIT_KINDS = (
    "reliability",
    "probability",
    "hazard",
    "stress",
    "forecast",
    "sensitivity",
    "mean_count",
    "replacement",
    "wear",
)
GROUP_KINDS = ("auto", "reliability", "probability", "forest")
#: The most panels in one figure, and the most curves and probability plots in a report.
PANELS, REPORTED, REPORTED_SHEETS = 60, 8, 6
#: Up to this many groups are overlaid unless a forest plot is asked for.
FEW_GROUPS = 6


@quietly
def fit_figure(posterior: Posterior, summary: Summary, kind: str, nodes: Sequence[int]) -> Figure:
    _check_kind(kind, FIT_KINDS)
    nodes = sorted(nodes, key=lambda node: node != posterior.structure.system)
    if kind == "wear":
        if (table := posterior.job.table).wear is None:
            raise InputError("This fit has no wear to plot. Fit readings with --reading COL and --threshold X.")
        return wear_plot(table.wear, table.columns["reading"], table.columns["time"])
    if kind == "forecast":
        return with_conditions(forecast_plot(summary, [posterior.structure.nodes[node] for node in nodes]), summary)
    if kind == "replacement":
        return with_conditions(replacement_plot(summary, [posterior.structure.nodes[node] for node in nodes]), summary)
    if len(nodes) > PANELS:
        raise InputError(f"A figure holds {PANELS} nodes at most, not {len(nodes)}. Choose some with nodes=[...].")
    if kind == "mean_count":
        return mean_count_plot(mean_count_data(answering(Repairs(), posterior), nodes), summary)
    if kind == "probability":
        return probability_plot(probability_data(_with_a_family(posterior), summary, nodes), summary)
    if kind == "hazard":
        return with_conditions(
            hazard_plot(hazard_data(companion_of(posterior), nodes, plot_end(summary)), summary), summary
        )
    if kind == "stress":
        return stress_plot(stress_data(posterior, nodes), summary)
    if kind == "sensitivity":
        return with_conditions(sensitivity_plot(sensitivity_data(posterior, nodes), summary), summary)
    return with_conditions(reliability_plot(*reliability_data(posterior, nodes, plot_end(summary)), summary), summary)


def _with_a_family(posterior: Posterior) -> Posterior:
    """The fit that a probability plot tests: for a default one that has no family, Weibull's if the records allow."""
    if posterior.options.method == "auto" and not isinstance(posterior.method, Drawing):
        with suppress(InputError):
            if (weibull := weibull_of(posterior)).refusal() is None:
                return weibull
    return posterior


def fit_exhibits(posterior: Posterior, summary: Summary) -> Iterator[Exhibit]:
    """A report's plots, of the system and of the parts that matter most."""
    structure, flat = posterior.structure, ageless_nodes(posterior.job)
    parts = [structure.nodes.index(part.name) for part in ranking(summary)[1]]
    ranked = [structure.system, *parts, *range(len(structure.components), structure.system)]
    nodes = [node for node in dict.fromkeys(ranked) if structure.same_as[node] != structure.same_as[ranked[0]]]
    nodes.insert(0, structure.system)
    ageing, ageless = [node for node in nodes if not flat[node]], [node for node in nodes if flat[node]]
    shown = ageing[: REPORTED + (not ageless)] + ageless[: 3 * REPORTED if not ageing else REPORTED]
    first = "unrepaired" if summary.get("requirement", {}).get("repairs_credited") else "system"
    yield exhibit(first, fit_figure(posterior, summary, "reliability", [structure.system]))
    if others := [node for node in shown if node != structure.system]:
        yield exhibit("reliability", fit_figure(posterior, summary, "reliability", others), len(nodes) - len(shown))
    if posterior.job.table.history is not None and "mean_count" in summary["nodes"]["system"]:
        counted = ageing[:REPORTED_SHEETS]
        yield exhibit("mean_count", fit_figure(posterior, summary, "mean_count", counted), len(ageing) - len(counted))
    if "forecast" in summary:
        caption = "spares" if "repair" in summary["forecast"] else "forecast"
        yield exhibit(caption, fit_figure(posterior, summary, "forecast", nodes))
    if costed := [i for i, node in enumerate(summary["nodes"].values()) if "replacement" in node]:
        yield exhibit("replacement", fit_figure(posterior, summary, "replacement", costed[:PANELS]))
    if posterior.job.table.wear is not None:
        yield exhibit("wear", fit_figure(posterior, summary, "wear", []))
    if stressed := stressed_parts(posterior, [*parts, structure.system]):
        yield exhibit("stress", fit_figure(posterior, summary, "stress", stressed[:REPORTED_SHEETS]))
    estimated = [node for node in ageing if summary["nodes"][structure.nodes[node]].get("family") != "known"]
    if sheets := paper_nodes(posterior, estimated)[:REPORTED_SHEETS]:
        if any(node.get("family") == "spline" for node in summary["nodes"].values()):
            yield exhibit("hazard", fit_figure(posterior, summary, "hazard", sheets))
        yield exhibit("probability", fit_figure(posterior, summary, "probability", sheets))
    if summary["nodes"]["system"].get("sensitivity"):
        yield exhibit("sensitivity", fit_figure(posterior, summary, "sensitivity", nodes[:REPORTED_SHEETS]))


@quietly
def groups_figure(grouped: Grouped, summary: GroupsSummary, kind: str, node: int) -> Figure:
    _check_kind(kind, GROUP_KINDS)
    first, count = whole(summary), len(summary["groups"])
    if kind == "auto":
        kind = "reliability" if count <= FEW_GROUPS and "pool" not in summary else "forest"
    if kind != "forest" and count > len(SERIES):
        raise InputError(f"At most {len(SERIES)} groups can be overlaid, and there are {count:,}. Use kind='forest'.")
    if kind == "probability":
        return probability_plot([overlaid_sheet(grouped, summary, node)], first)
    if kind == "reliability" and (curves := overlaid_curves(grouped, summary, node)):
        return with_conditions(overlay_plot(curves, first, list(first["nodes"])[node]), first)
    forest = forest_data(grouped, summary, node, compared_time(summary))
    return with_conditions(forest_plot(forest, first, summary["by"]), first)


def groups_exhibits(grouped: Grouped, summary: GroupsSummary) -> Iterator[Exhibit]:
    fits, system = grouped.fitted.values(), grouped.job.structure.system
    overlaid = len(fits) <= FEW_GROUPS and all(paper_nodes(fit, [system]) for fit in fits)
    for kind in ("reliability", "forest", "probability") if overlaid else ("forest",):
        yield exhibit("overlay" if kind == "reliability" else kind, groups_figure(grouped, summary, kind, system))


def _check_kind(kind: str, kinds: Sequence[str]) -> None:
    if kind not in kinds:
        raise InputError(f"{quote(kind)} is no kind of plot. {suggest(str(kind), kinds)}")
