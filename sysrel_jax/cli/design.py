"""The side of ``sysrel structure`` that needs its parts' whole curves: dependence, ``--at`` and ``--proof-test``."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any, Self

from pydantic import model_validator

from sysrel_jax.io.models import ModelFile
from sysrel_jax.io.settings import Positive, Settings, Times
from sysrel_jax.lifetimes.distributions import Distribution
from sysrel_jax.questions.dependent_structure import describe_dependence, range_notes, solve_dependent
from sysrel_jax.questions.design import Design, Event, StatedChance
from sysrel_jax.questions.proof_test import independence_caveat
from sysrel_jax.questions.structure import known_curve, known_tails
from sysrel_jax.structure.graph import Structure

Tails = Mapping[str, tuple[float, float]]
#: A fault tree's events are kept for this many mission times, which is more than one evaluation asks about.
_KEPT_TIMES = 1024


class DesignOptions(Settings):
    at: Times | None = None
    proof_test: Positive | None = None
    plot: Path | None = None

    @model_validator(mode="after")
    def _has_ages(self) -> Self:
        if self.plot and not (self.at and max(self.at) > 0):
            raise ValueError("--plot draws the curves up to the last of --at. Add it, as in --at 1000")
        return self


def read_design(model: ModelFile, structure: Structure, given: Tails, rest: Tails) -> Design:
    """Each part has the reliability ``given`` for it, or else what the files say, or else that of the ``rest``."""
    curves: dict[str, Distribution] = {name: StatedChance(*tails) for name, tails in rest.items()}
    if (tree := model.tree) is not None:
        tails_at = lru_cache(_KEPT_TIMES)(lambda time: tree.tails(time, given)[0])
        curves |= {name: Event(name, tails_at) for name in tree.stated}
    for name, part in model.parts.items():
        if part.is_known and name not in given:
            curves[name] = known_curve(name, part) if part.known else StatedChance(*known_tails(name, part, None))
    return Design(structure, curves | {name: StatedChance(*tails) for name, tails in given.items()})


def solve_design(design: Design, cut_sets: int, mission_time: float | None, notes: Sequence[str]) -> dict[str, Any]:
    """The results at the mission time, for a structure with shared groups or standby blocks."""
    ranges = range_notes(design, "the unreliability", lambda other: other.tails([mission_time or 0.0])[1, -1, 0])
    return solve_dependent(design, cut_sets, mission_time, [*notes, *ranges]) | describe_dependence(design)


def over_time(design: Design, asked: DesignOptions) -> dict[str, Any]:
    """The results of ``--at`` and ``--proof-test``. The plot is drawn too."""
    found: dict[str, Any] = describe_dependence(design) | {"notes": []}
    if at := asked.at:
        found |= design.over_time(at)
        what = f"the unreliability at {max(at):g}"
        found["notes"] += range_notes(design, what, lambda other: other.tails([max(at)])[1, -1, 0])
    if interval := asked.proof_test:
        chances = dict(zip(design.structure.nodes, design.pfd(interval).tolist(), strict=True))
        found |= {"proof_test": interval, "pfd": chances[design.structure.nodes[-1]], "pfds": chances}
        found["notes"] += independence_caveat(design.structure)
        found["notes"] += range_notes(design, "the chance of failure on demand", lambda other: other.pfd(interval)[-1])
    if asked.plot and at:
        from sysrel_jax.report.figures import save
        from sysrel_jax.report.plots.design import design_figure

        save(design_figure(design, max(at)), asked.plot)
    return found
