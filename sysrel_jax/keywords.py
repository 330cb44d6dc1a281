"""The keywords of a fit, made visible: to editors by their types, and to ``help`` by a signature and a list."""

import inspect
import textwrap
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, TypedDict, TypeVar

from sysrel_jax.questions.registry import all_settings

F = TypeVar("F", bound=Callable[..., Any])
#: One number or several, as a list, an array or text such as ``"100,200"``.
Numbers = Any

#: How to read a table: each flag's placeholder and help.
READING_FLAGS = {
    "layout": ("FORM", "units, counts, two-columns, pass-fail, readout, nevada or exposure."),
    "time": ("COL", "The column of ages."),
    "status": ("COL", "The column that says failed or running."),
    "cause": ("COL", "The column that names the part that ended the unit; or a,b,c for a column of 0 and 1 for each."),
    "item": ("COL", "The column that says what was tested."),
    "count": ("COL", "The column of numbers of like units."),
    "time_end": ("COL", "The column that ends each failure's interval."),
    "entry": ("COL", "The column of ages at which observation began."),
    "unit": ("COL", "The column of units' names, where a unit has several rows."),
    "position": ("COL", "The column of a log that says which of some like units a row is about."),
    "restored": ("COL", "The column of a log with the age or the date of each return to service."),
    "fleet": ("FILE", "An asset register, with the --unit and --start columns and a row for every machine."),
    "skip": ("CODE,...", "The statuses of rows that are no event, such as inspections."),
    "since": ("DATE", "The date on which a log began, if its machines are older."),
    "profile": ("FILE", "Steps of stress: the columns from, each stress, and profile if there are several."),
    "duty": ("FILE", "In place of --use, a duty cycle: the columns share and each stress."),
    "reading": ("COL", "The column of readings of wear. It needs --unit and --threshold."),
    "threshold": ("X", "The reading at which a unit has failed."),
    "ignore": ("COL,...", "Columns to leave out, whatever they look like."),
    "failed": ("CODE", "The status code, or codes, of a failure."),
    "start": ("COL", "The column of dates into service."),
    "end": ("COL", "The column of dates of failure, or of a log's events; blank means running."),
    "as_of": ("DATE", "The cut-off, at which every age stops."),
    "date_format": ("F", "The dates' format, such as %d/%m/%Y."),
    "sheet": ("NAME", "The workbook's sheet."),
    "decimal": (".|,", "The decimal mark, where the numbers do not settle it."),
}
#: The keywords that are tables of a model file, and no flags.
_TABLES = {
    "shared": "Groups of parts with a common cause or environment, as a model file's [shared] tables.",
    "standby": "How the spares of standby blocks wait, as a model file's [standby] tables.",
}


class FitKeywords(TypedDict, total=False):
    """Every option and question of a fit. None stands for the default."""

    method: str | None
    at: Numbers
    level: float | None
    survived: float | None
    without: str | Sequence[str] | None
    seed: int | None
    draws: int | None
    band: Literal["default", "quantile", "hpd"] | None
    prior: str | Mapping[str, Mapping[str, Any]] | None
    prior_weight: float | None
    prior_as: Literal["guess", "measure"] | None
    base_prior: Literal["calibrated", "fitted"] | None
    prior_variance: float | None
    rate_prior: Numbers
    rule: Literal["balanced", "paper"] | None
    engine: Literal["auto", "em", "mcem", "joint"] | None
    sampler: str | None
    limited: bool | None
    common_cause: float | None
    stress: str | Mapping[str, str] | None
    use: str | Mapping[str, float] | None
    b_life: Numbers
    compare: str | Sequence[str] | None
    sensitivity: bool | None
    require: str | tuple[float, float] | None
    proof_test: float | None
    repair: Literal["replace", "minimal", "partial"] | None
    forecast: float | None
    periods: int | None
    warranty: float | None
    replace: str | Sequence[str] | Mapping[str, Any] | None
    availability: bool | None
    vary: str | Mapping[str, tuple[float, float]] | None
    shared: Mapping[str, Mapping[str, Any]] | None
    standby: Mapping[str, Mapping[str, Any]] | None
    layout: str | None
    time: str | None
    status: str | None
    cause: str | None
    item: str | None
    count: str | None
    time_end: str | None
    entry: str | None
    unit: str | None
    position: str | None
    restored: str | None
    fleet: Any
    skip: str | Sequence[str] | None
    since: Any
    profile: Any
    duty: Any
    reading: str | None
    threshold: float | None
    ignore: str | Sequence[str] | None
    failed: Any
    start: str | None
    end: str | None
    as_of: Any
    date_format: str | None
    sheet: str | None
    decimal: str | None


def descriptions() -> dict[str, tuple[Any, str]]:
    """Each keyword's default, and what it does in the words of its flag."""
    found = {name: (field.default, field.description) for name, field in all_settings().items()}
    found |= {name: (None, text) for name, text in _TABLES.items()}
    return found | {name: (None, text) for name, (_, text) in READING_FLAGS.items()}


def showing_keywords(function: F) -> F:
    """Name the keywords that ``**options`` takes in a function's signature, and list them where its docstring asks."""
    signature, described = inspect.signature(function), descriptions()
    *own, rest = signature.parameters.values()
    named = (inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=d) for name, (d, _) in described.items())
    function.__signature__ = signature.replace(parameters=[*own, *named, rest])  # type: ignore[attr-defined]
    entries = (
        f"{name}\n" + textwrap.fill(text, 112, initial_indent="    ", subsequent_indent="    ")
        for name, (_, text) in described.items()
    )
    function.__doc__ = (inspect.getdoc(function) or "").replace("{keywords}", "\n".join(entries))
    return function
