"""The parametric method: draws of the parameters, and curves from the draws."""

import operator
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from sysrel_jax.errors import InputError, quote, suggest
from sysrel_jax.estimators._parametric.conjugate import SHAPE_NODES
from sysrel_jax.estimators._parametric.estimate import node_status
from sysrel_jax.estimators._parametric.likelihood import SHARE_POINTS
from sysrel_jax.estimators._parametric.lives import Lives
from sysrel_jax.estimators._parametric.model import AVERAGE, AVERAGED, KNOWN, ONE_SHOT, Model, Parameters, PartModel
from sysrel_jax.estimators._parametric.posterior import prior_log_weights, sample_posterior
from sysrel_jax.estimators._parametric.priors import belief_of, degeneracy, prior_centres
from sysrel_jax.estimators._parametric.sampling import LAST_FLAG, QUADRATURE, Sampling, kinds_of, samplers_of
from sysrel_jax.estimators._parametric.states import part_states
from sysrel_jax.estimators.inputs import checked, unless_invalid
from sysrel_jax.estimators.status import Status
from sysrel_jax.estimators.weibull_limits import weibull_curve
from sysrel_jax.evidence.causes import tally
from sysrel_jax.evidence.condense import Room
from sysrel_jax.evidence.records import Records, take
from sysrel_jax.inference.bands import draw_band, draw_median
from sysrel_jax.inference.draws import weighted_limits, weighted_mean, weighted_quantile
from sysrel_jax.inference.samplers import runs_chains
from sysrel_jax.inference.samplers.importance import ROUNDS
from sysrel_jax.lifetimes.families import FAMILIES
from sysrel_jax.lifetimes.families.exponential import Exponential
from sysrel_jax.lifetimes.family import log_time
from sysrel_jax.lifetimes.prior import Prior
from sysrel_jax.methods.base import Curves, Drawing, Effort, Interval, Method, Posterior, Raw
from sysrel_jax.methods.job import Job
from sysrel_jax.methods.parametric.posterior import DrawPosterior
from sysrel_jax.numerics.arrays import Values, namespace, special_functions
from sysrel_jax.numerics.roots import FARTHEST_LOG
from sysrel_jax.structure.reliability import evaluate

#: An estimate's ``retry`` is this if the condensed terms were not faithful, or else flags the failed samplers.
RETRY_CONDENSING = 1 << (LAST_FLAG + 1)
#: Each class of terms is condensed to the first of these many; then, if that is not faithful, to the next.
ORDERS = (8, 20, 0)
#: NumPy evaluates about this many terms in three seconds, which is less than any sampler takes to compile. Each
#: part's quadrature has a fixed cost of about the second number.
HOST_TERMS, HOST_OVERHEAD = 4 * 10**7, 10**5


