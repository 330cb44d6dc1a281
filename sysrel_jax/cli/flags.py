"""Flags made from the settings' own descriptions, so that a new option or question needs no line here."""

import inspect
from collections.abc import Callable, Mapping
from typing import Annotated, Any

import typer

#: The flags that may be given several times.
REPEATED = ("replace", "test")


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
