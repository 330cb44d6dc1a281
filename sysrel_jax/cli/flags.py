"""Flags made from the settings' own descriptions, so that a new option or question needs no line here."""

import inspect
from collections.abc import Callable, Mapping
from typing import Annotated, Any

import typer

#: How to read a table: each flag's placeholder and help.
READING_FLAGS = {
    "layout": ("FORM", "units, counts, two-columns, pass-fail, readout, nevada or exposure."),
    "time": ("COL", "The column of ages."),
    "status": ("COL", "The column that says failed or running."),
    "cause": ("COL", "The column that names the part that ended the unit."),
    "item": ("COL", "The column that says what was tested."),
    "count": ("COL", "The column of numbers of like units."),
    "time_end": ("COL", "The column that ends each failure's interval."),
    "entry": ("COL", "The column of ages at which observation began."),
    "unit": ("COL", "The column of units' names, where a unit has several rows."),
    "ignore": ("COL,...", "Columns to leave out, whatever they look like."),
    "failed": ("CODE", "The status code, or codes, of a failure."),
    "start": ("COL", "The column of dates into service."),
    "end": ("COL", "The column of dates of failure, or of a log's events; blank means running."),
    "as_of": ("DATE", "The cut-off, at which every age stops."),
    "date_format": ("F", "The dates' format, such as %d/%m/%Y."),
    "sheet": ("NAME", "The workbook's sheet."),
    "decimal": (".|,", "The decimal mark, where the numbers do not settle it."),
}
#: The flags that may be given several times.
REPEATED = ("replace",)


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
