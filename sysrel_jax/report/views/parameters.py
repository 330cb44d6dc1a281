"""The parts' parameters, families and slopes."""

from collections.abc import Iterator

from sysrel_jax.errors import listing
from sysrel_jax.methods.stress_laws import STRESS_LAWS
from sysrel_jax.questions.summary_types import Summary
from sysrel_jax.report.views.base import Grid, Piece, Sentence
from sysrel_jax.report.views.provenance import conditions_of_use
from sysrel_jax.report.wording import percent, quantity, span, with_error


def view(summary: Summary) -> Iterator[Piece]:
    nodes, level = summary["nodes"], percent(summary["level"])
    rows, middle = [], "medians"
    splines = summary.get("weibull_misfits", [])  # their parameters are Weibull's
    for name, node in nodes.items():
        present = {"shape": node.get("shape"), "scale": node.get("scale"), "defective share": node.get("defective")}
        present |= {label: one for label, one in node.get("parameters", {}).items() if "lower" in one}
        for stress, slope in node.get("stress", {}).items():
            present[f"{stress}: {STRESS_LAWS[summary['stress'][stress]['law']].slope}"] = slope
        for i, (label, values) in enumerate((label, values) for label, values in present.items() if values):
            key, middle = ("estimate", middle) if "estimate" in values else ("mean", "means")
            whose = ["", ""] if i else [name, "weibull" if name in splines else node["family"]]
            rows.append([*whose, label, span(values, key), quantity(values.get("mle"))])
    title = f"Parameters: posterior {middle}, with {level} limits"
    if (best := summary.get("maximum_likelihood")) and best["log_likelihood"] is not None:
        title += f". At its maximum the log likelihood is {best['log_likelihood']:.3f}"
    kept = 5 if any(row[-1] != "-" for row in rows) else 4
    yield Grid(title, ["", "Family", "", "Estimate", "Max. likelihood"][:kept], [row[:kept] for row in rows])

    rows = [
        [
            name if i == 0 else "",
            family,
            with_error(fit["log_likelihood"], None, ".3f"),
            with_error(fit["aic"], None, ".2f"),
            f"{fit['weight']:.1%}",
        ]
        for name, node in nodes.items()
        for i, (family, fit) in enumerate(node.get("families", {}).items())
    ]
    yield Grid(
        "Families, weighted by their maximum likelihoods", ["", "Family", "Log likelihood", "AIC", "Weight"], rows
    )

    rows = [
        [
            listing(check["parts"]),
            with_error(check["law_p_value"], None, ".2g"),
            check["worst_level"] or "-",
            with_error(check["shape_p_value"], None, ".2g"),
        ]
        for check in summary.get("stress_checks", [])
    ]
    yield Grid(
        "Checks of the stress model: a small p-value speaks against it",
        ["", "The law", "Level that departs most", "One shape"],
        rows,
    )
    rows = [
        [name if i == 0 else "", ", ".join(f"{key} = {at:g}" for key, at in factor["level"].items()), span(factor)]
        for name, node in nodes.items()
        for i, factor in enumerate(node.get("acceleration", []))
    ]
    yield Grid(f"Acceleration over use, with {level} limits", ["", "Level", "Times faster"], rows)
    if "stress" in summary:
        yield Sentence(
            f"Results are at {conditions_of_use(summary['stress'])}.",
            "These are the conditions of use, to which the tests were converted.",
        )
