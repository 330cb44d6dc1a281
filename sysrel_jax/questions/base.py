"""What a question is. Its file is imported to build the command line, so it brings in JAX only when it answers."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, TypedDict, TypeVar

import numpy as np

from sysrel_jax.errors import InputError, quote, suggest
from sysrel_jax.io.settings import Settings
from sysrel_jax.methods.capabilities import Need
from sysrel_jax.structure.graph import Structure

if TYPE_CHECKING:
    from sysrel_jax.methods.job import Job
    from sysrel_jax.methods.posterior import Posterior

Q = TypeVar("Q", bound="Question")


class Answer(NamedTuple):
    """What a question adds to a summary: keys at the top, keys of nodes by index, and warnings."""

    top: Mapping[str, Any] = {}
    nodes: Mapping[str, Mapping[int, Any]] = {}
    warnings: Sequence[str] = ()


def by_key(nodes: Sequence[Mapping[str, Any]]) -> dict[str, dict[int, Any]]:
    """Each node's results, as an :class:`Answer` holds them."""
    keys = dict.fromkeys(key for node in nodes for key in node)
    return {key: {i: node[key] for i, node in enumerate(nodes) if key in node} for key in keys}


class Question(Settings):
    """A question put to a fit. Its fields are flags of ``sysrel fit`` and ``sysrel ask``, and keywords in Python."""

    #: What a method must be able to do to answer it.
    needs: ClassVar[tuple[Need, ...]] = ()
    #: Whether it is answered even if none of its flags is given.
    always: ClassVar[bool] = False

    @property
    def times(self) -> tuple[float, ...]:
        """The ages that the question is about."""
        return ()

    def looks_past_records(self, job: Job) -> bool:
        """Whether a default fit's companion answers it, since it needs a curve with no end."""
        return bool(self.needs)

    def oldest_age(self, job: Job) -> float:
        """The greatest age of a unit on which the answer depends."""
        return max(self.times, default=0.0)

    def check(self, job: Job) -> None:
        """Refuse, before any fitting, what could not be answered."""

    def answer(self, posterior: Posterior) -> Answer:
        """What a fit says to this question. Call it under :func:`sysrel_jax.methods.runtime.precise`."""
        raise NotImplementedError

    def answer_again(self, posterior: Posterior, earlier: Mapping[str, Any]) -> Answer:
        """The answer, given an earlier summary of the same draws at the same level, from which it may take values."""
        return self.answer(posterior)

    @classmethod
    def of(cls: type[Q], job: Job) -> Q | None:
        """This question as a job asks it, if it does."""
        return next((question for question in job.questions if isinstance(question, cls)), None)


def nodes_named(structure: Structure, names: Collection[str], flag: str) -> list[int]:
    """The nodes that a flag names. An unknown name is refused."""
    for name in (name for name in names if name not in structure.nodes):
        raise InputError(f"{flag} names {quote(name)}, which is not in the structure. {suggest(name, structure.nodes)}")
    return list(map(structure.nodes.index, names))


class Estimate(TypedDict):
    """A posterior median with its limits. Each is None where there is none."""

    estimate: float | None
    lower: float | None
    upper: float | None


def plain(value: Any) -> Any:
    """Nested values as strict JSON holds them: lists for arrays, and None for what is not finite."""
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if hasattr(value, "tolist"):
        if getattr(value, "ndim", 0) and value.dtype.kind in "bif" and math.isfinite(value.sum()):
            return value.tolist()
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def estimate_of(interval: Any, node: int) -> Estimate:
    """One node's entry in an :class:`Interval`."""
    return plain({name: column[node] for name, column in interval._asdict().items()})


def median_and_limits(draws: np.ndarray, level: float, method: Any = "linear") -> Estimate:
    """The median and the two central limits of draws on the first axis. ``method`` is NumPy's quantile rule."""
    estimate, lower, upper = np.quantile(draws, [0.5, (1 - level) / 2, (1 + level) / 2], axis=0, method=method)
    return {"estimate": estimate, "lower": lower, "upper": upper}
