"""What a common cause, a shared environment and spares add to the cost of a fit. Times are CPU seconds."""

from typing import Any

import numpy as np

from experiments.benchmarks.histories import cpu_seconds
from experiments.benchmarks.timing import Row


def _seconds(table: dict[str, Any], system: str, **options: Any) -> float:
    """A fit by the joint engine with its whole summary. Each repeat has its own seed, so nothing is kept between."""
    import sysrel_jax as sr

    seeds = iter(range(3))
    return cpu_seconds(
        lambda: sr.fit(table, system, method="weibull", engine="joint", seed=next(seeds), **options).to_dict(), 3
    )


def _row(work: str, ours: float, peer: str, theirs: float, target: str) -> Row:
    return Row(work, f"{ours:.2f} s", f"{peer}: {theirs:.2f} s", f"{ours / theirs:.1f}x the time", target)


def dependent_pairs() -> list[Row]:
    """500 records of a valve in series with two like pumps."""
    rng = np.random.default_rng(0)
    pumps, valve = 2000 * rng.weibull(1.5, (2, 500)).max(axis=0), rng.exponential(20_000, 500)
    life = np.minimum(pumps, valve)
    table = {
        "time": np.minimum(life, 1500),
        "cause": np.where(life > 1500, "", np.where(valve < pumps, "valve", "pump")),
    }
    flooded = table | {"cause": np.where((table["cause"] == "pump") & (rng.random(500) < 0.2), "flood", table["cause"])}
    pair = "series(valve, parallel(pump*2))"
    plain = _seconds(table, pair)
    found = {
        "a learned beta factor": (_seconds(flooded, pair, shared={"flood": {"parts": ["pump"]}}), "2x"),
        "a correlation of 0.5": (
            _seconds(table, pair, shared={"heat": {"parts": ["pump"], "correlation": 0.5}}),
            "10x",
        ),
        "a standby pair": (_seconds(table, "series(valve, standby(pump*2))"), "10x"),
    }
    return [
        _row(f"A fit with {name}", ours, "independent parts", plain, target) for name, (ours, target) in found.items()
    ]


def many_spares() -> list[Row]:
    """From tests of the part, and from the lives of whole blocks."""
    lives, rows = 2000 * np.random.default_rng(0).weibull(1.5, (11, 100)), []
    for records in ("part tests", "system records"):
        seconds = []
        for units in (2, 11):
            of_parts = {"item": ["pump"] * 100, "time": lives[0]}
            table = of_parts if records == "part tests" else {"time": lives[:units].sum(axis=0)}
            seconds.append(_seconds(table, f"standby(pump*{units})"))
        rows.append(_row(f"A fit with ten cold spares, from {records}", seconds[1], "one spare", seconds[0], "15x"))
    return rows


BENCHMARKS = [dependent_pairs, many_spares]
