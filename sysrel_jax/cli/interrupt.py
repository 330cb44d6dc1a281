"""Ctrl-C, at any moment."""

import os
import signal
import socket
import threading

from sysrel_jax.waiting import stop_waiting

#: The shells' exit status for Ctrl-C.
INTERRUPTED = 130


def exit_on_interrupt() -> None:
    """End the process at once on SIGINT.

    Python's own handler waits for compiled code to return, and its clean-up crashes if the compiler is still at work.
    So a thread takes the signal, and skips the clean-up. Every file is written atomically, so none is left half done.
    """
    if signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        return
    reader, writer = socket.socketpair()
    writer.setblocking(False)

    def watch() -> None:
        with reader, writer:
            while reader.recv(1)[0] != signal.SIGINT:
                pass
            try:
                stop_waiting()
            finally:
                os._exit(INTERRUPTED)

    threading.Thread(target=watch, daemon=True).start()
    signal.set_wakeup_fd(writer.fileno())
    signal.signal(signal.SIGINT, lambda *_: None)
