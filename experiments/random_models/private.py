"""The only places where the property test reaches past the package's public interface."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from unittest import mock

import sysrel_jax as sr
from sysrel_jax.estimators import Parameters
from sysrel_jax.inference.samplers import SAMPLERS
from sysrel_jax.lifetimes.distributions import Fixed


class NeedsChains(Exception):
    """A fit has fallen back to NUTS, which takes many seconds to compile."""


def parameter_draws(fit: sr.Fit) -> Parameters:
    """A fit's draws as logs. The export to ArviZ will not do, because the scale of an unfailed part overflows there."""
    return fit._posterior.estimate.parameters


def shared_draws(fit: sr.Fit) -> Any:
    """The draws (draws, components) of the log odds of the unknown beta factors and correlations; None without any."""
    return fit._posterior.estimate.values.get("shared")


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
