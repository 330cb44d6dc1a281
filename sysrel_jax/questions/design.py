"""A design whose parts are all known: its curves, its lives, and its chance of failure on demand."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np

from sysrel_jax.dependence.known import KnownSystem
from sysrel_jax.errors import InputError, quote
from sysrel_jax.io.parts import PartSpec
from sysrel_jax.lifetimes.distributions import Distribution, Fixed, has_atoms
from sysrel_jax.lifetimes.family import log_time
from sysrel_jax.lifetimes.text import distribution
from sysrel_jax.model.life_search import LifeSearch
from sysrel_jax.numerics.quadrature import graded_rule
from sysrel_jax.questions.base import plain
from sysrel_jax.structure.graph import Structure
from sysrel_jax.structure.reliability import State

#: The mean over a proof test's interval takes this many ages, crowded towards 0 by this power.
PROOF_POINTS, PROOF_GRADING = 256, 3.0
#: Ages are evaluated this many at once, which bounds the memory.
_AGES = 256


@dataclass(frozen=True)
class StatedChance(Fixed):
    """A part that does not age, with its unreliability stated apart, so that a small one keeps its digits."""

    unreliability: float

    def tails(self, t: Any) -> tuple[Any, Any]:
        return np.full(np.shape(t), self.reliability), np.full(np.shape(t), self.unreliability)


@dataclass(frozen=True)
class Event(Distribution):
    """A fault tree's event. ``tails_at`` gives every event's tails at one mission time."""

    name: str
    tails_at: Callable[[float], Mapping[str, tuple[float, float]]]

    def tails(self, t: Any) -> tuple[Any, Any]:
        pairs = np.array([self.tails_at(float(age))[self.name] for age in np.ravel(t)])
        return pairs[:, 0].reshape(np.shape(t)), pairs[:, 1].reshape(np.shape(t))


def stated_tails(reliability: float | Decimal) -> tuple[float, float]:
    """A reliability as it was written, and its complement. That is taken in decimal, to keep its digits."""
    return float(reliability), float(1 - Decimal(str(reliability)))


def known_curve(name: str, part: PartSpec) -> Distribution:
    """The curve of a known part."""
    if part.reliability is not None:
        return StatedChance(*stated_tails(part.reliability))
    try:
        return distribution(str(part.known))
    except InputError as error:
        raise InputError(f"[prior.{name}]: {error}") from None


class Design:
    """A structure with each component's curve. ``factors`` replace the typical ones of some groups.

    Evaluate it under :func:`sysrel_jax.methods.runtime.precise`.
    """

    def __init__(
        self, structure: Structure, curves: Mapping[str, Distribution], factors: Mapping[str, float] | None = None
    ) -> None:
        for vertex, _ in structure.standby:
            for name in (structure.components[j] for j in structure.members(vertex)):
                if has_atoms(curves[name]) and not isinstance(curves[name], Fixed):
                    raise InputError(f"The standby part {quote(name)} needs a continuous curve. Remove its atoms.")
        self.structure, self.curves = structure, curves
        self.known = KnownSystem(structure, [curves[name] for name in structure.components], factors)

    def tails(self, at: Sequence[float] | np.ndarray, nodes: Sequence[int] | None = None) -> np.ndarray:
        """Reliability and unreliability: (2, nodes, times)."""
        runs = np.split(log_time(np.asarray(at, float)), range(_AGES, len(at), _AGES))
        return np.concatenate([np.array(self.known.states(ages, nodes)[:2]) for ages in runs], axis=-1)

    def pfd(self, interval: float) -> np.ndarray:
        """Each node's mean unreliability between two proof tests."""
        shares, weights = graded_rule(PROOF_POINTS, PROOF_GRADING)
        return self.tails(interval * shares)[1] @ weights

    def lives(self, node: int) -> dict[str, float]:
        """A node's ``mttf`` and ``b10``. What does not age has neither."""
        members = self.structure.members(self.structure.vertices[node])
        if all(isinstance(self.curves[self.structure.components[j]], Fixed) for j in members):
            return {"mttf": np.nan, "b10": np.nan}

        def curve(log_ages: np.ndarray) -> State:
            return self.known.states(log_ages, [node]).map(lambda tails: np.asarray(tails[0]))

        search = LifeSearch(curve, np.zeros(1))
        return {"mttf": float(search.mean()), "b10": float(search.life(0.1))}

    def over_time(self, at: Sequence[float]) -> dict[str, Any]:
        """The JSON of ``--at``: the curve of every node, and the lives of the system and of the named blocks."""
        structure, (up, down) = self.structure, self.tails(at)
        nodes = {name: {"reliability": up[i], "unreliability": down[i]} for i, name in enumerate(structure.nodes)}
        for node in range(min(len(structure.components), structure.system), len(structure.nodes)):
            nodes[structure.nodes[node]] |= self.lives(node)
        whole = nodes[structure.nodes[-1]]
        return plain({"at": list(at), "nodes": nodes, "mttf": whole["mttf"], "b10": whole["b10"]})
