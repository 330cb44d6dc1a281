"""A hunt for settings in which the default limits fail: how often they hold the truth, and how often "met" is false.

Every node is scored early, at the records' end and beyond it, and so are the shape and B10. A false "met" is a
one-sided 95% bound above the truth: the worst case, in which the requirement is just missed. For every weak spot,
some data sets are fitted one by one to see what the user would be warned of. ``CELLS`` in the environment is a
pattern that chooses some groups of cells.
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
#: Data sets fitted for each weak spot's warnings, and the warning that any extrapolation gets, which does not count.
WARNED_FITS, ROUTINE = 20, "The records end at"


class Spot(NamedTuple):
    """One rate, with its Monte Carlo error. ``age`` is None for the shape and B10."""

    cell: Cell
    node: str
    what: str
    age: float | None
    rate: float
    error: float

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
        sr.study(cell.spec | {"level": level, "seed": 1}, replicates=count).to_dict() for level in (0.95, 0.9)
    )
    fitted = two_sided["replicates"] - two_sided["unfitted"]
    print(f"{cell.group}: {cell.name}: {fitted} of {count} fitted", flush=True)

    def spot(node: str, what: str, age: float | None, rate: float) -> Spot:
        return Spot(cell, node, what, age, rate, math.sqrt(max(rate * (1 - rate), 0.01) / fitted))

    for name, node in two_sided["nodes"].items():
        for i, age in enumerate(cell.spec["at"]):
            yield spot(name, "coverage", age, node["coverage"][i])
            yield spot(name, "false met", age, 1 - one_sided["nodes"][name]["lower_coverage"][i])
        for key in ("shape", "b10"):
            if node.get(key, {}).get("coverage") is not None and not (key == "shape" and "prior" in cell.spec):
                yield spot(name, key, None, node[key]["coverage"])


def warnings_at(cell: Cell, age: float) -> tuple[float, str]:
    """The share of fits that give a warning of their own at this age, and the commonest."""
    import jax

    from sysrel_jax.estimators import simulate
    from sysrel_jax.evidence.table import Origin, Table
    from sysrel_jax.methods.choice import choose
    from sysrel_jax.methods.job import Job
    from sysrel_jax.methods.options import Options
    from sysrel_jax.studies.setup import UserFunctions, set_up_scenario
    from sysrel_jax.studies.spec import read_spec

    (scenario,), _ = read_spec(cell.spec)
    structure, parts, (_, inputs) = scenario.structure, scenario.parts, set_up_scenario(scenario, UserFunctions())
    settings = {key: cell.spec[key] for key in ("method", "sampler", "stress", "use") if key in cell.spec}
    options = Options(**settings, at=(age,))
    simulator, said = jax.jit(lambda key: simulate(key, structure, inputs.truth, inputs.tests, inputs.slopes)), []
    for seed in range(WARNED_FITS):
        records = jax.device_get(simulator(jax.random.key(seed)))
        with suppress(sr.InputError):
            fit = sr.Fit(*choose(Job(Table(records, structure, Origin("simulated")), options, parts)), "")
            said.append([" ".join(text.split()[:8]) + "..." for text in fit.warnings if not text.startswith(ROUTINE)])
    commonest = Counter(text for texts in said for text in texts).most_common(1)
    return float(np.mean([bool(texts) for texts in said])), commonest[0][0] if commonest else ""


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
        share, text = warnings_at(spot.cell, spot.age or 1.0)
        age = f"{spot.age:.3g}" if spot.age else ""
        yield [f"{spot.cell.group}: {name}", spot.node, what, age, f"{spot.rate:.2f}", f"{share:.0%}", text]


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
    headers = ["cell", "node", "rate of", "age", "rate", "fits that warn", "commonest warning"]
    experiment.table("Weak spots", headers, weak)


if __name__ == "__main__":
    main()
