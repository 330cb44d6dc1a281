"""The only places where the property test reaches past the package's public interface."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any
from unittest import mock

import numpy as np

import sysrel_jax as sr
from sysrel_jax.api import read_job
from sysrel_jax.estimators import Parameters
from sysrel_jax.inference.samplers import SAMPLERS
from sysrel_jax.lifetimes.distributions import Fixed
from sysrel_jax.methods.batches import fit_on_demand
from sysrel_jax.methods.default import choose
from sysrel_jax.methods.verdicts import is_family_free
from sysrel_jax.model.laws.spline import EARLY_STEP, LATE_STEP, Spline
from sysrel_jax.model.likelihood import log_likelihood_by_row
from sysrel_jax.model.parameters import LOG_LEVEL, as_parameters
from sysrel_jax.model.shared_density import is_plain
from sysrel_jax.posterior.shortcuts import with_shortcuts
from sysrel_jax.questions.requirement import judge


class NeedsChains(Exception):
    """A fit has fallen back to NUTS, which takes many seconds to compile."""


def parameter_draws(fit: sr.Fit) -> Parameters:
    """A fit's draws as logs. The export to ArviZ will not do, because the scale of an unfailed part overflows there."""
    return as_parameters(fit._posterior.estimate.values)


def central_draws(fit: sr.Fit) -> Parameters:
    """The draws that give a fit's estimates. Among many thin modes they are not those that give its bound."""
    return as_parameters(fit._posterior.estimate.hopeful.values)


def level_draws(fit: sr.Fit) -> Any:
    """The logs (draws, components) by which a fit reweights its draws for a part's own limits; None if it does not."""
    return fit._posterior.estimate.values.get(LOG_LEVEL)


def shared_draws(fit: sr.Fit) -> Any:
    """The draws (draws, components) of the log odds of the unknown beta factors and correlations; None without any."""
    return fit._posterior.estimate.values.get("shared")


def default_limits(table: Any, system: Any, ages: np.ndarray, **options: Any) -> np.ndarray | None:
    """The default verdict's limits (ages, 2), with no curve drawn that they do not need. None if all is stated."""
    posterior = choose(read_job(table, system, options), fit_on_demand)[0]
    if not is_family_free(posterior.method, posterior.job):
        return None
    return np.array([judge(posterior, age)[:2] for age in ages])


def fixed_curve(reliability: float) -> Any:
    """The curve of a part whose reliability is known, and the same at every age. It has no public name."""
    return Fixed(reliability)


@contextmanager
def without_chains() -> Iterator[None]:
    """Make a fit raise :class:`NeedsChains` where it would start NUTS."""

    def refuse(*_: Any) -> None:
        raise NeedsChains

    with mock.patch.dict(SAMPLERS, nuts=SAMPLERS["nuts"]._replace(draw=refuse)):
        yield


@contextmanager
def in_32_bits() -> Iterator[None]:
    """Make a fit of plain parts sample as a small study does."""

    def as_in_a_study(model: Any, *arguments: Any) -> Any:
        return with_shortcuts(model, *arguments)._replace(single=is_plain(model))

    with mock.patch("sysrel_jax.posterior.planning.with_shortcuts", as_in_a_study):
        yield


def spline_log_likelihood_by_row(density: Any, others: Parameters, splines: dict[str, Any]) -> np.ndarray:
    """A plain density's rows, with some parts made the oracle's splines, and one draw of the others' parameters."""
    names, size = density.model.structure.components, len(next(iter(splines.values())).knots) - 2
    laws = [Spline(size) if name in splines else law for name, law in zip(names, density.model.base_laws, strict=True)]
    own = [splines.get(name, next(iter(splines.values()))) for name in names]
    logs = np.log([one.shapes for one in own])[None]
    values = {name: array for name, array in others._asdict().items() if array is not None} | {
        "log_hazard": 0 * others.log_scale,
        "log_shapes": logs[..., 1:-1],
        "outer_steps": (logs[..., [0, -1]] - logs[..., [1, -2]]) / [EARLY_STEP, LATE_STEP],
        "fixed_knots": np.array([[[*one.knots, one.centre] for one in own]]),
    }
    return log_likelihood_by_row(replace(density.model, base_laws=tuple(laws)), density.records, values)
