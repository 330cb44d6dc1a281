"""The totals of a study's scenarios: read from its folder where they are stored, and run where they are not."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from sysrel_jax.studies.batches import Chunk
from sysrel_jax.studies.folder import Folder
from sysrel_jax.studies.hosts import Shard
from sysrel_jax.studies.moments import Totals, merge
from sysrel_jax.studies.pairs import pair_up
from sysrel_jax.studies.scores import KEPT
from sysrel_jax.studies.spans import span_size, spans_of
from sysrel_jax.waiting import counting

#: ``run_chunks`` for the scenario at a place, given the spans and whether to keep values.
ChunkRunner = Callable[[int, Sequence[range], bool], Iterator[tuple[int, Chunk | None]]]


class Gathered(NamedTuple):
    """Each scenario's totals and kept values, and the number of replicates that were read back."""

    totals: list[Totals]
    values: list[dict[str, np.ndarray]]
    resumed: int


class Work(NamedTuple):
    """A study that is ready to run, or with no ``run`` to be read as far as it is stored.

    The scenarios of each set in ``rivals`` run side by side, to be compared. With ``keep`` each replicate's values are
    returned, and with ``stores_values`` they are saved.
    """

    replicates: list[int]
    rivals: list[list[int]]
    store: Folder | None
    run: ChunkRunner | None
    keep: bool
    stores_values: bool = False

    @property
    def keys(self) -> Sequence[str]:
        """The name by which each scenario is known in its rivals' totals."""
        return self.store.keys if self.store else [str(place) for place in range(len(self.replicates))]

    def gather(
        self,
        share: Shard | None = None,
        progress: bool = False,
        on_finished: Callable[[int, Totals], None] = lambda place, totals: None,
    ) -> Gathered:
        """All the work, or one share of it. ``on_finished`` is given each scenario's place and totals as they come."""
        shares = list(self._spans(share or Shard(0, 1)))
        size = sum(len(places) * sum(map(len, own)) for places, own in zip(self.rivals, shares, strict=True))
        totals: list[Totals] = [{} for _ in self.replicates]
        kept: list[dict[range, dict[str, np.ndarray]]] = [{} for _ in self.replicates]
        resumed = 0
        with counting("Replicates", size, progress) as advance:
            for places, spans in zip(self.rivals, shares, strict=True):
                for span, found, read in self._chunks(places, spans, advance):
                    resumed += len(span) * read
                    for place, chunk in found.items():
                        totals[place] = merge(totals[place], chunk.totals)
                        if self.keep and chunk.values:
                            kept[place][span] = chunk.values
                for place in places:
                    on_finished(place, totals[place])
        return Gathered(totals, list(map(_joined, kept)), resumed)

    def _spans(self, share: Shard) -> Iterator[list[range]]:
        """Each set of rivals' spans in one share. Which replicates are new to a share does not depend on the files."""
        stored, dealt = self.store.spans() if self.store else [[] for _ in self.replicates], 0
        for places in self.rivals:
            replicates = self.replicates[places[0]]
            size, spans = span_size(replicates), spans_of(replicates, {s for place in places for s in stored[place]})
            yield [span for span in spans if (dealt + span.start // size) % share.total == share.index]
            dealt += -(-replicates // size)

    def _stored(self, places: list[int], span: range) -> dict[int, Chunk]:
        """The chunks that need not be run. One without the values that are to be kept must be."""
        found = {place: chunk for place in places if self.store and (chunk := self.store.load(place, span))}
        return {place: chunk for place, chunk in found.items() if chunk.values or not (self.keep and self.run)}

    def _chunks(
        self, places: list[int], spans: list[range], advance: Callable[[int], None]
    ) -> Iterator[tuple[range, dict[int, Chunk], int]]:
        """Some rivals' chunks by span, and how many were read: first where all are stored, then as they are run."""
        keys, lacking = self.keys, dict[range, list[int]]()
        for span in spans:
            found = self._stored(places, span)
            advance(len(span) * len(found))
            if len(found) < len(places) and self.run:
                lacking[span] = [place for place in places if place not in found]
            else:
                pair_up({keys[place]: chunk for place, chunk in found.items()})
                yield span, found, len(found)

        def finished(place: int) -> Iterator[Chunk]:
            assert self.run
            wanted = [span for span, missing in lacking.items() if place in missing]
            for count, chunk in self.run(place, wanted, self.keep or self.stores_values or len(places) > 1):
                advance(count)
                if chunk:
                    yield chunk

        runs = {place: finished(place) for place in places}
        for span, missing in lacking.items():
            found = self._stored([place for place in places if place not in missing], span)
            found |= {place: next(runs[place]) for place in missing}
            pair_up({keys[place]: found[place] for place in places if place in found})
            for place in missing if self.store else ():
                assert self.store
                self.store.save(place, span, found[place] if self.stores_values else Chunk(found[place].totals, {}))
            yield span, found, len(found) - len(missing)


def _joined(parts: Mapping[range, dict[str, np.ndarray]]) -> dict[str, np.ndarray]:
    """The chunks' values in the order of the replicates, with the replicates' numbers."""
    spans = sorted(parts, key=lambda span: span.start)
    if not spans:
        return {}
    numbers = np.concatenate([np.arange(span.start, span.stop) for span in spans])
    joined = {name: np.concatenate([parts[span][name] for span in spans]) for name in parts[spans[0]]}
    return joined | {KEPT + "replicate": numbers}
