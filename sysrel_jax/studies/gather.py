"""The totals of a study's scenarios: read from its folder where they are stored, and run where they are not."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from sysrel_jax.studies.batches import Chunk, chunks, run_chunks
from sysrel_jax.studies.hosts import Shard
from sysrel_jax.studies.moments import Totals, merge
from sysrel_jax.studies.pairs import differences
from sysrel_jax.studies.replicate import Inputs, Simulation
from sysrel_jax.studies.sharing import share_code
from sysrel_jax.studies.store import Store, StoredChunks
from sysrel_jax.waiting import counting


class Gathered(NamedTuple):
    """Each scenario's totals and kept values, and the number of replicates that were read back."""

    totals: list[Totals]
    values: list[dict[str, np.ndarray]]
    resumed: int


class Work(NamedTuple):
    """A study that is ready to run. The scenarios of each set in ``rivals`` run side by side, to be compared."""

    simulations: list[tuple[Simulation, Inputs]]
    replicates: list[int]
    rivals: list[list[int]]
    store: StoredChunks | None
    keep: bool
    batch: int | None

    def gather(self, share: Shard | None, progress: bool, on_finished: Callable[[int, Totals], None]) -> Gathered:
        """All the work, or one share of it. ``on_finished`` is given each scenario's place and totals as they come."""
        work = self._replace(simulations=share_code(self.simulations, self.replicates))
        (index, total), numbers = share or (0, 1), itertools.count()
        shares = [
            {i: span for i, span in enumerate(chunks(self.replicates[places[0]])) if next(numbers) % total == index}
            for places in self.rivals
        ]
        size = sum(len(places) * sum(map(len, own.values())) for places, own in zip(self.rivals, shares, strict=True))
        totals: list[Totals] = [{} for _ in self.simulations]
        kept: list[dict[int, dict[str, np.ndarray]]] = [{} for _ in self.simulations]
        resumed = 0
        with counting("Replicates", size, progress) as advance:
            for places, spans in zip(self.rivals, shares, strict=True):
                for number, found, stored in work._chunks(places, spans, advance):
                    for place, chunk in zip(places, found, strict=True):
                        totals[place], kept[place][number] = merge(totals[place], chunk.totals), chunk.values
                        resumed += len(spans[number]) * stored
                for place in places:
                    on_finished(place, totals[place])
        return Gathered(totals, [_joined([own[number] for number in sorted(own)]) for own in kept], resumed)

    def _chunks(
        self, places: list[int], spans: dict[int, range], advance: Callable[[int], None]
    ) -> Iterator[tuple[int, list[Chunk], bool]]:
        """Some rivals' chunks by number: first those that all have stored, then the rest as they are run and saved."""
        missing = []
        for number, span in spans.items():
            stored = [chunk for place in places if self.store and (chunk := self.store.load(place, number))]
            if len(stored) == len(places):
                advance(len(span) * len(places))
                yield number, stored, True
            else:
                missing.append(number)

        def finished(place: int) -> Iterator[Chunk]:
            wanted, keep = [spans[number] for number in missing], self.keep or len(places) > 1
            for count, chunk in run_chunks(*self.simulations[place], wanted, keep, self.batch):
                advance(count)
                if chunk:
                    yield chunk

        for number, *made in zip(missing, *map(finished, places), strict=True):
            for i, chunk in enumerate(made):
                for earlier, other in zip(places[:i], made, strict=False):
                    chunk.totals.update(differences(chunk.values, other.values, earlier))
            made = [chunk if self.keep else Chunk(chunk.totals, {}) for chunk in made]
            if isinstance(self.store, Store):
                for place, chunk in zip(places, made, strict=True):
                    self.store.save(place, number, chunk)
            yield number, made, False


def _joined(parts: Sequence[dict[str, np.ndarray]]) -> dict[str, np.ndarray]:
    return {name: np.concatenate([part[name] for part in parts]) for name in (parts[0] if parts else ())}
