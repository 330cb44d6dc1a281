"""Are some nodes' mean lives equal? Bhering, Pereira and Polpo (2014) ask for this test."""

from __future__ import annotations

import itertools
from typing import TYPE_CHECKING, TypedDict, cast

import numpy as np

from sysrel_jax import limits
from sysrel_jax.errors import InputError, listing, quote
from sysrel_jax.io.settings import flag
from sysrel_jax.methods.capabilities import Need
from sysrel_jax.methods.options import Names
from sysrel_jax.questions.base import Answer, Estimate, Question, median_and_limits, nodes_named

if TYPE_CHECKING:
    from sysrel_jax.methods.job import Job
    from sysrel_jax.methods.posterior import Posterior

#: No test is made if more than this share of the draws have an infinite mean life.
MOST_INFINITE = 0.01
#: A mean life rests on the model's form if more than this share of units outlive the records.
OUTLIVING = 0.2


class LifeRatio(TypedDict):
    """The mean life of ``a`` over that of ``b``."""

    a: str
    b: str
    mttf_ratio: Estimate


class EqualLivesAnswer(TypedDict):
    """``p_equal`` is the share of the posterior that lies farther from its centre than equal mean lives do."""

    nodes: list[str]
    p_equal: float | None
    pairs: list[LifeRatio]


class EqualLives(Question):
    """The summary gains ``compare``."""

    needs = (Need.COMPARE,)
    compare: Names = flag((), "A,B,...", "Test whether these nodes' mean lives are equal.")

    def check(self, job: Job) -> None:
        structure = job.structure
        nodes = nodes_named(structure, self.compare, "--compare")
        if not 2 <= len(nodes) <= limits.COMPARED or len({structure.same_as[node] for node in nodes}) < len(nodes):
            raise InputError(
                f"--compare is {quote(','.join(self.compare))}. Name 2 to {limits.COMPARED} different nodes."
            )
        for name, node in zip(self.compare, nodes, strict=True):
            if job.options.limited or not (np.array(structure.membership[node]) & job.ageing_parts).any():
                raise InputError(
                    f"--compare names {quote(name)}, which may never fail, so it has no mean life. Leave it out."
                )

    def answer(self, posterior: Posterior) -> Answer:
        nodes, level = list(posterior.structure.indices(self.compare)), posterior.options.level
        lives = np.asarray(posterior.estimate.lives.mean_life())[nodes]
        finite = np.isfinite(lives).all(axis=0)
        if finite.mean() < 1 - MOST_INFINITE:
            endless = listing(name for name, own in zip(self.compare, lives, strict=True) if np.isinf(own).any())
            warning = f"The mean life of {endless} may be infinite, so mean lives cannot be compared. Compare B-lives."
            return Answer({"compare": {"nodes": self.compare, "p_equal": None, "pairs": []}}, {}, [warning])
        logs, pairs = np.log(lives[:, finite]), []
        for i, j in itertools.combinations(range(len(nodes)), 2):
            ratio = {key: np.exp(cast(float, log)) for key, log in median_and_limits(logs[i] - logs[j], level).items()}
            pairs.append({"a": self.compare[i], "b": self.compare[j], "mttf_ratio": ratio})
        found = {"nodes": self.compare, "p_equal": share_beyond_zero(logs[1:] - logs[0]), "pairs": pairs}
        left = posterior.mean(np.array([posterior.job.table.end]))[nodes, 0]
        unseen = [name for name, share in zip(self.compare, left, strict=True) if share > OUTLIVING]
        warning = (
            f"Many units of {listing(unseen)} outlive the records, so the mean lives compared rest on the model's form."
        )
        return Answer({"compare": found}, {}, [warning] if unseen else [])


def share_beyond_zero(contrasts: np.ndarray) -> float:
    """The share of draws (contrasts, draws) that lie farther from their mean than 0 does, by Mahalanobis distance."""
    centre = contrasts.mean(axis=1, keepdims=True)
    # The ridge keeps a contrast between known parts, which does not vary, from being divided by 0.
    precision = np.linalg.inv(np.atleast_2d(np.cov(contrasts)) + 1e-14 * np.eye(len(contrasts)))
    offsets = np.hstack([centre, contrasts - centre])
    distances = np.einsum("id,ij,jd->d", offsets, precision, offsets)
    return float(np.mean(distances[1:] >= distances[0] - 1e-6))
