"""Saved fits: one JSON file that holds the records, the settings, the draws and the results. There is no pickle."""

import base64
import json
import math
import zlib
from dataclasses import replace
from typing import Any, cast

import numpy as np

from sysrel_jax import limits
from sysrel_jax.errors import InputError, quote
from sysrel_jax.estimators._parametric.model import AVERAGE, KNOWN, ONE_SHOT
from sysrel_jax.evidence.records import Records
from sysrel_jax.evidence.table import Origin, Table
from sysrel_jax.io.files import PathLike, read_bytes, write_atomically
from sysrel_jax.io.parts import PartSpec
from sysrel_jax.lifetimes.families import FAMILIES
from sysrel_jax.methods.base import Effort
from sysrel_jax.methods.choice import METHODS, set_up
from sysrel_jax.methods.job import Job
from sysrel_jax.methods.temperatures import misread_temperatures
from sysrel_jax.questions.registry import join_settings, split_settings
from sysrel_jax.questions.summary import FORMAT as PRINTED_FORMAT
from sysrel_jax.questions.summary_types import Summary
from sysrel_jax.results.fit import Fit
from sysrel_jax.structure.graph import Gate, Structure

#: Format 2 added the calibrated prior and the wider nonparametric limit. A fit of format 1 keeps the older ones.
KIND, FORMAT = "sysrel_jax fit", 2
_TYPES = {"f": "<f8", "i": "<i4", "b": "|b1"}


def _encode(values: np.ndarray) -> dict[str, Any]:
    dtype = _TYPES[values.dtype.kind]
    values = np.asarray(values)
    data = zlib.compress(np.ascontiguousarray(values, dtype).tobytes(), 1)
    return {"dtype": dtype, "shape": values.shape, "data": base64.b64encode(data).decode()}


def _decode(stored: dict[str, Any]) -> np.ndarray:
    if stored["dtype"] not in _TYPES.values() or not 0 < math.prod(stored["shape"]) <= limits.CELLS:
        raise ValueError("an array has a type or size that no fit has")
    size, inflater = math.prod(stored["shape"]) * np.dtype(stored["dtype"]).itemsize, zlib.decompressobj()
    data = inflater.decompress(base64.b64decode(stored["data"]), size + 1)
    if not inflater.eof:
        raise ValueError("an array is cut short or too long")
    return np.frombuffer(data, stored["dtype"]).reshape(stored["shape"])


def save(fit: Fit, path: PathLike) -> None:
    job, summary = fit._posterior.job, fit._summary
    table = job.table
    content = dict(summary) | {
        "format": FORMAT,
        "saved": {
            "kind": KIND,
            "command": fit._command,
            "edition": job.edition,
            "options": join_settings(job.options, job.questions),
            "parts": {name: part.model_dump(exclude_none=True) for name, part in job.parts.items()},
            "structure": job.structure.as_lists(),
            "table_warnings": table.warnings,
            "records": {
                name: _encode(values) for name, values in table.records._asdict().items() if values is not None
            },
            "posterior": {name: _encode(values) for name, values in fit._posterior.save().items()},
        },
    }
    write_atomically(path, json.dumps(content, allow_nan=False))


def load(path: PathLike) -> Fit:
    """Open a fit that :meth:`Fit.save` or ``sysrel fit --out`` wrote. It gives the same numbers.

    Examples
    --------
    >>> import sysrel_jax as sr
    >>> path = getfixture("tmp_path") / "fit.json"
    >>> sr.fit({"time": [1, 2, 3, 4]}, prior_weight=0).save(path)
    >>> round(float(load(path)["system"].reliability(2.5)), 3)
    0.5
    """
    content = read_bytes(path)
    try:
        summary = json.loads(content)
        if not isinstance(summary, dict) or summary.get("saved", {}).get("kind") != KIND:
            raise InputError(
                f"{path} is not a saved fit. Write one with --out or fit.save; --json prints results only."
            )
        if summary["format"] not in range(1, FORMAT + 1):
            raise InputError(
                f"{path} has format {quote(summary['format'])}, and this release reads up to {FORMAT}. Upgrade "
                "sysrel_jax."
            )
        _check_families(path, summary)
        return _restore(summary.pop("saved"), summary)
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError, zlib.error) as error:
        raise InputError(f"{path} is damaged or is not a saved fit ({quote(error)}). Fit the records again.") from None


def _check_families(path: PathLike, summary: dict[str, Any]) -> None:
    used = {summary["method"], *(node["family"] for node in summary["nodes"].values() if "family" in node)}
    for name in used - {*METHODS, *FAMILIES, AVERAGE, ONE_SHOT, KNOWN}:
        raise InputError(f"{path} uses the family {quote(name)}. Call register_family with it before loading the fit.")


def _restore(saved: dict[str, Any], summary: dict[str, Any]) -> Fit:
    lists, data = saved["structure"], summary["data"]
    gates = tuple(Gate(k, tuple(inputs), name) for k, inputs, name in lists["gates"])
    structure = Structure(tuple(lists["components"]), tuple(lists["units"]), gates, summary["system"])
    records = Records(**{name: _decode(values) for name, values in saved["records"].items()})
    if list(structure.nodes) != list(summary["nodes"]) or len({len(v) for v in records if v is not None}) != 1:
        raise ValueError("its parts do not belong together")
    unused, notes, warnings = map(tuple, (data["unused_columns"], summary["notes"], saved["table_warnings"]))
    origin, ageless = Origin(data["source"]), data.get("ageless", False)
    table = Table(records, structure, origin, data["columns"], unused, notes, warnings, ageless=ageless)
    parts = {name: PartSpec(**part) for name, part in saved["parts"].items()}
    options, questions = split_settings(saved["options"])
    edition = 1 if summary["format"] == 1 else saved["edition"]
    if edition == 1 and summary["method"] != "beta-stacy":  # the other methods took this option, and ignored it
        options = options.model_copy(update={"rule": "balanced"})
    if misread := [text for text in misread_temperatures(table, options) if text not in table.warnings]:
        table = replace(table, warnings=(*misread, *table.warnings))
        summary = summary | {"warnings": [*misread, *summary["warnings"]]}
    job = Job(table, options, parts, edition, questions)
    arrays = {name: _decode(values) for name, values in saved["posterior"].items()}
    method = set_up(summary["method"], job, Effort.FULL).as_stored(summary)
    stored = cast(Summary, summary | {"format": PRINTED_FORMAT})
    return Fit(method.posterior(job, arrays), summary["method_reason"], saved["command"], stored)
