"""A hunt for settings in which the default limits fail: how often they hold the truth, and how often "met" is false.

Every node is scored early, at the records' end and beyond it, and so are the shape and B10. A false "met" is a
one-sided 95% bound above the truth: the worst case, in which the requirement is just missed. For every weak spot,
data sets on which the limits failed are fitted one by one, to see what the user would be warned of. ``CELLS`` in the
environment is a pattern that chooses some groups of cells.
"""

import math
import os
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

import sysrel_jax as sr
from experiments.calibration_cells import Cell, cells
from experiments.common import Experiment

#: A spot is weak if it passes one of these by more than two Monte Carlo errors.
LEAST_COVERAGE, MOST_FALSE_MET = 0.92, 0.08
#: The most data sets fitted for a weak spot's warnings.
WARNED_FITS = 20
#: How the warnings start that any extrapolation gets. They do not count.
ROUTINE = "The records end at", "In use "
SEED = 1


class Spot(NamedTuple):
    """One rate, with its Monte Carlo error, and the replicates that ``failed``. The shape has no ``age``."""

    cell: Cell
    node: str
    what: str
    age: float | None
    rate: float
    error: float
    failed: np.ndarray

    @property
    def weak(self) -> bool:
        if self.what == "false met":
            return self.rate - 2 * self.error > MOST_FALSE_MET
        return self.rate + 2 * self.error < LEAST_COVERAGE

    @property
    def badness(self) -> float:
        return self.rate if self.what == "false met" else 1 - self.rate


def spots(cell: Cell, replicates: int) -> Iterator[Spot]:
    count = cell.replicates(replicates)
    two_sided, one_sided = (
        sr.study(cell.spec | {"level": level, "seed": SEED}, replicates=count, keep=True, progress=False)
        for level in (0.95, 0.9)
    )
    summary, values = two_sided.to_dict(), two_sided.values()
    print(f"{cell.group}: {cell.name}: {values['fitted'].sum()} of {count} fitted", flush=True)

    def spot(node: str, what: str, age: float | None, held: np.ndarray) -> Spot:
        """``held`` is 1 or 0 by replicate, and NaN where there was nothing to score."""
        scored = values["fitted"] & np.isfinite(held)
        share = held[scored].mean()
        error = math.sqrt(max(share * (1 - share), 0.01) / scored.sum())
        rate = 1 - share if what == "false met" else share
        return Spot(cell, node, what, age, rate, error, np.flatnonzero(scored & (held == 0)))

    for j, (name, node) in enumerate(summary["nodes"].items()):
        for i, age in enumerate(cell.spec["at"]):
            yield spot(name, "coverage", age, values["coverage"][:, j, i])
            yield spot(name, "false met", age, one_sided.values()["lower_coverage"][:, j, i])
        if node.get("shape", {}).get("coverage") is not None and "prior" not in cell.spec:
            yield spot(name, "shape", None, values["shape_coverage"][:, j])
        if node.get("b10", {}).get("coverage") is not None:
            yield spot(name, "b10", node["b10"]["truth"], values["b10_coverage"][:, j])


def warnings_at(spot: Spot) -> tuple[str, str, str]:
    """Of the data sets on which the limits failed: how many warn, how many judge a requirement, and the usual words."""
    import jax

    from sysrel_jax.evidence.table import Origin, Table
    from sysrel_jax.methods.default import choose
    from sysrel_jax.methods.job import Job
    from sysrel_jax.methods.options import Options
    from sysrel_jax.studies.setup import UserFunctions, set_up_scenario
    from sysrel_jax.studies.spec import read_spec

    (scenario,), _ = read_spec(spot.cell.spec | {"seed": SEED})
    simulation, inputs = set_up_scenario(scenario, UserFunctions())
    chosen = ("method", "sampler", "limited", "stress", "use")
    settings = {key: spot.cell.spec[key] for key in chosen if key in spot.cell.spec}
    options, said, judged = Options(**settings, at=(spot.age or 1.0,)), [], 0
    data_set = jax.jit(lambda index: simulation.data_set(inputs, index)[1])
    for index in spot.failed[:WARNED_FITS]:
        table = Table(jax.device_get(data_set(np.uint32(index))), scenario.structure, Origin("simulated"))
        with suppress(sr.InputError):
            posterior, reason = choose(Job(table, options, scenario.parts))
            fit, judged = sr.Fit(posterior, reason, ""), judged + posterior.can_judge(spot.age or 1.0)
            said.append([" ".join(text.split()[:8]) + "..." for text in fit.warnings if not text.startswith(ROUTINE)])
    commonest = Counter(text for texts in said for text in texts).most_common(1)
    return f"{sum(map(bool, said))} of {len(said)}", f"{judged} of {len(said)}", commonest[0][0] if commonest else ""


def extent(found: list[Spot]) -> str:
    return f"{min(spot.rate for spot in found):.3f} to {max(spot.rate for spot in found):.3f}" if found else ""


def summary_row(members: list[Cell], found: list[Spot], replicates: int) -> list[str]:
    """The range of each rate over one group of cells."""
    covered = [spot for spot in found if spot.what == "coverage"]
    one_part = members[0].spec["system"] == "a"
    columns = [
        [spot for spot in covered if spot.node == "system"],
        [spot for spot in covered if spot.node != "system" and not one_part],
        *([spot for spot in found if spot.what == what] for what in ("shape", "b10")),
    ]
    false_met = max(spot.rate for spot in found if spot.what == "false met" and spot.node == "system")
    size = f"{len(members)} x {members[0].replicates(replicates)}"
    return [members[0].group, size, *map(extent, columns), f"{false_met:.3f}"]


def weak_rows(found: list[Spot]) -> Iterator[list[str]]:
    """The worst weak spot of each kind in each cell, with what a user would be told there."""
    worst: dict[tuple[str, str], Spot] = {}
    for spot in sorted((spot for spot in found if spot.weak), key=lambda spot: spot.badness, reverse=True):
        worst.setdefault((spot.cell.name, spot.what), spot)
    for (name, what), spot in sorted(worst.items()):
        age = f"{spot.age:.3g}" if spot.age else ""
        yield [f"{spot.cell.group}: {name}", spot.node, what, age, f"{spot.rate:.2f}", *warnings_at(spot)]


def main() -> None:
    experiment = Experiment("calibration", __doc__, replicates=1000)
    groups: dict[str, list[Cell]] = {}
    for cell in cells():
        if re.search(os.environ.get("CELLS", ""), cell.group):
            groups.setdefault(cell.group, []).append(cell)
    summary, weak = [], []
    for members in groups.values():
        found = [spot for cell in members for spot in spots(cell, experiment.replicates)]
        summary.append(summary_row(members, found, experiment.replicates))
        print(*summary[-1], sep=" | ", flush=True)
        for row in weak_rows(found):
            weak.append(row)
            print("weak", *row, sep=" | ", flush=True)
    headers = ["setting", "cells x replicates", "system", "parts", "shape", "B10", 'most false "met"']
    experiment.table("Coverage of 95% limits", headers, summary)
    headers = ["cell", "node", "rate of", "age", "rate", "failures that warn", "that judge", "commonest warning"]
    experiment.table("Weak spots", headers, weak)


if __name__ == "__main__":
    main()
