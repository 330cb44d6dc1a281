"""Reading a large log, and forecasting for large fleets. Times are CPU seconds."""

import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from experiments import plants
from experiments.benchmarks.timing import Row, apart, peak_gigabytes
from experiments.fleets import Weibull, fleet_log


def cpu_seconds(work: Callable[[], Any], repeats: int) -> float:
    """The least CPU time of some calls."""
    taken = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        taken.append(time.process_time() - start)
    return min(taken)


def million_row_log() -> list[Row]:
    """The plain table has the log's own cells, but another serial number in every row."""
    import polars as pl

    from sysrel_jax.io.reading import Reading
    from sysrel_jax.io.tables.read import read_table

    rng = np.random.default_rng(0)
    parts = {"pump": Weibull(1.5, 900), "valve": Weibull(1, 1100), "seal": Weibull(2.5, 400)}
    log = pl.DataFrame(fleet_log(rng, parts, "replace", rng.uniform(700, 1400, 200_000))[0])
    log = log.with_columns(pl.col("days").round(4) + 1e-4)
    plain = log.with_columns(machine=pl.format("M{}", pl.int_range(pl.len())))
    with tempfile.TemporaryDirectory() as folder:
        log.write_csv(of_log := Path(folder, "log.csv"))
        plain.write_csv(of_plain := Path(folder, "plain.csv"))
        ours = cpu_seconds(lambda: read_table(of_log, None, Reading(unit="machine", repair="replace")), 3)
        peer = cpu_seconds(lambda: read_table(of_plain, None, Reading()), 3)
    work = f"Reading a log of {len(log):.1e} rows, 200,000 machines"
    return [Row(work, f"{ours:.2f} s", f"a plain table: {peer:.2f} s", f"{ours / peer:.1f}x the time", "3x")]


def spares() -> list[Row]:
    """The forecast alone is timed. The memory is the whole process's, with its fits."""
    import sysrel_jax as sr

    rng, seconds = np.random.default_rng(0), {}
    parts = {f"part{j}": Weibull(rng.uniform(0.8, 3), rng.uniform(600, 4000)) for j in range(20)}
    for machines in (1000, 10_000):
        log = fleet_log(rng, parts, "replace", rng.uniform(700, 1400, machines))[0]
        fit = sr.fit(log, unit="machine", repair="replace")
        seconds[machines] = cpu_seconds(lambda fit=fit: fit.forecast(365, periods=4), 1)
    fit.ask(forecast=365, periods=4).to_dict()
    ours, peer = f"{seconds[10_000]:.1f} s, {peak_gigabytes():.2f} GB", f"1,000 machines: {seconds[1000]:.1f} s"
    ratio = f"{seconds[10_000] / seconds[1000]:.1f}x the time"
    return [Row("Spares for 10,000 machines of 20 parts", ours, peer, ratio, "12x, 1.5 GB")]


def work_orders() -> list[Row]:
    """From a file of dated work orders and a register to a forecast of outages. The memory is the whole process's."""
    import sysrel_jax as sr

    seconds, system = {}, "series(motor, parallel(pump*2))"
    options: dict[str, Any] = {"unit": "machine", "repair": "replace", "position": "side", "skip": "inspection"}
    options |= {"start": "installed", "end": "date", "restored": "back", "as_of": "2025-12-31", "forecast": 365}
    with tempfile.TemporaryDirectory() as folder:
        for machines in (1000, 10_000, 100_000):  # the first only loads the libraries
            log, fleet = apart(write_plant, folder, machines)
            seconds[machines] = cpu_seconds(lambda: sr.fit(log, system, fleet=fleet, **options).to_dict(), 1)  # noqa: B023
    ours, peer = f"{seconds[100_000]:.0f} s, {peak_gigabytes():.2f} GB", f"a tenth: {seconds[10_000]:.1f} s"
    ratio = f"{seconds[100_000] / seconds[10_000]:.1f}x the time"
    return [Row("A million work orders on 100,000 machines: read, fit, forecast", ours, peer, ratio, "12x, 1.5 GB")]


def write_plant(folder: str, machines: int) -> list[str]:
    """The paths of about ten work orders for each machine, one of them an inspection, and of their register."""
    import polars as pl

    rng, parts = np.random.default_rng(0), [plants.Part(1.3, 3000, 4, 0.5), *[plants.Part(2, 450, 8, 0.5)] * 2]
    ends, labels = rng.integers(1400, 2300, machines), {"cause": ["motor", "pump", "pump"], "side": ["", "A", "B"]}
    log = plants.log_of(plants.simulate(rng, parts, machines, 2300), ends, labels)
    installed = np.datetime64("2025-12-31") - ends
    date, back = (
        installed[log["machine"]] + (np.nan_to_num(log[key]) * 86_400).astype("m8[s]") for key in ("days", "back")
    )
    orders = pl.DataFrame(log | {"date": date.astype("M8[ms]"), "back": back.astype("M8[ms]")}).drop("days")
    orders = orders.with_columns(pl.col("status").replace("running", "inspection"))
    orders.write_csv(Path(folder, "orders.csv"), datetime_format="%Y-%m-%d %H:%M:%S")
    pl.DataFrame({"machine": np.arange(machines), "installed": installed}).write_csv(Path(folder, "fleet.csv"))
    return [str(Path(folder, name)) for name in ("orders.csv", "fleet.csv")]


def long_forecast() -> list[Row]:
    """First failures of 2,000 units of mixed ages. The memory is the whole process's."""
    import sysrel_jax as sr

    rng = np.random.default_rng(0)
    lives, ages = 20_000 * rng.weibull(1.5, (120, 2000)), rng.choice(np.linspace(300, 1200, 10), 2000)
    cause = np.where(lives.min(axis=0) < ages, np.char.add("part", lives.argmin(axis=0).astype(str)), "")
    system = sr.series(*(f"part{j}" for j in range(120)))
    fit = sr.fit({"time": np.minimum(lives.min(axis=0), ages), "cause": cause}, system, method="weibull")
    seconds = cpu_seconds(lambda: fit.forecast(500, periods=240), 1)
    return [
        Row("Forecast for 120 parts over 240 periods", f"{seconds:.0f} s, {peak_gigabytes():.2f} GB", "", "", "1.5 GB")
    ]


BENCHMARKS = [million_row_log, spares, work_orders, long_forecast]
