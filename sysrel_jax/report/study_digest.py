"""A large grid in a few lines: the system's worst error and coverage."""

from collections.abc import Callable, Iterator, Sequence

from rich.console import RenderableType

from sysrel_jax.report.console import safe_text, titled_table
from sysrel_jax.report.wording import with_error
from sysrel_jax.studies.labels import settings_text, short_key, shown, telling_keys
from sysrel_jax.studies.summary_types import ScenarioSummary, measured

#: Up to this many scenarios get a row each. With more, each value of each key does, up to the second number for a key.
MOST_SCENARIOS, MOST_VALUES = 24, 8
MOST_METRICS = 4
#: For each metric, the function that picks its worst value.
WORST: dict[str, Callable[..., tuple[float, float | None]]] = {"rmse": max, "coverage": min}


def worst(scenario: ScenarioSummary, metric: str) -> tuple[float, float | None] | None:
    """The system's worst score over the times, or a user's single number, with its Monte Carlo error; or None."""
    if metric not in WORST:
        own = scenario.get("scores", {}).get(metric)
        return (own["mean"], own["se"]) if own and isinstance(own["mean"], float) else None
    values, errors = measured(scenario["nodes"].get("system", {}), metric)
    pairs = [pair for pair in zip(values or (), errors or (), strict=True) if pair[0] is not None]
    return WORST[metric](pairs, key=lambda pair: pair[0]) if pairs else None


def digest(scenarios: Sequence[ScenarioSummary]) -> Iterator[RenderableType]:
    """A table by scenario, or by each key's values."""
    settings = [scenario.get("settings", {}) for scenario in scenarios]
    keys, total = telling_keys(settings), sum(scenario["replicates"] for scenario in scenarios)
    named = dict.fromkeys([*WORST, *(name for scenario in scenarios for name in scenario.get("scores", {}))])
    metrics = [metric for metric in named if any(worst(scenario, metric) for scenario in scenarios)][:MOST_METRICS]
    title = f"{len(scenarios):,} scenarios, {total:,} replicates. "
    title += "The system's scores at its worst time" if WORST.keys() & metrics else "Mean scores"
    if len(scenarios) <= MOST_SCENARIOS:
        rows = [
            [settings_text({key: own.get(key) for key in keys}) or scenario["name"]]
            + [with_error(*score, ".3f") if (score := worst(scenario, metric)) else "-" for metric in metrics]
            + [f"{scenario['unfitted']:,}"]
            for scenario, own in zip(scenarios, settings, strict=True)
        ]
        yield from titled_table(title, ["", *metrics, "unfitted"], rows)
        return
    rows = [row for key in keys for row in _by_value(scenarios, key, short_key(key, keys), metrics)]
    yield from titled_table(f"{title}, from the least to the greatest", ["", "", *metrics, "unfitted"], rows)
    if "coverage" in metrics:
        covered = [(score, i) for i, scenario in enumerate(scenarios) if (score := worst(scenario, "coverage"))]
        score, place = min(covered, key=lambda found: found[0][0])
        where = settings_text({key: settings[place].get(key) for key in keys})
        yield safe_text("")
        yield safe_text(f"The lowest coverage is {with_error(*score, '.3f')}, in scenario {place}: {where}.")


def _by_value(scenarios: Sequence[ScenarioSummary], key: str, name: str, metrics: list[str]) -> Iterator[list[str]]:
    groups: dict[str, list[ScenarioSummary]] = {}
    for scenario in scenarios:
        groups.setdefault(shown(scenario.get("settings", {}).get(key)), []).append(scenario)
    listed = list(groups.items())
    if len(listed) > MOST_VALUES:
        others = listed[MOST_VALUES - 1 :]
        listed[MOST_VALUES - 1 :] = [(f"{len(others):,} others", [one for _, own in others for one in own])]
    for i, (value, own) in enumerate(listed):
        scores = ([score[0] for one in own if (score := worst(one, metric))] for metric in metrics)
        ranges = [f"{min(values):.3f} to {max(values):.3f}" if values else "-" for values in scores]
        yield ["" if i else name, value, *ranges, f"{sum(one['unfitted'] for one in own):,}"]
