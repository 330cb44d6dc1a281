"""Study folders of earlier formats, whose methods have been corrected since. Formats 1 and 2 have their own layout.

A finished one is read as it is. Nothing is ever added to one: an unfinished study, or one that has grown, is run afresh
in a folder inside the old one.
"""

from pathlib import Path
from typing import Any

import numpy as np

from sysrel_jax.errors import InputError
from sysrel_jax.io.files import PathLike, fingerprint_of
from sysrel_jax.methods.baselines import BASELINES
from sysrel_jax.methods.capabilities import METHODS
from sysrel_jax.methods.corrections import FORMAT, has_older_limits, has_older_prior, wrong_draws
from sysrel_jax.studies.batches import Chunk
from sysrel_jax.studies.folder import Folder
from sysrel_jax.studies.identity import source_digests
from sysrel_jax.studies.manifest import another_study, as_json, changes, read_json, stored_format
from sysrel_jax.studies.moments import Totals
from sysrel_jax.studies.replicate import Simulation
from sysrel_jax.studies.results import Scored
from sysrel_jax.studies.scores import PARAMETER
from sysrel_jax.studies.spans import span_size, spans_of
from sysrel_jax.studies.spec import Scenario
from sysrel_jax.studies.store import chunk_of, read_arrays

#: The first format whose folders have today's layout.
PRESENT_LAYOUT = 3


class ClosedFolder(Folder):
    """A folder of an earlier format, to which nothing is written."""

    def save(self, place: int, span: range, chunk: Chunk) -> None:
        raise InputError(f"{self.path} lost a file while it was being read. Run the study again.")

    def holds(self, replicates: list[int], with_values: bool) -> bool:
        """Whether every replicate of each scenario is stored, undamaged, and if need be with its own values."""
        for place, (count, stored) in enumerate(zip(replicates, self.spans(), strict=True)):
            chunks = (self.load(place, span) for span in spans_of(count, set(stored)))
            if not all(chunk and (chunk.values or not with_values) for chunk in chunks):
                return False
        return True


def fresh_folder(folder: PathLike) -> Path:
    """Where an earlier study is run afresh."""
    return Path(folder, f"format{FORMAT}")


def latest_earlier_folder(folder: PathLike) -> PathLike:
    """The folder itself; or, if an earlier release ran its study afresh inside it, the last folder begun for that."""
    for later in range(FORMAT - 1, stored_format(folder), -1):
        if (inner := Path(folder, f"format{later}")).is_dir():
            return latest_earlier_folder(inner)
    return folder


def corrections_since(made_in: int, scored: list[Scored]) -> list[str]:
    """A warning if some scenario of a closed folder would give other results today."""

    def is_touched(one: Scored) -> bool:
        spec, structure = one.scenario.spec, one.scenario.structure
        is_parametric = one.method not in METHODS and one.method not in BASELINES
        has_other_prior = is_parametric and (len(structure.units) > 1 or bool(spec.stress) or spec.limited)
        return has_other_prior or (spec.require is not None and spec.method in ("auto", "dirichlet"))

    if made_in == FORMAT or not any(map(is_touched, scored)):
        return []
    return [
        f"These results have format {made_in}. The default verdict and some default priors have been corrected since, "
        "so they may be too hopeful. Run the study again in a new folder."
    ]


class EarlierChunks(ClosedFolder):
    """Chunks that are named by their scenario's place and their own number, and marked with the whole ``identity``."""

    def __init__(self, folder: PathLike, identity: dict[str, Any]) -> None:
        self.path, self.versions = Path(folder), []
        self._fingerprint = fingerprint_of({key: value for key, value in identity.items() if key != "format"})
        self._replicates = [scenario["replicates"] for scenario in identity["scenarios"]]
        self.keys = [str(place) for place in range(len(self._replicates))]

    def spans(self) -> list[list[range]]:
        return list(map(spans_of, self._replicates))

    def load(self, place: int, span: range) -> Chunk | None:
        number = span.start // span_size(self._replicates[place])
        if (arrays := read_arrays(self.path / "batches" / f"{place}-{number}.npz")) is None:
            return None
        if str(arrays["fingerprint"]) != self._fingerprint:
            raise another_study(self.path, "the spec changed")
        return chunk_of(arrays) if arrays.get("place", np.zeros(0)).tolist() == [place, number] else None


