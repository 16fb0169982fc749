"""The `jaxmoea` command. Nothing heavy is imported until there is work to do."""

import gc
import os
import signal
import sys
import warnings
from typing import Any, NoReturn

from jaxmoea.common.atomic import discard_unfinished
from jaxmoea.common.text import printable
from jaxmoea.errors import InputError, Notice


def main() -> None:
    signal.signal(signal.SIGINT, _interrupted)
    # Imports and tracing make millions of objects that stay. Collecting would cost a second.
    gc.set_threshold(1_000_000)
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    from jaxmoea.cli.app import app

    show_warning = warnings.showwarning

    def show_notice(message: Warning | str, category: type[Warning], *where: Any) -> None:
        if issubclass(category, Notice):
            _tell("Notice", message)
        else:
            show_warning(message, category, *where)

    warnings.showwarning = show_notice  # type: ignore[assignment]
    try:
        app(prog_name="jaxmoea")
    except InputError as error:
        _tell("Error", error)
        sys.exit(2)
    finally:
        gc.freeze()


def _tell(kind: str, message: object) -> None:
    print(f"{kind}: {printable(str(message))}", file=sys.stderr)


def _interrupted(*_: object) -> NoReturn:
    """Leave at once. An import or a collector's callback could swallow a KeyboardInterrupt."""
    discard_unfinished()
    show_cursor = b"\x1b[?25h" if os.isatty(2) else b""
    os.write(2, show_cursor + b"\nInterrupted.\n")
    os._exit(130)
