"""Why a replicate has no fit. A reason is the estimate's ``Status``, or one of two further codes."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from sysrel_jax.evidence.status import Status
from sysrel_jax.studies.moments import Totals

#: The name of the totals that count each reason.
REASONS = "reasons"
NOT_FINITE, OWN_STATUS = -1, -2
#: The words for each reason, in the order in which they are counted.
WORDS: dict[int, str] = {
    OWN_STATUS: "the estimator returned a status of its own",
    NOT_FINITE: "the estimate or its limits were not finite",
    **{status: status.explanation for status in Status if status != Status.OK},
}


def reason_of(status: Any, finite: Any, retry: Any) -> Array:
    """0 for a fitted replicate. ``status`` may be an array, of which the highest value other than 0 is taken."""
    status = jnp.ravel(jnp.asarray(status, jnp.int32))
    stated = jnp.where(status.max() > 0, status.max(), status.min())
    named = jnp.where((stated < 0) | (stated > max(Status)), OWN_STATUS, stated)
    reason = jnp.where(named != 0, named, jnp.where(finite, 0, NOT_FINITE))
    return jnp.where(retry != 0, Status.NOT_CONVERGED, reason).astype(jnp.int8)


def indicators(reasons: Array) -> Array:
    """For each replicate, 1 under its reason and 0 under the others."""
    return (reasons[..., None] == np.array(list(WORDS))).astype(float)


def count_reasons(totals: Totals, unfitted: int) -> dict[str, int]:
    """The unfitted replicates by reason. The totals leave out those whose last sampler also failed its check."""
    counts = dict(zip(WORDS, np.rint(totals[REASONS].n * totals[REASONS].mean).astype(int).tolist(), strict=True))
    counts[Status.NOT_CONVERGED] += unfitted - sum(counts.values())
    return {WORDS[reason]: count for reason, count in counts.items() if count}
