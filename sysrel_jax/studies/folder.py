"""A study's folder, which only grows: it may be asked for more replicates or scenarios, but never for fewer.

A scenario is stored under a key that comes from its spec and the user's functions, and not from its place in the
grid or its number of replicates. So a later run finds it however the study has grown.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from sysrel_jax.errors import InputError, quote
from sysrel_jax.io.files import PathLike, fingerprint_of
from sysrel_jax.studies.batches import Chunk
from sysrel_jax.studies.labels import scenario_title
from sysrel_jax.studies.manifest import (
    NAME,
    Manifest,
    StoredScenario,
    another_study,
    changes,
    read_manifest,
    write_manifest,
)
from sysrel_jax.studies.store import load_chunk, save_chunk, stored_spans
from sysrel_jax.version import present_versions

_TABLES = ("results.csv", "differences.csv", "replicates.csv")
#: The hexadecimal digits in a key. Two of 10,000 scenarios would share one with a chance of about 1e-12.
KEY_DIGITS = 16
#: Whether the wanted scenario at a place gives the results that a stored one holds.
Recheck = Callable[[int, StoredScenario], bool]


class Folder:
    """The chunks of the scenarios that a manifest lists, each under its key, and the ``versions`` that made them."""

    def __init__(self, path: PathLike, manifest: Manifest) -> None:
        self.path, self.versions = Path(path), manifest["versions"]
        self._manifest, self._present = manifest, present_versions()
        self.keys = [scenario["key"] for scenario in manifest["scenarios"]]

    def spans(self) -> list[list[range]]:
        """By scenario, the spans that have a file now."""
        found = stored_spans(self.path)
        return [found.get(key, []) for key in self.keys]

    def load(self, place: int, span: range) -> Chunk | None:
        """A scenario's chunk; None if it is absent or damaged, and so must be run again."""
        return load_chunk(self.path, self.keys[place], span)

    def save(self, place: int, span: range, chunk: Chunk) -> None:
        if self._present not in self.versions:
            self.versions.append(self._present)
            write_manifest(self.path, self._manifest)
        save_chunk(self.path, self.keys[place], span, chunk)


def give_keys(scenarios: Sequence[StoredScenario]) -> None:
    """Fill in the key of each new scenario. One that is listed twice gets two."""
    copies = Counter[str]()
    for scenario in scenarios:
        content = fingerprint_of([_spec_of(scenario), scenario["functions"][0]["digests"]])
        scenario["key"] = fingerprint_of([content, copies[content]])[:KEY_DIGITS]
        copies[content] += 1


def match_stored(path: PathLike, wanted: Manifest, recheck: Recheck) -> Manifest | None:
    """Give the scenarios ``wanted`` the keys of the stored ones that they continue, and return the stored manifest.

    A study that leaves stored work out is refused. Nothing is written.
    """
    stored, spans = read_manifest(path), stored_spans(path)
    taken = [name for name in (*_TABLES, NAME) if Path(path, name).exists()]
    if stored is None and taken and not Path(path, "batches").is_dir():
        raise InputError(f"{path} holds a {taken[0]} that is no study's. Give another folder to --out.")
    begun = [scenario for scenario in stored["scenarios"] if scenario["key"] in spans] if stored else []
    left_out = _take_over(wanted["scenarios"], begun, recheck)
    if left_out:
        known = {scenario["key"] for scenario in begun}
        raise _refusal(path, left_out[0], [one for one in wanted["scenarios"] if one["key"] not in known])
    if spans.keys() - {scenario["key"] for scenario in wanted["scenarios"]}:
        raise another_study(path, "it has results of another spec")
    for scenario in wanted["scenarios"]:
        _check_replicates(path, scenario, max((span.stop for span in spans.get(scenario["key"], ())), default=0))
    if stored and begun:
        wanted["versions"] = stored["versions"]
    return stored


