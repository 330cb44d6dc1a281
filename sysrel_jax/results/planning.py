"""``sysrel_jax.plan``: the tests that would show a requirement, with or without a fit to start from."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Any

from sysrel_jax.errors import InputError
from sysrel_jax.io.files import PathLike
from sysrel_jax.questions.demonstration import demonstration
from sysrel_jax.results.plan import Plan, checked_options

if TYPE_CHECKING:
    from sysrel_jax.results.fit import Fit


def plan(
    fit: Fit | PathLike | None = None,
    *,
    require: Any,
    level: float | None = None,
    budget: float | None = None,
    test: Any = (),
    failures: int | None = None,
    shape: float | None = None,
    duration: float | None = None,
) -> Plan:
    """The tests that would show a requirement.

    Parameters
    ----------
    fit : Fit or path, optional
        Without one, the plan is the classical demonstration test, which takes ``failures``, ``shape`` and ``duration``.
    require : "R@T" or (R, T)
    level : float, optional
        One-sided. By default it is the fit's, or 0.95.
    budget : float, optional
    test : texts, or a dict of dicts by item
        The tests that could be bought: ``"valve:cost=2,duration=800"`` or ``{"valve": {"cost": 2}}``.

    Examples
    --------
    >>> plan(require="0.9@1000", level=0.9).to_dict()["units"]
    22
    """
    numbers = {"level": level, "budget": budget, "failures": failures, "shape": shape, "duration": duration}
    options = checked_options(require=require, **numbers)
    if fit is None:
        if test or budget is not None:
            raise InputError("--test and --budget choose among tests by what is known so far. Give a saved fit first.")
        level, failures = options.level or 0.95, options.failures or 0
        return Plan(demonstration(*options.require, level, failures, options.shape, options.duration))
    from sysrel_jax.results.saved import load_fit

    return (load_fit(fit) if isinstance(fit, str | os.PathLike) else fit).plan(require, test=test, **numbers)
