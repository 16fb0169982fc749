"""The command's cache of compiled code."""

import glob
import os
import re
import stat
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

import jax
from platformdirs import user_cache_path

from jaxmoea.errors import notify

MAX_BYTES = 500_000_000
UNREADABLE = r"Error reading persistent compilation cache entry for '(.+?)'"  # JAX's warning


def use_private_cache() -> None:
    """Whoever can write to the cache can run code as its user, so it must be the user's alone."""
    if jax.config.values["jax_compilation_cache_dir"]:
        return
    folder = user_cache_path("jaxmoea", appauthor=False)
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        status = folder.stat()
        if os.name == "posix":
            if status.st_uid != os.geteuid() or status.st_mode & (stat.S_IWGRP | stat.S_IWOTH):
                raise PermissionError("others can write to it; remove it to start afresh")
            folder.chmod(0o700)
    except OSError as error:
        notify(f"Not caching compiled code in {folder}: {error}.")
        return
    _trim(folder)
    _heal_when_warned(folder)
    jax.config.update("jax_compilation_cache_dir", str(folder))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)


def _trim(folder: Path) -> None:
    """Keep the entries that were used last. JAX's own limit fails on those written without it."""
    entries, total = [], 0
    for path in folder.glob("*-cache"):
        with suppress(OSError):  # another process may be trimming too
            status = path.stat()
            entries.append((max(status.st_atime, status.st_mtime), status.st_size, path))
    for _, size, path in sorted(entries, reverse=True):
        if (total := total + size) > MAX_BYTES:
            with suppress(OSError):
                path.unlink()


def _heal_when_warned(folder: Path) -> None:
    """JAX compiles what it cannot read, but stores the result only if the entry is gone."""
    show = warnings.showwarning

    def heal(message: Warning | str, *rest: Any) -> None:
        if not (unreadable := re.match(UNREADABLE, str(message))):
            return show(message, *rest)
        # The warning names the program and not the entry, so all of the program's go.
        for path in folder.glob(f"{glob.escape(unreadable[1])}-*-cache"):
            with suppress(OSError):
                path.unlink()
        notify(f"Some compiled code in {folder} is damaged. It is compiled again.")

    warnings.filterwarnings("always", UNREADABLE)
    warnings.showwarning = heal  # type: ignore[assignment]
