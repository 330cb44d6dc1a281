"""Replicates run in compiled batches over the local devices. Only their scores' moments come back."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple

import jax
import numpy as np

from sysrel_jax.errors import InputError
from sysrel_jax.methods.devices import lanes_for_all
from sysrel_jax.methods.runner import Attempt, one_ahead, side_by_side, through_fallbacks, unstacked
from sysrel_jax.studies.moments import Moments, Totals, merge
from sysrel_jax.studies.replicate import Inputs, Simulation
from sysrel_jax.studies.spans import LARGEST_SPAN
from sysrel_jax.studies.steps import Batch, Step, lanes_for, rounds_for, truth_of

#: The most replicates side by side when a slower method takes over. They are few, and each size is compiled anew.
CPU_RETRY_LANES, ACCELERATOR_RETRY_LANES = 2, 256
#: Retries wait for others to fill a batch, but for no more than this many calls: their chunks are not yet saved.
#: Calls whose values are kept take much memory, and have the second number.
POOLED_CALLS, POOLED_CALLS_WITH_VALUES = 32, 4


class Chunk(NamedTuple):
    """The results of some consecutive replicates. ``values`` holds them one by one, if they are kept."""

    totals: Totals
    values: dict[str, np.ndarray]


def run_chunks(
    simulation: Simulation, inputs: Inputs, wanted: Sequence[range], keep: bool = False, batch: int | None = None
) -> Iterator[tuple[int, Chunk | None]]:
    """Yield (replicates just done, the next wanted chunk if that completes it) as the work goes on.

    When a device runs out of memory, the unfinished chunks are run again in batches of half the size.
    """
    if not wanted:
        return
    step = Step(simulation, inputs, truth_of(simulation, inputs), tuple(jax.local_devices()), keep)
    lanes, finished, shrunk = (
        lanes_for(simulation, len(inputs.at), sum(map(len, wanted)), step.devices, batch),
        0,
        False,
    )
    while True:
        begun = 0
        try:
            if batch is None and not shrunk:
                most = lanes_for_all(sum(map(len, wanted)), len(step.devices))
                lanes = step.fitted_lanes(lanes, most, _longest(wanted))
            for count, chunk in _run(step, lanes, wanted[finished:]):
                finished, begun = (finished, begun + count) if chunk is None else (finished + 1, 0)
                yield count, chunk
            return
        except jax.errors.JaxRuntimeError as error:
            if "RESOURCE_EXHAUSTED" not in str(error):
                raise
            if lanes == 1:
                raise InputError("One replicate does not fit in memory. Use fewer units, times or draws.") from None
        lanes, shrunk = lanes // 2, True
        yield -begun, None


def _longest(wanted: Sequence[range]) -> int:
    """The least power of two that holds any one of the chunks."""
    return lanes_for_all(max(map(len, wanted)), 1)


@dataclass
class _Piece:
    """Consecutive replicates of one chunk, whose moments a device sums. ``retry`` holds each one's code."""

    span: range
    ends_chunk: bool
    totals: Totals = field(default_factory=dict)
    values: dict[str, np.ndarray] = field(default_factory=dict)
    retry: np.ndarray = field(default_factory=lambda: np.zeros(0, int))


def _run(step: Step, lanes: int, wanted: Sequence[range]) -> Iterator[tuple[int, Chunk | None]]:
    """The pieces' sizes as they are finished, each with its chunk if it is that chunk's last."""
    totals: Totals = {}
    kept: list[dict[str, np.ndarray]] = []
    for piece in _with_retries(step, lanes, _first_attempts(step, lanes, wanted)):
        totals = merge(totals, piece.totals)
        kept.append(piece.values)
        if not piece.ends_chunk:
            yield len(piece.span), None
            continue
        values = {name: np.concatenate([part[name] for part in kept]) for name in piece.values}
        yield len(piece.span), Chunk(totals, values)
        totals, kept = {}, []


