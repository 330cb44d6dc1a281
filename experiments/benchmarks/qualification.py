"""Steps of stress, readings of wear, and the design of an accelerated test."""

import time
from functools import partial
from typing import Any

import numpy as np

from experiments.benchmarks.timing import Row, race


def _fit(data: Any, options: dict[str, Any], _: float) -> Any:
    import sysrel_jax as sr

    return sr.fit(data, **options).to_dict()


def ten_steps() -> list[Row]:
    from experiments.qualification import stepped

    rng = np.random.default_rng(0)
    rising = [[(length * k, 90 + 6 * k) for k in range(10)] for length in (110, 50)]
    trials = stepped(rng, rising, 60), stepped(rng, [[(0, 95)], [(0, 115)], [(0, 140)]], 40)
    ours, peer = race(*(partial(_fit, *trial) for trial in trials))
    cells = [
        f"{ours.best:.2f} s",
        f"three constant levels: {peer.best:.2f} s",
        f"{ours.best / peer.best:.1f}x the time",
    ]
    return [Row("120 units on two profiles of ten steps", *cells, "3x")]


def many_readings() -> list[Row]:
    from experiments.qualification import worn

    rng = np.random.default_rng(0)
    ours, peer = race(*(partial(_fit, *worn(rng, "slowing", 0.8, units, 100)) for units in (1000, 100)))
    cells = [f"{ours.best:.2f} s", f"100 units: {peer.best:.2f} s", f"{ours.best / peer.best:.1f}x the time"]
    return [Row("Wear of 1,000 units, 100 readings each", *cells, "12x")]


def design() -> list[Row]:
    import sysrel_jax as sr

    stress = {"celsius": {"law": "arrhenius", "slope": 0.726, "use": 50, "highest": 120}}
    start = time.process_time()
    sr.plan({"guess": "weibull(shape=1.667, scale=11533)", "units": 300, "duration": 183, "stress": stress})
    seconds = f"{time.process_time() - start:.0f} s of CPU, with compiling"
    return [Row("Design of an accelerated test, simulated 2,000 times", seconds, "", "", "60 s")]


BENCHMARKS = [ten_steps, many_readings, design]
