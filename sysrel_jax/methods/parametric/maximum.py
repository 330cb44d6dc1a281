"""Maximum likelihood beside a fit: for reconciling with other tools, and for checking the model's form."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import jax
import numpy as np

from sysrel_jax.evidence.causes import tally
from sysrel_jax.evidence.factors import factor_records
from sysrel_jax.evidence.records import Records, take
from sysrel_jax.methods.runtime import call
from sysrel_jax.model.laws.average import AVERAGED
from sysrel_jax.model.likelihood import log_likelihood
from sysrel_jax.model.model import Model
from sysrel_jax.model.parameters import Named
from sysrel_jax.model.priors import condensed
from sysrel_jax.posterior.maximum import HOST_SIZE, Maximum, maximise
from sysrel_jax.posterior.sampling_plan import factors_of

#: The search runs on terms condensed to this order, whose error in the log likelihood is far below a printed digit.
ORDER = 20


class FactorModel(NamedTuple):
    """Parts that are fitted together, as a model of their own with its records."""

    members: tuple[int, ...]
    model: Model
    records: Records

    @property
    def items(self) -> tuple[int, ...]:
        return tuple(np.unique(self.records.item).tolist())

    @property
    def has_maximum(self) -> bool:
        """An average has one for each of its families instead, and a flexible law follows the records too closely."""
        return not (self.model.is_averaged or self.model.traits.flexible.any())

    def rivals(self, family: str) -> dict[str, "FactorModel"]:
        """This block with each other averaged family in place of this one, if it has such parts and is small."""
        present = family in self.model.traits.family
        if not (present and family in AVERAGED and self.model.size <= HOST_SIZE):
            return {}
        others = (name for name in AVERAGED if name != family)
        return {name: self._replace(model=self.model.with_family(name, instead_of=family)) for name in others}

    def maximum(self) -> Maximum:
        """Search for this block's maximum likelihood."""
        evidence, counts = condensed(self.model, self.records, ORDER), tally(self.model.structure, self.records)
        if self.model.size <= HOST_SIZE:
            return maximise(self.model, evidence, counts, self.items)
        return call(_maximise, self.model, evidence, counts, self.items)

    def with_stress(self, terms: np.ndarray | None, rows: Any = slice(None)) -> "FactorModel":
        """Some rows of this block, with other terms of stress or with none."""
        model = replace(self.model, stresses=0 if terms is None else terms.shape[1], pooled_at=(), duty=())
        return FactorModel(self.members, model, take(self.records._replace(stress=terms), rows))


_maximise = jax.jit(maximise, static_argnums=(0, 3))


@dataclass(frozen=True, eq=False)
class MaximumLikelihood:
    """The maximum likelihood of host records without padding.

    Each of the likelihood's ``factors`` has a maximum of its own, or none.
    """

    model: Model
    records: Records
    factors: str
    #: The maxima found so far, by the block's members and model.
    found: dict[tuple[tuple[int, ...], Model], Maximum] = field(default_factory=dict)

    def maximum_of(self, block: FactorModel) -> Maximum:
        """The maximum of one of the blocks that :meth:`wanted` lists, found once."""
        if (block.members, block.model) not in self.found:
            self.found[block.members, block.model] = block.maximum()
        return self.found[block.members, block.model]

    def wanted(self, family: str) -> Iterator[FactorModel]:
        """The blocks whose maxima a summary needs, when the method is this family."""
        for block in self.blocks:
            if block.has_maximum:
                yield from (block, *block.rivals(family).values())

    @cached_property
    def blocks(self) -> list[FactorModel]:
        structure, found = self.model.structure, []
        for factor in factors_of(structure, self.factors):
            model, rows = self.model.of_factor(factor), self.records
            if self.factors != "whole":
                rows = factor_records(structure, rows, factor.members, factor.items, left=self.factors == "parts")
            if model.size and rows.count.any():
                found.append(FactorModel(tuple(factor.members.tolist()), model, take(rows, rows.count > 0)))
        return found

    @cached_property
    def maxima(self) -> list[Maximum | None]:
        """By block, its maximum, or None if it can have none."""
        return [self.maximum_of(block) if block.has_maximum else None for block in self.blocks]

    @cached_property
    def values(self) -> Named:
        """The parameters at the maximum; NaN for the parts that have none."""
        found = {name: np.zeros(len(self.model.laws)) for name in ("log_shape", "log_scale")}
        for name, parameter in self.model.parameters.items():
            unknown = np.where(self.model.holders[name], np.nan, 0.0)
            found[name] = unknown[:, None].repeat(parameter.size, axis=1) if parameter.size else unknown
        for block, best in zip(self.blocks, self.maxima, strict=True):
            for name, own in best.values.items() if best is not None and best.exists else ():
                found[name][list(block.members)] = own
        return found

    @property
    def log_likelihood(self) -> float | None:
        """The whole log likelihood at the maximum, if every part has one."""
        if any(np.isnan(values).any() for values in self.values.values()):
            return None
        evidence, items = condensed(self.model, self.records, 0), np.unique(self.records.item).tolist()
        return float(log_likelihood(self.model, evidence, items)(self.values))

    def rivals(self, family: str) -> Iterator[tuple[FactorModel, str, float]]:
        """For each block whose parts have this family: each other averaged family's gain in log likelihood."""
        for block, best in zip(self.blocks, self.maxima, strict=True):
            if best is not None and best.exists:
                for other, rival in block.rivals(family).items():
                    yield block, other, float(self.maximum_of(rival).log_likelihood - best.log_likelihood)
