"""What the parametric engines share: everything that follows from draws of the components' parameters."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import jax
import numpy as np

from sysrel_jax.errors import listing
from sysrel_jax.estimators import families
from sysrel_jax.estimators.families import Families
from sysrel_jax.estimators.gamma_prior import LEAST_WEIGHT, check_part
from sysrel_jax.estimators.status import Status
from sysrel_jax.evidence.kaplan_meier import empirical_curves
from sysrel_jax.evidence.records import Records, compact, pad
from sysrel_jax.inference.bands import beta_band, draw_band
from sysrel_jax.lifetimes.prior import Prior
from sysrel_jax.methods.base import Curves, Interval, Method, Posterior, Raw
from sysrel_jax.methods.job import Job
from sysrel_jax.methods.runtime import call

if TYPE_CHECKING:
    from jaxtyping import Array, PRNGKeyArray

#: Times are evaluated this many at once.
TIMES = 32
#: Chains are trusted up to this R-hat, and from this many effective draws.
RHAT, EFFECTIVE = 1.01, 400

_reliability = jax.jit(families.reliability, static_argnums=(0, 1))
_life = jax.jit(families.life, static_argnums=(0, 1))
_mean_life = jax.jit(families.mean_life, static_argnums=(0, 1))


@dataclass(frozen=True)
class Parametric(Method):
    """Its estimates hold ``draws`` of reliability for the band. ``draws`` counts those of all ``chains``."""

    engine: ClassVar[str]
    families: Families
    chains: int

    @abstractmethod
    def sample(self, key: PRNGKeyArray, records: Records, prior: Prior) -> dict[str, Array]:
        """The posterior: at least ``theta`` (chains, draws, components, 2), ``diverged`` and ``status``."""

    def limits(self, raw: Raw, level: float) -> tuple[np.ndarray, np.ndarray]:
        return draw_band(raw["draws"], level, axis=-3, kind=self.band)

    @staticmethod
    def check_rows(job: Job, kinds: Families) -> None:
        """Refuse what no parametric model can use."""
        records = job.table.records
        job.table.refuse(
            records.failed & (records.last == 0),
            "a failure at time 0 has no likelihood under a parametric model. Give an interval that ends at the first "
            "check (time 0, time_end), or use --method dirichlet.",
        )
        for name, family in zip(job.structure.components, kinds, strict=True):
            check_part(name, family, job.prior.of(name))


class DrawPosterior(Posterior):
    """Samples once; every later question is answered from the draws."""

    method: Parametric

    def __init__(self, method: Parametric, job: Job, saved: dict[str, np.ndarray] | None = None) -> None:
        super().__init__(method, job, pad(compact(job.table.records)))
        self.state: dict[str, np.ndarray] = saved or self.run("sample")
        self.chains = self.state["theta"]
        self.theta = self.chains.reshape(-1, *self.chains.shape[2:])

    def save(self) -> dict[str, np.ndarray]:
        return self.state

    def reliability_of(self, theta: np.ndarray, at: np.ndarray) -> np.ndarray:
        """Every node's reliability, for each row of parameters."""
        blocks = np.pad(at, (0, -len(at) % TIMES)).reshape(-1, TIMES)
        found = [call(_reliability, self.structure, self.method.families, theta, block) for block in blocks]
        return np.concatenate(found, axis=-1)[..., : len(at)]

    def draws(self, at: np.ndarray) -> np.ndarray:
        return self.reliability_of(self.theta, at)

    def mean(self, at: np.ndarray) -> np.ndarray:
        return np.concatenate([self.draws(block).mean(axis=0) for block in _blocks(at)], axis=-1)

    def curves(self, at: np.ndarray, level: float | None = None) -> Curves:
        def summarise(draws: np.ndarray) -> tuple[np.ndarray, ...]:
            return *self.method.limits({"draws": draws}, level or self.options.level), draws.std(axis=0)

        lower, upper, sd = np.concatenate([summarise(self.draws(block)) for block in _blocks(at)], axis=-1)
        identified = np.repeat(self.identified[:, None], len(at), axis=1)
        return Curves(self.mean(at), self.state["status"], identified, lower, upper, sd)

    @property
    @abstractmethod
    def identified(self) -> np.ndarray:
        """Whether the records, with the priors that the user stated, determine each node."""

    def bound(self, time: float) -> float:
        return float(np.quantile(self.system_law(time)[0], 1 - self.options.level))

    def _interval(self, draws: np.ndarray) -> Interval:
        return Interval(np.median(draws, axis=-1), *draw_band(draws, self.options.level, -1, self.method.band))

    def life(self, share: float) -> Interval:
        return self._interval(call(_life, self.structure, self.method.families, self.theta, share))

    def mttf(self) -> Interval:
        return self._interval(call(_mean_life, self.structure, self.method.families, self.theta))

    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        """The posterior mean and sd of each component's shape and scale."""
        return np.exp(self.theta).mean(axis=0), np.exp(self.theta).std(axis=0)

    def details(self, at: np.ndarray) -> dict[str, dict[int, Any]]:
        values = *self.moments(), *draw_band(np.exp(self.theta), self.options.level, 0, self.method.band)
        kinds = dict(enumerate(self.method.families))
        return {"family": kinds} | {
            name: {
                j: dict(zip(("mean", "sd", "lower", "upper"), (v[j, i] for v in values), strict=True))
                for j in kinds
                if (name, kinds[j]) != ("shape", "exponential")
            }
            for i, name in enumerate(("shape", "scale"))
        }

    @cached_property
    def mixing(self) -> tuple[np.ndarray, np.ndarray]:
        """Each component's worst R-hat and least effective sample size."""
        return mixing(self.chains)

    @property
    def converged(self) -> bool:
        return not np.any(self.state["status"] == Status.NOT_CONVERGED)

    def facts(self) -> dict[str, Any]:
        rhat, effective = self.mixing
        checks = {"rhat": rhat.max(), "ess": np.round(effective.min()), "divergences": self.state["diverged"].sum()}
        sampler = {"chains": len(self.chains), "draws": len(self.theta), "converged": self.converged}
        return {"engine": self.method.engine, "diagnostics": sampler | checks}

    def named(self, flags: Any) -> str:
        """The names of the nodes that are marked."""
        return listing(name for name, flag in zip(self.structure.nodes, flags, strict=False) if flag)

    def warnings(self) -> list[str]:
        (rhat, effective), found = self.mixing, []
        if not self.converged:
            found.append("The fit did not converge, so do not rely on it. Give a guess with --prior, or more --draws.")
        if (rhat > RHAT).any():
            found.append(
                f"The chains disagree about {self.named(rhat > RHAT)} (R-hat up to {rhat.max():.3f}): several "
                "explanations may fit the records. Try more --draws, or add tests of those parts."
            )
        elif effective.min() < EFFECTIVE:
            found.append(f"Only {effective.min():.0f} draws are effective, so the limits are rough. Raise --draws.")
        if (diverged := self.state["diverged"].mean(axis=(0, 1)).max()) > 0.002:
            found.append(f"{diverged:.1%} of the sampler's steps diverged, so the limits may be off. Add a prior.")
        if any(self.prior.of(name).weight == 0 for name in self.structure.components):
            found.append(f"A parametric posterior needs a proper prior, so weight 0 was taken as {LEAST_WEIGHT}.")
        if self.job.table.end < np.max(self.job.needed_times) or self.options.forecast:
            found.append(f"The records end at {self.job.table.end:,.6g}. Values beyond that rest on the model's form.")
        return found + self._misfit()

    def _misfit(self) -> list[str]:
        """Where the fitted curve leaves the 99.5% band of the product-limit curve, by a margin that matters."""
        worst = {}
        for node, curve in empirical_curves(self.job.table).items():
            chosen = np.unique(np.linspace(0, len(curve.times) - 1, TIMES).astype(int))
            times, before, after, size = (values[chosen] for values in curve)
            fitted = self.mean(times)[node]
            outside = (fitted < beta_band(after, size, 0.995)[0]) | (fitted > beta_band(before, size, 0.995)[1])
            gap = np.abs(fitted - np.clip(fitted, after, before))
            if self.identified[node] and (clear := outside & (gap > np.minimum(0.02, 0.3 * (1 - fitted)))).any():
                worst[self.structure.nodes[node]] = times[np.argmax(gap * clear)]
        if not worst:
            return []
        places = listing(f"{name} (most near {time:g})" for name, time in worst.items())
        return [f"The fitted curve clearly disagrees with the records for {places}. See the probability plot."]


def mixing(chains: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For draws (chains, draws, n, any), each of the n's worst split R-hat and least effective sample size."""
    from numpyro.diagnostics import effective_sample_size, split_gelman_rubin

    with np.errstate(all="ignore"):
        rhat, effective = split_gelman_rubin(chains), effective_sample_size(chains)
    count = chains.shape[0] * chains.shape[1]
    return np.nan_to_num(rhat, nan=1.0).max(axis=-1), np.where(effective > 0, effective, count).min(axis=-1)


def _blocks(at: np.ndarray) -> list[np.ndarray]:
    return np.split(at, range(TIMES, len(at), TIMES))
