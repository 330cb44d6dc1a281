"""The runs of consecutive replicates that are saved and shared out. A span's results are a chunk."""

from collections.abc import Iterable

from sysrel_jax.methods.devices import power_of_two

#: The most replicates in one span.
LARGEST_SPAN = 2**16


def span_size(replicates: int) -> int:
    """The replicates in one span. Only their total decides it, so that all processes agree."""
    return min(power_of_two(replicates / 32), LARGEST_SPAN)


def spans_of(replicates: int, stored: Iterable[range] = ()) -> list[range]:
    """Spans that hold each replicate once, in order: the stored ones, and new ones that end at multiples of the size.

    Of stored spans that overlap, as after two runs at once with different totals, the one that starts first is used.
    """
    size, found, done = span_size(replicates), list[range](), 0
    within = sorted((span for span in stored if span.stop <= replicates), key=lambda span: (span.start, -span.stop))
    for span in (*within, range(replicates, replicates)):
        while done < span.start:
            found.append(range(done, done := min((done // size + 1) * size, span.start)))
        if span and span.start == done:
            found.append(span)
            done = span.stop
    return found
