"""Simulated fleets of repaired machines, event by event, and plain tables that repeat a label."""

from typing import Any, NamedTuple

import numpy as np


class Weibull(NamedTuple):
    shape: float
    scale: float

    def failure_after(self, rng: np.random.Generator, age: np.ndarray) -> np.ndarray:
        """The age at which parts that have reached ``age`` next fail."""
        return self.scale * ((age / self.scale) ** self.shape + rng.exponential(size=len(age))) ** (1 / self.shape)


def failures(rng: np.random.Generator, life: Weibull, repair: str, until: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The machine and its age at each failure of one part, in machines that run from new to the ages ``until``."""
    machine, clock, found = np.arange(len(until)), np.zeros(len(until)), []
    while len(machine):
        if repair == "minimal":
            clock = life.failure_after(rng, clock)
        else:
            clock = clock + life.failure_after(rng, np.zeros(len(clock)))
        machine, clock = machine[clock <= until[machine]], clock[clock <= until[machine]]
        found.append((machine, clock))
    return np.concatenate([pair[0] for pair in found]), np.concatenate([pair[1] for pair in found])


def fleet_log(
    rng: np.random.Generator, parts: dict[str, Weibull], repair: str, ends: np.ndarray, horizon: float = 0.0
) -> tuple[dict[str, Any], dict[str, int]]:
    """The log of machines that have run to ``ends``, in order of age, and each part's failures in the next horizon."""
    machines, ages, causes, coming = [np.arange(len(ends))], [ends], [np.full(len(ends), "")], {}
    for name, life in parts.items():
        machine, age = failures(rng, life, repair, ends + horizon)
        seen = age <= ends[machine]
        coming[name] = int((~seen).sum())
        machines, ages, causes = [*machines, machine[seen]], [*ages, age[seen]], [*causes, np.full(seen.sum(), name)]
    order = np.argsort(np.concatenate(ages))
    machine, age, cause = (np.concatenate(column)[order] for column in (machines, ages, causes))
    status = np.where(cause == "", "running", "failed")
    return {"machine": np.char.add("M", machine.astype(str)), "days": age, "status": status, "cause": cause}, coming


def snapshots(rng: np.random.Generator, machines: int) -> dict[str, Any]:
    """Machines that are read at regular ages until they fail or the readings stop."""
    rows = []
    for machine in range(machines):
        life, last = 100 * rng.uniform(6, 20) * rng.weibull(1.5), 100 * rng.integers(3, 13)
        rows += [(f"M{machine}", age, "running") for age in range(100, int(min(life, last)) + 1, 100)]
        rows += [(f"M{machine}", np.ceil(life), "failed")] if life < last else []
    return dict(zip(("machine", "days", "status"), map(np.array, zip(*rows, strict=True)), strict=True))


def plain_table(rng: np.random.Generator) -> dict[str, Any]:
    """Lives with a repeated label, of any size, censoring, rounding and order that a real table might have."""
    rows = int(np.exp(rng.uniform(np.log(10), np.log(500))))
    label = rng.integers(rng.integers(2, max(rows // 2, 3)), size=rows)
    life = 1000 * rng.weibull(rng.uniform(0.7, 4), rows)
    stop = 1000 * np.exp(rng.uniform(np.log(0.1), np.log(3)))
    by_label = rng.uniform(0.2, 1, rows)[label]
    seen = stop * [np.ones(rows), rng.uniform(0.05, 1, rows), by_label][rng.integers(3)]
    step = rng.choice([0.1, 1, 10])
    age = np.ceil(np.minimum(life, seen) / step) * step
    order = [np.arange(rows), np.argsort(age), np.lexsort((age, label))][rng.integers(3)]
    status = np.where(life <= seen, "failed", "running")
    return {"machine": np.char.add("L", label.astype(str))[order], "days": age[order], "status": status[order]}
