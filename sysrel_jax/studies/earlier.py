"""Study folders that an earlier release began.

A finished one is read as it is. Nothing is ever added to one, since the methods have been corrected since: an
unfinished study is run afresh in a folder inside the old one.
"""

import inspect
import json
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sysrel_jax.io.files import PathLike
from sysrel_jax.methods.corrections import FORMAT, has_older_limits, has_older_prior, wrong_draws
from sysrel_jax.studies.batches import chunks
from sysrel_jax.studies.identity import digest
from sysrel_jax.studies.moments import Totals
from sysrel_jax.studies.replicate import Simulation, UserFunctions
from sysrel_jax.studies.scores import PARAMETER
from sysrel_jax.studies.store import StoredChunks, check_same_study, fingerprint_of, read_manifest


class EarlierStudy(NamedTuple):
    """An earlier release's folder: its ``chunks`` if it is finished, and what must be said of it."""

    chunks: StoredChunks | None
    warnings: list[str]


def fresh_folder(folder: PathLike) -> Path:
    """Where an unfinished earlier study is run afresh."""
    return Path(folder, f"format{FORMAT}")


def open_earlier(
    folder: PathLike, made_in: int, identity: dict[str, Any], simulations: list[Simulation]
) -> EarlierStudy:
    """``identity`` is the study's in the present format. A folder that holds another study is refused."""
    if made_in == 1:
        custom = source_digests(simulations[0].user)
        identity = {"scenarios": identity["scenarios"], "custom": custom, "keep": identity["keep"]}
    stored, warnings = read_manifest(folder), []
    if stored is not None:
        stored = {key: value for key, value in stored.items() if key != "format"}
        wanted = _as_once_known(identity, stored)
        check_same_study(folder, stored, wanted)
        if wanted.get("functions") != identity.get("functions"):
            warnings.append("Your functions do not compile to what they did then, so check that they are the same.")
        if wanted["scenarios"] != _plain(identity["scenarios"]):
            warnings.append("The release that made these results took every temperature for Celsius.")
        identity = stored
    found = StoredChunks(folder, fingerprint_of(identity))
    places = (
        (i, number) for i, one in enumerate(identity["scenarios"]) for number in range(len(chunks(one["replicates"])))
    )
    if not all(found.load(*place) for place in places):
        moved = f"This folder holds an unfinished study of format {made_in}, whose methods have been corrected since. "
        return EarlierStudy(None, [f"{moved}Its files are kept, and the study is in {fresh_folder(folder)}."])
    again = "Run the study again in a new folder."
    warnings += [f"{text} {again}" for one in simulations for text in wrong_draws(one.method, made_in)]
    if made_in == 1:
        warnings.append(f"This folder has format 1, so its results have that format's priors and limits. {again}")
    elif any(has_older_prior(one.method, made_in) for one in simulations):
        warnings.append(f"These results have an earlier prior for redundant parts, which was too hopeful. {again}")
    elif any(has_older_limits(one.method, made_in) for one in simulations):
        warnings.append(f"These results have Dirichlet's earlier limits, which came from draws. {again}")
    return EarlierStudy(found, list(dict.fromkeys(warnings)))


def _plain(value: Any) -> Any:
    return json.loads(json.dumps(value))


def _as_once_known(identity: dict[str, Any], stored: dict[str, Any]) -> dict[str, Any]:
    """A study's identity, less the differences that come from this release and not from the user.

    A function that calls this package traces to another program now, and a law of temperature now names its unit.
    """
    wanted = _plain(identity)
    roles = [[sorted(own) for own in one.get("functions", ())] for one in (wanted, stored)]
    if "functions" in wanted and roles[0] == roles[1]:
        wanted["functions"] = stored["functions"]
    for scenario in (one for one in wanted["scenarios"] if "stress" in one):
        scenario["stress"] = {name: law.partition("-")[0] for name, law in scenario["stress"].items()}
    return wanted


def scored_truth(truth: dict[str, np.ndarray], totals: Totals) -> dict[str, np.ndarray]:
    """The truth of a format 1 study, which scored the shapes and scales of Weibull parts only."""
    scored = {name: totals[PARAMETER + name].n > 0 for name in ("shape", "scale") if PARAMETER + name in totals}
    return truth | {name: np.where(kept, truth[name], np.nan) for name, kept in scored.items()}


def source_digests(user: UserFunctions) -> dict[str, str]:
    """The rule of format 1: a digest of each function's source, or else its name. What it closes over is not seen."""
    found = {}
    for role, function in user.given.items():
        try:
            found[role] = digest(inspect.getsource(function))
        except (OSError, TypeError):
            found[role] = getattr(function, "__qualname__", type(function).__name__)
    return found
