"""One analysis to be done: records, options and priors."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Protocol, Self

import numpy as np

from sysrel_jax.errors import InputError, quote, suggest
from sysrel_jax.evidence.records import Records, compact, take
from sysrel_jax.evidence.table import Table
from sysrel_jax.lifetimes.distributions import Distribution, Fixed, Steps
from sysrel_jax.lifetimes.prior import BetaPrior, PartPrior, PooledPrior, Prior, Range, RatePrior, shared_prior
from sysrel_jax.lifetimes.text import distribution
from sysrel_jax.methods.capabilities import Need
from sysrel_jax.numerics.tolerances import TIE
from sysrel_jax.structure.graph import Structure

if TYPE_CHECKING:  # a method runs without pydantic
    from sysrel_jax.io.parts import PartSpec
    from sysrel_jax.methods.options import Options

#: Merging more rows than this costs more than the condensing that follows, and is left to it.
MERGED_ROWS = 200_000


class Demand(Protocol):
    """What a question asks of the method that is to answer it."""

    @property
    def needs(self) -> tuple[Need, ...]:
        """What a method must be able to do to answer it."""

    @property
    def times(self) -> tuple[float, ...]:
        """The ages at which it needs the curves."""

    def oldest_age(self, job: Job) -> float:
        """The greatest age of a unit on which its answer depends."""


@dataclass(frozen=True, eq=False)
class Job:
    """What a method is asked to analyse."""

    table: Table
    options: Options
    parts: Mapping[str, PartSpec] = field(default_factory=dict)
    questions: tuple[Demand, ...] = ()
    #: Values that replace some of the prior's parameters, by name.
    varied: Mapping[str, float] = field(default_factory=dict)
    #: For a study, whose table holds only examples of rows: finds the most failures that a part typically has.
    typical_failures: Callable[[], float] | None = None
    #: For a study: the units in each of its data sets, if that is known.
    units: int | None = None
    #: The components that a default fit found Weibull to misfit. A parametric method gives them a spline.
    splines: tuple[str, ...] = ()
    #: Whether these are the rows of one group among others, which is kept even if they fix no curve.
    is_group: bool = False

    def __post_init__(self) -> None:
        for name in set(self.options.without) - set(self.structure.components):
            choices = suggest(name, self.structure.components)
            raise InputError(f"--without names {quote(name)}, which is no component of the system. {choices}")

    @property
    def base_prior(self) -> str:
        """The prior of parametric parts without a guess."""
        return self.options.base_prior or ("fitted" if self.options.asks_for_em else "calibrated")

    def with_records(self, records: Records) -> Self:
        """The same analysis of other rows, which have no line numbers."""
        origin = replace(self.table.origin, numbers=None)
        return replace(
            self, table=replace(self.table, records=records, origin=origin, groups=None, in_service=None, history=None)
        )

    @property
    def structure(self) -> Structure:
        return self.table.structure

    @property
    def ageless_parts(self) -> np.ndarray:
        """Whether each component's reliability is the same at every age."""
        specs = [self.parts.get(name) for name in self.structure.components]
        return np.array([bool(spec and (spec.family == "one-shot" or spec.reliability is not None)) for spec in specs])

    @property
    def removed_parts(self) -> np.ndarray:
        """Whether each component is taken as never failing."""
        return np.isin(self.structure.components, self.options.without)

    @property
    def ageing_parts(self) -> np.ndarray:
        """Whether each component can fail with age."""
        return ~self.ageless_parts & ~self.removed_parts

    @property
    def known_parts(self) -> list[int]:
        """The components whose curves are given, and not estimated."""
        return [j for j, name in enumerate(self.structure.components) if self.prior.of(name).known is not None]

    def rows_of(self, part: int) -> Records:
        """The merged rows that are about one component alone."""
        records = self.merged_records
        return take(records, (np.array(self.structure.same_as)[records.item] == part) & (records.count > 0))

    @property
    def is_pooled(self) -> bool:
        """Whether some part's prior was fitted to other groups' records."""
        return any(spec.pooled for spec in self.parts.values())

    @cached_property
    def merged_records(self) -> Records:
        """The records with equal rows as one."""
        records = self.table.records
        return compact(records) if len(records.time) <= MERGED_ROWS else records

    @cached_property
    def times(self) -> np.ndarray:
        """The times to report: those asked for, or three to six round ones within the records."""
        if self.options.at is not None:
            return np.array(self.options.at)
        if self.table.ageless:
            return np.ones(1)
        end = self.table.end or 1.0
        power = 10.0 ** math.floor(math.log10(end / 6))
        step = next(size * power for size in (1, 2, 2.5, 5, 10) if end / (size * power) < 7)
        return np.array([float(f"{step * i:.6g}") for i in range(1, int(end / step * (1 + TIE)) + 1)])

    @property
    def needed_times(self) -> np.ndarray:
        """The ages reported or asked about, and their halves, which give the curve of a part with twice the life."""
        times = np.append(self.times, [time for question in self.questions for time in question.times])
        return np.append(times, times / 2)

    @cached_property
    def prior(self) -> Prior:
        """The prior as given, without any method's defaults."""
        options = self.options
        guess = None if options.prior is None else distribution(options.prior)
        parts = {name: self._part(name, spec) for name, spec in self.parts.items()}
        rate = None if options.rate_prior is None else RatePrior(*options.rate_prior)
        stated = {name: part for name, part in parts.items() if part != PartPrior()}
        return Prior(guess, options.prior_weight, options.prior_variance, rate, stated, shared_prior(self.structure))

    @property
    def weighted_prior(self) -> Prior:
        """The prior with the common weight filled in as 1, so that derivatives in it have a name."""
        return replace(self.prior, weight=1.0) if self.prior.weight is None else self.prior

    def _part(self, name: str, spec: PartSpec) -> PartPrior:
        if name not in self.structure.components:
            choices = suggest(name, self.structure.components)
            raise InputError(f"There is a prior for {quote(name)}, which is no component of the system. {choices}")
        guess: Distribution | None = None
        known: Distribution | None = None if spec.reliability is None else Fixed(spec.reliability)
        try:
            if spec.known is not None:
                known = distribution(spec.known)
            if spec.guess is not None:
                guess = distribution(spec.guess)
        except InputError as error:
            raise InputError(f"The prior of {quote(name)}: {error}") from None
        if spec.points:
            guess = Steps(tuple(t for t, _ in spec.points), tuple(f for _, f in spec.points), elicited=True)
        if spec.curve:
            guess = Steps(*np.array(spec.curve).T)
        if spec.time_scale is not None and guess is None and self.options.prior is None:
            raise InputError(f"The prior of {quote(name)} has a time_scale but nothing to scale. Add a guess.")
        shape, known_shape = (Range(*spec.shape), None) if isinstance(spec.shape, tuple) else (None, spec.shape)
        beta = spec.beta and BetaPrior(*spec.beta)
        pooled = spec.pooled and PooledPrior(*spec.pooled)
        return PartPrior(
            guess, spec.weight, spec.time_scale, shape, beta, known, pooled, known_shape, spec.pooled_at or ()
        )
