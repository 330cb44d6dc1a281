"""Running a study, from its spec to its results and their files."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sysrel_jax import limits
from sysrel_jax.errors import InputError, quote
from sysrel_jax.io.files import PathLike, write_atomically
from sysrel_jax.methods.corrections import FORMAT
from sysrel_jax.methods.devices import ACCELERATOR_LANES
from sysrel_jax.methods.runtime import precise
from sysrel_jax.questions.base import plain
from sysrel_jax.studies.batches import chunks
from sysrel_jax.studies.earlier import fresh_folder, open_earlier, scored_truth
from sysrel_jax.studies.gather import Work
from sysrel_jax.studies.hosts import describe_devices, join, parse_shard
from sysrel_jax.studies.identity import with_digests
from sysrel_jax.studies.moments import Totals
from sysrel_jax.studies.pairs import rivals
from sysrel_jax.studies.replicate import Inputs, Simulation, UserFunctions
from sysrel_jax.studies.setup import set_up_scenario
from sysrel_jax.studies.spec import Scenario, read_spec
from sysrel_jax.studies.steps import truth_of
from sysrel_jax.studies.store import Store, StoredChunks, stored_format
from sysrel_jax.studies.summary import describe, describe_difference
from sysrel_jax.studies.summary_types import Difference, RunFacts, ScenarioSummary
from sysrel_jax.waiting import is_waiting

#: One estimator, or several by name. A text stands for the built-in method of that name.
Estimators = Callable[..., Any] | Mapping[str, Callable[..., Any] | str]


class RunOptions(NamedTuple):
    """How a study is run; see :func:`sysrel_jax.study`."""

    out: PathLike | None
    shard: str | tuple[int, int] | None
    distributed: bool
    keep: bool
    batch: int | None
    progress: bool

    def check(self, scenarios: list[Scenario]) -> None:
        if self.batch is not None and not (isinstance(self.batch, int) and 1 <= self.batch <= ACCELERATOR_LANES):
            raise InputError(f"batch is {quote(self.batch)}. Give a whole number from 1 to {ACCELERATOR_LANES:,}.")
        if self.distributed and (self.out is None or self.shard is not None):
            raise InputError(
                "--distributed shares the work out by itself, through a folder. Give --out, and no --shard."
            )
        if self.keep and sum(s.spec.replicates * s.cells for s in scenarios) > limits.KEPT:
            raise InputError(
                f"--keep would hold more than {limits.KEPT:,} values of each kind. Ask for fewer replicates."
            )


class Results(NamedTuple):
    scenarios: list[ScenarioSummary]
    differences: list[Difference]
    values: list[dict[str, np.ndarray]]
    has_grid: bool
    facts: RunFacts


def run_study(
    spec: Any,
    replicates: int | None,
    user: UserFunctions,
    estimate: Estimators | None,
    options: RunOptions,
    show: Callable[[ScenarioSummary], None],
) -> Results:
    """``show`` is given each scenario of a grid as it is finished, if progress is being shown on a terminal."""
    scenarios, has_grid = read_spec(spec, replicates)
    scenarios, users = _with_estimators(scenarios, user, estimate)
    has_grid |= isinstance(estimate, Mapping)
    options.check(scenarios)
    share, processes = None if options.shard is None else parse_shard(options.shard), 1
    if options.distributed:
        share, wait_for_others = join()
        processes = share.total

    made_in = FORMAT if options.out is None else stored_format(options.out)
    sets, warnings = _compared_sets(scenarios)
    with precise():
        simulations = [with_digests(*set_up_scenario(*pair)) for pair in zip(scenarios, users, strict=True)]
        identity = _identity(scenarios, simulations, options.keep)
        store: StoredChunks | None = None
        folder = options.out
        if folder is not None and made_in < FORMAT:
            store, said = open_earlier(folder, made_in, identity, [simulation for simulation, _ in simulations])
            folder, warnings = folder if store else fresh_folder(folder), said + warnings
        first_format = store is not None and made_in == 1
        if first_format:  # it compared no scenarios
            sets = [[i] for i in range(len(scenarios))]
        if folder is not None and store is None:
            store = Store(folder, identity)
        work = Work(simulations, [s.spec.replicates for s in scenarios], sets, store, options.keep, options.batch)

        def summary_of(place: int, totals: Totals) -> ScenarioSummary:
            scenario, (simulation, inputs) = scenarios[place], simulations[place]
            method = simulation.method.name if simulation.method else scenario.settings.get("estimator", "custom")
            truth = truth_of(simulation, inputs)
            summary = describe(scenario, method, scored_truth(truth, totals) if first_format else truth, totals)
            return {"settings": plain(scenario.settings), **summary} if has_grid else summary

        def on_finished(place: int, totals: Totals) -> None:
            if options.progress and has_grid and share is None and is_waiting():
                show(summary_of(place, totals))

        totals, values, resumed = work.gather(share, options.progress, on_finished)
        devices = describe_devices()
        if options.distributed:
            wait_for_others()
            if share and share.index == 0:
                share = None
                totals, values, _ = work.gather(None, options.progress, on_finished)
        summaries = [summary_of(place, own) for place, own in enumerate(totals)]

    gaps = [describe_difference(scenarios[a], a, b, totals[a]) for own in sets for a in own for b in own if b < a]
    warnings += dict.fromkeys(text for scenario in scenarios for text in scenario.warnings)
    shard = f"{share.index}/{share.total}" if share else None
    facts = RunFacts(devices=devices, processes=processes, resumed=resumed, shard=shard, warnings=warnings)
    results = Results(summaries, gaps, values, has_grid, facts)
    if folder is not None and share is None:
        _write_tables(Path(folder), results, replace_old=isinstance(store, Store))
    return results


def _with_estimators(
    scenarios: list[Scenario], user: UserFunctions, estimate: Estimators | None
) -> tuple[list[Scenario], list[UserFunctions]]:
    """Each scenario once for each named estimator, with its functions."""
    if estimate is None or callable(estimate):
        return scenarios, [user._replace(estimate=estimate)] * len(scenarios)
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
    return expanded, users


def _compared_sets(scenarios: list[Scenario]) -> tuple[list[list[int]], list[str]]:
    """The scenarios that are run side by side, and what must be said about them."""
    sets, warnings = [], []
    for places in rivals([scenario.settings for scenario in scenarios]):
        first = scenarios[places[0]]
        if len(places) > 1 and len(places) * len(chunks(first.spec.replicates)[0]) * first.cells > limits.KEPT:
            sets += [[place] for place in places]
            warnings = ["Paired differences were left out, to save memory. Ask for fewer times or replicates."]
        else:
            sets.append(places)
    return sets, warnings


def _identity(scenarios: list[Scenario], simulations: list[tuple[Simulation, Inputs]], keep: bool) -> dict[str, Any]:
    """All that decides the results."""
    specs = [scenario.identity() for scenario in scenarios]
    functions = [dict(simulation.user.digests) for simulation, _ in simulations]
    return {"scenarios": specs, "functions": functions, "keep": keep}


def _write_tables(folder: Path, results: Results, replace_old: bool) -> None:
    """A table that is already right is left as it is. Without ``replace_old``, so is any that exists."""
    from sysrel_jax.studies import tables

    frames = {
        "results.csv": tables.results_table(results.scenarios),
        "differences.csv": tables.differences_table(results.differences, results.scenarios),
        "replicates.csv": tables.replicates_table(results.scenarios, results.values),
    }
    for name, frame in frames.items():
        if frame is not None and (replace_old or not (folder / name).exists()):
            content, path = tables.as_csv(frame).encode(), folder / name
            if not (path.is_file() and path.stat().st_size == len(content) and path.read_bytes() == content):
                write_atomically(path, content)
