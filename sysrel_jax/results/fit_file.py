"""The file of a saved fit: JSON that holds the records, the settings, the draws and the results. There is no pickle."""

import base64
import json
import math
import zlib
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from sysrel_jax import limits
from sysrel_jax.errors import InputError, quote
from sysrel_jax.evidence.history import Events, Gaps, History
from sysrel_jax.evidence.records import Records
from sysrel_jax.evidence.table import Duty, Origin, Table
from sysrel_jax.evidence.wear import Wear
from sysrel_jax.io.files import PathLike, fingerprint_of, read_bytes, write_atomically
from sysrel_jax.io.parts import PartSpec
from sysrel_jax.methods.corrections import FORMAT, migrated_options
from sysrel_jax.methods.drawn import DrawnPosterior
from sysrel_jax.methods.job import Job
from sysrel_jax.methods.posterior import Posterior
from sysrel_jax.questions.registry import join_settings, split_settings
from sysrel_jax.structure.graph import Structure

KIND, GROUPS_KIND = "sysrel_jax fit", "sysrel_jax groups"
_TYPES = {"f": "<f8", "i": "<i4", "b": "|b1"}
#: The arrays of a history that have a value for each unit.
_BY_UNIT = ("start", "end", "in_service", "group")


def write_fit(path: PathLike, summary: Mapping[str, Any], saved: dict[str, Any]) -> None:
    """Write the results, and under the key ``saved`` what is needed to answer new questions."""
    content = dict(summary) | {"format": FORMAT, "saved": saved}
    write_atomically(path, json.dumps(content | {"checksum": fingerprint_of(content)}, allow_nan=False))


def saved_fit(posterior: Posterior, command: str, made_in: int) -> dict[str, Any]:
    """``made_in`` is the format whose methods made the results: an earlier one, if an old fit is saved again."""
    arrays = posterior.save() if isinstance(posterior, DrawnPosterior) else {}
    draws = {name: _encode(values) for name, values in arrays.items()}
    return {"kind": KIND, "command": command, "edition": made_in, **_saved_job(posterior.job), "posterior": draws}


def saved_groups(whole: Job, fits: dict[str, dict[str, Any]], command: str) -> dict[str, Any]:
    """The analysis of the ``whole`` table, and each group's :func:`saved_fit`."""
    return {"kind": GROUPS_KIND, "command": command, "edition": FORMAT, **_saved_job(whole), "fits": fits}


def _saved_job(job: Job) -> dict[str, Any]:
    table = job.table
    return {
        "options": join_settings(job.options, job.questions),
        "parts": {name: part.model_dump(exclude_none=True) for name, part in job.parts.items()},
        "splines": job.splines,
        "is_group": job.is_group,
        "others_run": table.others_run,
        "structure": job.structure.as_lists(),
        "table_notes": table.notes,
        "table_warnings": table.warnings,
        "records": {name: _encode(values) for name, values in table.records._asdict().items() if values is not None},
        "service": _service(table),
    }


def read_fit(path: PathLike) -> dict[str, Any]:
    """The content of a saved fit whose kind, format and checksum are right. Formats 1 and 2 have no checksum."""
    try:
        content = json.loads(read_bytes(path))
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise damaged(path, error) from None
    saved = content.get("saved") if isinstance(content, dict) else None
    if not isinstance(saved, dict) or saved.get("kind") not in (KIND, GROUPS_KIND):
        raise InputError(f"{path} is not a saved fit. Write one with --out or fit.save; --json prints results only.")
    if content.get("format") not in range(1, FORMAT + 1):
        found = quote(content.get("format"))
        raise InputError(f"{path} has format {found}, and this release reads up to {FORMAT}. Upgrade sysrel_jax.")
    stated = content.pop("checksum", None)
    if (stated is not None or content["format"] > 2) and stated != fingerprint_of(content):
        raise damaged(path, "its checksum does not match")
    return content


