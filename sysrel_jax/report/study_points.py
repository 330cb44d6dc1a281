"""The scores that a study's table or plot shows: one point for each scenario and time, placed by the grid's keys."""

from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any, NamedTuple

from sysrel_jax.errors import InputError, listing, quote, suggest
from sysrel_jax.studies.labels import full_key, settings_text, short_key, shown, telling_keys
from sysrel_jax.studies.summary_types import METRICS, QUANTITIES, ScenarioSummary, measured

#: The key under which a point has its age, as if that were one of the grid's.
TIME = "time"
DEFAULT_METRICS = ("bias", "rmse", "coverage")
Names = str | Sequence[str] | None


class Point(NamedTuple):
    """``scores`` holds each metric that was taken, with its Monte Carlo error."""

    settings: dict[str, Any]
    scenario: ScenarioSummary
    scores: dict[str, tuple[float, float | None]]

    def texts(self, keys: Sequence[str]) -> tuple[str, ...]:
        """The point's values of some keys, as text."""
        return tuple(shown(self.settings.get(key)) for key in keys)


class Selection(NamedTuple):
    """Some points. ``keys`` are all their settings, of which the ``telling`` ones tell them apart."""

    subject: str
    metrics: list[str]
    points: list[Point]
    keys: list[str]
    telling: list[str]

    def chosen_keys(self, given: Names, option: str) -> list[str]:
        """The keys that a user named, in their full form."""
        return list(dict.fromkeys(full_key(name, self.keys, option) for name in as_names(given)))

    def rest(self, *used: str) -> list[str]:
        """The fewest telling keys, taken in their order, that tell apart the points that agree in the ``used`` keys."""
        found = [key for key in self.telling if key not in used]
        for key in found[::-1]:
            if len(grouped(self.points, [*used, *(other for other in found if other != key)])) == len(self.points):
                found.remove(key)
        return found

    def text(self, point: Point, keys: Sequence[str]) -> str:
        """Some of a point's settings, in words."""
        return settings_text({key: point.settings.get(key) for key in keys}, self.keys)

    @property
    def title(self) -> str:
        """The subject, and in brackets any settings that all the points share."""
        fixed = self.text(self.points[0], [key for key in self.keys if len(grouped(self.points, [key])) == 1])
        return f"{self.subject} ({fixed})" if fixed else self.subject


def as_names(given: Names) -> list[str]:
    """Names from a list, or from one text with commas."""
    return [name.strip() for name in given.split(",")] if isinstance(given, str) else list(given or ())


def grouped(points: Sequence[Point], keys: Sequence[str]) -> dict[tuple[str, ...], list[Point]]:
    """The points by their values of some keys, as text, in the order in which those first come."""
    found: dict[tuple[str, ...], list[Point]] = {}
    for point in points:
        found.setdefault(point.texts(keys), []).append(point)
    return found


def select(
    scenarios: Sequence[ScenarioSummary], node: str, quantity: str, metrics: Names, where: Mapping[str, Any] | None
) -> Selection:
    """The points of one node's reliability, parameter or life, as far as ``where`` allows."""
    nodes = dict.fromkeys(name for scenario in scenarios for name in scenario["nodes"])
    if nodes and node not in nodes:
        raise InputError(f"No scenario scores {quote(node)}. {suggest(node, nodes)}")
    if quantity not in ("reliability", *QUANTITIES):
        raise InputError(f"quantity is {quote(quantity)}. {suggest(str(quantity), ['reliability', *QUANTITIES])}")
    points = [point for scenario in scenarios for point in _points(scenario, node, quantity)]
    taken = dict.fromkeys(metric for point in points for metric in point.scores)
    subject = node if quantity == "reliability" else f"{node}, {quantity}"
    if not taken:
        raise InputError(f"This study has no scores of {quote(subject)}. to_frame() lists those that it has.")
    wanted = as_names(metrics) or [metric for metric in DEFAULT_METRICS if metric in taken] or list(taken)
    for metric in (metric for metric in wanted if metric not in taken):
        raise InputError(f"This study has no score {quote(metric)} of {quote(subject)}. {suggest(metric, taken)}")

    keys = list(dict.fromkeys(key for point in points for key in point.settings))
    keys.sort(key=lambda key: key == TIME)
    points = [point for point in points if point.scores.keys() & wanted or point.scenario["unfitted"]]
    points = matching(points, keys, where or {})
    telling = sorted(telling_keys([point.settings for point in points]), key=lambda key: key == TIME)
    points = [own[0] for own in grouped(points, telling).values()]  # a scenario or a time may be listed twice
    return Selection(subject, wanted, points, keys, telling)


def matching(points: list[Point], keys: Sequence[str], where: Mapping[str, Any]) -> list[Point]:
    """The points whose settings have the given value, or one of a list of values, for each key."""
    if not isinstance(where, Mapping):
        raise InputError(f'where is {quote(where)}. Give a dict of settings, such as {{"time": 1}}.')
    for given, allowed in where.items():
        key = full_key(given, keys, "where")
        present = [value for (value,) in grouped(points, [key])]
        is_list = isinstance(allowed, list | tuple | set) and shown(allowed) not in present
        values = [shown(value) for value in (allowed if is_list and allowed else [allowed])]
        for value in (value for value in values if value not in present):
            raise InputError(f"No scenario has {given} = {quote(value)}. {suggest(value, present)}")
        points = [point for point in points if shown(point.settings.get(key)) in values]
    return points


def find_scenario(scenarios: Sequence[ScenarioSummary], given: Any) -> int:
    """The place of the one scenario that a number, a name or some settings mean."""
    if isinstance(given, Integral):
        if not -len(scenarios) <= int(given) < len(scenarios):
            raise InputError(f"scenario is {given}, but the scenarios are numbered from 0 to {len(scenarios) - 1}.")
        return int(given) % len(scenarios)
    points = [Point(scenario.get("settings", {}) | {"name": scenario["name"]}, scenario, {}) for scenario in scenarios]
    keys = list(dict.fromkeys(key for point in points for key in point.settings))
    found = matching(points, keys, given if isinstance(given, Mapping) else {"name": given})
    if len(found) > 1:
        open_keys = listing(short_key(key, keys) for key in keys if key != "name" and len(grouped(found, [key])) > 1)
        raise InputError(
            f"{len(found)} scenarios match {quote(given)}. Give a number, or a dict that sets {open_keys}."
        )
    return next(place for place, point in enumerate(points) if point is found[0])


def _points(scenario: ScenarioSummary, node: str, quantity: str) -> list[Point]:
    """A user's score that is a single number is a metric too, and is the same at every time."""
    settings = scenario.get("settings", {})
    own = {name: (s["mean"], s["se"]) for name, s in scenario.get("scores", {}).items() if isinstance(s["mean"], float)}
    scores: Any = scenario["nodes"].get(node)
    if scores is None:
        return [] if scenario["nodes"] else [Point(settings, scenario, own)]
    if quantity != "reliability":
        pairs = {metric: measured(scores.get(quantity, {}), metric) for metric in METRICS}
        return [Point(settings, scenario, {metric: pair for metric, pair in pairs.items() if pair[0] is not None})]
    columns = {metric: measured(scores, metric) for metric in METRICS if metric in scores}
    return [
        Point(
            settings | {TIME: time},
            scenario,
            own
            | {metric: (values[i], errors[i]) for metric, (values, errors) in columns.items() if values[i] is not None},
        )
        for i, time in enumerate(scenario["at"])
    ]
