"""What a model file says of one component."""

from collections.abc import Callable
from itertools import pairwise
from typing import Annotated, Any, Self

from pydantic import ValidationError, WrapValidator, model_validator

from sysrel_jax.errors import quote
from sysrel_jax.io.settings import Positive, Real, Settings, Time, Weight


def _one_fault(value: Any, validate: Callable[[Any], Any]) -> Any:
    """A shape has two forms, and would otherwise get a fault for each."""
    try:
        return validate(value)
    except ValidationError:
        raise ValueError("give a positive number for a known shape, or [low, high] for a range") from None


class PartSpec(Settings):
    """One component's table in a model file. ``curve`` is what reading ``records`` gave."""

    guess: str | None = None
    points: tuple[tuple[Time, Real], ...] | None = None
    records: str | None = None
    curve: tuple[tuple[Time, Real], ...] | None = None
    time_scale: Positive | None = None
    weight: Weight | None = None
    shape: Annotated[Positive | tuple[Positive, Positive], WrapValidator(_one_fault)] | None = None
    family: str | None = None
    known: str | None = None
    reliability: Real | None = None
    beta: tuple[Positive, Positive] | None = None
    pooled: tuple[Positive, Positive, Positive, Positive, Positive] | None = None
    pooled_at: tuple[Real, ...] | None = None
    repair_time: Time | None = None

    @property
    def is_known(self) -> bool:
        """Whether the part's curve is taken as exact."""
        return self.known is not None or self.reliability is not None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        stated = sorted(self.model_dump(exclude_none=True, exclude={"repair_time"}))
        if self.is_known and len(stated) > 1:
            raise ValueError(f"a known part is exact, so it cannot have both {' and '.join(stated[:2])}. Keep one")
        if self.reliability is not None and not 0 <= self.reliability <= 1:
            raise ValueError(f"reliability is {self.reliability:g}. Give a number from 0 to 1, such as 0.995")
        if self.beta and self.family != "one-shot":
            raise ValueError('beta is the prior of a one-shot part. Add family = "one-shot", or remove it')
        if self.family == "one-shot" and (extra := set(stated) - {"family", "beta"}):
            raise ValueError(f"a one-shot part does not age, so it takes no {min(extra)}. Give its prior as beta")
        if sum(given is not None for given in (self.guess, self.points, self.records)) > 1:
            raise ValueError("give only one of guess, points and records")
        if isinstance(self.shape, float) and not 0.01 <= self.shape <= 1000:
            raise ValueError(f"shape is {self.shape:g}; give a number from 0.01 to 1000")
        if isinstance(self.shape, tuple) and not 0.01 <= self.shape[0] < self.shape[1] <= 1000:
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
