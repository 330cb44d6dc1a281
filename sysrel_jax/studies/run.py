"""Running a study, from its spec to its results and their files."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from sysrel_jax import limits
from sysrel_jax.errors import InputError, quote
from sysrel_jax.io.files import PathLike
from sysrel_jax.methods.corrections import FORMAT
from sysrel_jax.methods.devices import ACCELERATOR_LANES
from sysrel_jax.methods.runtime import precise
from sysrel_jax.studies.batches import Chunk, run_chunks
from sysrel_jax.studies.censoring import censoring_found
from sysrel_jax.studies.earlier import (
    PRESENT_LAYOUT,
    EarlierChunks,
    fresh_folder,
    latest_earlier_folder,
    open_earlier,
    scored_truth,
)
from sysrel_jax.studies.folder import Folder
from sysrel_jax.studies.gather import Work
from sysrel_jax.studies.hosts import describe_devices, join, parse_shard
from sysrel_jax.studies.identity import with_digests
from sysrel_jax.studies.manifest import read_manifest, stored_format
from sysrel_jax.studies.moments import Totals
from sysrel_jax.studies.pairs import rivals
from sysrel_jax.studies.replicate import UserFunctions, records_of
from sysrel_jax.studies.results import Results, Scored, results_of
from sysrel_jax.studies.resume import resume
from sysrel_jax.studies.setup import set_up_scenario
from sysrel_jax.studies.sharing import SetUp, share_code
from sysrel_jax.studies.spans import span_size
from sysrel_jax.studies.spec import Scenario, read_spec
from sysrel_jax.studies.steps import truth_of
from sysrel_jax.studies.summary_types import RunFacts, ScenarioSummary
from sysrel_jax.version import present_versions
from sysrel_jax.waiting import is_waiting

#: One estimator, or several by name. A text stands for the built-in method of that name.
Estimators = Callable[..., Any] | Mapping[str, Callable[..., Any] | str]


class RunOptions(NamedTuple):
    """How a study is run; see :func:`sysrel_jax.study`."""

    out: PathLike | None = None
    shard: str | tuple[int, int] | None = None
    distributed: bool = False
    keep: bool = False
    batch: int | None = None
    progress: bool = False
    writes_tables: bool = True

    def check(self, scenarios: list[Scenario]) -> None:
        if self.batch is not None and not (isinstance(self.batch, int) and 1 <= self.batch <= ACCELERATOR_LANES):
            raise InputError(f"batch is {quote(self.batch)}. Give a whole number from 1 to {ACCELERATOR_LANES:,}.")
        if self.distributed and (self.out is None or self.shard is not None):
            raise InputError(
                "--distributed shares the work out by itself, through a folder. Give --out, and no --shard."
            )
        if self.keep and _size(scenarios) > limits.KEPT:
            raise InputError(
                f"--keep would hold more than {limits.KEPT:,} values of each kind. Ask for fewer replicates."
            )


class Request(NamedTuple):
    """A study as it was asked for: its scenarios, and the user's functions in each."""

    scenarios: list[Scenario]
    users: list[UserFunctions]
    has_grid: bool


def read_request(spec: Any, replicates: int | None, user: UserFunctions, estimate: Estimators | None) -> Request:
    """Each scenario of a spec, once for each named estimator."""
    scenarios, has_grid = read_spec(spec, replicates)
    if estimate is None or callable(estimate):
        return Request(scenarios, [user._replace(estimate=estimate)] * len(scenarios), has_grid)
    named = isinstance(estimate, Mapping) and all(isinstance(name, str) for name in estimate)
    if not (named and estimate and all(callable(f) or isinstance(f, str) for f in estimate.values())):
        raise InputError(
            f"estimate is {quote(estimate)}. Give a function, or a dict from names to functions or methods."
        )
    expanded, users = [], []
    for scenario in scenarios:
        for name, how in estimate.items():
            spec = scenario.spec.model_copy(update={"method": how}) if isinstance(how, str) else scenario.spec
            expanded.append(replace(scenario, spec=spec, settings=scenario.settings | {"estimator": name}))
            users.append(user if isinstance(how, str) else user._replace(estimate=how))
    return Request(expanded, users, True)


