"""Reading a large table."""

import tempfile
from pathlib import Path

import numpy as np

from experiments.benchmarks.timing import Row, race


def million_rows() -> list[Row]:
    import polars as pl

    from sysrel_jax.io.reading import Reading
    from sysrel_jax.io.tables.read import read_table

    rng = np.random.default_rng(0)
    cause = rng.choice(["pump", "valve", "seal", ""], 10**6)
    columns = {"serial": np.arange(10**6), "hours": (900 * rng.weibull(2, 10**6)).round(2), "cause": cause}
    with tempfile.TemporaryDirectory() as folder:
        pl.DataFrame(columns | {"status": np.where(cause == "", "running", "failed")}).write_csv(
            path := Path(folder, "d.csv")
        )
        ours, peer = race(lambda: read_table(path, None, Reading()), lambda: pl.read_csv(path))
    cells = [f"{ours.best:.2f} s", f"`polars.read_csv`: {peer.best:.2f} s", f"{ours.best / peer.best:.1f}x the time"]
    return [Row("Reading and checking a CSV of 1e6 rows", *cells, f"3x + 1 s = {3 * peer.best + 1:.2f} s")]


BENCHMARKS = [million_rows]
