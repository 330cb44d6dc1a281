"""Running a study."""

import itertools
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sysrel_jax import limits
from sysrel_jax.errors import InputError, quote
from sysrel_jax.io.files import PathLike, write_atomically
from sysrel_jax.methods.batches import ACCELERATOR_LANES
from sysrel_jax.methods.runtime import precise
from sysrel_jax.questions.base import plain
from sysrel_jax.studies.batches import Chunk, chunks, run_chunks, truth_of
from sysrel_jax.studies.hosts import Shard, describe_devices, join, parse_shard
from sysrel_jax.studies.identity import source_digests
from sysrel_jax.studies.moments import Totals, merge
from sysrel_jax.studies.replicate import Inputs, Simulation, UserFunctions
from sysrel_jax.studies.results import Study, describe
from sysrel_jax.studies.setup import set_up_scenario
from sysrel_jax.studies.spec import Scenario, read_spec
from sysrel_jax.studies.store import Store
from sysrel_jax.studies.tables import as_csv, replicates_table, results_table


def study(
    spec: Any,
    *,
    simulate: Callable[..., Any] | None = None,
    estimate: Callable[..., Any] | None = None,
    score: Callable[..., Any] | None = None,
    replicates: int | None = None,
    out: PathLike | None = None,
    shard: str | tuple[int, int] | None = None,
    distributed: bool = False,
    keep: bool = False,
    batch: int | None = None,
    progress: bool = True,
) -> Study:
    """Simulate a test plan many times and score a method against the truth.

    Parameters
    ----------
    spec : path or dict
        A study file, or its content.
    simulate : ``key -> Records``, optional
    estimate : ``(key, records) -> estimate``, optional
        Without ``score``, it returns reliability of shape (nodes, times), or a dict or NamedTuple that
        holds ``reliability`` and perhaps ``lower``, ``upper`` and ``status``.
    score : ``(estimate, truth, records) -> dict of arrays``, optional
        Each entry is averaged over the replicates. All three are pure JAX functions of one replicate.
    replicates : int, optional
        Overrides the spec's.
    out : path, optional
        A folder for the finished chunks and ``results.csv``. The same call again runs only what is missing.
    shard : "I/N", optional
        Run share I of N, counted from 0. A last call without it gathers the shares.
    distributed : bool
        Share the work among the processes of a ``jax.distributed`` job, through ``out``. Process 0 gathers.
    keep : bool
        Also keep every replicate's values, for :meth:`Study.values`.
    batch : int, optional
        Replicates side by side on one device, rounded down to a power of two. By default it follows the memory.
    progress : bool
        Show a progress bar when standard error is a terminal.

    Examples
    --------
    >>> spec = {"system": "a", "at": [1], "replicates": 200, "bands": False,
    ...         "truth": {"a": "exponential(mean=2)"}, "test": [{"units": 20}]}
    >>> result = study(spec).to_dict()
    >>> result["unfitted"], abs(result["nodes"]["a"]["bias"][0]) < 0.03
    (0, True)
    """
    scenarios, has_grid = read_spec(spec, replicates)
    custom, share = UserFunctions(simulate, estimate, score), None if shard is None else parse_shard(shard)
    if batch is not None and not (isinstance(batch, int) and 1 <= batch <= ACCELERATOR_LANES):
        raise InputError(f"batch is {quote(batch)}. Give a whole number from 1 to {ACCELERATOR_LANES:,}.")
    if distributed and (out is None or share):
        raise InputError("--distributed shares the work out by itself, through a folder. Give --out, and no --shard.")
    if keep and sum(s.spec.replicates * len(s.spec.at) * len(s.structure.nodes) for s in scenarios) > limits.KEPT:
        raise InputError(f"--keep would hold more than {limits.KEPT:,} values of each kind. Ask for fewer replicates.")
    if distributed:
        share, wait_for_others = join()

    with precise():
        trials = [set_up_scenario(scenario, custom) for scenario in scenarios]
        identity = {"scenarios": [s.identity() for s in scenarios], "custom": source_digests(custom), "keep": keep}
        run = _Run(scenarios, trials, None if out is None else Store(out, identity), keep, batch)
        results, values, resumed = run.gather(share, progress)
        facts = {"devices": describe_devices(), "processes": share.total if distributed and share else 1}
        if distributed:
            wait_for_others()
            if share and share.index == 0:
                share = None
                results, values, _ = run.gather(None, progress)
    if has_grid:
        results = [{"settings": plain(s.settings)} | result for s, result in zip(scenarios, results, strict=True)]
    if out is not None and share is None:
        write_atomically(Path(out, "results.csv"), as_csv(results_table(results)))
        if (table := replicates_table(results, values)) is not None:
            write_atomically(Path(out, "replicates.csv"), as_csv(table))
    return Study(
        results, values, has_grid, facts | {"resumed": resumed, "shard": share and f"{share.index}/{share.total}"}
    )


class _Run(NamedTuple):
    scenarios: list[Scenario]
    trials: list[tuple[Simulation, Inputs]]
    store: Store | None
    keep: bool
    batch: int | None

    def gather(
        self, share: Shard | None, progress: bool
    ) -> tuple[list[dict[str, Any]], list[dict[str, np.ndarray]], int]:
        """Each scenario's results and kept values over a share, and the number of replicates that were read back."""
        index, total = share or (0, 1)
        numbers = itertools.count()
        shares = [
            {i: len(r) for i, r in enumerate(chunks(s.spec.replicates)) if next(numbers) % total == index}
            for s in self.scenarios
        ]
        results, values, resumed = [], [], 0
        with _progress(sum(sum(sizes.values()) for sizes in shares), progress) as advance:
            for place, (scenario, (trial, inputs)) in enumerate(zip(self.scenarios, self.trials, strict=True)):
                totals: Totals = {}
                kept = {}
                for number, chunk, stored in self._chunks(place, shares[place], advance):
                    totals, kept[number] = merge(totals, chunk.totals), chunk.values
                    resumed += shares[place][number] * stored
                method = trial.method.name if trial.method else "custom"
                results.append(describe(scenario, method, truth_of(trial, inputs), totals))
                ordered = [kept[number] for number in sorted(kept)]
                values.append({name: np.concatenate([one[name] for one in ordered]) for name in (ordered or [{}])[0]})
        return results, values, resumed

    def _chunks(
        self, place: int, sizes: dict[int, int], advance: Callable[[int], None]
    ) -> Iterator[tuple[int, Chunk, bool]]:
        """A scenario's chunks: first those that were stored, then the rest as they are run and saved."""
        plan, missing = self.scenarios[place].spec, []
        for number, size in sizes.items():
            if self.store and (chunk := self.store.load(place, number)):
                advance(size)
                yield number, chunk, True
            else:
                missing.append(number)
        ranges, numbers = chunks(plan.replicates), iter(missing)
        for count, chunk in run_chunks(*self.trials[place], [ranges[n] for n in missing], self.keep, self.batch):
            advance(count)
            if chunk:
                number = next(numbers)
                if self.store:
                    self.store.save(place, number, chunk)
                yield number, chunk, False


@contextmanager
def _progress(total: int, shown: bool) -> Iterator[Callable[[int], None]]:
    if not (shown and sys.stderr.isatty()):
        yield lambda count: None
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    with Progress(
        *Progress.get_default_columns(), MofNCompleteColumn(), console=Console(stderr=True), transient=True
    ) as bar:
        task = bar.add_task("Replicates", total=total)
        yield lambda count: bar.advance(task, count)
