"""The Dirichlet method."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from sysrel_jax.errors import InputError, listing, quote
from sysrel_jax.estimators._dirichlet.estimate import DirichletEstimate, check_structure, dirichlet
from sysrel_jax.estimators._dirichlet.measure import is_symmetric
from sysrel_jax.estimators._dirichlet.uncertainty import LANES
from sysrel_jax.evidence.records import Records
from sysrel_jax.lifetimes.distributions import has_atoms
from sysrel_jax.lifetimes.prior import Prior
from sysrel_jax.methods.base import Effort, Raw
from sysrel_jax.methods.job import Job
from sysrel_jax.methods.nonparametric import CurvePosterior, Nonparametric

if TYPE_CHECKING:
    from jaxtyping import Array, PRNGKeyArray


@dataclass(frozen=True)
class Dirichlet(Nonparametric):
    name = "dirichlet"
    cells: int
    by_measure: bool

    @classmethod
    def check(cls, job: Job, effort: Effort) -> Self:
        structure, table, options = job.structure, job.table, job.options
        check_structure(structure)
        if len(structure.components) > 1:
            table.refuse(
                table.records.item != structure.system,
                "the dirichlet method takes system records only, and this row is about a part. "
                "Use --method beta-stacy or weibull.",
            )
            table.refuse(
                table.records.failed & (table.records.cause < 0),
                "the dirichlet method needs the one cause of every failure, and this row has none. "
                "Fill it in, or use --method weibull.",
            )
        cls.check_rows(job)
        job.accept_only(cls.name, "--prior-as measure", "--band quantile")
        priors = {name: job.weighted_prior.of(name) for name in structure.components}
        for name, part in priors.items():
            if part.guess is not None and has_atoms(part.guess):
                raise InputError(f"The dirichlet method needs a continuous guess for {quote(name)}. Remove its atoms.")
        if options.prior_as == "guess" and len({part.weight for part in priors.values()}) > 1:
            raise InputError(
                "The dirichlet method has one weight for the whole system, but the components' weights differ: "
                f"{listing(f'{name} {part.weight:g}' for name, part in priors.items())}. Make them equal."
            )
        full = effort is Effort.FULL
        draws = options.draws or (2000 if full else 200)
        cells = 512 if full else 0 if effort is Effort.POINT and is_symmetric(structure, job.prior) else 64
        return cls(structure, effort, draws, options.band, cells, options.prior_as == "measure")

    def prior(self, job: Job) -> Prior:
        """The components' weights are all equal, so they become the one common weight."""
        prior = job.weighted_prior
        if self.by_measure:
            return prior
        parts = {name: replace(part, weight=None) for name, part in prior.parts.items()}
        return replace(prior, weight=prior.of(self.structure.components[0]).weight, parts=parts)

    def _kernel(self, key: PRNGKeyArray | None, records: Records, prior: Prior, at: Array) -> DirichletEstimate:
        settings: dict[str, Any] = {"draws": self.draws, "cells": self.cells, "by_measure": self.by_measure}
        settings["sample"] = self.band != "default"
        return dirichlet(self.structure, records, prior, at, key=key, **settings)

    def estimate(self, key: PRNGKeyArray, records: Records, prior: Prior, at: Array) -> Raw:
        found = self._kernel(None if self.effort is Effort.POINT else key, records, prior, at)
        return self.select(found, ["subdistribution"], ["cause_probability", "prior_decides"])

    def sample(self, key: PRNGKeyArray, records: Records, prior: Prior, at: Array) -> Array:
        draws = replace(self, band="quantile")._kernel(key, records, prior, at).draws
        assert draws is not None
        return draws

    def footprint(self, rows: int, times: int) -> int:
        one = 64 * (rows + times + self.cells) * (len(self.structure.units) + len(self.structure.gates))
        drawn = self.effort is not Effort.POINT and not self.structure.is_pure(self.structure.root, "series")
        return one * (min(self.draws, LANES) if drawn or self.band != "default" else 1)

    def posterior(self, job: Job, saved: dict[str, Any] | None = None) -> CurvePosterior:
        return _Posterior(self, job)


class _Posterior(CurvePosterior):
    def details(self, at: np.ndarray) -> dict[str, dict[int, Any]]:
        raw = self.raw(at)
        return super().details(at) | {
            name: dict(enumerate(raw[name])) for name in ("cause_probability", "subdistribution")
        }

    def warnings(self) -> list[str]:
        raw, curves, _ = self.outline
        found = []
        if decided := [name for name, flag in zip(self.structure.nodes, raw["prior_decides"], strict=True) if flag]:
            found.append(
                f"Most redundant blocks were still running when the records ended, so the prior decides "
                f"{listing(decided)}. Use a parametric method such as --method weibull."
            )
        left = curves.reliability[-1, -1]
        if len(self.structure.components) > 1 and left > 0.05:
            found.append(
                f"{left:.0%} of systems outlive the records. The prior alone says which part ends those, "
                "so it sets that much of each chance of being the cause."
            )
        return found
