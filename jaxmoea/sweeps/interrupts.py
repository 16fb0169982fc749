"""Ctrl-C for a thread other than the main one, which Python sends no signals."""

import ctypes
import threading
from collections.abc import Iterator
from contextlib import contextmanager

LOOK_SECONDS = 0.1


@contextmanager
def interrupted_by(stop: threading.Event | None) -> Iterator[None]:
    """Once `stop` is set, the block gets a `KeyboardInterrupt`, as it would in the main thread.

    Otherwise Python could not exit until the block had ended.
    """
    if stop is None:
        yield
        return
    thread, ended, deciding = threading.get_ident(), threading.Event(), threading.Lock()

    def watch() -> None:
        while not ended.wait(LOOK_SECONDS):
            with deciding:
                if stop.is_set() and not ended.is_set():
                    interrupt = ctypes.py_object(KeyboardInterrupt)
                    ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread), interrupt)
                    return

    threading.Thread(target=watch, name="jaxmoea-interrupts", daemon=True).start()
    try:
        yield
    finally:
        with deciding:
            ended.set()
