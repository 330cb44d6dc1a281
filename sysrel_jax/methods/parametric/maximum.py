"""Maximum likelihood beside a fit: for reconciling with other tools, and for checking the model's form."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import jax
import numpy as np

from sysrel_jax.estimators._parametric.likelihood import log_likelihood
from sysrel_jax.estimators._parametric.maximum import HOST_SIZE, Maximum, maximise
from sysrel_jax.estimators._parametric.model import AVERAGE, AVERAGED, Model, Parameters
from sysrel_jax.estimators._parametric.sampling import factors_of
from sysrel_jax.evidence.causes import tally
from sysrel_jax.evidence.condense import condense, room_needed
from sysrel_jax.evidence.factors import factor_records
from sysrel_jax.evidence.records import Records, take
from sysrel_jax.evidence.terms import evidence_of
from sysrel_jax.methods.runtime import call

#: The search runs on terms condensed to this order, whose error in the log likelihood is far below a printed digit.
ORDER = 20


class Block(NamedTuple):
    """Parts that are fitted together, as a model of their own with its records."""

    members: tuple[int, ...]
    model: Model
    records: Records

    @property
    def items(self) -> tuple[int, ...]:
        return tuple(np.unique(self.records.item).tolist())

    @property
    def averaged(self) -> bool:
        return any(part.family == AVERAGE for part in self.model.parts)

    def rivals(self, family: str) -> dict[str, "Block"]:
        """This block with each other averaged family in place of this one, if it has such parts and is small."""
        present = any(part.family == family for part in self.model.parts)
        if not (present and family in AVERAGED and self.model.size <= HOST_SIZE):
            return {}
        others = (name for name in AVERAGED if name != family)
        return {name: self._replace(model=self.model.with_family(name, instead_of=family)) for name in others}

    def maximum(self) -> Maximum:
        structure, records = self.model.structure, self.records
        evidence = evidence_of(structure, records)
        evidence = condense(evidence, room_needed(evidence, ORDER))[0]
        counts, items = tally(structure, records), self.items
        if self.model.size <= HOST_SIZE:
            return maximise(self.model, evidence, counts, items)
        return call(_maximise, self.model, evidence, counts, items)

    def with_stress(self, terms: np.ndarray | None, rows: Any = slice(None)) -> "Block":
        model = replace(self.model, stresses=0 if terms is None else terms.shape[1])
        return Block(self.members, model, take(self.records._replace(stress=terms), rows))


_maximise = jax.jit(maximise, static_argnums=(0, 3))


@dataclass(frozen=True, eq=False)
class MaximumLikelihood:
    """Of host records without padding. Each of the likelihood's ``factors`` has a maximum of its own, or none."""

    model: Model
    records: Records
    factors: str
    #: The maxima found so far, by the block's members and model.
    found: dict[tuple[tuple[int, ...], Model], Maximum] = field(default_factory=dict)

    def maximum_of(self, block: Block) -> Maximum:
        """Of one of :meth:`wanted`."""
        if (block.members, block.model) not in self.found:
            self.found[block.members, block.model] = block.maximum()
        return self.found[block.members, block.model]

    def wanted(self, family: str) -> Iterator[Block]:
        """The blocks whose maxima a summary needs, when the method is this family."""
        for block in self.blocks:
            if not block.averaged:
                yield from (block, *block.rivals(family).values())

    @cached_property
    def blocks(self) -> list[Block]:
        structure, found = self.model.structure, []
        for factor in factors_of(structure, self.factors):
            model, rows = self.model.of_factor(factor), self.records
            if self.factors != "whole":
                rows = factor_records(structure, rows, factor.members, factor.items, left=self.factors == "parts")
            if model.size and rows.count.any():
                found.append(Block(tuple(factor.members.tolist()), model, take(rows, rows.count > 0)))
        return found

    @cached_property
    def maxima(self) -> list[Maximum | None]:
        """By block; None under ``average``, which has a maximum for each family instead."""
        return [None if block.averaged else self.maximum_of(block) for block in self.blocks]

    @cached_property
    def parameters(self) -> Parameters:
        """NaN for the parts that have no maximum."""
        found = jax.tree.map(lambda flags: np.where(flags, np.nan, 0.0), self.model.free)
        for block, best in zip(self.blocks, self.maxima, strict=True):
            if best is not None and best.exists:
                for whole, own in zip(found, best.parameters, strict=True):
                    if own is not None:
                        whole[list(block.members)] = own
        return found

    @property
    def log_likelihood(self) -> float | None:
        if any(np.isnan(values).any() for values in jax.tree.leaves(self.parameters)):
            return None
        evidence, items = evidence_of(self.model.structure, self.records), np.unique(self.records.item).tolist()
        evidence = condense(evidence, room_needed(evidence, 0))[0]
        return float(log_likelihood(self.model, evidence, items)(self.parameters))

    def rivals(self, family: str) -> Iterator[tuple[Block, str, float]]:
        """For each block whose parts have this family: each other averaged family's gain in log likelihood."""
        for block, best in zip(self.blocks, self.maxima, strict=True):
            if best is not None and best.exists:
                for other, rival in block.rivals(family).items():
                    yield block, other, float(self.maximum_of(rival).log_likelihood - best.log_likelihood)
