"""A progress bar on standard error for work long enough to need one, and word of compilation."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

QUIET_SECONDS = 1.0
LOG_SECONDS = 5.0
COMPILING = "Compiling for problems of this shape..."

_lock = threading.Lock()
_compilations = 0  # under way, in any thread
_watchers: list[Callable[[bool], None]] = []  # the last is told when there are some, and when none


@contextmanager
def compiling() -> Iterator[None]:
    _count(1)
    try:
        yield
    finally:
        _count(-1)


def _count(change: int) -> None:
    global _compilations
    with _lock:
        was, _compilations = _compilations, _compilations + change
        if _watchers and not (was and _compilations):
            _watchers[-1](_compilations > 0)


@contextmanager
def compilation_shown(tell: Callable[[bool], None] | None = None) -> Iterator[None]:
    """In a terminal, a line says so for as long as something compiles."""
    if not _in_terminal():
        yield
        return
    with _lock:
        _watchers.append(tell := tell or _say_compiling)
    try:
        yield
    finally:
        with _lock:
            _watchers.remove(tell)
            if _compilations:
                tell(False)


def _say_compiling(is_busy: bool) -> None:
    with suppress(OSError, ValueError):  # the terminal has gone
        sys.stderr.write(f"\r{COMPILING}" if is_busy else f"\r{' ' * len(COMPILING)}\r")
        sys.stderr.flush()


def _in_terminal() -> bool:
    return sys.stderr is not None and sys.stderr.isatty()


@contextmanager
def progress_bar(
    title: str, unit: str, total: int | None, show: bool | None
) -> Iterator[Callable[..., None]]:
    """Give a function to call with how many units are done. `total` is None if it is not known.

    Any words that it is given stand in place of the pace.
    With `show` None the bar appears in a terminal only. Elsewhere, True prints a line now and then.
    """
    terminal = _in_terminal()
    if not (terminal if show is None else show):
        yield lambda *_: None
        return

    from rich import progress
    from rich.console import Console

    bar = progress.Progress(
        title,
        *[progress.BarColumn(20)] * terminal,
        unit + " {task.completed:,.0f}" + ("" if total is None else f" of {total:,}"),
        "{task.fields[pace]}",
        *([progress.TimeRemainingColumn(), "left"] if total else [progress.TimeElapsedColumn()]),
        "{task.fields[note]}",
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    )
    task, due = None, 0.0

    def update(done: int, words: str = "") -> None:
        nonlocal task, due
        if task is None:  # the clock starts when compilation has ended
            task = bar.add_task(title, total=total, completed=done, pace="", note="")
            due = time.monotonic() + QUIET_SECONDS
        bar.update(task, completed=done)
        if words:
            bar.update(task, pace=f"({words})")
        elif speed := bar.tasks[task].speed:
            bar.update(task, pace=f"({speed:,.{0 if speed >= 100 else 1}f} {unit}s a second)")
        if time.monotonic() < due:
            return
        if terminal:
            with _lock:
                if _compilations and not bar.live.is_started:
                    _say_compiling(False)
                bar.start()
        else:
            bar.console.print(bar.get_renderable())
            due = time.monotonic() + LOG_SECONDS

    def tell(is_busy: bool) -> None:
        if task is not None and bar.live.is_started:
            bar.update(task, note="compiling" * is_busy)
        else:
            _say_compiling(is_busy)

    try:
        with compilation_shown(tell):
            yield update
    finally:
        if terminal:
            bar.stop()
