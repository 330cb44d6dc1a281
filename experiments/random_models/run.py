"""All the checks on the model of one seed."""

from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import replace
from typing import NamedTuple

import jax
import numpy as np

import sysrel_jax as sr
from experiments.random_models import dependent
from experiments.random_models.case import Case, Mismatch
from experiments.random_models.check_default import check_bound_falls, check_questions_change_nothing
from experiments.random_models.check_density import check_curves, check_levels, check_likelihood, check_posterior
from experiments.random_models.check_groups import check_groups
from experiments.random_models.check_questions import check_forecast, check_importance, check_requirement
from experiments.random_models.check_spline import check_spline
from experiments.random_models.check_steps import check_steps
from experiments.random_models.generate import random_model, random_rows
from experiments.random_models.private import NeedsChains, in_32_bits, shared_draws, without_chains

#: The checks that cost several fits or a compilation run on one seed in so many.
SELDOM = 8
#: One seed in so many also stands for a model whose parts depend on each other.
DEPENDENT = 8
#: The package compiles the forecast of a model with more parts than this.
UNCOMPILED_PARTS = 3


class Outcome(NamedTuple):
    """The checks that passed, those that could not be made and why, and what the others found."""

    passed: list[str]
    skipped: list[str]
    faults: list[str]


def case_of(seed: int) -> Case:
    """The model and the records that a seed stands for."""
    rng = np.random.default_rng(seed)
    model = random_model(rng)
    return Case(model, random_rows(rng, model))


def check_seed(seed: int, chains: bool = False) -> Outcome:
    """Check one model. A fit that falls back to NUTS is skipped, unless ``chains`` allows it the time."""
    case, outcome, fits = case_of(seed), Outcome([], [], []), []

    def attempt(name: str, check: Callable[[np.random.Generator], object]) -> None:
        try:
            check(np.random.default_rng([seed, *name.encode()]))
            outcome.passed.append(name)
        except NeedsChains:
            outcome.skipped.append(f"{name} needs NUTS")
        except Mismatch as error:
            outcome.faults.append(str(error))
        except Exception as error:
            if isinstance(error, sr.InputError) and "The records cannot fix" in str(error):
                outcome.skipped.append(f"{name} has too few failures")
            else:
                outcome.faults.append(f"{name}: {error!r}")

    with jax.enable_x64(True), nullcontext() if chains else without_chains():
        if seed % DEPENDENT == DEPENDENT - 1:
            _check_dependent(dependent.random_dependent_case(np.random.default_rng([seed, 1])), attempt)
        attempt("likelihood", lambda rng: check_likelihood(case, rng))
        attempt("spline", lambda rng: check_spline(case, rng))
        if seed % 2:
            attempt("steps", lambda rng: check_steps(case, rng))
        attempt("default bound", lambda rng: check_bound_falls(case, rng))
        if seed % SELDOM == 3:
            attempt("default verdict", lambda rng: check_questions_change_nothing(case, rng))
        attempt("fit", lambda _: fits.append(case.fit()))
        if not fits:
            return outcome
        attempt("curves", lambda _: check_curves(case, fits[0]))
        attempt("posterior", lambda _: check_posterior(case, fits[0]))
        if seed % 2 == 0:
            attempt("32 bits", lambda _: check_posterior(case, in_32_bits()(case.fit)()))
        attempt("levels", lambda _: check_levels(case, fits[0]))
        attempt("requirement", lambda rng: check_requirement(case, fits[0], rng))
        if len(case.components) <= UNCOMPILED_PARTS or seed % SELDOM == 0:
            attempt("forecast", lambda rng: check_forecast(case, fits[0], rng))
        if seed % SELDOM == 1:
            attempt("importance", lambda _: check_importance(case, fits[0]))
        if seed % SELDOM == 2:
            attempt("groups", lambda rng: check_groups(case, rng))
    return outcome


def _check_dependent(case: dependent.DependentCase, attempt: Callable[[str, Callable[..., object]], None]) -> None:
    fits: list[sr.Fit] = []
    attempt("dependent likelihood", lambda rng: dependent.check_likelihood(case, rng))
    attempt("dependent fit", lambda _: fits.append(case.fit()))
    for fit in fits:
        drawn = replace(case, log_odds=shared_draws(fit))
        attempt("dependent curves", lambda _, fit=fit: dependent.check_curves(case, fit))
        attempt("dependent posterior", lambda _, fit=fit, drawn=drawn: check_posterior(drawn, fit))