def is_finished(folder: PathLike, identity: dict[str, Any]) -> bool:
    """Whether an earlier folder holds every chunk of its study, undamaged."""
    return EarlierChunks(folder, identity).holds([one["replicates"] for one in identity["scenarios"]], False)


def open_earlier(
    folder: PathLike, made_in: int, scenarios: list[Scenario], simulations: list[Simulation], keep: bool
) -> tuple[EarlierChunks | None, list[str]]:
    """An earlier release's chunks if its study is finished, and what must be said of it.

    A folder that holds another study is refused. One that is asked for more is run afresh, as if unfinished.
    """
    identity: dict[str, Any] = {"scenarios": [scenario.identity() for scenario in scenarios], "keep": keep}
    if made_in == 1:
        identity["custom"] = source_digests(simulations[0].user)
    else:
        identity["functions"] = [dict(simulation.user.digests) for simulation in simulations]
    stored, warnings = read_json(folder), []
    moved = f"whose methods have been corrected since. Its files are kept, and the study is in {fresh_folder(folder)}."
    if isinstance(stored, dict):
        stored = {key: value for key, value in stored.items() if key != "format"}
        wanted = _as_once_known(identity, stored)
        if stored != wanted and _has_grown(stored, wanted):
            return None, [f"This folder holds a smaller study of format {made_in}, {moved}"]
        if stored != wanted:
            raise another_study(folder, f"{next((key for key, *_ in changes(stored, wanted)), 'the spec')} changed")
        if wanted.get("functions") != identity.get("functions"):
            warnings.append("Your functions do not compile to what they did then, so check that they are the same.")
        if wanted["scenarios"] != as_json(identity["scenarios"]):
            warnings.append("The release that made these results took every temperature for Celsius.")
        identity = stored
    if not is_finished(folder, identity):
        return None, [f"This folder holds an unfinished study of format {made_in}, {moved}"]
    again = "Run the study again in a new folder."
    warnings += [f"{text} {again}" for one in simulations for text in wrong_draws(one.method, made_in)]
    if made_in == 1:
        warnings.append(f"This folder has format 1, so its results have that format's priors and limits. {again}")
    elif any(has_older_prior(one.method, made_in) for one in simulations):
        warnings.append(f"These results have an earlier default prior, whose lower limits were too hopeful. {again}")
    elif any(has_older_limits(one.method, made_in) for one in simulations):
        warnings.append(f"These results have Dirichlet's earlier limits, which came from draws. {again}")
    return EarlierChunks(folder, identity), list(dict.fromkeys(warnings))


def _has_grown(stored: dict[str, Any], wanted: dict[str, Any]) -> bool:
    """Whether every stored scenario is still wanted, with as many replicates or more, and something else is too."""
    old, new = stored.get("scenarios", []), wanted["scenarios"]

    def continues(one: dict[str, Any], other: dict[str, Any]) -> bool:
        return one | {"replicates": other["replicates"]} == other and one["replicates"] <= other["replicates"]

    sizes = [sum(one["replicates"] for one in study) for study in (old, new)]
    asks_more = sizes[1] > sizes[0] or (wanted["keep"] and not stored.get("keep"))
    return asks_more and all(any(continues(one, other) for other in new) for one in old)


def _as_once_known(identity: dict[str, Any], stored: dict[str, Any]) -> dict[str, Any]:
    """A study's identity, less the differences that come from this release and not from the user.

    A function that calls this package traces to another program now, and a law of temperature now names its unit.
    """
    wanted = as_json(identity)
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
