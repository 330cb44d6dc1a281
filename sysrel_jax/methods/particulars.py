"""What a method reports beside its curves and lives, under the keys of the JSON. Each gives those that it has."""

from typing import NotRequired, TypedDict


class ParameterSummary(TypedDict):
    """``estimate`` is the posterior median, and ``mle`` the maximum likelihood value."""

    estimate: NotRequired[float | None]
    lower: float | None
    upper: float | None
    mle: NotRequired[float | None]
    mean: NotRequired[float | None]
    sd: NotRequired[float | None]


class Acceleration(ParameterSummary):
    """How many times faster than in use a part ages at one tested ``level`` of the stresses."""

    level: dict[str, float]


class Likelihood(TypedDict):
    log_likelihood: float | None
    aic: float | None
    weight: NotRequired[float]


class SamplerChecks(TypedDict):
    chains: int
    draws: int
    converged: bool
    rhat: float | None
    ess: float | None
    divergences: int
    pareto_k: NotRequired[float | None]


class StressSummary(TypedDict):
    """Under a ``duty`` cycle, which lists each ``share`` and ``level``, ``use`` is only the mean level."""

    law: str
    unit: NotRequired[str | None]
    use: float
    lowest: float
    highest: float
    duty: NotRequired[list[dict[str, float]]]


class StressCheckSummary(TypedDict):
    parts: list[str]
    law_p_value: float | None
    shape_p_value: float | None
    worst_level: str | None


class SharedSummary(TypedDict):
    """A shared group has one of the two factors. Its ``source`` is ``stated``, ``prior`` or ``records``."""

    parts: list[str]
    source: str
    beta_factor: NotRequired[ParameterSummary]
    correlation: NotRequired[ParameterSummary]


class NodeDetails(TypedDict, total=False):
    """What a method reports of one node. Lists follow the times asked for."""

    sd: list[float]
    cause_probability: float
    subdistribution: list[float]
    lifetime_sd: float | None
    family: str
    shape: ParameterSummary
    scale: ParameterSummary
    defective: ParameterSummary
    stress: dict[str, ParameterSummary]
    acceleration: list[Acceleration]
    parameters: dict[str, ParameterSummary]
    families: dict[str, Likelihood]
    prior_means: dict[str, float]
    prior_mean: list[float | None]
    mle: list[float | None]
    mvue: list[float | None]
    asymptotic_sd: list[float | None]


class MethodFacts(TypedDict, total=False):
    """What a method reports of the whole fit."""

    rule: str
    failure_rate: ParameterSummary
    engine: str
    base_prior: str
    sampler: str
    diagnostics: SamplerChecks
    maximum_likelihood: Likelihood
    stress: dict[str, StressSummary]
    stress_checks: list[StressCheckSummary]
    shared: dict[str, SharedSummary]
    standby: dict[str, dict[str, float]]


def likelihood(best: float | None, unknowns: int) -> Likelihood:
    """The greatest log likelihood, if there is one, with Akaike's criterion."""
    return {"log_likelihood": best, "aic": None if best is None else 2 * (unknowns - best)}
