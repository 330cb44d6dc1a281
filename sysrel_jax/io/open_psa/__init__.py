"""Coherent fault trees in the Open-PSA model exchange format."""

from collections.abc import Collection, Sequence
from pathlib import Path
from typing import NamedTuple

from sysrel_jax.errors import listing
from sysrel_jax.io.open_psa.definitions import Definitions
from sysrel_jax.io.open_psa.expressions import Evaluator, parameter_order
from sysrel_jax.io.open_psa.gates import assemble
from sysrel_jax.structure.graph import Structure


class FaultTree(NamedTuple):
    """The structure that works while the top event has not occurred, and what the files say of its events."""

    structure: Structure
    definitions: Definitions

    @property
    def stated(self) -> list[str]:
        """The components whose probability the files state."""
        events = self.definitions.events
        shared = {name for group in self.definitions.common_causes for name in group.events}
        return [name for name in self.structure.components if name in shared or (name in events and events[name].body)]

    def _unused(self) -> list[str]:
        """The basic events with a probability that are not under the top gate."""
        events, used = self.definitions.events.values(), set(self.structure.components)
        return [event.name for event in events if event.kind == "basic-event" and event.body and event.name not in used]

    def tails(
        self, mission_time: float | None, skipped: Collection[str] = ()
    ) -> tuple[dict[str, tuple[float, float]], list[str]]:
        """Reliability and unreliability of each stated event that is not ``skipped``, and notes on them."""
        evaluator = Evaluator(self.definitions, mission_time)
        wanted = dict.fromkeys(name for name in self.stated if name not in skipped)
        found, notes = self._common_causes(evaluator, wanted), list(self.definitions.notes)
        if found:
            notes.append("A member of a common-cause group is listed with its independent failures alone.")
        found |= {name: evaluator.tails(self.definitions.events[name]) for name in wanted if name not in found}
        if evaluator.units - {"hours"}:
            notes.append(
                f"The parameters are in {listing(sorted(evaluator.units))}. No unit was converted: --mission-time is "
                "used as it stands."
            )
        if (unused := self._unused()) and (open_events := sorted(set(self.structure.components) - set(self.stated))):
            notes.append(
                f"The files state probabilities for {listing(unused)}, which this tree does not use, and none for "
                f"{listing(open_events)}. Check the spelling."
            )
        if mission_time is not None and not evaluator.used_time:
            notes.append("No probability in the tree depends on the mission time.")
        return found, notes

    def _common_causes(self, evaluator: Evaluator, wanted: Collection[str]) -> dict[str, tuple[float, float]]:
        """The tails of those events of the common-cause groups that are ``wanted``."""
        found: dict[str, tuple[float, float]] = {}
        for group in self.definitions.common_causes:
            if sizes := {name: len(failed) for name, failed in group.events.items() if name in wanted}:
                factors = [evaluator.number(factor, group.definition) for factor in group.factors]
                up, down = evaluator.tails(group.definition)
                shares = {name: group.share(factors, size) for name, size in sizes.items()}
                found |= {name: (up + (1 - share) * down, share * down) for name, share in shares.items()}
        return found


def read_fault_tree(paths: Sequence[Path], top: str | None = None) -> FaultTree:
    """The model that these files hold together. ``top`` names the top gate, if there is a choice."""
    definitions = Definitions(paths)
    parameter_order(definitions)
    return FaultTree(assemble(definitions, top), definitions)
