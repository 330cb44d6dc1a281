"""Simulated plants: machines whose Weibull parts are each repaired on their own, followed event by event."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from sysrel_jax.structure.graph import Structure
from sysrel_jax.structure.reliability import evaluate


class Part(NamedTuple):
    """Repairs take a lognormal time, with this mean and this sd of its log."""

    shape: float
    scale: float
    repair_time: float = 0.0
    spread: float = 0.0
    age_kept: float = 0.0


class Failures(NamedTuple):
    """By machine, socket and turn: the ages of failure and of the return to service."""

    down: np.ndarray
    back: np.ndarray


def simulate(rng: np.random.Generator, sockets: list[Part], machines: int, horizon: float) -> Failures:
    """Every socket's failures from new, until all have passed the horizon."""
    shape, scale, mean, spread, kept = np.array(sockets).T
    size = machines, len(sockets)
    clock, age, down, back = np.zeros(size), np.zeros(size), [], []
    while clock.min() < horizon:
        fails_at = scale * ((age / scale) ** shape + rng.exponential(size=size)) ** (1 / shape)
        down.append(clock + fails_at - age)
        clock, age = down[-1] + mean * rng.lognormal(-(spread**2) / 2, spread, size), kept * fails_at
        back.append(clock)
    return Failures(np.stack(down, axis=-1), np.stack(back, axis=-1))


def outage_ages(structure: Structure, failures: Failures) -> np.ndarray:
    """By machine and failure: its age if it took the system down, and otherwise infinity. Parts are all distinct."""
    moments = failures.down.reshape(len(failures.down), -1)
    at = moments[:, None, :, None]
    down, back = (ages[:, :, None] for ages in failures)
    states = [((down < at) & (at < back)).any(axis=-1), ((down <= at) & (at <= back)).any(axis=-1)]
    before, after = (evaluate(structure, 1.0 - s.swapaxes(0, 1), 1.0 * s.swapaxes(0, 1)).up[-1] for s in states)
    return np.where(before > after, moments, np.inf)


def log_of(failures: Failures, ends: np.ndarray, labels: Mapping[str, Any]) -> dict[str, Any]:
    """The rows of a log up to each machine's end. ``labels`` has a column's value for each socket."""
    machine, socket, _ = logged = np.nonzero(failures.down < ends[:, None, None])
    blank = np.full(len(ends), "")
    return {
        "machine": np.append(machine, np.arange(len(ends))),
        "days": np.append(failures.down[logged], ends),
        "status": np.repeat(["failed", "running"], [len(machine), len(ends)]),
        "back": np.append(failures.back[logged], np.full(len(ends), np.nan)),
        **{header: np.append(np.array(values)[socket], blank) for header, values in labels.items()},
    }


def dated(log: Mapping[str, Any], ends: np.ndarray, as_of: str, days_logged: float) -> dict[str, Any]:
    """A log by dates, in which every machine runs to ``as_of``, and of which only the last days were kept."""
    ago, moment = ends[log["machine"]] - log["days"], np.datetime64(as_of, "s")
    start, end = (moment - (days * 86_400).astype(int) for days in (ends[log["machine"]], ago))
    rest = {header: column for header, column in log.items() if header not in ("days", "back")}
    columns = rest | {"installed": start.astype(str), "date": end.astype(str)}
    return {header: column[ago < days_logged] for header, column in columns.items()}
