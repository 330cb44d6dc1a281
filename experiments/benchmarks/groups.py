"""Many fits at once: groups, and the fits that a test plan imagines. Each is set against single warm fits."""

from typing import Any

import numpy as np

import sysrel_jax as sr
from experiments.benchmarks.timing import Row, race


def _lots(groups: int) -> dict[str, np.ndarray]:
    """Lots of 10 to 60 units with Weibull lives, of which about half are still running."""
    rng = np.random.default_rng(0)
    lot = np.repeat(np.arange(groups), rng.integers(10, 61, groups))
    life = 100 * rng.weibull(1.5, len(lot))
    return {"time": np.minimum(life, 80), "status": np.where(life < 80, "failed", "running"), "lot": lot}


def groups() -> list[Row]:
    """Every side reads its table, fits, and gives the long table of curves with their limits."""
    many, few, one = _lots(2000), _lots(200), _lots(1)
    del one["lot"]
    options: dict[str, Any] = {"method": "weibull", "at": [20, 50, 80]}
    large, small = race(
        *(lambda data=data: sr.fit_groups(data, by="lot", **options).to_frame() for data in (many, few)), repeats=4
    )
    (single,) = race(lambda: sr.fit(one, **options).to_frame(), repeats=10)
    cost = f"{large.best:.1f} s"
    against_one = [f"one warm fit: {single.best * 1e3:.0f} ms", f"{large.best / single.best:.0f}x the time", "400x"]
    against_few = [f"200 groups: {small.best:.2f} s", f"{large.best / small.best:.1f}x the time", "12x"]
    return [
        Row("2,000 Weibull groups of 10 to 60 units", cost, *against_one, large.compilation),
        Row("Ten times the groups", cost, *against_few),
    ]


def plan() -> list[Row]:
    """Five Weibull parts with ten tests each, and a choice of further tests of each."""
    rng, names = np.random.default_rng(0), list("abcde")
    life = 3000 * rng.weibull(2, 50)
    data = {"item": np.repeat(names, 10), "time": np.minimum(life, 2000), "status": np.where(life < 2000, "F", "S")}
    system, asked = "series(a, b, c, parallel(d, e))", "0.9@400"
    tests = {name: {"cost": 1 + i / 2, "duration": 1000} for i, name in enumerate(names)}
    fit = sr.fit(data, system, method="weibull")
    best, single = race(
        lambda: sr.plan(fit, require=asked, budget=150, test=tests).to_dict(),
        lambda: sr.fit(data, system, method="weibull", require=asked).to_dict(),
        repeats=2,
    )
    cells = [f"{best.best:.2f} s", f"one warm fit: {single.best:.2f} s", f"{best.best / single.best:.1f}x the time"]
    return [Row("The best plan over five tests, five parts", *cells, "20x", best.compilation)]


BENCHMARKS = [groups, plan]
