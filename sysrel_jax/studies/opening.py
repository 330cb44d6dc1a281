"""A study's results from its folder alone. Nothing is run or written, and the user's functions are not needed."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from sysrel_jax.errors import InputError, quote
from sysrel_jax.evidence.records import Records
from sysrel_jax.io.files import PathLike
from sysrel_jax.methods.corrections import FORMAT
from sysrel_jax.methods.runtime import precise
from sysrel_jax.studies.earlier import (
    PRESENT_LAYOUT,
    corrections_since,
    fresh_folder,
    is_finished,
    latest_earlier_folder,
)
from sysrel_jax.studies.folder import Folder
from sysrel_jax.studies.gather import Work
from sysrel_jax.studies.manifest import NAME, StoredScenario, read_json, read_manifest, stored_format
from sysrel_jax.studies.replicate import UserFunctions, records_of
from sysrel_jax.studies.results import Results, Scored, results_of
from sysrel_jax.studies.run import Request, RunOptions, run_study
from sysrel_jax.studies.setup import set_up_scenario
from sysrel_jax.studies.spec import Scenario
from sysrel_jax.studies.summary_types import RunFacts

_RUN_AGAIN = "Run the study again with this folder as its --out"


def open_study(folder: PathLike) -> Results:
    """The results that a folder holds, finished or not."""
    if not (Path(folder, NAME).is_file() or Path(folder, "batches").is_dir()):
        raise InputError(f"{folder} is a folder, but holds no study. Give one that sysrel study --out wrote.")
    folder = latest_earlier_folder(folder)
    if (made_in := stored_format(folder)) < FORMAT and fresh_folder(folder).is_dir():
        return open_study(fresh_folder(folder))
    if made_in < PRESENT_LAYOUT:
        return _open_earlier(folder)
    if (manifest := read_manifest(folder)) is None:
        raise InputError(f"{Path(folder, NAME)} is missing, damaged or edited. {_RUN_AGAIN}, which mends it.")
    entries = manifest["scenarios"]
    scored = [_scored(folder, entry) for entry in entries]
    replicates = [one.scenario.spec.replicates for one in scored]
    work = Work(replicates, manifest["rivals"], Folder(folder, manifest), None, manifest["keep"])
    gathered, warnings = work.gather(), corrections_since(made_in, scored)
    if gathered.resumed < sum(replicates):
        done = f"{gathered.resumed:,} of its {sum(replicates):,} replicates"
        then = "does the rest" if made_in == FORMAT else "begins it afresh, by the present methods"
        warnings.append(f"This study is unfinished: the folder holds {done}. {_RUN_AGAIN}, which {then}.")

    def records(place: int, replicate: int) -> Records:
        if "simulate" in entries[place]["sources"]:
            raise InputError("These records came from your own simulate. Open the folder with sysrel_jax.study.")
        return _simulated(scored[place].scenario, replicate)

    facts = RunFacts(
        devices=[], processes=1, resumed=gathered.resumed, shard=None, warnings=warnings, versions=manifest["versions"]
    )
    return results_of(scored, work, gathered, manifest["has_grid"], facts, records)


def _scored(folder: PathLike, entry: StoredScenario) -> Scored:
    scenario = Scenario.of(entry["spec"], entry["system"], entry["settings"], str(folder))
    spec = scenario.spec.model_copy(update={"name": entry["name"]})
    truth = {name: np.array(values, float) for name, values in entry["truth"].items()}
    scenario = replace(scenario, spec=spec, warnings=tuple(entry["warnings"]))
    return Scored(scenario, entry["method"], truth, entry["censoring"])


def _simulated(scenario: Scenario, replicate: int) -> Records:
    """The records need no method, and the scenario's may be one that it never used. So an estimator stands in."""
    unjudged = replace(scenario, spec=scenario.spec.model_copy(update={"require": None}))
    with precise():
        return records_of(*set_up_scenario(unjudged, UserFunctions(estimate=lambda key, records: None)), replicate)


def _open_earlier(folder: PathLike) -> Results:
    """A finished folder of format 1 or 2. It holds no grid, so the settings are those in which its scenarios differ."""
    stored = read_json(folder)
    try:
        specs, keep = stored["scenarios"], stored["keep"]
        has_functions = bool(stored.get("custom") or any(stored.get("functions", ())))
        flat = list(map(_by_dotted_key, specs))
        varied = dict.fromkeys(key for own in flat for key in own | flat[0] if own.get(key) != flat[0].get(key))
        settings = [{key: own.get(key) for key in varied} for own in flat]
        scenarios = [Scenario.of(spec, "", own, str(folder)) for spec, own in zip(specs, settings, strict=True)]
        finished = is_finished(folder, stored)
    except (LookupError, TypeError, AttributeError) as error:
        raise InputError(f"{Path(folder, NAME)} is missing or damaged ({quote(error)}). {_RUN_AGAIN}.") from None
    if has_functions or not finished:
        what = "with your own functions" if has_functions else "that is unfinished"
        raise InputError(f"{folder} holds a study of an earlier release {what}. {_RUN_AGAIN}.")
    request = Request(scenarios, [UserFunctions()] * len(specs), len(specs) > 1)
    return run_study(request, RunOptions(folder, keep=keep, writes_tables=False))


def _by_dotted_key(value: Any, key: str = "") -> dict[str, Any]:
    """The settings in a spec. A list of numbers, and the system, count as one value."""
    if isinstance(value, list) and value and isinstance(value[0], dict):
        value = dict(enumerate(value))
    if not isinstance(value, dict) or key == "system":
        return {key: value}
    inner = (_by_dotted_key(one, f"{key}.{name}".lstrip(".")) for name, one in value.items())
    return {name: one for settings in inner for name, one in settings.items()}
