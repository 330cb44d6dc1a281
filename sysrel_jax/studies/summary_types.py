"""The form of a study's results as plain values. Each score has its Monte Carlo error beside it, ending in ``_se``."""

from typing import Any, Literal, NotRequired, TypedDict

#: A score at each time; None where no replicate gave one.
ByTime = list[float | None]
#: The scores of a band, of a curve and of a paired difference; and a node's quantities that have scores of their own.
BAND_SCORES = ("coverage", "lower_coverage", "width")
METRICS = ("bias", "mae", "rmse", *BAND_SCORES)
DIFFERENCES = ("bias", "mae", "mse", *BAND_SCORES)
QUANTITIES: tuple[Literal["shape", "scale", "mttf", "b10"], ...] = ("shape", "scale", "mttf", "b10")


class QuantityScores(TypedDict, total=False):
    truth: float
    bias: float | None
    bias_se: float | None
    mae: float | None
    mae_se: float | None
    rmse: float | None
    rmse_se: float | None
    coverage: float | None
    coverage_se: float | None


class NodeScores(TypedDict, total=False):
    truth: list[float]
    answered: int
    bias: ByTime
    bias_se: ByTime
    mae: ByTime
    mae_se: ByTime
    mse: ByTime
    mse_se: ByTime
    rmse: ByTime
    rmse_se: ByTime
    coverage: ByTime
    coverage_se: ByTime
    lower_coverage: ByTime
    lower_coverage_se: ByTime
    width: ByTime
    width_se: ByTime
    shape: QuantityScores
    scale: QuantityScores
    mttf: QuantityScores
    b10: QuantityScores


class OwnScore(TypedDict):
    """One of the user's scores. Each entry has the shape of the score."""

    mean: Any
    se: Any
    count: Any


class Scores(TypedDict):
    at: list[float]
    replicates: int
    nodes: dict[str, NodeScores]
    scores: NotRequired[dict[str, OwnScore]]


class ScenarioSummary(Scores):
    name: str
    settings: NotRequired[dict[str, Any]]
    method: str
    level: float
    unfitted: int
    unfitted_reasons: NotRequired[dict[str, int]]
    censoring: NotRequired[dict[str, Any]]


class Difference(Scores):
    """The scores of scenario ``a`` minus those of scenario ``b``, over the data sets that both fitted."""

    a: int
    b: int


class RunFacts(TypedDict):
    devices: list[str]
    processes: int
    resumed: int
    shard: str | None
    warnings: list[str]
    versions: list[dict[str, str]]


class GridSummary(RunFacts):
    format: int
    scenarios: list[ScenarioSummary]
    differences: list[Difference]


class SingleSummary(RunFacts, ScenarioSummary):
    format: int


StudySummary = GridSummary | SingleSummary


def measured(scores: NodeScores | QuantityScores, metric: str) -> tuple[Any, Any]:
    """A score and its Monte Carlo error; None for both if it was not taken."""
    return scores.get(metric), scores.get(f"{metric}_se")