def damaged(path: PathLike, why: object) -> InputError:
    return InputError(f"{path} is damaged or is not a saved fit ({quote(why)}). Fit the records again.")


def stored_job(saved: dict[str, Any], summary: dict[str, Any], made_in: int) -> Job:
    """The analysis that a saved fit made, in today's terms."""
    structure, data = Structure.from_lists(saved["structure"], summary["system"]), summary["data"]
    records = Records(**decoded(saved["records"]))
    if list(structure.nodes) != list(summary["nodes"]) or len({len(v) for v in records if v is not None}) != 1:
        raise ValueError("its parts do not belong together")
    table_notes = saved.get("table_notes", summary["notes"])  # older files hold no notes but the table's
    unused, notes, warnings = map(tuple, (data["unused_columns"], table_notes, saved["table_warnings"]))
    origin, ageless = Origin(data["source"]), data.get("ageless", False)
    table = Table(records, structure, origin, data["columns"], unused, notes, warnings, ageless=ageless)
    table = _with_service(replace(table, others_run=saved.get("others_run", False)), saved.get("service", {}))
    parts = {name: PartSpec(**part) for name, part in saved["parts"].items()}
    options, questions = split_settings(saved["options"])
    options = migrated_options(options, made_in, summary["method"], summary.get("engine"))
    splines, is_group = tuple(saved.get("splines", ())), saved.get("is_group", False)
    return Job(table, options, parts, questions, splines=splines, is_group=is_group)


def _service(table: Table) -> dict[str, Any]:
    """What a table knows beside its records: the units in service, how they are repaired, and their log."""
    found: dict[str, Any] = {"repair": table.repair, "exposure": table.exposure}
    if (duty := table.duty) is not None:
        found["duty"] = {"shares": duty.shares.tolist(), "levels": {k: v.tolist() for k, v in duty.levels.items()}}
    if table.wear is not None:
        found["wear"] = {name: _encode(values) for name, values in table.wear._asdict().items()}
    if table.in_service is not None:
        found["in_service"] = _encode(table.in_service)
    if (log := table.history) is not None:
        found["names"] = log.names.tolist()
        found["units"] = {name: _encode(getattr(log, name)) for name in _BY_UNIT}
        found["events"] = {name: _encode(values) for name, values in log.events._asdict().items() if len(values)}
        found["gaps"] = {name: _encode(values) for name, values in log.gaps._asdict().items() if len(values)}
        found["copies"], found["began_late"] = log.copies.tolist(), log.began_late
    return found


def _with_service(table: Table, stored: dict[str, Any]) -> Table:
    """The inverse of :func:`_service`. Formats 1 and 2 hold none of it."""
    in_service, history = _decode(stored["in_service"]) if "in_service" in stored else None, None
    if "names" in stored:
        columns = decoded(stored["events"])
        zeros = np.zeros(len(columns.get("age", ())), np.int32)
        history = History(
            np.array(stored["names"], object),
            events=Events(zeros, zeros, 0.0 * zeros, zeros > 0, zeros, np.nan * zeros, 0.0 * zeros)._replace(**columns),
            copies=np.array(stored.get("copies", [1] * len(table.structure.components))),
            gaps=Gaps(**decoded(stored.get("gaps", {}))),
            began_late=stored.get("began_late", False),
            **decoded(stored["units"]),
        )
    if (cycle := stored.get("duty")) is not None:
        levels = {name: np.array(values) for name, values in cycle["levels"].items()}
        table = replace(table, duty=Duty(np.array(cycle["shares"]), levels, {k: k for k in levels}, table.origin))
    if "wear" in stored:
        table = replace(table, wear=Wear(**decoded({name: stored["wear"][name] for name in Wear._fields})))
    repair, exposure = stored.get("repair"), stored.get("exposure", False)
    return replace(table, in_service=in_service, repair=repair, history=history, exposure=exposure)


def decoded(arrays: dict[str, Any]) -> dict[str, np.ndarray]:
    return {name: _decode(values) for name, values in arrays.items()}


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
