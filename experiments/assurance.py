"""Assurance by brute force: draw a truth from today's posterior, simulate the planned tests, fit again, and count."""

from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

import sysrel_jax as sr
from experiments.common import Experiment

LEVEL, END = 0.9, 1000.0


class Case(NamedTuple):
    """Rows of (item, time, time_end, failed, count) about ``series(a, b)``, and the units to test to ``duration``."""

    rows: list[tuple[Any, ...]]
    prior: dict[str, Any]
    required: float
    tests: dict[str, int]
    duration: float = END

    def fit(self, more: Sequence[tuple[Any, ...]] = ()) -> Any:
        data = dict(
            zip(("item", "time", "time_end", "failed", "count"), zip(*self.rows, *more, strict=True), strict=True)
        )
        return sr.fit(data, "series(a, b)", method="weibull", prior=self.prior, level=LEVEL)

    def planned(self) -> float:
        tests = {item: {"units": units, "duration": self.duration} for item, units in self.tests.items()}
        return self.fit().plan((self.required, END), test=tests).to_dict()["plan"]["assurance"]


def shots(item: str, units: int, failures: int) -> list[tuple[Any, ...]]:
    return [(item, 0.0, END, True, failures), (item, END, END, False, units - failures)]


def lives(item: str, units: int, failed_at: Sequence[float], end: float = END) -> list[tuple[Any, ...]]:
    return [*((item, age, age, True, 1) for age in failed_at), (item, end, end, False, units - len(failed_at))]


def one_shot_case(tests: dict[str, int], beta: list[float] | None) -> Case:
    part = {"family": "one-shot"} | ({"beta": beta} if beta else {})
    return Case(shots("a", 10, 0) + shots("b", 60, 1), {"a": part, "b": part}, 0.85, tests)


def weibull_case(failures: int, tests: dict[str, int] | None = None, duration: float = END) -> Case:
    rows = lives("a", 12 + 10 * failures, [420.0, 830.0][:failures]) + lives("b", 200, [150.0, 510.0, 690.0, 940.0])
    return Case(rows, {}, 0.85, tests or {"a": 40}, duration)


def by_refitting(case: Case, replicates: int) -> float:
    """A failure in a test of the system comes without its cause, as the plan assumes."""
    rng, ages = np.random.default_rng(0), np.geomspace(1e-4, 1, 400) * case.duration
    curves = case.fit().draws(ages)

    @cache
    def met(more: tuple[tuple[Any, ...], ...]) -> bool:
        return np.mean(case.fit(more).draws(END)["system"] >= case.required) >= LEVEL

    outcomes = []
    for truth in rng.permutation(len(curves["a"]))[:replicates]:
        more = []
        for item, units in case.tests.items():
            failed, chances = 1 - curves[item][truth], rng.random(units)
            failed_at = np.interp(chances[chances < failed[-1]], failed, ages)
            more += shots(item, units, len(failed_at)) if case.prior else lives(item, units, failed_at, case.duration)
        outcomes.append(met(tuple(more)))
    return float(np.mean(outcomes))


def main() -> None:
    experiment = Experiment("assurance", __doc__, replicates=3000)
    cases = {
        "one-shot, uniform priors": one_shot_case({"a": 40}, [1, 1]),
        "one-shot, default priors": one_shot_case({"a": 30, "b": 20}, None),
        "one-shot, system tests too": one_shot_case({"a": 15, "system": 25}, None),
        "Weibull, no failure yet": weibull_case(0),
        "Weibull, two failures, longer tests": weibull_case(2, {"a": 60, "b": 40}, 1500.0),
    }
    rows = [[name, case.planned(), by_refitting(case, experiment.replicates)] for name, case in cases.items()]
    experiment.table("Assurance", ["parts and tests", "plan", "by refitting"], rows)


if __name__ == "__main__":
    main()
