"""The parametric estimator with the defaults of ``sysrel_jax.fit``."""

from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from sysrel_jax.evidence.arguments import check_arguments
from sysrel_jax.evidence.causes import tally
from sysrel_jax.evidence.inputs import checked
from sysrel_jax.evidence.records import Records
from sysrel_jax.lifetimes.prior import Prior
from sysrel_jax.model.model import Model
from sysrel_jax.posterior.estimate import ParametricEstimate, differentiable_posterior
from sysrel_jax.posterior.planning import FIT, plan_for_any_rows, plan_for_rows
from sysrel_jax.posterior.sampling_plan import after_fallback
from sysrel_jax.structure.graph import Structure

_compiled = jax.jit(differentiable_posterior, static_argnames=("model", "plan", "calibrated"))


def parametric(
    structure: Structure,
    records: Records,
    prior: Prior,
    at: ArrayLike,
    *,
    key: Array,
    families: str | Sequence[str] = "weibull",
    draws: int | None = None,
    sampler: str = "auto",
    base_prior: str = "calibrated",
    limited: bool = False,
    like: Records | None = None,
) -> ParametricEstimate:
    """The posterior that ``sysrel_jax.fit`` gives a parametric model, for any structure and kind of row.

    The likelihood is split into factors as far as the rows allow, and each factor gets the fastest sampler that suits
    it. Outside ``jit`` and ``vmap``, a sampler that fails its check is followed by a slower one, as in a fit. Inside
    them the status is then ``NOT_CONVERGED``.

    Parameters
    ----------
    structure : Structure, static
    records : Records
        With ``stress``, each part's log life is linear in it, and the results hold where it is 0.
    prior : Prior
    at : (times,)
    key
        ``jax.random.key(seed)`` gives the draws of a fit with that seed.
    families : static
        A registered family, ``spline``, ``one-shot`` or ``average``; one for all, or one per component.
    draws : int, static, optional
        By default 4000.
    sampler : "auto", "importance", "tempering" or "nuts", static
    base_prior : "calibrated" or "fitted", static
    limited : bool, static
        Only a share of each part's units can fail.
    like : Records, optional
        For traced records, untraced ones with every kind of row and cause that they may hold. The shortcuts are chosen
        for those, and a row that breaks one gives ``UNUSABLE_ROWS``. Without them, the traced records of several
        units are sampled as a whole, which is slower, and a spline has as many knots as if every row were a failure.

    Examples
    --------
    Thirty units without a failure show the reliability 0.05^(1/30):

    >>> one = Structure.of("system")
    >>> unfailed = Records(np.array([500.0]), np.array([False]), np.array([-1]), np.array([0]), np.array([30.0]))
    >>> verdict = jax.jit(lambda key: parametric(one, unfailed, Prior(), [500.0], key=key).bound(0.95))
    >>> round(float(verdict(jax.random.key(0))[0, 0]), 3)
    0.905
    """
    check_arguments(structure, records, prior, at)
    model, plan = model_of(structure, records, prior, families, base_prior, limited), None
    if not _is_traced(example := records if like is None else like):
        example, _, invalid = checked(structure, example, Prior(), np.zeros(0), np, dependent=True)
        model = model.sized(0 if invalid else tally(structure, example).possible_failures.max())
        with np.errstate(all="ignore"), jax.ensure_compile_time_eval():
            if not invalid and example.count.any():
                plan = plan_for_rows(model, example, FIT, sampler, draws)
    plan = plan or plan_for_any_rows(model, records, sampler, draws)
    records = Records(*(None if column is None else jnp.asarray(column) for column in records))
    while True:
        found = _compiled(key, model, plan, records, prior, jnp.asarray(at, float), base_prior == "calibrated")
        if _is_traced(found.sampler_status) or not (fallback := int(found.fallback)):
            return found
        if (slower := after_fallback(model, plan, fallback, ~np.asarray(found.diagnostics.trusted))) is None:
            return found
        plan = slower


def model_of(
    structure: Structure, records: Records, prior: Prior, families: str | Sequence[str], base_prior: str, limited: bool
) -> Model:
    """The model that an estimator's arguments describe. A spline has as many knots as if every row were a failure."""
    stresses = 0 if records.stress is None else np.shape(records.stress)[1]
    return Model.of(structure, families, prior, base_prior, stresses, limited).sized(len(records.time))


def _is_traced(values: object) -> bool:
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(values))
