"""Warr, Meyer and Curtis (2022): the timing study of Table 1 and Figs. 3-4. Compilation is reported apart."""

import numpy as np

from experiments.benchmarks.timing import race
from experiments.common import Experiment

#: Table 1, in seconds: times rounded to 2, 3 and 4 decimals, and not rounded.
TABLE_1 = {
    10**2: (0.03, 0.03, 0.03, 0.04),
    10**3: (0.14, 0.16, 0.15, 0.19),
    10**4: (2.04, 7.95, 10.03, 10.21),
    10**5: (18.2, 192, 786, 972),
    10**6: (216, 2706, 20_880, 101_160),
}
DECIMALS = (2, 3, 4, None)


def main() -> None:
    experiment = Experiment("warr2022_timing", __doc__)
    from experiments.benchmarks.beta_stacy import moments_of, parallel_tests
    from sysrel_jax.report.figures import panels

    figure, (by_size, by_parts, by_records) = panels(3)
    rows, seconds = [], []
    for size, paper in TABLE_1.items():
        estimator = moments_of(3, with_prior=True)
        sets = [parallel_tests(3, size, decimals) for decimals in DECIMALS]
        timings = race(*(lambda records=records, run=estimator: run(records) for records in sets), repeats=2)
        seconds.append([timing.best for timing in timings])
        rows.append(
            [
                f"{size:,}",
                *(f"{p:,g} / {t:.4f}" for p, t in zip(paper, seconds[-1], strict=True)),
                timings[0].compilation,
            ]
        )
    experiment.table(
        "Table 1: seconds, printed / ours", ["N", "2 decimals", "3", "4", "no rounding", "compilation"], rows
    )
    by_size.loglog(list(TABLE_1), [paper[-1] for paper in TABLE_1.values()], "k--", label="printed, no rounding")
    by_size.loglog(list(TABLE_1), np.array(seconds)[:, -1], "k", label="ours, no rounding")
    by_size.set(title="Fig. 3: three parts", xlabel="N", ylabel="seconds")

    counts, sizes = (2, 5, 10, 20), (100, 1000, 10_000)
    grid = np.empty((len(counts), len(sizes)))
    for (i, j), _ in np.ndenumerate(grid):
        records, run = parallel_tests(counts[i], sizes[j]), moments_of(counts[i], with_prior=True)
        grid[i, j] = race(lambda records=records, run=run: run(records))[0].best
    experiment.table(
        "Fig. 4: seconds",
        ["parts", *(f"N = {n}" for n in sizes)],
        [[n, *row] for n, row in zip(counts, grid, strict=True)],
    )
    by_parts.loglog(counts, grid, label=[f"N = {size}" for size in sizes])
    by_parts.set(title="Fig. 4a", xlabel="parts")
    by_records.loglog(sizes, grid.T, ":", label=[f"{count} parts" for count in counts])
    by_records.set(title="Fig. 4b", xlabel="N")
    experiment.figure("figs3-4", figure)


if __name__ == "__main__":
    main()
