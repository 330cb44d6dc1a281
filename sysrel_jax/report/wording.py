"""Numbers and sentences as people read them, shared by the terminal and the report."""

import math
import unicodedata
from typing import Any


def printable(text: str) -> str:
    """Users' text with control characters spelt out, so that it cannot act on a terminal or a page."""
    hidden = set("\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069")
    return "".join(ascii(c)[1:-1] if c in hidden or unicodedata.category(c) in ("Cc", "Cs") else c for c in text)


def probability(value: float | None) -> str:
    """Three decimals, and more near 1 so that 0.99996 is not shown as certainty."""
    if value is None:
        return "-"
    digits = min(7, max(3, 1 - math.floor(math.log10(1 - value)))) if 0.9 < value < 1 - 5e-8 else 3
    return f"{value:.{digits}f}"


def quantity(value: float | None) -> str:
    """About four significant digits, without an exponent at everyday sizes."""
    if value is None:
        return "-"
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e12 else f"{value:.4g}"


def span(values: dict[str, Any] | None, middle: str = "estimate") -> str:
    """An estimate with its limits. A missing limit lies beyond the records."""
    if not values or (values[middle] is None and not values["lower"]):
        return "not reached"
    if values[middle] is None:
        return f"not reached (over {quantity(values['lower'])})"
    if values["upper"] is None:
        return f"{quantity(values[middle])} (over {quantity(values['lower'])})"
    return f"{quantity(values[middle])} ({quantity(values['lower'])} to {quantity(values['upper'])})"


def with_error(value: float | None, error: float | None, form: str) -> str:
    """A value with its Monte Carlo error in brackets."""
    return "-" if value is None else f"{value:{form}}" + ("" if error is None else f" ({error:.1g})")


def percent(level: float) -> str:
    return f"{100 * level:.6g}%"


def time_label(summary: dict[str, Any]) -> str:
    """What the times are called: the header of their column."""
    columns = summary["data"]["columns"]
    return "days" if "start" in columns else columns.get("time") or "time"


def system_first(nodes: dict[str, Any]) -> list[tuple[str, Any]]:
    items = list(nodes.items())
    return items[-1:] + items[:-1]


def provenance(summary: dict[str, Any]) -> list[tuple[str, str]]:
    """What was analysed and how, as (label, text)."""
    data = summary["data"]
    columns = ", ".join(f"{role} = {header}" for role, header in data["columns"].items())
    if data["unused_columns"]:
        columns += f"; not used: {', '.join(data['unused_columns'])}"
    method = summary["method"] + (f" ({summary['engine']} engine)" if "engine" in summary else "")
    prior = "".join(f"{name}: {source}; " for name, source in summary["prior_sources"].items())
    prior += ", ".join(f"{name} = {value:.6g}" for name, value in summary["prior"].items())
    if not summary["prior_sources"] and list(summary["prior"]) == ["prior_weight"]:
        prior = f"the method's default, with {prior}" if summary["prior"]["prior_weight"] else "none (weight 0)"
    counts = f"{data['units']:,} units, {data['failed']:,} failed, {data['running']:,} running"
    lines = [
        ("Records", f"{data['source']}: {counts}"),
        ("Columns", columns),
        ("System", summary["system"]),
        ("Method", method + (f", because {summary['method_reason']}" if summary["method_reason"] else "")),
        ("Prior", prior or "none"),
    ]
    if "failure_rate" in summary:
        lines.append(("Rate", f"{span(summary['failure_rate'], 'mean')} failures of one part per unit of time"))
    if "diagnostics" in summary:
        lines.append(("Sampler", _sampler(summary["diagnostics"])))
    return lines + [("Note", note) for note in summary["notes"]]


def _sampler(checks: dict[str, Any]) -> str:
    verdict = "" if checks["converged"] else "NOT CONVERGED: "
    return (
        f"{verdict}{checks['draws']:,} draws in {checks['chains']} chains, {quantity(checks['ess'])} effective, "
        f"R-hat {quantity(checks['rhat'])}, {checks['divergences']} divergent"
    )


def life_table(summary: dict[str, Any]) -> tuple[list[str], list[list[str]]]:
    """Headers and rows of each node's life metrics. A column that no node fills is left out."""
    nodes = system_first(summary["nodes"])
    lives = [key for key in nodes[0][1] if key[0] == "b" and key[1].isdigit()]
    columns = {f"{key.upper()} life": [span(node[key]) for _, node in nodes] for key in lives}
    if any(node["mttf"]["estimate"] is not None for _, node in nodes):
        columns["MTTF"] = [span(node["mttf"]) for _, node in nodes]
    if len(nodes) > 2 and "cause_probability" in nodes[0][1]:
        columns["Chance of being the cause"] = ["", *(f"{node['cause_probability']:.1%}" for _, node in nodes[1:])]
    return ["", *columns], [[name, *cells] for (name, _), *cells in zip(nodes, *columns.values(), strict=True)]


def parameter_table(summary: dict[str, Any]) -> tuple[list[str], list[list[str]]]:
    """Headers and rows of the components' parameters; no rows for a nonparametric fit."""
    rows = [
        [name, node["family"], span(node["shape"], "mean") if "shape" in node else "", span(node["scale"], "mean")]
        for name, node in summary["nodes"].items()
        if "scale" in node
    ]
    return ["", "Family", "Shape", "Scale"], rows


def reliability_table(summary: dict[str, Any]) -> tuple[list[str], list[list[str]]]:
    """Headers and rows of each node's reliability at each time. A star marks what is not identified."""
    rows = []
    for name, node in system_first(summary["nodes"]):
        for i, time in enumerate(summary["at"]):
            values = (probability(node[key][i]) for key in ("reliability", "lower", "upper"))
            rows.append([name if i == 0 else "", f"{time:,.10g}", *values, "" if node["identified"][i] else "*"])
    return ["", time_label(summary), "Reliability", "Lower", "Upper", ""], rows


def sensitivity_table(summary: dict[str, Any]) -> tuple[list[str], list[list[str]]]:
    """Headers and rows of the derivatives of reliability in the prior. Those that are 0 throughout are left out."""
    rows = []
    for name, node in system_first(summary["nodes"]):
        for parameter, slopes in node.get("sensitivity", {}).items():
            errors = node.get("sensitivity_se", {}).get(parameter, [None] * len(slopes))
            if any(slopes):
                rows.append([name, parameter, *(with_error(*pair, ".2g") for pair in zip(slopes, errors, strict=True))])
    return ["", "Parameter", *(f"at {time:,.10g}" for time in summary["at"])], rows
