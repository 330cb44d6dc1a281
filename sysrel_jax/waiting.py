"""One line of progress on a terminal's standard error, which appears only once a wait has grown long."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

#: Seconds of waiting before anything is shown.
PATIENCE = 2.0


class _Line:
    def __init__(self) -> None:
        from rich import progress
        from rich.console import Console

        columns = progress.TextColumn("{task.description}"), progress.BarColumn(), progress.TaskProgressColumn()
        self.bar = progress.Progress(
            *columns,
            progress.TimeElapsedColumn(),
            console=Console(file=sys.stderr),
            transient=True,
            redirect_stdout=False,
            refresh_per_second=4,
        )
        self.idle = self.bar.add_task("Working", total=None)
        self.timer = threading.Timer(PATIENCE, self._show)
        self.timer.daemon = True
        self.timer.start()

    def _show(self) -> None:
        self.bar.start()
        self.bar.console.show_cursor()  # or a killed process would leave the terminal without one

    def close(self) -> None:
        self.timer.cancel()
        self.timer.join()
        if self.bar.live.is_started:
            self.bar.stop()


_open: list[_Line] = []


def stop_waiting() -> None:
    """Clear the line for good. Call it before printing."""
    for line in _open[:]:
        line.close()


def is_waiting() -> bool:
    """Whether a wait is open on a terminal."""
    return bool(_open)


def announce(text: str) -> None:
    """Print a line that stays, above the line of progress. Without one, as when output is piped, nothing is printed."""
    for line in _open:
        line.bar.console.print(text, markup=False, highlight=False)


@contextmanager
def waiting() -> Iterator[None]:
    """Show that work goes on, if standard error is a terminal. An inner wait shares the line of an outer one."""
    if _open or not (sys.stderr and sys.stderr.isatty()):
        yield
        return
    _open.append(_Line())
    try:
        yield
    finally:
        stop_waiting()
        _open.clear()


@contextmanager
def counting(what: str, total: int, shown: bool = True) -> Iterator[Callable[[int], None]]:
    """A wait of ``total`` steps. It gives the function that counts them."""
    if not (shown and sys.stderr and sys.stderr.isatty()):
        yield lambda count: None
        return
    with waiting():
        bar, idle = _open[0].bar, _open[0].idle
        bar.update(idle, visible=False)
        task = bar.add_task(f"{what} ({total:,})", total=total)
        try:
            yield lambda count: bar.advance(task, count)
        finally:
            bar.remove_task(task)
            bar.update(idle, visible=True)
