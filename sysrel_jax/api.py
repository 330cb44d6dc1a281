"""The friendly functions: tables and text in, NumPy out. JAX is imported only once the input has been read."""

from __future__ import annotations

import os
import shlex
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from sysrel_jax.errors import InputError, quote, suggest
from sysrel_jax.io.models import read_model
from sysrel_jax.io.settings import validated
from sysrel_jax.io.tables.read import read_table
from sysrel_jax.io.tables.roles import READING_OPTIONS, Reading
from sysrel_jax.methods.options import Options

if TYPE_CHECKING:
    from sysrel_jax.methods.job import Job
    from sysrel_jax.results.fit import Fit
    from sysrel_jax.results.problem import Problem


def fit(data: Any, system: Any = None, **options: Any) -> Fit:
    """Estimate the reliability of every component and of the system.

    Parameters
    ----------
    data : path, DataFrame or dict of columns
        The failure records.
    system : str, block or path, optional
        The block diagram, or a model file. By default the causes found are in series.
    **options
        The options of ``sysrel fit``, with underscores: ``method``, ``at``, ``prior_weight``, ``time``, ...
        ``prior`` may also be a dict that holds a model file's table for each component.

    Raises
    ------
    InputError
        If the input cannot be used. The message names the place, the value and the remedy.

    Examples
    --------
    >>> records = {"time": [120, 200, 310, 450], "cause": ["seal", None, "motor", "seal"]}
    >>> fit(records, "series(seal, motor)", prior_weight=0)["system"].reliability([150, 400]).round(3).tolist()
    [0.75, 0.375]
    """
    job = _job(data, system, options)
    from sysrel_jax.results.fit import fit_job

    return fit_job(job, _command(data, system, options))


def prepare(data: Any, system: Any = None, **options: Any) -> Problem:
    """The analysis that :func:`fit` would do, as a differentiable function of its prior.

    Examples
    --------
    >>> import jax
    >>> problem = prepare({"time": [1, 2, 3]}, method="exponential", rate_prior=(1, 2), at=[8])
    >>> problem.prior
    {'rate_prior.shape': 1.0, 'rate_prior.rate': 2.0}
    >>> slopes = jax.jacobian(problem.reliability)(problem.prior)
    >>> round(float(slopes["system"]["rate_prior.shape"][0]), 4)  # (1/2)^4 log(1/2)
    -0.0433
    """
    job = _job(data, system, options)
    from sysrel_jax.results.problem import Problem

    return Problem(job)


def _job(data: Any, system: Any, given: dict[str, Any]) -> Job:
    known = [*Options.model_fields, *READING_OPTIONS]
    for name in given.keys() - known:
        raise InputError(f"{quote(name)} is no option. {suggest(name, known)}")
    given = {name: value for name, value in given.items() if value is not None}
    reading = Reading(**{name: _as_text(given.pop(name)) for name in READING_OPTIONS if name in given})
    priors = given.pop("prior") if isinstance(given.get("prior"), Mapping) else None
    options = validated(Options, given, "Options")
    model = read_model(system, priors)
    table = read_table(data, model.structure, reading)
    from sysrel_jax.methods.job import Job

    return Job(table, options, model.parts)


def _command(data: Any, system: Any, given: dict[str, Any]) -> str:
    """What repeats a fit: a shell command if all its input is in files, and otherwise a Python call."""
    options = {name: value.tolist() if hasattr(value, "tolist") else value for name, value in given.items()}
    options = {name: value for name, value in options.items() if value is not None and value is not False}
    system = system and str(getattr(system, "text", system))
    if not isinstance(data, str | os.PathLike) or isinstance(options.get("prior"), Mapping):
        source = repr(str(data)) if isinstance(data, str | os.PathLike) else "data"
        return (
            f"sysrel_jax.fit({source}, {system!r}{''.join(f', {name}={value!r}' for name, value in options.items())})"
        )
    words = ["sysrel", "fit", str(data), *(["--system", system] if system else [])]
    for name, value in options.items():
        text = _as_text(value, "@" if name == "require" else ",")
        words += ["--" + name.replace("_", "-"), *([] if value is True else [text])]
    return shlex.join(words)


def _as_text(value: Any, separator: str = ",") -> str:
    return separator.join(map(str, value)) if isinstance(value, list | tuple | range | set) else str(value)
