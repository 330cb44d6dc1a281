"""Flags made from the settings' own descriptions, so that a new option or question needs no line here.

The help of a command with many flags is in panels, the common ones first.
"""

import inspect
from collections.abc import Callable, Mapping
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from sysrel_jax.io.reading import READING_FLAGS

#: The flags that may be given several times.
REPEATED = ("replace", "test")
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


def option(metavar: str, help: str) -> Any:
    return typer.Option(metavar=metavar, help=help, show_default=False)


def described(fields: Mapping[str, Any]) -> dict[str, tuple[str, str]]:
    """The placeholder and help of some settings' fields."""
    return {name: (field.json_schema_extra["metavar"], field.description) for name, field in fields.items()}


def with_flags(flags: Mapping[str, tuple[str, str]]) -> Callable[[Any], Any]:
    """Give a command these flags in place of its ``**keywords``. One without a placeholder is a switch."""

    def parameter(name: str, metavar: str, help: str) -> inspect.Parameter:
        switch = Annotated[bool, typer.Option("--" + name.replace("_", "-"), help=help)]
        annotation, default = (Annotated[str | None, option(metavar, help)], None) if metavar else (switch, False)
        if name in REPEATED:
            annotation = Annotated[list[str] | None, option(metavar, help)]
        return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation)

    def decorate(command: Any) -> Any:
        *own, _ = inspect.signature(command).parameters.values()
        added = [parameter(name, *texts) for name, texts in flags.items()]
        first, last = ([p for p in own if (p.kind is p.KEYWORD_ONLY) == late] for late in (False, True))
        command.__signature__ = inspect.Signature([*first, *added, *last])
        command.__annotations__ = {p.name: p.annotation for p in (*own, *added)}
        return command

    return decorate


class WithPanels(TyperCommand):
    def format_options(self, ctx: Any, formatter: Any) -> None:
        records = {parameter.name: parameter.get_help_record(ctx) for parameter in self.get_params(ctx)}
        arguments = [parameter.name for parameter in self.params if parameter.param_type_name == "argument"]
        panels = {"Arguments": arguments} | {title: names.split() for title, names in PANELS.items()}
        for title, names in panels.items():
            if rows := [records.pop(name) for name in names or list(records) if records.get(name)]:
                with formatter.section(title):
                    formatter.write_dl(rows)
