"""The runner that takes data sets through a method and its fallbacks. Fits, groups and studies all use it."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple, TypeVar

import jax

T = TypeVar("T")


class Attempt(NamedTuple):
    """What one set-up made of the data set that ``place`` names. A positive ``retry`` asks for a slower set-up.

    A set-up is hashable, and its ``fallback(retry, result)`` gives the slower one, or None.
    """

    place: Any
    setup: Any
    retry: int
    result: Any


def through_fallbacks(
    attempts: Iterable[Attempt], attempt: Callable[[Any, list[Any]], Iterable[Attempt]]
) -> Iterator[Attempt]:
    """Each data set's last attempt: the first that asks for no retry, or whose set-up has no fallback.

    All the data sets that ask for the same set-up are handed to ``attempt(setup, places)`` together.
    """
    pending: dict[Any, list[Any]] = {}
    while True:
        for made in attempts:
            slower = made.setup.fallback(made.retry, made.result) if made.retry else None
            if slower is None:
                yield made
            else:
                pending.setdefault(slower, []).append(made.place)
        if not pending:
            return
        oldest = next(iter(pending))  # its own failures may yet join a later one
        attempts = attempt(oldest, pending.pop(oldest))


def side_by_side(launch: Callable[[list[Any]], T], work: Sequence[Any], size: int) -> Iterator[T]:
    """Each piece of work's own results in NumPy, from batches of one ``size`` that ``launch`` starts on the devices."""
    for count, batch in one_ahead((len(chosen), launch(filled)) for chosen, filled in in_rounds(work, size)):
        yield from unstacked(jax.device_get(batch), count)


def one_ahead(batches: Iterator[T]) -> Iterator[T]:
    """Start the next batch before handing over this one, so that the devices work while the host does."""
    current = next(batches, None)
    while current is not None:
        upcoming = next(batches, None)
        yield current
        current = upcoming


def in_rounds(work: Sequence[T], size: int) -> Iterator[tuple[list[T], list[T]]]:
    """The work in pieces, each also filled up to ``size`` so that all share one compiled program."""
    for start in range(0, len(work), size):
        chosen = list(work[start : start + size])
        yield chosen, chosen + chosen[-1:] * (size - len(chosen))


def unstacked(batch: T, count: int) -> list[T]:
    """The first members of a batch, each as a pytree of its own."""
    leaves, layout = jax.tree.flatten(batch)
    return [jax.tree.unflatten(layout, [leaf[i] for leaf in leaves]) for i in range(count)]
