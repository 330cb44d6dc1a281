"""Telling one user's function from another, so that no stored or compiled result is taken for another's."""

import hashlib
import inspect
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import jax
import numpy as np

from sysrel_jax.numerics.platforms import tracing_for
from sysrel_jax.studies.replicate import Inputs, Simulation, UserFunctions
from sysrel_jax.studies.scores import own_scores
from sysrel_jax.studies.steps import truth_of


def with_digests(simulation: Simulation, inputs: Inputs) -> tuple[Simulation, Inputs]:
    """The simulation, knowing each of the user's functions by the program that it traces to, constants included."""
    user, index = simulation.user, np.uint32(0)
    if not user.given:
        return simulation, inputs
    key, records = jax.eval_shape(lambda: simulation.data_set(inputs, index))
    programs = {}
    if user.simulate:
        programs["simulate"] = _program(user.simulate, key)
    if user.estimate:
        programs["estimate"] = _program(user.estimate, key, records)
    if user.score:
        truth = truth_of(simulation, inputs)
        estimate = jax.eval_shape(lambda k, r: simulation.estimate(k, r, inputs, truth, index)[0], key, records)
        programs["score"] = _program(
            lambda *given: own_scores(user.score, *given), estimate, truth["reliability"], records
        )
    digests = tuple((role, digest(program)) for role, program in programs.items())
    return replace(simulation, user=user._replace(digests=digests)), inputs


def _program(function: Callable[..., Any], *arguments: Any) -> str:
    """A function's program as text, lowered for the CPU wherever it runs, so that a study may change machines."""
    with tracing_for("cpu"):
        return jax.jit(lambda *given: function(*given)).trace(*arguments).lower(lowering_platforms=("cpu",)).as_text()


def source_digests(user: UserFunctions) -> dict[str, str]:
    """By role, a digest of each function's source, or else its name. What it closes over is not seen."""
    found = {}
    for role, function in user.given.items():
        try:
            found[role] = digest(inspect.getsource(function))
        except (OSError, TypeError):
            found[role] = getattr(function, "__qualname__", type(function).__name__)
    return found


def digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()
