"""A progress bar on standard error, for work long enough to need one."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

QUIET_SECONDS = 1.0
LOG_SECONDS = 5.0


@contextmanager
def progress_bar(
    title: str, unit: str, total: int | None, show: bool | None
) -> Iterator[Callable[[int], None]]:
    """Give a function to call with how many units are done. `total` is None if it is not known.

    With `show` None the bar appears in a terminal only. Elsewhere, True prints a line now and then.
    """
    terminal = sys.stderr is not None and sys.stderr.isatty()
    if not (terminal if show is None else show):
        yield lambda _: None
        return

    from rich import progress
    from rich.console import Console

    bar = progress.Progress(
        title,
        *[progress.BarColumn(20)] * terminal,
        unit + " {task.completed:,.0f}" + ("" if total is None else f" of {total:,}"),
        "{task.fields[pace]}",
        *([progress.TimeRemainingColumn(), "left"] if total else [progress.TimeElapsedColumn()]),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    )
    task, due = None, 0.0

    def update(done: int) -> None:
        nonlocal task, due
        if task is None:  # the clock starts when compilation has ended
            task = bar.add_task(title, total=total, completed=done, pace="")
            due = time.monotonic() + QUIET_SECONDS
        bar.update(task, completed=done)
        if speed := bar.tasks[task].speed:
            bar.update(task, pace=f"({speed:,.{0 if speed >= 100 else 1}f} {unit}s a second)")
        if time.monotonic() < due:
            return
        if terminal:
            bar.start()
        else:
            bar.console.print(bar.get_renderable())
            due = time.monotonic() + LOG_SECONDS

    try:
        yield update
    finally:
        if terminal:
            bar.stop()
