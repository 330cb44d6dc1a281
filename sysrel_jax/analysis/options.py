"""The options shared by ``fit``, ``prepare`` and ``study``, and the description of a component's prior."""

import re
from collections.abc import Mapping
from itertools import pairwise
from typing import Annotated, Any, Literal, Self, TypeVar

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
Family = Literal["weibull", "lognormal", "exponential", "gamma"]
M = TypeVar("M", bound=BaseModel)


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


class Options(Settings):
    """How to analyse records. The manual describes each option."""

    method: Literal["auto", "dirichlet", "beta-stacy", "exponential", "weibull", "lognormal"] = "auto"
    at: Times | None = None
    level: Share = 0.95
    seed: Annotated[Whole, Field(ge=0, lt=2**63)] = 0
    prior: str | None = None
    prior_weight: Weight | None = None
    prior_as: Literal["guess", "measure"] = "guess"
    prior_variance: Positive | None = None
    rate_prior: Annotated[tuple[Weight, Time], Listed] | None = None
    rule: Literal["balanced", "paper"] = "balanced"
    band: Literal["default", "quantile", "hpd"] = "default"
    draws: Annotated[Whole, Field(ge=40, le=limits.DRAWS)] | None = None
    engine: Literal["auto", "em", "mcem", "joint"] = "auto"
    b_life: Annotated[tuple[Annotated[Real, Field(gt=0, lt=100)], ...], Listed, Field(max_length=100)] = ()
    sensitivity: bool = False
    require: Annotated[tuple[Share, Positive], Listed] | None = None
    forecast: Positive | None = None

    @model_validator(mode="after")
    def _one_sided(self) -> Self:
        if self.require and self.level <= 0.5:
            raise ValueError(f"level is {self.level}, but a requirement needs a one-sided level above 0.5, such as 0.9")
        return self


class PartSpec(Settings):
    """One component's table in a model file. ``curve`` is what reading ``records`` gave."""

    guess: str | None = None
    points: tuple[tuple[Time, Real], ...] | None = None
    records: str | None = None
    curve: tuple[tuple[Time, Real], ...] | None = None
    time_scale: Positive | None = None
    weight: Weight | None = None
    shape: tuple[Positive, Positive] | None = None
    family: Family | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if sum(given is not None for given in (self.guess, self.points, self.records)) > 1:
            raise ValueError("give only one of guess, points and records")
        if self.shape and not 0.01 <= self.shape[0] < self.shape[1] <= 1000:
            raise ValueError(f"shape is {list(self.shape)}; give [low, high] with 0.01 <= low < high <= 1000")
        for steps in (self.points, self.curve):
            if steps is not None and not _is_distribution(steps):
                raise ValueError(
                    f"the points {quote([list(step) for step in steps])} are not a distribution function. "
                    "Give [time, F] pairs with rising times, and with F from 0 to 1 and never falling"
                )
        return self


def _is_distribution(steps: tuple[tuple[float, float], ...]) -> bool:
    rising = all(t1 > t0 and f1 >= f0 for (t0, f0), (t1, f1) in pairwise(steps))
    return bool(steps) and rising and steps[0][1] >= 0 and steps[-1][1] <= 1


_FORMS = {
    "require": "Write it as R@T, such as 0.95@500",
    "rate_prior": "Write it as SHAPE,RATE, such as 2,500",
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
        if fault["type"] == "missing":
            message = f"{path} is missing. {_FORMS.get(path.split('.')[0], 'Add it')}"
        elif isinstance(fault["input"], Mapping):
            message = f"{path}: {message}" if path else message
        else:
            remedy = f". {_FORMS[key]}" if (key := path.split(".")[0]) in _FORMS else ""
            message = f"{path or 'the value'} is {quote(fault['input'])}: {message}{remedy}"
        raise InputError(f"{place}: {message}.") from None
