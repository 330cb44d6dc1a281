"""Which of a study's scenarios share compiled code, and how well that code is compiled.

Work is counted in bytes: a replicate's footprint, times the replicates. A CPU core does a gigabyte in about a second.
"""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace

import jax
import numpy as np

from sysrel_jax.studies.replicate import Inputs, Simulation, Workload

#: Code with less work than the first is not optimised, and with less than the second only lightly. Either saves more
#: seconds in compiling than it loses in running.
BRIEF_WORK, SHORT_WORK = 4 * 10**8, 10**9
#: A scenario is padded to a larger one's rows if that adds less work than this, which is less than compiling takes.
PADDING_WORK = 4 * 10**9

SetUp = tuple[Simulation, Inputs]


def share_code(set_ups: Sequence[SetUp], replicates: Sequence[int]) -> list[SetUp]:
    """The same scenarios, in which those that differ only in how their records are made share one simulation."""

    def work(place: int, rows: int) -> int:
        simulation, inputs = set_ups[place]
        return replicates[place] * replace(simulation, rows=rows).footprint(len(inputs.at))

    shared = list(set_ups)
    for places in _alike(set_ups):
        while places:
            rows = set_ups[places[0]][0].rows
            members = [p for p in places if work(p, rows) - work(p, set_ups[p][0].rows) <= PADDING_WORK]
            places = [place for place in places if place not in members]
            sources = {
                _form((inputs.truth, inputs.tests, inputs.slopes, inputs.actual))
                for _, inputs in (set_ups[p] for p in members)
            }
            workload = _workload(set_ups[members[0]][0], sum(work(place, rows) for place in members))
            for place in members:
                simulation, inputs = set_ups[place]
                simulation = replace(simulation, rows=rows, simulates_apart=len(sources) > 1, workload=workload)
                shared[place] = simulation, inputs
    return shared


def _workload(simulation: Simulation, work: int) -> Workload:
    """Markov chains, and a user's own functions, may take far longer than their footprint says."""
    if simulation.method is None or simulation.user.given or simulation.method.runs_chains:
        return Workload.LONG
    if work < BRIEF_WORK:
        return Workload.BRIEF
    return Workload.SHORT if work < SHORT_WORK else Workload.LONG


def _alike(set_ups: Sequence[SetUp]) -> Iterator[list[int]]:
    """Sets of scenarios that estimate and score alike, each with the most rows first."""
    sets: dict[Hashable, list[int]] = {}
    for place, (simulation, inputs) in enumerate(set_ups):
        # A user's own functions are handed the records, and must see no padding.
        unsized = simulation if simulation.user.given else replace(simulation, rows=0)
        sets.setdefault((unsized, _form((inputs.prior, inputs.at, inputs.requirement))), []).append(place)
    return (sorted(places, key=lambda place: -set_ups[place][0].rows) for places in sets.values())


def _form(values: object) -> Hashable:
    """What compiled code depends on in a pytree: its layout and its arrays' shapes."""
    leaves, layout = jax.tree.flatten(values)
    return layout, tuple(map(np.shape, leaves))
