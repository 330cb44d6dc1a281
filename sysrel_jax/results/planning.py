"""``sysrel_jax.plan``: the tests that would show a requirement, with or without a fit to start from."""

import os
import shlex
from collections.abc import Mapping
from typing import Any

from sysrel_jax.errors import InputError
from sysrel_jax.io.files import PathLike, read_toml
from sysrel_jax.io.settings import validated
from sysrel_jax.questions.accelerated import DesignFile, design_test
from sysrel_jax.questions.demonstration import demonstration
from sysrel_jax.report.views.plan import plan_command
from sysrel_jax.results.fit import Fit
from sysrel_jax.results.plan import Plan, checked_options
from sysrel_jax.results.saved import load_fit


def plan(
    fit: Fit | PathLike | Mapping[str, Any] | None = None,
    *,
    require: Any = None,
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
    fit : Fit, path or dict, optional
        Without one, the plan is the classical demonstration test, which takes ``failures``, ``shape`` and ``duration``.
        A ``.toml`` file, or a dict with its keys, is the design of an accelerated test, and takes no other argument.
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
    if isinstance(fit, Mapping) or (isinstance(fit, str | os.PathLike) and str(fit).lower().endswith(".toml")):
        for name, value in {"require": require, "test": test or None, **numbers}.items():
            if value is not None:
                raise InputError(f"The design of an accelerated test is all in its file. Leave --{name} out.")
        return _accelerated(fit)
    if require is None:
        raise InputError("A plan needs --require R@T, such as 0.95@500; or a .toml file for an accelerated test.")
    if fit is not None:
        return (load_fit(fit) if isinstance(fit, str | os.PathLike) else fit).plan(require, test=test or (), **numbers)
    options = checked_options(require=require, **numbers)
    if test or budget is not None:
        raise InputError("--test and --budget choose among tests by what is known so far. Give a saved fit first.")
    level, failures = options.level or 0.95, options.failures or 0
    found = demonstration(*options.require, level, failures, options.shape, options.duration)
    return Plan(found, "characteristic", plan_command(found))


def _accelerated(source: PathLike | Mapping[str, Any]) -> Plan:
    if isinstance(source, Mapping):
        values, place, command = source, "The design", f"sysrel_jax.plan({source!r})"
    else:
        values, place, command = read_toml(source), str(source), f"sysrel plan {shlex.quote(str(source))}"
    return Plan(design_test(validated(DesignFile, values, place), place), "design", command)
