"""The help of a command with many flags, in panels, the common ones first."""

from typing import Any

from typer.core import TyperCommand

from sysrel_jax.keywords import READING_FLAGS

#: The flags of each panel. Any other flag is listed under the last one.
PANELS = {
    "Start here": "system require forecast at level by report details",
    "More questions": "b_life periods warranty replace availability proof_test compare survived without",
    "Repaired machines": "unit repair position restored fleet skip since",
    "Accelerated tests and wear": "stress use duty profile reading threshold",
    "Reading the table": " ".join(READING_FLAGS),
    "Output": "out plot json help",
    "The model": "method limited common_cause pool",
    "Priors, and how the fit is computed": "",
}


class WithPanels(TyperCommand):
    def format_options(self, ctx: Any, formatter: Any) -> None:
        records = {parameter.name: parameter.get_help_record(ctx) for parameter in self.get_params(ctx)}
        arguments = [parameter.name for parameter in self.params if parameter.param_type_name == "argument"]
        panels = {"Arguments": arguments} | {title: names.split() for title, names in PANELS.items()}
        for title, names in panels.items():
            if rows := [records.pop(name) for name in names or list(records) if records.get(name)]:
                with formatter.section(title):
                    formatter.write_dl(rows)