def _first_attempts(step: Step, lanes: int, wanted: Sequence[range]) -> Iterator[list[_Piece]]:
    """The pieces of each call to the devices, with the results of the study's own method."""
    per_device = lanes * rounds_for(step.simulation, sum(map(len, wanted)), lanes, step.devices)
    group = min(per_device, _longest(wanted))
    per_call = per_device * len(step.devices) // group
    pieces = (
        _Piece(chunk[start : start + group], start + group >= len(chunk))
        for chunk in wanted
        for start in range(0, len(chunk), group)
    )

    def launch(work: list[_Piece]) -> tuple[list[_Piece], Batch]:
        spans = [piece.span for piece in work] + [work[-1].span[:0]] * (per_call - len(work))
        starts, sizes = np.array([(span.start, len(span)) for span in spans]).T[..., None]
        real = np.arange(group) < sizes
        return work, step.launch(lanes, group, (starts + np.arange(group) * real).ravel(), real.ravel())

    for work, launched in one_ahead(map(launch, iter(lambda: list(islice(pieces, per_call)), []))):
        made, values, retry = jax.tree.map(np.array, jax.device_get(launched))
        for i, (piece, totals) in enumerate(zip(work, unstacked(made, len(work)), strict=True)):
            own = slice(i * group, i * group + len(piece.span))
            piece.totals, piece.values, piece.retry = totals, {name: v[own] for name, v in values.items()}, retry[own]
        yield work


def _with_retries(step: Step, lanes: int, calls: Iterator[list[_Piece]]) -> Iterator[_Piece]:
    """The same pieces, once their failed replicates have been through the method's fallbacks.

    A batch of chains takes as long for one replicate as for all, so the retries of several calls are pooled.
    """
    most_lanes = min(CPU_RETRY_LANES if step.devices[0].platform == "cpu" else ACCELERATOR_RETRY_LANES, lanes)
    most_calls = POOLED_CALLS_WITH_VALUES if step.keep else POOLED_CALLS
    waiting: list[_Piece] = []
    retries = waiting_calls = 0
    for pieces in calls:
        waiting += pieces
        retries += sum(int(np.count_nonzero(piece.retry)) for piece in pieces)
        waiting_calls += 1
        if retries == 0 or retries >= most_lanes * len(step.devices) or waiting_calls >= most_calls:
            yield from _retried(step, most_lanes, waiting)
            waiting, retries, waiting_calls = [], 0, 0
    yield from _retried(step, most_lanes, waiting)


def _retried(step: Step, most_lanes: int, pieces: list[_Piece]) -> list[_Piece]:
    """Add the results of the replicates that asked for a slower method. Where none is left, they are unfitted."""

    def attempt(simulation: Simulation, places: list[tuple[_Piece, int]]) -> Iterator[Attempt]:
        slower = step._replace(simulation=simulation)
        guess = min(lanes_for(simulation, len(step.inputs.at), LARGEST_SPAN, step.devices), most_lanes)
        lanes = slower.fitted_lanes(guess, most_lanes, 1)

        def launch(indices: list[int]) -> Batch:
            return slower.launch(lanes, 1, np.array(indices), np.ones(len(indices), bool))

        results = side_by_side(launch, [piece.span[i] for piece, i in places], lanes * len(step.devices))
        for place, result in zip(places, results, strict=True):
            yield Attempt(place, simulation, int(result.retry), result)

    failed = (
        Attempt((piece, i), step.simulation, int(piece.retry[i]), None)
        for piece in pieces
        for i in np.flatnonzero(piece.retry)
    )
    for (piece, i), _, retry, result in through_fallbacks(failed, attempt):
        piece.totals = merge(piece.totals, {"fitted": Moments(1.0, 0.0, 0.0)} if retry else result.totals)
        if result is not None:
            for name, value in result.values.items():
                piece.values[name][i] = value
    return pieces
