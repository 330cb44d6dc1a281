"""Maximum likelihood beside a fit: for reconciling with other tools, and for checking the model's form."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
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
from sysrel_jax.numerics.arrays import special_functions

#: The search runs on terms condensed to this order, whose error in the log likelihood is far below a printed digit.
ORDER = 20
#: The checks of a stress model are made for at most this many distinct levels.
MOST_LEVELS = 20


class Block(NamedTuple):
    """Parts that are fitted together, as a model of their own with its records."""

    members: tuple[int, ...]
    model: Model
    records: Records

    def maximum(self) -> Maximum:
        structure, records = self.model.structure, self.records
        evidence = evidence_of(structure, records)
        evidence = condense(evidence, room_needed(evidence, ORDER))[0]
        counts, items = tally(structure, records), tuple(np.unique(records.item).tolist())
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
        averaged = (any(part.family == AVERAGE for part in block.model.parts) for block in self.blocks)
        return [None if mixed else block.maximum() for block, mixed in zip(self.blocks, averaged, strict=True)]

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
            own = [part for part in block.model.parts if part.family == family]
            if best is None or not best.exists or not own or block.model.size > HOST_SIZE:
                continue
            for other in (name for name in AVERAGED if name != family):
                rival = block._replace(model=block.model.with_family(other, instead_of=family)).maximum()
                yield block, other, float(rival.log_likelihood - best.log_likelihood)


class StressCheck(NamedTuple):
    """Likelihood-ratio p-values of the law against a free scale at each level, and of one shape against many.

    Each is NaN where the levels are too few to test it. ``departs`` holds the terms of the level that fits worst.
    """

    members: tuple[int, ...]
    law: float
    shape: float
    departs: np.ndarray | None


def check_stress_model(maximum: MaximumLikelihood) -> list[StressCheck]:
    """Under ``average`` the checks take the parts to be Weibull."""
    blocks = (block._replace(model=block.model.with_family("weibull")) for block in maximum.blocks)
    return [_check_block(block) for block in blocks if block.model.free.log_scale.any() and block.records.failed.any()]


def _check_block(block: Block) -> StressCheck:
    records, free = block.records, block.model.free
    levels, level = np.unique(records.stress, axis=0, return_inverse=True)
    scales, level = int(free.log_scale.sum()), level.ravel()
    if len(levels) > MOST_LEVELS or scales * (len(levels) + 2) > HOST_SIZE:
        return StressCheck(block.members, math.nan, math.nan, None)
    indicators = np.eye(len(levels))[level]
    failed = np.flatnonzero((records.count * records.failed) @ indicators)

    def p_value(general: float, special: float, freedom: int) -> float:
        return (
            float(special_functions().chdtrc(freedom, max(2 * (general - special), 0.0))) if freedom > 0 else math.nan
        )

    law, departs = math.nan, None
    if len(failed) > block.model.stresses + 1:
        free_scales = block.with_stress(indicators[:, 1:]).maximum().log_likelihood
        law = p_value(free_scales, block.maximum().log_likelihood, scales * (len(failed) - 1 - block.model.stresses))
        excused = (block.with_stress(np.column_stack([records.stress, column])) for column in indicators.T)
        departs = levels[np.argmax([one.maximum().log_likelihood for one in excused])]

    alone = {i: block.with_stress(None, level == i).maximum() for i in failed}
    fitted, shape = [i for i, best in alone.items() if best.exists], math.nan
    if len(fitted) > 1:
        common = block.with_stress(indicators[:, fitted[1:]], np.isin(level, fitted)).maximum().log_likelihood
        shape = p_value(
            sum(alone[i].log_likelihood for i in fitted), common, int(free.log_shape.sum()) * (len(fitted) - 1)
        )
    return StressCheck(block.members, law, shape, departs)
