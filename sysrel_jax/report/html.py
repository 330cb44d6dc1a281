"""A fit as one self-contained HTML page, and as a fragment for notebooks."""

import base64
from functools import cache
from typing import Any

import jinja2
from markupsafe import Markup

from sysrel_jax.methods.base import Posterior
from sysrel_jax.questions.summary_types import Summary
from sysrel_jax.report import views, wording
from sysrel_jax.report.diagram import draw
from sysrel_jax.report.views.importance import ranking
from sysrel_jax.report.views.provenance import provenance

#: The report plots the system and the components that matter most, up to this many panels.
PANELS = 12


@cache
def _templates() -> jinja2.Environment:
    def safe(value: Any) -> Any:
        return wording.printable(value) if isinstance(value, str) and not isinstance(value, Markup) else value

    loader = jinja2.PackageLoader("sysrel_jax.report")
    return jinja2.Environment(
        loader=loader, autoescape=True, finalize=safe, undefined=jinja2.StrictUndefined, trim_blocks=True
    )


def _content(summary: Summary) -> dict[str, Any]:
    return {
        "answers": views.sentences(summary),
        "tables": views.tables(summary),
        "warnings": summary["warnings"],
        "provenance": provenance(summary),
    }


def fragment(summary: Summary) -> str:
    return _templates().get_template("notebook.html").render(_content(summary))


def page(posterior: Posterior, summary: Summary, command: str) -> str:
    from sysrel_jax.report.figures import close, render
    from sysrel_jax.report.plots import plot_fit

    structure, (_, parts) = posterior.structure, ranking(summary)
    blocks = range(structure.system, len(structure.components) - 1, -1)
    nodes = list(dict.fromkeys([structure.system, *(structure.nodes.index(name) for name, _, _ in parts), *blocks]))[
        :PANELS
    ]
    pictures = {}
    for kind in ("reliability", "probability", "sensitivity"):
        if (kind != "probability" or summary["data"]["last"] > 0) and (
            kind != "sensitivity" or summary["nodes"]["system"].get(kind)
        ):
            figure = plot_fit(posterior, summary, kind, nodes)
            pictures[kind] = base64.b64encode(render(figure, "png")).decode()
            close(figure)
    weak = {name for name, gain, _ in parts if len(parts) > 1 and gain > 0 and gain >= 0.5 * parts[0][1]}
    return (
        _templates()
        .get_template("report.html")
        .render(
            _content(summary),
            summary=summary,
            pictures=pictures,
            drawing=draw(structure) if structure.gates else None,
            weak=weak,
            omitted=len(structure.nodes) - len(nodes),
            command=command,
        )
    )
