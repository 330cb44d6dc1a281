"""Opening a folder for a study that is about to run.

After an upgrade, a user's function may trace to another program. Running it again shows whether it is the same.
"""

from functools import reduce

import numpy as np

from sysrel_jax.io.files import PathLike
from sysrel_jax.methods.corrections import FORMAT
from sysrel_jax.questions.base import plain
from sysrel_jax.studies.batches import run_chunks
from sysrel_jax.studies.earlier import ClosedFolder, corrections_since, fresh_folder
from sysrel_jax.studies.folder import Folder, give_keys, match_stored, open_folder
from sysrel_jax.studies.identity import source_digests
from sysrel_jax.studies.manifest import Manifest, StoredScenario, as_json, stored_format
from sysrel_jax.studies.moments import Moments, Totals, merge
from sysrel_jax.studies.replicate import Inputs, Simulation, UserFunctions
from sysrel_jax.studies.results import Scored
from sysrel_jax.studies.scores import SCORE
from sysrel_jax.studies.sharing import SetUp
from sysrel_jax.studies.store import load_chunk, stored_spans
from sysrel_jax.version import present_versions

#: At least this many stored replicates are run again, if there are as many.
RECHECKED = 64
#: The relative difference that is put down to rounding.
SAME_BUT_FOR_ROUNDING = 1e-6
#: Rounding sends a sampler's chain elsewhere, which moves a mean score by far less than this many Monte Carlo errors.
SAME_BUT_FOR_SAMPLING = 0.3


def resume(
    folder: PathLike,
    scored: list[Scored],
    set_ups: list[SetUp],
    rivals: list[list[int]],
    has_grid: bool,
    keep: bool,
    batch: int | None,
) -> tuple[Folder, list[str]]:
    """The folder, new or to be added to, and what must be said of it.

    One of an earlier format is closed if it holds the whole study. Otherwise the study is run afresh inside it.
    """
    versions, warnings = present_versions(), []
    entries = [_entry(one, simulation.user, versions) for one, (simulation, _) in zip(scored, set_ups, strict=True)]
    give_keys(entries)

    def recheck(place: int, old: StoredScenario) -> bool:
        same_source = old["sources"] == entries[place]["sources"]
        if is_same := gives_stored_results(folder, old["key"], *set_ups[place], same_source, batch):
            warnings.append(
                "The libraries have changed since this folder was begun, and your functions compile to other programs. "
                "They gave the stored results again on the first replicates, so they were taken to be the same."
            )
        return is_same

    wanted = Manifest(
        format=FORMAT, versions=[versions], keep=keep, has_grid=has_grid, rivals=rivals, scenarios=entries
    )
    stored, made_in = match_stored(folder, wanted, recheck), stored_format(folder)
    if made_in == FORMAT:
        return open_folder(folder, wanted, stored), warnings
    closed = ClosedFolder(folder, wanted)
    if closed.holds([one.scenario.spec.replicates for one in scored], keep):
        return closed, warnings + corrections_since(made_in, scored)
    fresh, said = resume(fresh_folder(folder), scored, set_ups, rivals, has_grid, keep, batch)
    moved = (
        f"This folder holds an unfinished study of format {made_in}, or a smaller one, whose methods have been "
        f"corrected since. Its files are kept, and the study is in {fresh.path}."
    )
    return fresh, [moved, *said]


def _entry(scored: Scored, user: UserFunctions, versions: dict[str, str]) -> StoredScenario:
    """A scenario as a folder lists it, but for its key."""
    scenario = scored.scenario
    entry = StoredScenario(
        key="",
        spec=scenario.identity(),
        functions=[{"digests": dict(user.digests), "versions": versions if user.given else {}}],
        sources=source_digests(user),
        name=scenario.spec.name,
        settings=plain(scenario.settings),
        system=scenario.structure.text,
        method=scored.method,
        truth=plain(scored.truth),
        censoring=scored.censoring,
        warnings=list(scenario.warnings),
    )
    return as_json(entry)


def gives_stored_results(
    folder: PathLike, key: str, simulation: Simulation, inputs: Inputs, same_source: bool, batch: int | None
) -> bool:
    """Whether a scenario's first stored chunks come out again. Unedited functions are allowed a sampler's noise."""
    stored: Totals = {}
    spans: list[range] = []
    for span in stored_spans(folder)[key]:
        if sum(map(len, spans)) < RECHECKED and (chunk := load_chunk(folder, key, span)):
            stored, spans = merge(stored, chunk.totals), [*spans, span]
    made = (chunk.totals for _, chunk in run_chunks(simulation, inputs, spans, batch=batch) if chunk)
    again = reduce(merge, made, Totals())
    names = [name for name in stored | again if name in ("fitted", "error", "width") or name.startswith(SCORE)]
    slack = SAME_BUT_FOR_SAMPLING if same_source else 0.0
    return bool(spans) and all(
        name in stored and name in again and _agree(stored[name], again[name], slack) for name in names
    )


def _agree(old: Moments, new: Moments, slack: float) -> bool:
    """Whether the counts are equal, and the means and their errors are near."""
    if not np.array_equal(old.n, new.n):
        return False
    old_error, new_error = np.nan_to_num(old.error), np.nan_to_num(new.error)
    allowed = SAME_BUT_FOR_ROUNDING * (np.abs(old.mean) + old_error) + slack * old_error + np.finfo(float).eps
    return bool(np.all(np.abs(new.mean - old.mean) <= allowed) and np.all(np.abs(new_error - old_error) <= allowed))
