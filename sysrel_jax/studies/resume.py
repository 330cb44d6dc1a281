"""Opening a folder for a study that is about to run."""

from sysrel_jax.io.files import PathLike
from sysrel_jax.methods.corrections import FORMAT
from sysrel_jax.questions.base import plain
from sysrel_jax.studies.closed import ClosedFolder, corrections_since, fresh_folder
from sysrel_jax.studies.folder import Folder, give_keys, match_stored, open_folder
from sysrel_jax.studies.identity import source_digests
from sysrel_jax.studies.manifest import Manifest, StoredScenario, as_json, stored_format
from sysrel_jax.studies.recheck import gives_stored_results
from sysrel_jax.studies.replicate import UserFunctions
from sysrel_jax.studies.results import Scored
from sysrel_jax.studies.sharing import SetUp
from sysrel_jax.version import present_versions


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
