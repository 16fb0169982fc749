"""A progress bar on standard error, for runs long enough to need one."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

QUIET_SECONDS = 1.0
LOG_SECONDS = 5.0


@contextmanager
def progress_bar(
    title: str, total: int | None, show: bool | None
) -> Iterator[Callable[[int], None] | None]:
    """Give a function to call with the generations done. `total` is None if it is not known.

    With `show` None the bar appears in a terminal only. Elsewhere, True prints a line now and then.
    """
    terminal = sys.stderr is not None and sys.stderr.isatty()
    if not (terminal if show is None else show):
        yield None
        return

    from rich import progress
    from rich.console import Console

    clock = progress.TimeElapsedColumn() if total is None else progress.TimeRemainingColumn()
    bar = progress.Progress(
        title,
        progress.BarColumn(),
        "generation {task.completed:,.0f}" + ("" if total is None else f" of {total:,}"),
        clock,
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    )
    task = bar.add_task(title, total=total)
    due = 0.0

    def update(done: int) -> None:
        nonlocal due
        due = due or time.monotonic() + QUIET_SECONDS  # counted from the end of compilation
        bar.update(task, completed=done)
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
