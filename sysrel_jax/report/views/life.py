"""B-lives and mean lives."""

from collections.abc import Iterator
from itertools import compress
from typing import Any

from sysrel_jax.methods.capabilities import looks_past_records
from sysrel_jax.questions.base import Estimate
from sysrel_jax.questions.summary_types import Summary
from sysrel_jax.report.views.base import Grid, Piece
from sysrel_jax.report.wording import percent, span, system_first


def view(summary: Summary) -> Iterator[Piece]:
    """A column that no node fills is left out, and so is a part that does not age."""
    nodes: list[tuple[str, Any]] = [pair for pair in system_first(summary["nodes"]) if not pair[1].get("ageless")]
    if all(node.get("ageless") for node in summary["nodes"].values() if "importance" in node):
        return
    lives = [key for key in nodes[0][1] if key[0] == "b" and key[1].isdigit()]
    parametric = looks_past_records(summary["method"])
    missing = "-" if parametric else "not reached"
    columns = {
        f"{key.upper()} life": [
            span(node[key]).replace("not reached", "never" if parametric else missing) for _, node in nodes
        ]
        for key in lives
    }
    means = [_mean_life(node["mttf"], parametric) for _, node in nodes]
    if any(means):
        columns["MTTF"] = [text or missing for text in means]
    if len(nodes) > 2 and "cause_probability" in nodes[0][1]:
        chances = ["", *(_chance_of_being_the_cause(node) for _, node in nodes[1:])]
        if any(chances):
            columns["Chance of being the cause"] = chances
    title = f"Life, with {percent(summary['level'])} limits"
    if summary.get("companion", {}).get("lives"):
        title += f". Those past the records come from a {summary['companion']['method']} fit"
    elif not parametric and any(node[key]["estimate"] is None for _, node in nodes for key in lives):
        title += ". What is not reached within the records, --method weibull can reach"
    yield Grid.of(title, "", [name for name, _ in nodes], columns)


def _chance_of_being_the_cause(node: Any) -> str:
    """The chance as text; nothing if most of it lies past the ages at which the records determine the part."""
    seen = max(compress(node["subdistribution"], node["identified"]), default=0.0)
    has_failed = node["b10"]["upper"] is not None
    return f"{node['cause_probability']:.0%}" if has_failed and seen > node["cause_probability"] / 2 else ""


def _mean_life(mean: Estimate, parametric: bool) -> str | None:
    """Under a heavy tail most draws may have no finite mean, while the lower limit has one."""
    if mean["estimate"] is None and not (parametric and mean["lower"]):
        return None
    return span(mean).replace("not reached", "infinite")
