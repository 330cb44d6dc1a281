"""What is the chance of failure on demand, if failures stay hidden until the next proof test?"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from sysrel_jax.errors import InputError
from sysrel_jax.io.settings import Positive, flag
from sysrel_jax.methods.capabilities import Need
from sysrel_jax.questions.base import Answer, Question, median_and_limits
from sysrel_jax.structure.graph import Structure
from sysrel_jax.structure.sharing import open_blocks

if TYPE_CHECKING:
    from sysrel_jax.methods.job import Job
    from sysrel_jax.methods.posterior import Posterior

#: The mean over a test's interval takes this many ages, crowded towards 0 by this power, where a curve may be steep.
POINTS, GRADING = 32, 2.0


class ProofTest(Question):
    """Each node gains the interval ``pfd``: its mean unreliability between two tests, which make all as new."""

    needs = (Need.PAST_RECORDS,)
    proof_test: Positive | None = flag(None, "T", "The chance of failure on demand, with a proof test every T.")

    @property
    def times(self) -> tuple[float, ...]:
        return (self.proof_test,) if self.proof_test else ()

    def check(self, job: Job) -> None:
        if job.options.survived:
            raise InputError("A proof test makes every part as new, so it cannot be combined with --survived.")

    def answer(self, posterior: Posterior) -> Answer:
        from sysrel_jax.numerics.quadrature import graded_rule

        (interval,), level, (shares, weights) = self.times, posterior.options.level, graded_rule(POINTS, GRADING)
        same_as, lives = posterior.structure.same_as, posterior.drawn_lives
        chances = {node: lives.node_tails(node, interval * shares)[1] @ weights for node in set(same_as)}
        found = {node: median_and_limits(chances[same], level) for node, same in enumerate(same_as)}
        doubt = (
            f"The records do not determine the system up to {interval:,.6g}, or they conflict, so its chance of "
            "failure on demand rests on the prior. Do not claim an integrity level from it."
        )
        determined = posterior.can_judge(interval) and posterior.curves(np.array([interval])).identified[-1, 0]
        warnings = ([] if determined else [doubt]) + independence_caveat(posterior.structure)
        return Answer({"proof_test": interval}, {"pfd": found}, warnings)


def independence_caveat(structure: Structure) -> list[str]:
    """A sentence for a structure with redundant single parts that have no stated dependence; otherwise none."""
    if not open_blocks(structure):
        return []
    return [
        "The chance of failure on demand takes redundant parts as independent, but a common cause usually makes up "
        "most of it. Add --common-cause 0.1, or your own beta factor."
    ]