def open_folder(path: PathLike, wanted: Manifest, stored: Manifest | None) -> Folder:
    """Begin a study in a folder, or go on with the one that :func:`match_stored` found there."""
    try:
        Path(path, "batches").mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be made a folder ({error.strerror}). Give another to --out.") from None
    if wanted != stored:
        write_manifest(path, wanted)
    return Folder(path, wanted)


def _spec_of(scenario: StoredScenario) -> dict[str, Any]:
    return {key: value for key, value in scenario["spec"].items() if key != "replicates"}


def _take_over(wanted: list[StoredScenario], begun: list[StoredScenario], recheck: Recheck) -> list[StoredScenario]:
    """Give each wanted scenario the key of the stored one that it continues. Returns the stored ones that are left."""
    free = defaultdict[str, list[int]](list)
    for number, scenario in enumerate(wanted):
        free[fingerprint_of(_spec_of(scenario))].append(number)

    def same_programs(place: int, old: StoredScenario) -> bool:
        return any(one["digests"] == wanted[place]["functions"][0]["digests"] for one in old["functions"])

    def same_after_upgrade(place: int, old: StoredScenario) -> bool:
        return _may_be_upgraded(old, wanted[place]) and recheck(place, old)

    for is_same in (same_programs, same_after_upgrade):
        left: list[StoredScenario] = []
        for old in begun:
            places = free[fingerprint_of(_spec_of(old))]
            place = next((place for place in places if is_same(place, old)), None)
            if place is None:
                left.append(old)
                continue
            places.remove(place)
            new = wanted[place]
            added = [one for one in new["functions"] if one["digests"] and one not in old["functions"]]
            new["key"], new["functions"] = old["key"], old["functions"] + added
        begun = left
    return begun


def _may_be_upgraded(old: StoredScenario, new: StoredScenario) -> bool:
    """Whether other versions of the libraries could be all that makes the user's functions trace differently."""
    unseen = all(one["versions"] != new["functions"][0]["versions"] for one in old["functions"])
    old_name, new_name = (scenario["settings"].get("estimator") for scenario in (old, new))
    same_estimator = old_name == new_name or (old_name is None and old["sources"] == new["sources"])
    return unseen and same_estimator and old["sources"].keys() == new["sources"].keys()


def _refusal(path: PathLike, old: StoredScenario, added: list[StoredScenario]) -> InputError:
    """Why a stored scenario is none of those wanted: how it differs from the nearest that the folder lacks."""
    if not added:
        what = f"it also has the scenario {quote(scenario_title(old['settings'], old['method']), 200)}"
        return another_study(path, what, "Keep that scenario in the study")

    def distance(new: StoredScenario) -> tuple[int, int]:
        return len(changes(_spec_of(old), _spec_of(new))), len(changes(old["settings"], new["settings"]))

    new = min(added, key=distance)
    for key, before, now in changes(_spec_of(old), _spec_of(new)):
        was, present = ("not stated" if value is None else quote(value) for value in (before, now))
        what = "the system changed" if key.startswith("system") else f"{key} changed: it was {was}, and is {present}"
        return another_study(path, what, "Restore it, or list the old and the new under [grid]")
    last, programs = old["functions"][-1], new["functions"][0]
    role = changes(last["digests"], programs["digests"])[0][0]
    if not _may_be_upgraded(old, new):
        return another_study(path, f"the function {role} changed", "Restore it")
    made_by = ", ".join(f"{name} {before}" for name, before, _ in changes(last["versions"], programs["versions"]))
    what = f"the function {role} no longer gives the results that it gave under {made_by}"
    return another_study(path, what, "sysrel_jax.load opens them. To add to them, restore the function or the versions")


def _check_replicates(path: PathLike, scenario: StoredScenario, reached: int) -> None:
    if (asked := scenario["spec"]["replicates"]) < reached:
        raise InputError(
            f"{path} holds replicates up to {reached:,}, which is more than the {asked:,} asked for. Nothing in it "
            f"was changed. Ask for {reached:,} or more, open it with sysrel_jax.load, or use a new folder."
        )
