"""Open-PSA's common-cause groups. Each splits its members' probability among independent events, by subset."""

import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from sysrel_jax import limits
from sysrel_jax.errors import listing, quote
from sysrel_jax.io.open_psa.elements import Definition, arguments

BETA = "beta-factor"
#: By model, the level of its first factor.
_FIRST_LEVELS = {BETA: 2, "MGL": 2, "alpha-factor": 1, "phi-factor": 1}
#: Phi factors must add up to 1 within this.
_ROUNDING = 1e-3


class CommonCause(NamedTuple):
    """The ``definition``'s body is the probability of each member. ``factors`` are expressions, by rising level."""

    definition: Definition
    model: str
    members: tuple[str, ...]
    factors: tuple[Any, ...]

    @property
    def events(self) -> dict[str, tuple[str, ...]]:
        """The members that each event fails. A member's independent failure keeps its name."""
        count = len(self.members)
        sizes = (1, count) if self.model == BETA else range(1, _FIRST_LEVELS[self.model] + len(self.factors))
        subsets = (subset for size in sizes for subset in itertools.combinations(self.members, size))
        return {self._name(subset): subset for subset in subsets}

    def _name(self, subset: tuple[str, ...]) -> str:
        if len(subset) == 1:
            return subset[0]
        return f"{self.definition.name}[{'all' if len(subset) == len(self.members) else ' '.join(subset)}]"

    def share(self, factors: Sequence[float], size: int) -> float:
        """The share of a member's probability that goes to one event that fails ``size`` members."""
        total = sum(factors)
        if not all(0 <= factor <= 1 for factor in factors) or (self.model == "alpha-factor" and not total):
            raise self.definition.error(f"has the factors {listing(f'{f:g}' for f in factors)}. Give each from 0 to 1.")
        if self.model == BETA:
            return factors[0] if size > 1 else 1 - factors[0]
        if self.model == "phi-factor":
            if abs(total - 1) > _ROUNDING:
                raise self.definition.error(f"has phi factors that add up to {total:g}. Make them add up to 1.")
            return factors[size - 1]
        subsets = math.comb(len(self.members) - 1, size - 1)  # of this size, that hold a given member
        if self.model == "MGL":
            return math.prod(factors[: size - 1]) * (1 - [*factors, 0.0][size - 1]) / subsets
        return size * factors[size - 1] / subsets / sum(k * alpha for k, alpha in enumerate(factors, 1))


def read_common_cause(element: Any, group: Definition, prefix: str) -> CommonCause:
    """A ``define-CCF-group`` element. The names of a private group's members start with a ``prefix``."""
    model, children = element.get("model", ""), arguments(element)
    if model not in _FIRST_LEVELS:
        raise group.error(f"has the model {quote(model)}. Give one of {listing(_FIRST_LEVELS)}.")
    names = [event.get("name", "") for child in children if child.tag == "members" for event in arguments(child)]
    if len(set(names) - {""}) < max(len(names), 2):
        raise group.error("needs at least two members, each named once. Correct its <members>.")
    if model != BETA and len(names) > limits.SUBSET_MEMBERS:
        raise group.error(
            f"has {len(names)} members, and the limit for {model} is {limits.SUBSET_MEMBERS}. Use beta-factor."
        )
    probability = [body for child in children if child.tag == "distribution" for body in arguments(child)]
    factors = list(element.iter("factor"))
    if len(probability) != 1 or not factors or any(len(arguments(factor)) != 1 for factor in factors):
        raise group.error("needs one <distribution> and its <factor>s, each with one expression. Correct it.")

    first = _FIRST_LEVELS[model]
    levels = [factor.get("level", str(level)).strip() for level, factor in enumerate(factors, first)]
    wanted = list(map(str, range(first, first + len(factors))))
    if len(factors) > (1 if model == BETA else len(names) - first + 1):
        raise group.error(f"has {len(factors)} factors, too many for {model} with {len(names)} members. Remove some.")
    if model != BETA and sorted(levels) != wanted:
        raise group.error(f"has factors of the levels {listing(levels)}. Give the levels {listing(wanted)}.")
    ordered = tuple(arguments(factors[i])[0] for i in sorted(range(len(factors)), key=levels.__getitem__))
    return CommonCause(group._replace(body=probability), model, tuple(prefix + name for name in names), ordered)
