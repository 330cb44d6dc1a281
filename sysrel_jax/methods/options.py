"""The options shared by ``fit``, ``prepare`` and ``study``."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from sysrel_jax import limits
from sysrel_jax.io.settings import Listed, Positive, Real, Settings, Share, Time, Times, Weight, Whole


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
    survived: Positive | None = None
    without: Annotated[tuple[str, ...], Listed] = ()

    @model_validator(mode="after")
    def _one_sided(self) -> Self:
        if self.require and self.level <= 0.5:
            raise ValueError(f"level is {self.level}, but a requirement needs a one-sided level above 0.5, such as 0.9")
        return self
