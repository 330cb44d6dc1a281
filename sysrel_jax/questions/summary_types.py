"""The typed results of a fit. ``--json`` prints a :class:`Summary` as it is, and ``report`` reads nothing else.

A key is ``NotRequired`` if only some methods or questions give it, or if a fit stored earlier may lack it.
"""

from typing import NotRequired, TypedDict

from sysrel_jax.questions.availability import Downtime
from sysrel_jax.questions.base import Estimate
from sysrel_jax.questions.equal_lives import EqualLivesAnswer
from sysrel_jax.questions.forecast import ForecastAnswer, NodeForecast
from sysrel_jax.questions.importance import ImportanceAnswer
from sysrel_jax.questions.repairs import MeanCount, RepairAnswer
from sysrel_jax.questions.replacement import ReplacementAnswer
from sysrel_jax.questions.requirement import RequirementAnswer

ByParameter = dict[str, list[float | None]]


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


class NodeSummary(TypedDict):
    """Lists follow ``at``. Further B-lives have keys such as ``b50``."""

    reliability: list[float]
    lower: list[float]
    upper: list[float]
    identified: list[bool]
    b10: Estimate
    mttf: Estimate
    sd: NotRequired[list[float]]
    importance: NotRequired[ImportanceAnswer]
    ageless: NotRequired[bool]
    cause_probability: NotRequired[float]
    subdistribution: NotRequired[list[float]]
    lifetime_sd: NotRequired[float | None]
    family: NotRequired[str]
    shape: NotRequired[ParameterSummary]
    scale: NotRequired[ParameterSummary]
    defective: NotRequired[ParameterSummary]
    stress: NotRequired[dict[str, ParameterSummary]]
    acceleration: NotRequired[list[Acceleration]]
    parameters: NotRequired[dict[str, ParameterSummary]]
    families: NotRequired[dict[str, Likelihood]]
    prior_means: NotRequired[dict[str, float]]
    prior_mean: NotRequired[list[float | None]]
    mle: NotRequired[list[float | None]]
    mvue: NotRequired[list[float | None]]
    asymptotic_sd: NotRequired[list[float | None]]
    forecast: NotRequired[NodeForecast]
    mean_count: NotRequired[MeanCount]
    replacement: NotRequired[ReplacementAnswer]
    availability: NotRequired[Estimate]
    repair_time: NotRequired[Estimate]
    age_kept: NotRequired[Estimate]
    outage_rate: NotRequired[Estimate]
    pfd: NotRequired[Estimate]
    sensitivity: NotRequired[ByParameter]
    sensitivity_se: NotRequired[ByParameter]
    sensitivity_of: NotRequired[dict[str, ByParameter]]
    sensitivity_of_se: NotRequired[dict[str, ByParameter]]
    shift_if_weight_doubled: NotRequired[ByParameter]
    worst: NotRequired[list[float]]
    best: NotRequired[list[float]]


class DataSummary(TypedDict):
    source: str
    units: int
    failed: int
    running: int
    last: float
    columns: dict[str, str]
    unused_columns: list[str]
    planned: NotRequired[int]
    ageless: NotRequired[bool]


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


class CompanionSummary(TypedDict):
    """The parametric fit that answered for a default one. By node, ``lives`` are those that it filled in."""

    method: str
    lives: dict[str, list[str]]


class Summary(TypedDict):
    format: int
    method: str
    method_reason: str | None
    system: str
    level: float
    band: str
    seed: int
    at: list[float]
    data: DataSummary
    prior: dict[str, float]
    prior_sources: dict[str, str]
    nodes: dict[str, NodeSummary]
    notes: list[str]
    warnings: list[str]
    weibull_misfits: NotRequired[list[str]]
    companion: NotRequired[CompanionSummary]
    survived: NotRequired[float]
    without: NotRequired[list[str]]
    rule: NotRequired[str]
    failure_rate: NotRequired[ParameterSummary]
    engine: NotRequired[str]
    base_prior: NotRequired[str]
    sampler: NotRequired[str]
    diagnostics: NotRequired[SamplerChecks]
    maximum_likelihood: NotRequired[Likelihood]
    stress: NotRequired[dict[str, StressSummary]]
    stress_checks: NotRequired[list[StressCheckSummary]]
    shared: NotRequired[dict[str, SharedSummary]]
    standby: NotRequired[dict[str, dict[str, float]]]
    proof_test: NotRequired[float]
    compare: NotRequired[EqualLivesAnswer]
    improve_first: NotRequired[list[str]]
    requirement: NotRequired[RequirementAnswer]
    forecast: NotRequired[ForecastAnswer]
    repair: NotRequired[RepairAnswer]
    downtime: NotRequired[Downtime]
    vary: NotRequired[dict[str, list[float]]]
