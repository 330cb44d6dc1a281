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


def spots(cell: Cell, replicates: int) -> Iterator[Spot]:
    count = max(int(replicates * cell.share), 20)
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
    return f"{min(spot.rate for spot in found):.2f} to {max(spot.rate for spot in found):.2f}" if found else ""


def main() -> None:
    experiment = Experiment("calibration", __doc__, replicates=1000)
    chosen = [cell for cell in cells() if re.search(os.environ.get("CELLS", ""), cell.group)]
    found = [spot for cell in chosen for spot in spots(cell, experiment.replicates)]
    rows = []
    for group in dict.fromkeys(cell.group for cell in chosen):
        own = [spot for spot in found if spot.cell.group == group]
        covered = [spot for spot in own if spot.what == "coverage"]
        columns = [[spot for spot in covered if (spot.node == "system") == whole] for whole in (True, False)]
        columns += [[spot for spot in own if spot.what == what] for what in ("shape", "b10")]
        false_met = max(spot.rate for spot in own if spot.what == "false met" and spot.node == "system")
        members = [cell for cell in chosen if cell.group == group]
        one_part = members[0].spec["system"] == "a"
        ranges = [extent(column) if not (one_part and i == 1) else "" for i, column in enumerate(columns)]
        rows.append(
            [group, f"{len(members)} x {int(experiment.replicates * members[0].share)}", *ranges, f"{false_met:.2f}"]
        )
    experiment.table(
        "Coverage of 95% limits",
        ["setting", "cells x replicates", "system", "parts", "shape", "B10", 'most false "met"'],
        rows,
    )

    worst: dict[tuple[str, str, str], Spot] = {}
    for spot in sorted(
        (spot for spot in found if spot.weak), key=lambda spot: spot.rate * (-1 if spot.what == "false met" else 1)
    ):
        worst.setdefault((spot.cell.group, spot.cell.name, spot.what), spot)
    rows = []
    for (group, name, what), spot in sorted(worst.items()):
        share, text = warnings_at(spot.cell, spot.age or 1.0)
        rows.append(
            [
                f"{group}: {name}",
                spot.node,
                what,
                f"{spot.age:.3g}" if spot.age else "",
                f"{spot.rate:.2f}",
                f"{share:.0%}",
                text,
            ]
        )
    experiment.table(
        "Weak spots", ["cell", "node", "rate of", "age", "rate", "fits that warn", "commonest warning"], rows
    )


if __name__ == "__main__":
    main()
