"""Ctrl-C for work that has something to keep."""

import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress


@contextmanager
def first_ctrl_c(message: str, *, raises: bool) -> Iterator[threading.Event]:
    """It sets the event and shows the message, and may raise as usual. A second acts as usual."""
    pressed, usual = threading.Event(), signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(usual):
        yield pressed
        return

    def interrupted(*_: object) -> None:
        pressed.set()
        signal.signal(signal.SIGINT, usual)
        with suppress(OSError):  # not by `print`, which may be what was interrupted
            os.write(2, f"\n{message}\n".encode())
        if raises:
            raise KeyboardInterrupt

    signal.signal(signal.SIGINT, interrupted)
    try:
        yield pressed
    finally:
        signal.signal(signal.SIGINT, usual)