def run_study(request: Request, options: RunOptions, show: Callable[[ScenarioSummary], None] = print) -> Results:
    """``show`` is given each scenario of a grid as it is finished, if progress is being shown on a terminal."""
    scenarios, users, has_grid = request
    options.check(scenarios)
    share, processes = None if options.shard is None else parse_shard(options.shard), 1
    if options.distributed:
        share, wait_for_others = join()
        processes = share.total

    if options.out is not None:
        options = options._replace(out=latest_earlier_folder(options.out))
    made_in = FORMAT if options.out is None else stored_format(options.out)
    with precise():
        set_ups = [with_digests(*set_up_scenario(*pair)) for pair in zip(scenarios, users, strict=True)]
        scored = [_scored(*pair) for pair in zip(scenarios, set_ups, strict=True)]
        work, warnings = _work(scored, set_ups, has_grid, options, made_in)

        def on_finished(place: int, totals: Totals) -> None:
            if options.progress and has_grid and share is None and is_waiting():
                show(scored[place].summary(totals, has_grid))

        gathered, devices = work.gather(share, options.progress, on_finished), describe_devices()
        if options.distributed:
            wait_for_others()
            if share and share.index == 0:
                share = None
                gathered = work.gather(None, options.progress, on_finished)._replace(resumed=gathered.resumed)

    store = work.store
    if made_in == 1 and isinstance(store, EarlierChunks):
        pairs = zip(scored, gathered.totals, strict=True)
        scored = [one._replace(truth=scored_truth(one.truth, totals)) for one, totals in pairs]
    facts = RunFacts(
        devices=devices,
        processes=processes,
        resumed=gathered.resumed,
        shard=f"{share.index}/{share.total}" if share else None,
        warnings=warnings,
        versions=store.versions if store else [present_versions()],
    )
    results = results_of(scored, work, gathered, has_grid, facts, lambda place, i: records_of(*set_ups[place], i))
    if store is not None and share is None and options.writes_tables:
        from sysrel_jax.studies.tables import write_tables

        write_tables(store.path, results, replace_old=type(store) is Folder)
    return results


def _size(scenarios: Sequence[Scenario]) -> int:
    """The number of values of each kind that all the replicates have."""
    return sum(scenario.spec.replicates * scenario.cells for scenario in scenarios)


def _scored(scenario: Scenario, set_up: SetUp) -> Scored:
    simulation, inputs = set_up
    method = simulation.method.name if simulation.method else scenario.settings.get("estimator", "custom")
    return Scored(scenario, method, truth_of(*set_up), censoring_found(scenario.spec.test, inputs.tests))


def _work(
    scored: list[Scored], set_ups: list[SetUp], has_grid: bool, options: RunOptions, made_in: int
) -> tuple[Work, list[str]]:
    """The work of a study, with its folder opened; and what must be said about it."""
    scenarios, folder, keep = [one.scenario for one in scored], options.out, options.keep
    sets, warnings = _compared_sets(scenarios)
    store: Folder | None = None
    if folder is not None and made_in < PRESENT_LAYOUT:
        store, said = open_earlier(folder, made_in, scenarios, [simulation for simulation, _ in set_ups], keep)
        folder, warnings = None if store else fresh_folder(folder), said + warnings
        if store and made_in == 1:  # it compared no scenarios
            sets = [[place] for place in range(len(scenarios))]
    if folder is not None:
        was_kept = (manifest := read_manifest(folder)) is not None and manifest["keep"]
        keep = keep or (was_kept and _size(scenarios) <= limits.KEPT)
        if not keep and Path(folder, "replicates.csv").exists():
            warnings.append("replicates.csv is from an earlier run with --keep, and was not brought up to date.")
        store, said = resume(folder, scored, set_ups, sets, has_grid, keep, options.batch)
        warnings += said
    replicates = [scenario.spec.replicates for scenario in scenarios]
    shared = share_code(set_ups, replicates)

    def run(place: int, spans: Sequence[range], with_values: bool) -> Iterator[tuple[int, Chunk | None]]:
        return run_chunks(*shared[place], spans, with_values, options.batch)

    stores_values = store is not None and (keep or _size(scenarios) <= limits.STORED)
    return Work(replicates, sets, store, run, keep, stores_values), warnings


def _compared_sets(scenarios: list[Scenario]) -> tuple[list[list[int]], list[str]]:
    """The scenarios that are run side by side, and what must be said about them."""
    sets, warnings = [], []
    for places in rivals([scenario.settings for scenario in scenarios]):
        first = scenarios[places[0]]
        if len(places) > 1 and len(places) * span_size(first.spec.replicates) * first.cells > limits.KEPT:
            sets += [[place] for place in places]
            warnings = ["Paired differences were left out, to save memory. Ask for fewer times or replicates."]
        else:
            sets.append(places)
    return sets, warnings
