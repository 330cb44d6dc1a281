"""The typed results of a fit. ``--json`` prints a :class:`Summary` as it is, and ``report`` reads nothing else.

A key is ``NotRequired`` if only some methods or questions give it, or if a fit stored earlier may lack it.
"""

from typing import NotRequired, TypedDict

from sysrel_jax.methods.particulars import MethodFacts, NodeDetails
from sysrel_jax.questions.availability import Downtime
from sysrel_jax.questions.base import Estimate
from sysrel_jax.questions.equal_lives import EqualLivesAnswer
from sysrel_jax.questions.forecast import ForecastAnswer, NodeForecast
from sysrel_jax.questions.importance import ImportanceAnswer
from sysrel_jax.questions.repairs import MeanCount, RepairAnswer
from sysrel_jax.questions.replacement import ReplacementAnswer
from sysrel_jax.questions.requirement import RequirementAnswer

ByParameter = dict[str, list[float | None]]


class Band(TypedDict):
    reliability: list[float]
    lower: list[float]
    upper: list[float]


class NodeSummary(NodeDetails, Band):
    """Lists follow ``at``. Further B-lives have keys such as ``b50``."""

    identified: list[bool]
    b10: Estimate
    mttf: Estimate
    importance: NotRequired[ImportanceAnswer]
    ageless: NotRequired[bool]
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


class Counts(TypedDict):
    units: int
    failed: int
    running: int
    planned: NotRequired[int]


class DataSummary(Counts):
    source: str
    last: float
    columns: dict[str, str]
    unused_columns: list[str]
    #: How many of the ``failed`` were not seen to fail: their readings of wear were extended to the threshold.
    extrapolated: NotRequired[int]
    ageless: NotRequired[bool]


class CompanionSummary(TypedDict):
    """The parametric fit that answered for a default one. By node, ``lives`` are those that it filled in."""

    method: str
    lives: dict[str, list[str]]


class Summary(MethodFacts):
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
    proof_test: NotRequired[float]
    compare: NotRequired[EqualLivesAnswer]
    improve_first: NotRequired[list[str]]
    requirement: NotRequired[RequirementAnswer]
    forecast: NotRequired[ForecastAnswer]
    repair: NotRequired[RepairAnswer]
    downtime: NotRequired[Downtime]
    vary: NotRequired[dict[str, list[float]]]