@dataclass(frozen=True)
class Parametric(Drawing):
    """Its estimates hold ``theta`` (chains, draws, components, 2) and the other parameters by draw."""

    family: str
    model: Model
    how: Sampling
    base_prior: str
    survived: float | None
    without: tuple[str, ...]

    @property
    def name(self) -> str:  # type: ignore[override]
        return self.family

    @property
    def sampler(self) -> str:
        """The slowest of those that make the draws."""
        return max(samplers_of(self.model, self.how), key=lambda name: (name == "nuts", name != QUADRATURE))

    @property
    def runs_chains(self) -> bool:
        return runs_chains(self.sampler)

    @property
    def engine(self) -> str:
        return "quadrature" if self.sampler == "quadrature" else "joint"

    def inputs(self, job: Job) -> tuple[Records, np.ndarray]:
        return job.merged_records, np.ones(1)

    def suits_host(self, rows: int, fits: int) -> bool:
        work = 0
        for kind in kinds_of(self.model, self.how):
            averaged = any(part.family == AVERAGE for part in kind.model.parts)
            if kind.sampler(self.how) == QUADRATURE and not averaged:
                work += len(kind.factors) * (SHAPE_NODES * rows + HOST_OVERHEAD)
            elif kind.sampler(self.how) in (QUADRATURE, "importance"):
                parts = len(kind.factors) * len(kind.model.parts) * (len(AVERAGED) if averaged else 1)
                work += parts * (ROUNDS * self.how.draws * self._terms(rows) + 20 * rows)
            elif fits > 1 or kind.sampler(self.how) != "nuts":
                return False
        # Each further form of factor would be compiled apart.
        return fits * work <= HOST_TERMS * len(kinds_of(self.model, self.how))

    def _terms(self, rows: int) -> int:
        """Roughly at how many ages the likelihood evaluates each part."""
        room = self.how.room
        points = min(rows, (room.points or rows) * (room.order or rows))
        return points + 2 * (room.spans or 0) + 2 * SHARE_POINTS * (rows if room.shares is None else room.shares)

    def fallback(self, retry: int) -> Self | None:
        how = self.how
        if retry == RETRY_CONDENSING:
            coarse = how.room.order in ORDERS[:-2]
            room = how.room._replace(order=ORDERS[ORDERS.index(how.room.order) + 1]) if coarse else Room()
            return None if room == how.room else replace(self, how=how._replace(room=room))
        # A batch would compile once for each set of failed kinds, so there all that lack a quadrature go together.
        kinds = [kind for kind in kinds_of(self.model, how) if kind.sampler(how) != "nuts"]
        chosen = [kind for kind in kinds if retry & kind.flag or not (self.effort is Effort.FULL or kind.quadrature)]
        flags = reduce(operator.or_, (kind.flag for kind in chosen), 0)
        return replace(self, how=how._replace(chained=how.chained | flags)) if flags & retry else None

    def for_group(self, job: Job) -> Self:
        if job.base_prior == "fitted" or all(part.scale_prior not in ("gamma", "rate") for part in self.model.parts):
            return self
        return replace(self, model=model_for(self.family, job))

    def like(self, earlier: Method) -> Self:
        assert isinstance(earlier, Parametric)
        return replace(self, model=earlier.model, how=earlier.how, draws=earlier.draws)

    def as_stored(self, summary: Mapping[str, Any]) -> Self:
        sampler, draws = summary.get("sampler", "nuts"), summary["diagnostics"]["draws"]
        how = self.how._replace(draws=draws)
        if sampler == "nuts" != self.sampler:
            how = how._replace(chained=RETRY_CONDENSING - 1)
        return replace(self, how=how, draws=draws)

    def estimate(self, key: Values, records: Records, prior: Prior, at: Values) -> Raw:
        model, how, xp = self.model, self.how, namespace(key)
        records, at, invalid = checked(self.structure, records, prior, at, xp)
        found, counts = sample_posterior(key, model, how, records, prior), tally(self.structure, records)
        status = unless_invalid(invalid, node_status(model, how, records, found))
        degenerate = degeneracy(model, counts)
        hopeless = xp.all((degenerate != Status.OK) | model.flags(lambda part: part.family == KNOWN))
        if self.base_prior == "fitted":  # its proper prior on the scale leaves only records without a failure hopeless
            hopeless &= xp.all(counts.possible_failures == 0)
        valid = (status[-1] == Status.OK) | (status[-1] == Status.NOT_CONVERGED)
        raw = {
            "theta": found.parameters.theta.reshape(how.chains, -1, len(model.parts), 2),
            "slopes": found.parameters.slopes,
            "log_odds": found.parameters.log_odds,
            "family": found.parameters.family,
            "family_fits": found.family_fits,
            "status": xp.where(valid & hopeless, degenerate.max(), status),
            "retry": (valid & ~hopeless)
            * xp.where(found.faithful, (status != Status.OK).any() * found.failed, RETRY_CONDENSING),
            "at": at,
        }
        if self.effort is Effort.FULL:
            checks = found.diagnostics
            raw |= {"diverged": checks.diverged.reshape(how.chains, -1, 1), "effective": checks.effective}
            raw |= {
                "pareto_k": checks.pareto_k,
                "prior_mean": prior_centres(model, belief_of(model, prior, records, counts), counts),
            }
        return {name: xp.asarray(values) for name, values in raw.items() if values is not None}

    def parameters(self, raw: Raw) -> Parameters:
        """An estimate's draws, chain after chain."""
        *batch, _, _, parts, _ = raw["theta"].shape
        theta = raw["theta"].reshape(*batch, -1, parts, 2)
        return Parameters(theta[..., 0], theta[..., 1], raw.get("slopes"), raw.get("log_odds"), raw.get("family"))

    def lives(self, raw: Raw) -> Lives:
        return Lives(self.model.without(self.without), self.parameters(raw), self.survived)

    def curve_draws(self, raw: Raw, nodes: Sequence[int] | None = None) -> Values:
        """Draws of reliability at the estimate's times: (..., nodes, times, draws)."""
        lives, batch = self.lives(raw), raw["theta"].ndim - 4
        xp = namespace(raw)
        by_time = jax.tree.map(lambda values: xp.expand_dims(values, batch), lives.parameters)
        found = lives._replace(parameters=by_time).reliability(raw["at"][..., None, None], nodes)
        return xp.moveaxis(found[..., 0], 0, -3)

    def mean_curves(self, raw: Raw, draws: Values, distinct: list[int]) -> Values:
        """Independent parts give the blocks' means from their own, with no error from pairing their draws."""
        means, count = draws.mean(axis=-1), len(self.model.parts)
        if self.how.factors != "parts" or self.survived is not None or len(distinct) == count:
            return means
        xp = namespace(means)
        up = xp.moveaxis(means[..., :count, :], -2, 0)
        return xp.moveaxis(evaluate(self.structure, up, 1 - up, nodes=distinct).up, 0, -2)

    def limits(self, raw: Raw, level: float) -> tuple[Any, Any]:
        return draw_band(self.curve_draws(raw), level, -1, self.band)

    def finish(self, raw: Raw, level: float) -> Curves:
        distinct = sorted(set(self.structure.same_as))
        to_nodes = np.searchsorted(distinct, self.structure.same_as)
        draws = self.curve_draws(raw, distinct)
        curves = Curves(self.mean_curves(raw, draws, distinct)[..., to_nodes, :], self.status(raw))
        if self._is_one_weibull:
            log_shape, log_scale = raw["theta"].reshape(-1, 2).T
            found = weibull_curve(log_shape, log_scale, raw["at"], level)
            mean, lower, upper = (values[None][to_nodes] for values in found)
            curves = curves._replace(reliability=mean, lower=lower, upper=upper)
        elif self.effort is not Effort.POINT:
            lower, upper = (limit[..., to_nodes, :] for limit in draw_band(draws, level, -1, self.band))
            curves = curves._replace(lower=lower, upper=upper)
        if self.effort is Effort.FULL:
            return curves._replace(sd=draws.std(axis=-1)[..., to_nodes, :])
        return curves._replace(parameters=self.estimates(raw), shape_limits=self._shape_limits(raw, level))

    @property
    def _is_one_weibull(self) -> bool:
        """Whether this is a study of one plain Weibull unit, whose band needs no sorting of draws."""
        is_plain = len(self.structure.units) == 1 and self.survived is None and not self.without
        return is_plain and self.effort is Effort.BANDS and self.sampler == QUADRATURE and self.band == "default"

    def status(self, raw: Raw) -> Values:
        """A data set counts as fitted if the sampler is sure of the system."""
        return raw["status"][..., -1]

    def estimates(self, raw: Raw) -> dict[str, Values]:
        """Each component's shape, scale and mean life, for a study: medians, or the fitted prior's means."""
        xp, count = namespace(raw), len(self.model.parts)
        parameters, lives = self.parameters(raw), self.lives(raw)
        log_lives = xp.stack([lives.log_mean_life_of_part(j) for j in range(count)], axis=-2)
        found = {"mttf": xp.exp(draw_median(xp.minimum(log_lives, FARTHEST_LOG)))}
        for name, logs in (("shape", parameters.log_shape), ("scale", parameters.log_scale)):
            logs = xp.swapaxes(logs, -1, -2)
            middle = xp.exp(logs).mean(axis=-1) if self.base_prior == "fitted" else xp.exp(draw_median(logs))
            found[name] = xp.where(self.model.flags(self.reports_parameters), middle, np.nan)
        return found

    def reports_parameters(self, part: PartModel) -> bool:
        """Whether a part's shape and scale mean the same in every draw."""
        return part.has_shape and part.family != AVERAGE

    def _shape_limits(self, raw: Raw, level: float) -> tuple[Values, Values] | None:
        if self.effort is Effort.POINT:
            return None
        xp = namespace(raw)
        # As a / (1 + a) the shapes lie in (0, 1), where bands are found fastest.
        lower, upper = draw_band(special_functions(raw).expit(self.parameters(raw).log_shape), level, -2)
        reported = self.model.flags(self.reports_parameters)
        return xp.where(reported, lower / (1 - lower), np.nan), xp.where(reported, upper / (1 - upper), np.nan)

    def log_weights(self, key: Values, records: Records, prior: Prior, raw: Raw) -> Values:
        records = jax.tree.map(jnp.asarray, records)
        return prior_log_weights(self.model, self.how, records, prior, self.parameters(raw))

    def ahead(self, raw: Raw, age: Any, stress: Any, steps: Any, draws: slice = slice(None)) -> Values:
        model, parameters, _ = self.lives(raw)
        xp, parameters = namespace(raw, age), jax.tree.map(lambda values: values[draws], parameters)
        if parameters.slopes is None:
            return xp.asarray(part_states(model, parameters, log_time(age + steps)).up)
        used = age * xp.exp(-parameters.slopes @ stress)  # each part's age as if it had been in use all along

        def of_part(j: int) -> Values:
            own = jax.tree.map(lambda values: values[:, j : j + 1], parameters)
            return part_states(model.alone(j), own, log_time(used[:, j : j + 1] + steps)).up[0]

        return xp.stack([of_part(j) for j in range(len(model.parts))])

    def _weighted(self, key: Values, records: Records, prior: Prior, at: Any) -> tuple[Raw, Values]:
        """An estimate through which no gradient passes, and log weights that are 0 but carry it."""
        raw = lax.stop_gradient(self.estimate(key, records, lax.stop_gradient(prior), at))
        logs = self.log_weights(key, records, prior, raw)
        return raw, jnp.where(raw["status"][-1] == Status.INVALID_INPUT, jnp.nan, logs - lax.stop_gradient(logs))

    def reliability(self, key: Values, records: Records, prior: Prior, at: Values) -> Values:
        raw, log_weights = self._weighted(key, records, prior, at)
        draws = self.curve_draws(raw)
        mean = weighted_mean(jnp.moveaxis(draws, -1, 0), log_weights)
        return mean + (self.mean_curves(raw, draws, list(range(len(draws)))) - draws.mean(axis=-1))

    def band_of(self, key: Values, records: Records, prior: Prior, at: Values, level: Any) -> tuple[Values, Values]:
        self.refuse_hpd_gradients()
        raw, log_weights = self._weighted(key, records, prior, at)
        return weighted_limits(jnp.moveaxis(self.curve_draws(raw), -1, 0), log_weights, level)

    def life_of(self, key: Values, records: Records, prior: Prior, share: Any, level: Any) -> Interval:
        raw, log_weights = self._weighted(key, records, prior, jnp.ones(1))
        return self._interval_of(self.lives(raw).life(share), log_weights, level)

    def mttf_of(self, key: Values, records: Records, prior: Prior, level: Any) -> Interval:
        raw, log_weights = self._weighted(key, records, prior, jnp.ones(1))
        return self._interval_of(self.lives(raw).mean_life(), log_weights, level)

    def _interval_of(self, lives: Values, log_weights: Values, level: Any) -> Interval:
        """Lives have heavy tails, so their quantiles are differentiated in logs."""
        self.refuse_hpd_gradients()
        logs = jnp.clip(jnp.log(lives.T), -FARTHEST_LOG, FARTHEST_LOG)
        found = jnp.stack([weighted_quantile(logs, log_weights, 0.5), *weighted_limits(logs, log_weights, level)])
        finite = found < FARTHEST_LOG - 1
        return Interval(*jnp.where(finite, jnp.exp(jnp.where(finite, found, 0.0)), lax.stop_gradient(found) * jnp.inf))

    def refuse_hpd_gradients(self) -> None:
        if self.band == "hpd":
            raise NotImplementedError("The limits of an hpd band have no derivative here. Use the default band.")

    def footprint(self, rows: int, times: int) -> int:
        """Chains side by side on a CPU gain nothing and wait for each other, so for them this errs high."""
        units, how = len(self.structure.units), self.how
        drawn = 8 * how.draws * (times * len(set(self.structure.same_as)) + 8 * units)
        if self.sampler == "quadrature":
            return drawn + 8 * SHAPE_NODES * rows
        terms = self._terms(rows)
        return drawn + max(len(kind.model.parts) for kind in kinds_of(self.model, how)) * (
            64 * rows + terms * (2**15 if self.runs_chains else 32 * how.draws)
        )

    def posterior(self, job: Job, saved: dict[str, Any] | None = None) -> Posterior:
        assert saved
        return DrawPosterior(self, job, saved)


def model_for(family: str, job: Job) -> Model:
    """Each part has the family stated for it, or else the method's.

    Under the calibrated prior, a part with an exponential guess and no failure is exponential: nothing could tell its
    shape, and a vendor's MTBF speaks of a constant rate.
    """
    structure, records = job.structure, job.table.records
    failed = tally(structure, take(records, records.failed)).possible_failures > 0 if records.failed.any() else None
    names = []
    for j, name in enumerate(structure.components):
        part, stated = job.prior.of(name), name in job.parts and job.parts[name].family
        if stated and stated not in (*FAMILIES, ONE_SHOT):
            raise InputError(
                f"The family of {quote(name)} is {quote(stated)}. {suggest(stated, [*FAMILIES, ONE_SHOT])}"
            )
        by_rate = isinstance(part.guess, Exponential) and part.shape is None and job.base_prior == "calibrated"
        names.append(stated or ("exponential" if by_rate and (failed is None or not failed[j]) else family))
    return Model.of(structure, names, job.prior, job.base_prior, len(job.options.stress), job.options.limited)
