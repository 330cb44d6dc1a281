"""The options that say how records are analysed. ``fit``, ``prepare`` and ``study`` share them."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from sysrel_jax import limits
from sysrel_jax.errors import quote, suggest
from sysrel_jax.io.settings import (
    Listed,
    Positive,
    Real,
    Settings,
    Share,
    Time,
    Times,
    Weight,
    Whole,
    as_pairs,
    flag,
    validated,
)
from sysrel_jax.methods.stress_laws import STRESS_LAWS


def _as_names(value: Any) -> Any:
    names = value.split(",") if isinstance(value, str) else [value] if isinstance(value, int) else value
    return [str(name).strip() for name in names] if isinstance(names, list | tuple | set) else names


def _known_law(name: str) -> str:
    if name not in STRESS_LAWS:
        raise ValueError(f"that is no law. {suggest(name, STRESS_LAWS)}")
    return name


Names = Annotated[tuple[str, ...], BeforeValidator(_as_names)]
Paired = BeforeValidator(as_pairs)


class _Stresses(Settings):
    stress: Annotated[dict[str, str], Paired] = {}  # noqa: RUF012


def stresses_of(given: Mapping[str, Any]) -> dict[str, str]:
    """The stresses among some options, which are not yet complete."""
    return validated(_Stresses, {"stress": given.get("stress", {})}, "Options").stress


class Options(Settings):
    """Each is a flag of ``sysrel fit``. ``sysrel ask`` takes those marked ``asks`` too."""

    method: str = flag(
        "auto",
        "M",
        "auto (default), dirichlet, beta-stacy, exponential, weibull, lognormal, loglogistic, gamma, average "
        "or spline.",
    )
    at: Times | None = flag(None, "T,T,...", "Ages at which to report reliability.", asks=True)
    level: Share = flag(0.95, "0.95", "Two-sided for bands; one-sided for --require.", asks=True)
    survived: Positive | None = flag(None, "AGE", "Take each node as having worked to this age.", asks=True)
    without: Names = flag((), "PART,...", "Take these parts as never failing.", asks=True)
    seed: Annotated[Whole, Field(ge=0, lt=2**63)] = flag(0, "N", "The seed of the posterior draws. Default: 0.")
    draws: Annotated[Whole, Field(ge=40, le=limits.DRAWS)] | None = flag(None, "N", "The number of posterior draws.")
    band: Literal["default", "quantile", "hpd"] = flag(
        "default", "KIND", "default, quantile (of the draws) or hpd (parametric)."
    )
    prior: str | None = flag(None, "DIST", "A guess for every component: 'weibull(shape=2, scale=900)'.")
    prior_weight: Weight | None = flag(None, "W", "What the guess is worth, in units. 0 means no prior.")
    prior_as: Literal["guess", "measure"] = flag(
        "guess", "guess|measure", "dirichlet: take guesses as the prior measures directly."
    )
    base_prior: Literal["calibrated", "fitted"] | None = flag(
        None, "calibrated|fitted", "Parametric parts without a guess. Default: calibrated."
    )
    prior_variance: Positive | None = flag(None, "V", "weibull by EM: fix the prior variance of shape and scale.")
    rate_prior: Annotated[tuple[Weight, Time], Listed] | None = flag(
        None, "SHAPE,RATE", "exponential: the gamma prior of the failure rate."
    )
    rule: Literal["balanced", "paper"] = flag(
        "balanced", "balanced|paper", "beta-stacy: how a block's prior weighs against its tests."
    )
    engine: Literal["auto", "em", "mcem", "joint"] = flag(
        "auto", "E", "weibull: auto (default), em, mcem (E-step on draws) or joint."
    )
    sampler: str = flag("auto", "auto|nuts", "auto (default) takes the fastest sampler whose own check passes.")
    limited: bool = flag(False, "", "Only a share of the units can fail.")
    common_cause: Annotated[Real, Field(ge=0, le=1)] | None = flag(
        None, "B", "A beta factor, such as 0.05, on every redundant block of single parts."
    )
    stress: Annotated[dict[str, Annotated[str, AfterValidator(_known_law)]], Paired] = flag(
        {},
        "COL=LAW,...",
        f"Columns of stress, each with its law: {', '.join(STRESS_LAWS)}. "
        "arrhenius takes the header's unit, or Celsius.",
    )
    use: Annotated[dict[str, Real], Paired] = flag(
        {}, "COL=VALUE,...", "The stresses in use, each in its column's unit. All results are given at them.", asks=True
    )

    @property
    def asks_for_em(self) -> bool:
        return self.prior_variance is not None or self.engine in ("em", "mcem")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.asks_for_em and self.base_prior == "calibrated":
            raise ValueError("EM and --prior-variance belong to --base-prior fitted. Leave one or the other out")
        for name in self.stress.keys() - self.use.keys():
            raise ValueError(f"the stress {quote(name)} has no value in use. Add --use {name}=VALUE")
        for name in self.use.keys() - self.stress.keys():
            raise ValueError(f"--use names {quote(name)}, which is no stress. Add --stress {name}=LAW, or remove it")
        return self
