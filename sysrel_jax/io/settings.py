"""Settings as users type them: their types, and the wording of their faults."""

import re
from collections.abc import Mapping
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from sysrel_jax import limits
from sysrel_jax.errors import InputError, quote, suggest


def _as_list(value: Any) -> Any:
    """Accept '1,2,3', one number or an array wherever a list is wanted."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, str):
        if re.search(r"\d,0\d", value):
            raise ValueError("commas separate the values, so write 1000 rather than 1,000")
        return [part.strip() for part in value.replace("@", ",").split(",")]
    return [value] if isinstance(value, int | float) else value


def _not_a_flag(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("give a number, not true or false")
    return value


Listed = BeforeValidator(_as_list)
Real = Annotated[float, BeforeValidator(_not_a_flag)]
Whole = Annotated[int, BeforeValidator(_not_a_flag)]
Time = Annotated[Real, Field(ge=0, le=limits.LARGEST_TIME)]
Positive = Annotated[Real, Field(gt=0, ge=limits.SMALLEST_TIME, le=limits.LARGEST_TIME)]
Weight = Annotated[Real, Field(ge=0, le=limits.COUNT)]
Share = Annotated[Real, Field(gt=0, lt=1)]
Times = Annotated[tuple[Time, ...], Listed, Field(min_length=1, max_length=limits.TIMES)]
M = TypeVar("M", bound=BaseModel)


def flag(default: Any, metavar: str, help: str, asks: bool = False) -> Any:
    """A setting that is also a flag of the command line."""
    return Field(default, description=help, json_schema_extra={"metavar": metavar, "asks": asks})


class Settings(BaseModel):
    """Immutable settings in which an unknown key is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        for key in given if isinstance(given, Mapping) else ():
            if key not in cls.model_fields:
                raise ValueError(f"{quote(key)} is no setting. {suggest(str(key), cls.model_fields)}")
        return given


_FORMS = {
    "require": "Write it as R@T, such as 0.95@500",
    "rate_prior": "Write it as SHAPE,RATE, such as 2,500",
    "stress": "Write it as COL=LAW, such as celsius=arrhenius",
    "vary": "Write it as NAME=LOW:HIGH, such as prior_weight=0.5:4",
    "common_cause": "Write the beta factor as a number from 0 to 1: 0.05 for 5%",
    "level": "Write 0.95 for 95%",
}


def validated(model: type[M], values: Any, place: str) -> M:
    """Check settings, and word the first fault for a user."""
    try:
        return model.model_validate(values)
    except ValidationError as error:
        fault = error.errors()[0]
        path = ".".join(map(str, fault["loc"]))
        message = fault["msg"].removeprefix("Value error, ").replace("Input should", "it should").rstrip(".")
        key = path.split(".")[0]
        if fault["type"] == "missing" and isinstance(fault["loc"][-1], int):  # a pair that lacks its second value
            message = f"{path.rpartition('.')[0]} has too few values. {_FORMS.get(key, 'Give two')}"
        elif fault["type"] == "missing":
            message = f"{path} is missing. {_FORMS.get(key, 'Add it')}"
        elif isinstance(fault["input"], Mapping):
            message = f"{path}: {message}" if path else message
        else:
            remedy = f". {_FORMS[key]}" if key in _FORMS else ""
            given = fault["input"]
            typed = ",".join(map(str, given)) if isinstance(given, list | tuple) else given
            message = f"{path or 'the value'} is {quote(typed)}: {message}{remedy}"
        raise InputError(f"{place}: {message}.") from None


def as_pairs(value: Any) -> Any:
    """Accept 'volts=power,celsius=arrhenius' wherever a table of names is wanted."""
    if not isinstance(value, str):
        return value
    pairs = [[side.strip() for side in part.rsplit("=", 1)] for part in value.split(",")]
    if any(len(pair) != 2 for pair in pairs) or len(dict(pairs)) < len(pairs):
        raise ValueError("write NAME=VALUE, once for each name, with commas between them")
    return dict(pairs)
