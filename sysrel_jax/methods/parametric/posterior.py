"""A parametric fit. It samples once; every later question is answered from the draws, in NumPy."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import jax
import numpy as np

from sysrel_jax.errors import InputError, listing
from sysrel_jax.estimators._parametric.hazards import ages_of, mean_hazard
from sysrel_jax.estimators._parametric.lives import Lives
from sysrel_jax.estimators._parametric.model import ONE_SHOT
from sysrel_jax.estimators._parametric.priors import (
    added_failures,
    takes_added_failures,
)
from sysrel_jax.evidence.causes import Tally, tally
from sysrel_jax.evidence.condense import condense, room_needed
from sysrel_jax.evidence.records import pad, take
from sysrel_jax.evidence.terms import evidence_of
from sysrel_jax.inference.bands import draw_band
from sysrel_jax.inference.chains import effective_draws, rhat, split_rhat
from sysrel_jax.inference.draws import quantile_influence
from sysrel_jax.methods.base import Curves, Interval, Posterior, Raw, Slopes, prior_for, run_method
from sysrel_jax.methods.job import Job
from sysrel_jax.methods.parametric import cautions
from sysrel_jax.methods.parametric.batched import FEWEST_CURVES, find_curves, find_maxima
from sysrel_jax.methods.parametric.describe import describe_model, describe_parts
from sysrel_jax.methods.parametric.maximum import MaximumLikelihood
from sysrel_jax.methods.parametric.stress_checks import StressCheck, check_stress_model
from sysrel_jax.methods.parametric.support import Support
from sysrel_jax.methods.runtime import call, precise, quietly
from sysrel_jax.numerics.arrays import special_functions
from sysrel_jax.structure.reliability import birnbaum

if TYPE_CHECKING:
    from sysrel_jax.methods.parametric.method import Parametric

#: Times are evaluated this many at once, which bounds the memory.
TIMES = 32
#: Reweighted draws stand in for a new run of NUTS while this many are effective.
REWEIGHTED = 800
#: A part can be the bottleneck with at most this many failures, and this share of the best tested part's units.
THIN_FAILURES, THIN_SHARE = 2, 0.5


class DrawPosterior(Posterior):
    method: Parametric

    def __init__(self, method: Parametric, job: Job, raw: Raw) -> None:
        super().__init__(method, job, pad(method.inputs(job)[0]))
        self.state = {name: values for name, values in raw.items() if name not in ("at", "retry")}
        self.model, self.lives = method.model, method.lives(raw)
        self.parameters = self.lives.parameters
        self._reported: Curves | None = None  # at the job's times and level, once they are known

    def refusal(self) -> InputError | None:
        if not self.support.hopeless:
            return None
        return InputError(
            f"The records cannot fix a {self.method.name} curve: "
            f"{cautions.WHY_DEGENERATE[self.support.degenerate.max()]}. Give a "
            "prior: a guess, as in --prior 'weibull(shape=2, scale=900)', or a range for the shape in a model file."
        )

    def unreliability_as_recorded(self, ages: np.ndarray) -> np.ndarray | None:
        if self.model.stresses:
            return None
        found = np.zeros((len(ages), len(self.as_recorded.parameters.log_scale)))
        for item in self.job.table.items:
            found[item] = 1 - np.asarray(self.as_recorded.reliability(ages[[item]], [item])).ravel()
        return found

    def save(self) -> Raw:
        return self.state

    @cached_property
    def counts(self) -> Tally:
        return tally(self.structure, self.records)

    @cached_property
    def support(self) -> Support:
        return Support(self)

    def can_judge(self, time: float) -> bool:
        return self.support.can_judge(time)

    def fewest_outliving(self, time: float) -> float:
        return self.support.fewest_outliving(time)

    @cached_property
    def as_recorded(self) -> Lives:
        """Enough draws to check the fit against its records: of new units, with every part able to fail."""
        return Lives(self.model, jax.tree.map(lambda values: values[::8], self.parameters))

    def curves(self, at: np.ndarray, level: float | None = None) -> Curves:
        if level is not None or not np.array_equal(at, self.job.times):
            found = self._finished(at, level or self.options.level)
        else:
            found = self._reported = self._reported or self._finished(at, self.options.level)
        return found._replace(identified=np.repeat(self.support.determined[:, None], len(at), axis=1))

    @quietly
    def _finished(self, at: np.ndarray, level: float) -> Curves:
        blocks = [self.method.finish(self.state | {"at": block}, level) for block in _blocks(at)]
        timed = ("reliability", "lower", "upper", "sd")
        return blocks[0]._replace(**{name: np.hstack([getattr(block, name) for block in blocks]) for name in timed})

    @quietly
    def draws(self, at: np.ndarray) -> np.ndarray:
        return np.moveaxis(np.concatenate([self.lives.reliability(block) for block in _blocks(at)], axis=-1), 0, 1)

    def bound(self, time: float) -> float:
        level = self.options.level
        from_draws = draw_band(self.system_law(time)[0], 2 * level - 1, 0)[0]
        fewest = self.fewest_outliving(time)
        return float(min(from_draws, (1 - level) ** (1 / fewest)))

    @quietly
    def bottleneck(self, time: float) -> int | None:
        """A thinly tested part that accounts for most of the distance from the system's estimate to its bound."""
        count, counts = len(self.model.parts), self.counts
        draws = self.draws(np.array([time]))[..., 0]
        middle, low = np.quantile(draws, [0.5, 1 - self.options.level], axis=0)
        falls = birnbaum(self.structure, middle[:count], 1 - middle[:count]) * (middle - low)[:count]
        j = int(np.argmax(falls))
        thin = counts.own_failures[j] <= THIN_FAILURES and counts.units[j] <= THIN_SHARE * counts.units.max()
        return j if thin and falls[j] > 0.5 * (middle[-1] - low[-1]) else None

    def interval(self, draws: np.ndarray) -> Interval:
        """The median and the limits of draws on the last axis."""
        with np.errstate(invalid="ignore"):
            return Interval(
                np.median(draws, axis=-1), *draw_band(np.asarray(draws), self.options.level, -1, self.method.band)
            )

    @quietly
    def life(self, share: float) -> Interval:
        return self.interval(self.lives.life(share))

    @quietly
    def life_draws(self, share: float) -> np.ndarray:
        return np.asarray(self.lives.life(share))

    @quietly
    def mttf(self) -> Interval:
        return self.interval(self.lives.mean_life())

    def sensitivity(self, at: np.ndarray) -> Slopes:
        draws = self.draws(at)
        return self.through_draws((draws - draws.mean(axis=0)) / len(draws))

    @quietly
    def sensitivity_of(self, at: np.ndarray, level: float) -> dict[str, Slopes]:
        draws, lives = self.draws(at), np.log(self.lives.life(0.1)).T[..., None]
        influences = {"b10": quantile_influence(lives, 0.5) * np.exp(np.median(lives, axis=0))}
        if self.method.band != "hpd":
            influences = {
                side: quantile_influence(draws, (1 + sign * level) / 2) for side, sign in (("lower", -1), ("upper", 1))
            } | influences
        return {name: self.through_draws(influence) for name, influence in influences.items()}

    @cached_property
    def _log_levels(self) -> np.ndarray:
        """By part and draw, the log of what the default prior raises to the power c: H, or a chance of failure."""
        model, evidence = self.model, evidence_of(self.structure, self.records, shares=False)
        ages = ages_of(model, condense(evidence, room_needed(evidence, 8))[0], self.counts)
        with precise():
            logs = np.asarray(mean_hazard(model, ages, self.parameters)[0])
        logs = np.where(model.flags(lambda part: part.has_scale and part.scale_prior == "calibrated"), logs, 0.0)
        if self.parameters.log_odds is not None:
            default = model.flags(lambda part: part.family == ONE_SHOT) & takes_added_failures(model, self.prior)
            logs = np.where(default, -np.logaddexp(0.0, -self.parameters.log_odds), logs)
        return logs.T

    def prior_change(self, tests: Sequence[tuple[int, int, np.ndarray]]) -> tuple[np.ndarray, np.ndarray]:
        """The failures that the default prior adds depend on the units tested, and on whether any has failed."""
        counts, default = self.counts, takes_added_failures(self.model, self.prior)
        units, own, possible = counts[:3]
        for item, tested, failures in tests:
            members = np.array(self.structure.membership[item])
            units, possible = units + tested * members, possible + failures[:, None] * members
            own = own + failures[:, None] * members * (members.sum() == 1)
        after = counts._replace(units=units, own_failures=own, possible_failures=possible)
        return added_failures(self.model, after, default) - added_failures(
            self.model, counts, default
        ), self._log_levels

    def reweighted(self, job: Job) -> Posterior | None:
        if not self.method.runs_chains or self.parameters.family is not None:
            return None
        priors = prior_for(self.method, job), self.prior
        new, old = (call(run_method, self.method, "log_weights", 0, self.records, p, self.state) for p in priors)
        weights = special_functions().softmax(new - old)
        if not 1 / (weights @ weights) >= REWEIGHTED:
            return None
        chosen = np.searchsorted(np.cumsum(weights), (np.arange(len(weights)) + 0.5) / len(weights))
        theta = self.parameters.theta[chosen].reshape(self.state["theta"].shape)
        others = {name: self.state[name][chosen] for name in ("slopes", "log_odds") if name in self.state}
        return type(self)(self.method, job, self.state | others | {"theta": theta})

    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        """The posterior mean and sd of each component's shape and scale."""
        values = np.exp(self.parameters.theta)
        return values.mean(axis=0), values.std(axis=0)

    @cached_property
    def maximum(self) -> MaximumLikelihood:
        return MaximumLikelihood(self.model, take(self.records, self.records.count > 0), self.method.how.factors)

    @classmethod
    def prepare(cls, posteriors: Sequence[Self], summaries: bool) -> None:
        alike: dict[Parametric, list[Self]] = {}
        for posterior in posteriors:
            if posterior._reported is None:
                alike.setdefault(posterior.method, []).append(posterior)
        for method, members in alike.items():
            at, level = members[0].job.times, members[0].options.level
            if len(members) >= FEWEST_CURVES and len(at) <= TIMES:
                found = find_curves(method, [member.state for member in members], at, level)
                for member, curves in zip(members, found, strict=True):
                    member._reported = curves
        if summaries:
            find_maxima([posterior.maximum for posterior in posteriors], posteriors[0].method.name)

    @quietly
    def details(self, at: np.ndarray) -> dict[str, dict[int, Any]]:
        return describe_parts(self)

    @cached_property
    def mixing(self) -> tuple[np.ndarray, np.ndarray]:
        """Each component's worst R-hat and least effective sample size."""
        (chains, _, parts, _), total = self.state["theta"].shape, len(self.parameters.log_scale)
        pairs = [pair for pair in zip(self.parameters, self.model.free, strict=True) if pair[1] is not None]
        draws = np.concatenate([values.reshape(chains, -1, parts, flags[0].size) for values, flags in pairs], axis=-1)
        free = np.hstack([flags.reshape(parts, -1) for _, flags in pairs])
        effective = np.full(parts, np.fmin(self.state.get("effective", total), total))
        if self.method.runs_chains and self.parameters.family is None:
            of_chains = np.where(free, effective_draws(draws), np.inf).min(axis=-1)
            effective = np.minimum(of_chains, self.state.get("effective", np.inf))
        # Independent draws cannot disagree, so they are not worth ranking.
        return np.where(free, (rhat if self.method.runs_chains else split_rhat)(draws), 1.0).max(axis=-1), effective

    @quietly
    def facts(self) -> dict[str, Any]:
        (rhats, effective), method = self.mixing, self.method
        diagnostics = {
            "chains": len(self.state["theta"]),
            "draws": len(self.parameters.log_scale),
            "converged": self.support.converged,
            "rhat": rhats.max(),
            "ess": np.round(effective.min()),
            "divergences": self.state["diverged"].sum(),
            "pareto_k": self.state.get("pareto_k"),
        }
        found = {"engine": method.engine, "base_prior": method.base_prior, "sampler": method.sampler}
        return found | {"diagnostics": diagnostics} | describe_model(self)

    def named(self, flags: Any) -> str:
        """The names of the nodes that are marked."""
        return listing(name for name, flag in zip(self.structure.nodes, flags, strict=False) if flag)

    @cached_property
    def stress_checks(self) -> list[StressCheck]:
        return check_stress_model(self.maximum) if self.model.stresses else []

    @quietly
    def warnings(self) -> list[str]:
        return [text for check in cautions.CHECKS for text in check(self)]


def _blocks(at: np.ndarray) -> list[np.ndarray]:
    return np.split(at, range(TIMES, len(at), TIMES))
