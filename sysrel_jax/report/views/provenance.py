"""What was analysed, and how."""

from collections.abc import Mapping

from sysrel_jax.errors import listing
from sysrel_jax.inference.samplers import runs_chains
from sysrel_jax.methods.capabilities import looks_past_records
from sysrel_jax.methods.particulars import SamplerChecks, StressSummary
from sysrel_jax.methods.stress_laws import STRESS_LAWS
from sysrel_jax.questions.summary_types import Summary
from sysrel_jax.report.wording import age, per_time, percent, quantity, span, with_error

DEFAULT = "the method's default"
REPAIRS = {
    "replace": "a failed part is replaced by a new one; reliability and life are those of new parts",
    "minimal": "a failed part is mended, and its age runs on; reliability and life are to the first failure",
    "partial": "a repair leaves a part a share of its age; reliability and life are to the first failure",
}


def provenance(summary: Summary) -> list[tuple[str, str]]:
    """Lines of (label, text)."""
    data = summary["data"]
    columns = ", ".join(f"{role} = {header}" for role, header in data["columns"].items())
    if data["unused_columns"]:
        columns += f"; not used: {', '.join(data['unused_columns'])}"
    method = summary["method"] + (f" ({variant})" if (variant := _variant(summary)) else "")
    lines = [
        ("Records", f"{data['source']}: {_counts(summary)}"),
        ("Columns", columns),
        ("System", summary["system"]),
        ("Method", method + (f", because {summary['method_reason']}" if summary["method_reason"] else "")),
        *_prior(summary),
    ]
    if "companion" in summary:
        family = summary["companion"]["method"].replace("weibull", "Weibull")
        splines = summary.get("weibull_misfits", ()) if family != "spline" else ()
        but = f", with a spline for {listing(splines)}" if splines else ""
        lines.append(("Beyond", f"all that lies past the records comes from a {family} fit{but}"))
    lines += [("Standby", standby_line(name, block["dormant"])) for name, block in summary.get("standby", {}).items()]
    if "planned" in data:
        lines.append(("Repair", REPAIRS[summary["repair"]["kind"]]))
    for name, stress in summary.get("stress", {}).items():
        tested = f"{stress['lowest']:.6g} to {stress_level(stress, stress['highest'])}"
        use = _in_use(stress)
        lines.append(("Stress", f"{name}, by the {stress['law']} law; tested at {tested}; all results are at {use}"))
    if "survived" in summary:
        lines.append(("Given", f"each node has worked to {age(summary, summary['survived'])}"))
    if "without" in summary:
        lines.append(("Without", f"{listing(summary['without'])}, taken as never failing"))
    if "failure_rate" in summary:
        lines.append(("Rate", f"{span(summary['failure_rate'], 'mean')} failures of one part {per_time(summary)}"))
    if "diagnostics" in summary:
        lines.append(("Sampler", _sampler(summary["diagnostics"], summary.get("sampler", "nuts"))))
    return lines + [("Note", note) for note in summary["notes"]]


def _variant(summary: Summary) -> str | None:
    """What a method's name leaves open. ``exponential`` gives dependent parts a rate each, and others one in all."""
    if summary["method"] == "exponential":
        return "a rate for each part" if summary.get("shared") or summary.get("standby") else "one rate for all parts"
    return (engine := summary.get("engine")) and f"{engine} engine"


def _default_prior(summary: Summary) -> str | None:
    """``--base-prior fitted`` gives EM's prior under that engine, and otherwise one centred on the records."""
    if summary.get("base_prior") != "fitted":
        return summary.get("base_prior")
    return "fitted by EM" if summary.get("engine") == "em" else "centred on the records"


def standby_line(name: str, dormant: float) -> str:
    """How the spares of a standby block wait."""
    return f"in {name}, a waiting spare " + (
        f"ages at {percent(dormant)} of the running rate" if dormant else "does not age"
    )


def _counts(summary: Summary) -> str:
    """Units that are repaired may have more failures than there are units."""
    data = summary["data"]
    if unseen := data.get("extrapolated"):
        failures = f"{data['failed'] - unseen:,} seen to fail, {unseen:,} with lives extrapolated from their wear"
        return f"{data['units']:,} units, {failures}, {data['running']:,} running"
    if "planned" not in data and data["units"] == data["failed"] + data["running"]:
        return f"{data['units']:,} units, {data['failed']:,} failed, {data['running']:,} running"
    planned = f", {data['planned']:,} planned replacements" if data.get("planned") else ""
    return f"{data['units']:,} units, {data['failed']:,} failures{planned}, {data['running']:,} in service"


def stress_level(stress: StressSummary, level: float) -> str:
    """One level of a stress, with its unit if the law has one. A saved fit that names none has the plain law's."""
    unit = stress.get("unit", STRESS_LAWS[stress["law"]].unit)
    return f"{level:.6g} {unit}" if unit else f"{level:.6g}"


def _in_use(stress: StressSummary) -> str:
    """A stress's level in use, or the range of its duty cycle."""
    levels = [one["level"] for one in stress.get("duty", [])] or [stress["use"]]
    highest = stress_level(stress, max(levels))
    return highest if min(levels) == max(levels) else f"a duty cycle of {min(levels):.6g} to {highest}"


def conditions_of_use(stresses: Mapping[str, StressSummary]) -> str:
    """The stresses at which results are given: ``oven = 50 Celsius, volts = 5``. A unit is not named twice."""
    levels = {name: _in_use(stress) for name, stress in stresses.items()}
    return ", ".join(
        level if name.lower() in level.lower().split() else f"{name} = {level}" for name, level in levels.items()
    )


def _prior(summary: Summary) -> list[tuple[str, str]]:
    """A line for each known part and each guess, then the default; the prior's other numbers come last."""
    sources, numbers, default_prior = summary["prior_sources"], summary["prior"], _default_prior(summary)
    known = [f"{name}: {text.removeprefix('known, ')}" for name, text in sources.items() if text.startswith("known, ")]
    stated: dict[str, list[str]] = {}
    for name, text in sources.items():
        if not text.startswith("known, "):
            stated.setdefault(text, []).append(name)
    lines = [f"{listing(names)}: {text}" for text, names in stated.items()]
    values = ", ".join(
        f"{name} = {value:.6g}" for name, value in numbers.items() if not (".guess." in name or ".pooled." in name)
    )
    if not lines and list(numbers) == ["prior_weight"]:
        default = f"{default_prior or DEFAULT}, with {values}"
        lines = [default if numbers["prior_weight"] or looks_past_records(summary["method"]) else "none (weight 0)"]
    else:
        if default_prior and "every component" not in sources:
            lines.append(f"otherwise {default_prior}" if lines else default_prior)
        lines += [values] if values else []
    return [*_under("Known", known), *_under("Prior", lines or ["none"])]


def _under(label: str, lines: list[str]) -> list[tuple[str, str]]:
    return [("" if i else label, line) for i, line in enumerate(lines)]


def _sampler(checks: SamplerChecks, sampler: str) -> str:
    text = f"{'' if checks['converged'] else 'NOT CONVERGED: '}{sampler}, {checks['draws']:,} "
    if sampler == "quadrature":
        return text + "evenly spread draws"
    if not runs_chains(sampler):
        tail = "" if sampler == "tempering" else f", Pareto k {with_error(checks.get('pareto_k'), None, '.2f')}"
        return text + f"draws, {quantity(checks['ess'])} effective{tail}"
    mixing = f"{quantity(checks['ess'])} effective, R-hat {quantity(checks['rhat'])}, {checks['divergences']} divergent"
    return text + f"draws in {checks['chains']} chains, {mixing}"
