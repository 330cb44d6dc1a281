"""The form of a study's results as plain values. Each score has its Monte Carlo error beside it, ending in ``_se``."""

from typing import Any, NotRequired, TypedDict

#: The scores of a band, of a curve and of a paired difference; and a node's quantities that have scores of their own.
BAND_SCORES = ("coverage", "lower_coverage", "width")
METRICS = ("bias", "mae", "rmse", *BAND_SCORES)
DIFFERENCES = ("bias", "mae", "mse", *BAND_SCORES)
QUANTITIES = ("shape", "scale", "mttf", "b10")
#: By the name of each score that was taken, its value: for a node, one at each time, and None where no replicate gave
#: one. A node also has ``answered``, and the scores of its ``QUANTITIES``. Each has the ``truth``, if there is one.
ByName = dict[str, Any]


class OwnScore(TypedDict):
    """One of the user's scores. Each entry has the shape of the score."""

    mean: Any
    se: Any
    count: Any


class Scores(TypedDict):
    at: list[float]
    replicates: int
    nodes: dict[str, ByName]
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


def measured(scores: ByName, metric: str) -> tuple[Any, Any]:
    """A score and its Monte Carlo error; None for both if it was not taken."""
    return scores.get(metric), scores.get(f"{metric}_se")
