"""What was analysed, and how."""

from sysrel_jax.errors import listing
from sysrel_jax.questions.summary_types import SamplerChecks, Summary
from sysrel_jax.report.wording import age, quantity, span, with_error


def provenance(summary: Summary) -> list[tuple[str, str]]:
    """Lines of (label, text)."""
    data = summary["data"]
    columns = ", ".join(f"{role} = {header}" for role, header in data["columns"].items())
    if data["unused_columns"]:
        columns += f"; not used: {', '.join(data['unused_columns'])}"
    method = summary["method"] + (f" ({summary['engine']} engine)" if "engine" in summary else "")
    lines = [
        (
            "Records",
            f"{data['source']}: {data['units']:,} units, {data['failed']:,} failed, {data['running']:,} running",
        ),
        ("Columns", columns),
        ("System", summary["system"]),
        ("Method", method + (f", because {summary['method_reason']}" if summary["method_reason"] else "")),
        ("Prior", _prior(summary)),
    ]
    for name, stress in summary.get("stress", {}).items():
        tested = f"{stress['lowest']:.6g} to {stress['highest']:.6g}"
        lines.append(
            ("Stress", f"{name}, by the {stress['law']} law; tested at {tested}; all results are at {stress['use']:g}")
        )
    if "survived" in summary:
        lines.append(("Given", f"each node has worked to {age(summary, summary['survived'])}"))
    if "without" in summary:
        lines.append(("Without", f"{listing(summary['without'])}, taken as never failing"))
    if "failure_rate" in summary:
        lines.append(("Rate", f"{span(summary['failure_rate'], 'mean')} failures of one part per unit of time"))
    if "diagnostics" in summary:
        lines.append(("Sampler", _sampler(summary["diagnostics"], summary.get("sampler", "nuts"))))
    return lines + [("Note", note) for note in summary["notes"]]


def _prior(summary: Summary) -> str:
    numbers = ", ".join(f"{name} = {value:.6g}" for name, value in summary["prior"].items())
    stated = [f"{name}: {source}" for name, source in summary["prior_sources"].items()]
    if not stated and list(summary["prior"]) == ["prior_weight"]:
        default = summary.get("base_prior", "the method's default")
        return (
            f"{default}, with {numbers}"
            if summary["prior"]["prior_weight"] or "engine" in summary
            else "none (weight 0)"
        )
    rest = (
        [f"otherwise {summary['base_prior']}"]
        if stated and "base_prior" in summary and "every component" not in summary["prior_sources"]
        else []
    )
    return "; ".join(filter(None, [*stated, *rest, numbers])) or "none"


def _sampler(checks: SamplerChecks, sampler: str) -> str:
    text = f"{'' if checks['converged'] else 'NOT CONVERGED: '}{sampler}, {checks['draws']:,} "
    if sampler == "quadrature":
        return text + "evenly spread draws"
    if sampler != "nuts":
        return (
            text
            + f"draws, {quantity(checks['ess'])} effective, Pareto k {with_error(checks.get('pareto_k'), None, '.2f')}"
        )
    mixing = f"{quantity(checks['ess'])} effective, R-hat {quantity(checks['rhat'])}, {checks['divergences']} divergent"
    return text + f"draws in {checks['chains']} chains, {mixing}"
