"""The keywords of a fit, made visible: to editors by their types, and to ``help`` by a signature and a list."""

import inspect
import textwrap
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, TypedDict, TypeVar

from sysrel_jax.io.reading import READING_FLAGS
from sysrel_jax.questions.registry import all_settings

F = TypeVar("F", bound=Callable[..., Any])
#: One number or several, as a list, an array or text such as ``"100,200"``.
Numbers = Any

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


def showing_keywords(function: F) -> F:
    """Name the keywords that ``**options`` takes in a function's signature, and list them where its docstring asks."""
    described = {name: (field.default, field.description) for name, field in all_settings().items()}
    described |= {name: (None, text) for name, text in _TABLES.items()}
    described |= {name: (None, text) for name, (_, text) in READING_FLAGS.items()}
    signature = inspect.signature(function)
    *own, rest = signature.parameters.values()
    named = (inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=d) for name, (d, _) in described.items())
    function.__signature__ = signature.replace(parameters=[*own, *named, rest])  # type: ignore[attr-defined]
    entries = (
        f"{name}\n" + textwrap.fill(text, 112, initial_indent="    ", subsequent_indent="    ")
        for name, (_, text) in described.items()
    )
    function.__doc__ = (inspect.getdoc(function) or "").replace("{keywords}", "\n".join(entries))
    return function
